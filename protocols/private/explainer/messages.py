"""The explainers' messages. Those that name a variable go to parties that name it too."""

from typing import NamedTuple

from agentnet.protocols.model.expression import Value
from agentnet.protocols.role import RoleId, Seat


class Trace(NamedTuple):
    """From the coordinator, to a party with a conflict: find the facts that led to it."""


class Used(NamedTuple):
    """To those who name a variable: the refutation rests on these facts, which are as in a `narrow`."""

    domains: dict[str, tuple[tuple[int, int, int], ...]]


class Traced(NamedTuple):
    """The answer to a `Trace` or a `Used`."""


class Trim(NamedTuple):
    """From the coordinator: leave out the constraints that your share of the refutation does not need."""

    slack: int | None  # by which your minimum at the prices may fall; None after a `Trace`


class Trimmed(NamedTuple):
    """To the coordinator."""

    omitted: int


class Rotate(NamedTuple):
    """The witness now breaks a constraint of yours. The coordinator sends the first, with no change."""

    walk: int
    moves_left: int
    changed: dict[str, Value]


class Probe(NamedTuple):
    """To a neighbour: what would each of these values break, after this change to the witness?"""

    walk: int
    changed: dict[str, Value]
    values: dict[str, tuple[Value, ...]]


class Probed(NamedTuple):
    """For each value, the constraints that it breaks, up to two, as in a `Move`."""

    breaks: dict[str, tuple[tuple[int, ...], ...]]


class Rotated(NamedTuple):
    """To the coordinator: the walk has ended."""


MESSAGES: dict[str, type] = {
    f"explain_{kind.__name__.lower()}": kind
    for kind in (Trace, Used, Traced, Trim, Trimmed, Rotate, Probe, Probed, Rotated)
}


def explainer_of(seat: Seat, index: int) -> RoleId:
    return 5 * seat.count + index
