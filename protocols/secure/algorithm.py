"""The roles of a secure job."""

from collections.abc import Callable

from agentnet.protocols.parts import Outline
from agentnet.protocols.role import SCHEDULER, Algorithm, Plan, RefusalError, Role, RoleId, Seat
from agentnet.protocols.secure.messages import MESSAGES
from agentnet.protocols.secure.pace import Pace
from agentnet.protocols.secure.scheduler import Scheduler
from agentnet.protocols.secure.settings import Settings, computers_of


def plan(
    outline: Outline,
    settings: Settings,
    seed: int,
    entropy: bytes,
    clock: Callable[[], float],
    seconds_left: float | None,
) -> Plan:
    """Each seat's brief has a number for each shared variable that it knows, in the order of their names."""
    seats, computers = len(outline.agents), computers_of(outline.agents, settings.computers)
    briefs: list[list[int]] = [[] for _ in range(seats)]
    for number, (_, knowers) in enumerate(sorted(outline.shared().items())):
        for seat in knowers:
            briefs[seat].append(number)
    computer = None
    if SCHEDULER in computers:
        from agentnet.protocols.secure.computer import Computer  # a registry that only paces needs no NumPy

        computer = Computer(SCHEDULER, computers, seats, settings, seed, entropy)
    return Plan(
        Scheduler(seats, computers, Pace(clock, seconds_left, settings.steps), computer),
        list(map(tuple, briefs)),
    )


def _roles(seat: Seat) -> dict[RoleId, Role]:
    from agentnet.protocols.secure.computer import Computer
    from agentnet.protocols.secure.owner import Owner

    if not (seat.private and seat.entropy):
        raise RefusalError("a secure search runs only on private parts")
    computers = computers_of(seat.part.agents, seat.parameters.computers)
    roles: dict[RoleId, Role] = {seat.index: Owner(seat, computers)}
    if (role := seat.index + seat.count) in computers:
        roles[role] = Computer(role, computers, seat.count, seat.parameters, seat.seed, seat.entropy)
    return roles


# The registry calls `plan` itself, since that needs its clock and a secret.
SECURE = Algorithm(
    summary="Search on secret shares",
    messages=MESSAGES,
    roles=_roles,
    brief=tuple[int, ...],
    parameters=Settings,
    counters=("cells", "steps"),
    counts_checks=False,
    features=frozenset({"costs"}),
)
