"""The interface between an algorithm and its hosts.

A job has numbered seats, one for each agent of the problem, and a process hosts one or more of them. An
algorithm fills each seat with roles, and may put a scheduler at the registry. Roles may assume that the
messages from one role to another arrive once and in order, and nothing more. After a fault the hosts build
all roles anew, so an algorithm has no fault code, unless it is `elastic`.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, Literal, NamedTuple, Protocol, TypeAlias

from pydantic import BaseModel, ConfigDict

from agentnet.protocols.errors import InputError
from agentnet.protocols.model.costs import CostTable
from agentnet.protocols.model.expression import Value
from agentnet.protocols.model.problem import Problem
from agentnet.protocols.model.relations import Table
from agentnet.protocols.parts import Outline
from agentnet.protocols.planned import Asker

# Role r sits in seat `r % seats`, so a seat's own number is the id of its first role.
RoleId: TypeAlias = int
SCHEDULER: RoleId = -1

# A NamedTuple of None, bool, int (of any size), float, str, bytes, tuples, dicts and further NamedTuples.
# Roles in one process share the very object, so neither side may change a dict in it.
Message: TypeAlias = Any
Verdict: TypeAlias = Literal["sat", "unsat", "consistent", "optimal", "unknown"]
Feature: TypeAlias = Literal["costs", "fair", "explain", "solutions", "previous", "reals"]
Obstacle: TypeAlias = Literal["own part", "conflicts", "propagation", "shared limits", "planner"]


class Goal(NamedTuple):
    """What a job asks for beyond one solution. Only an algorithm with the matching feature is asked.

    A solution's *score* is the tuple that the job minimises, in lexicographic order: the number of changed
    variables if `previous`, then the highest cost of any seat if `fair`, then the total cost if `costs`.
    """

    costs: bool = False  # some part has costs
    fair: bool = False
    explain: bool = False
    solutions: int | None = None  # how many distinct solutions to list; 0 for all
    previous: bool = False
    reals: bool = False  # some part has real variables, or a planner

    @property
    def features(self) -> list[str]:
        """What an algorithm needs for this goal."""
        return [name for name, asked in self._asdict().items() if asked is not None and asked is not False]

    @property
    def optimises(self) -> bool:
        """Whether each solution replaces the one before."""
        return (self.costs or self.previous) and self.solutions is None

    def status(self, proved: bool) -> Literal["sat", "optimal"]:
        """The status of a job that has a solution. Only costs make one `optimal`. A listing is best first."""
        return "optimal" if self.costs and (proved or self.solutions is not None) else "sat"


class Incumbent(NamedTuple):
    """The best solution of the job's earlier runs."""

    values: Mapping[str, Value]  # for every variable of the seat's part
    score: tuple[int, ...]


class RefusalError(InputError):
    """An agent or a role will not go on. The text quotes no private part, so the client may read it."""


class Outbox(Protocol):
    """All that a role can do to the world."""

    def send(self, to: RoleId, message: Message) -> None: ...

    def checked(self, tuples: int) -> None:
        """Count tuples tested against a constraint. The host derives `checks` and `nccc`."""

    def count(self, counter: str, amount: int = 1) -> None:
        """Add to one of the algorithm's own `counters`. One named `max_...` keeps its highest amount."""

    def remove(self, variable: str, values: Sequence[Value]) -> None:
        """Hand over values proved to be in no solution. They outlive faults, and are a filter's result."""

    def finish(self, verdict: Verdict) -> None:
        """End the job. What the scheduler sent before its `finish` is still received.

        After `found`, the job's answer is the best solution announced: `optimal` says that none is better,
        and `sat` says no more than that the search has ended. A listing ends with `optimal` if there is no
        further solution, and with `sat` if there may be. `unknown` ends a search that found nothing.
        Every seat must have proposed the last solution by now, or it does not count.
        """

    def propose(self, number: int, values: Mapping[str, Value]) -> None:
        """Hand over the values of the seat's own variables in the solution with this number.

        Numbers rise within a run. A solution counts once every seat has proposed it and a role has `found`
        it, in any order, and from then on it outlives faults. On a whole problem the scheduler may propose
        for all seats at once.
        """

    def found(self, number: int, score: tuple[int, ...] = (), blind: bool = False) -> None:
        """Announce a solution: one that is better than all before it or, in a listing, the next in order.

        A `blind` one was found with no regard to costs. While it is the best, patience does not run out.
        """

    def minds_costs(self) -> None:
        """The search has completed a plan that heeds the costs, even if no cheaper. Patience starts."""

    def stuck_on(self, obstacle: Obstacle, seats: Sequence[int] = ()) -> None:
        """Say what keeps the search from a first solution, for a timeout's reason. The latest call wins.

        These seats still seek a plan of their `own part`, or their decisions end in `conflicts`, or they
        narrow each other's bounds by `propagation`, or no mix of offers fits their `shared limits`.
        """

    def bound(self, total: int) -> None:
        """Announce the proof that no solution has a lower total cost."""

    def conflict(self, constraints: Sequence[int], minimal: bool = False) -> None:
        """Hand over this seat's share of a set of constraints that is proved unsatisfiable.

        They are positions in the part's list. A later share replaces an earlier one, and is a subset of it,
        so the job can end at any time with `unsat` and the shares so far. The set is minimal once every seat
        has said so, and a seat that has handed over no share counts with all its constraints.
        """

    def wake_in(self, seconds: float) -> None:
        """Have `work` called after a pause. This paces a role; no proof may rest on it."""

    def show(self, kind: Literal["value", "range", "link", "unlink"], variable: str, detail: Any) -> None:
        """For the trace: a value or None, a (first, last) pair, or the variable at the link's far end."""


class Role:
    """One participant. The host calls `work` after `start` and after each batch of `receive` calls."""

    label = ""  # its name in a trace, beside its agent's

    def start(self, out: Outbox) -> None:
        """Called once, before any message."""

    def receive(self, sender: RoleId, message: Message, out: Outbox) -> None:
        """Take note of a message. Long thought belongs in `work`."""

    def work(self, out: Outbox) -> bool:
        """Think for one slice, bounded by a count of steps: some milliseconds. True while more remains."""
        return False

    def lost(self, seat: RoleId, out: Outbox) -> None:
        """To the scheduler of an `elastic` algorithm: this seat is gone for good. `work` follows."""

    def answer(self) -> Mapping[str, Value]:
        """After `sat` with no `found`: values for the seat's own variables. Its roles together give all."""
        return {}


class Parameters(BaseModel):
    """An algorithm's `--param` settings: subclass it, with a default and a description for each field."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


@dataclass(frozen=True)
class Seat:
    """What one agent knows when its roles are built."""

    index: int
    # Its variables, its constraints, and the other variables they name. No domain or scope is empty. A
    # constraint with no owner is held by every seat that owns one of its variables; any other, here alone.
    part: Problem
    # The seats that know each variable of the part, ascending, for those that several know.
    shared: Mapping[str, tuple[int, ...]]
    parameters: Any
    brief: Any = None
    # If so, no constraint may leave the seat, no variable outside `shared` may be named to anyone, and
    # the scheduler may be sent no domain.
    private: bool = False
    seed: int = 0
    # The local solver that this agent chose or, if it chose none, the one named.
    find_solver: Callable[[str], Any] = field(default=lambda name: None)
    goal: Goal = field(default_factory=Goal)
    incumbent: Incumbent | None = None
    previous: Mapping[str, Value] = field(default_factory=dict)  # of its own variables, where they had one
    # The Optimiser class, imported on the first call, or None where OR-Tools is missing or not to be used.
    find_optimiser: Callable[[], Any] = field(default=lambda: None)
    # On private parts, this outlives a run within its job. Another part may have changed meanwhile.
    memory: dict[Any, Any] = field(default_factory=dict)
    # On private parts, it tells whether the part or `previous` has changed within the job, and nothing else.
    fingerprint: bytes = b""
    # The LinearSolver, imported on the first call, or None where it is missing or not to be used.
    find_linear_solver: Callable[[], Any] = field(default=lambda: None)
    # If the party has a Planner: it asks that one question, in slices.
    ask_planner: Asker | None = None
    # For the owner's result: what this party pays for a unit of each shared variable, in the costs' unit.
    prices: dict[str, float] = field(default_factory=dict)
    # With real variables or --secure: random, and known to no other seat. The simulator's follows its seed.
    entropy: bytes = b""

    @property
    def count(self) -> int:
        return len(self.part.agents)

    @cached_property
    def owners(self) -> dict[str, int]:
        seats = _seats_of(tuple(self.part.agents))
        return {name: seats[str(variable.owner)] for name, variable in self.part.variables.items()}

    @cached_property
    def own(self) -> list[str]:
        return [name for name, seat in self.owners.items() if seat == self.index]


class Plan(NamedTuple):
    """What the registry works out from the outline: its own role, and a brief for each seat."""

    scheduler: Role | None = None
    briefs: Sequence[Any] | None = None


@dataclass(frozen=True)
class Algorithm:
    """An algorithm, as a catalog entry or a plug-in: its messages, its roles and what it can do."""

    summary: str
    messages: Mapping[str, type]  # wire name -> NamedTuple
    roles: Callable[[Seat], Mapping[RoleId, Role]]
    plan: Callable[[Outline, Any], Plan] = field(default=lambda outline, parameters: Plan())
    brief: Any = None  # the type of a seat's brief, made of what a message may hold
    parameters: type[Parameters] = Parameters
    kind: Literal["search", "filter"] = "search"
    counters: tuple[str, ...] = ()
    counts_checks: bool = True
    # Set by an algorithm that deals the work out itself, and so needs the whole problem: given it, a number
    # of seats and the parameters, it returns the problem to run, with that many agents and all owners set.
    deal: Callable[[Problem, int, Any], Problem] | None = None
    replicated: bool = False  # every seat is given all of the dealt problem
    # With `deal` and `replicated`: each process has one seat, whatever agents the problem names, and the
    # scheduler proposes solutions and hands over conflicts for all. Seats talk to the scheduler alone. The
    # run goes on when one is `lost`, and an agent that joins starts in a new seat.
    elastic: bool = False
    # Some messages refer to variables by position and not by name. An owner's `disclosed` then counts every
    # shared variable of its part for each party that it writes to.
    by_position: bool = False
    features: frozenset[Feature] = frozenset()
    complete: bool = True  # if not, it never proves `unsat` or `optimal`


@lru_cache(maxsize=2)  # a process may host hundreds of a job's seats
def _seats_of(agents: tuple[str, ...]) -> Mapping[str, int]:
    return {agent: seat for seat, agent in enumerate(agents)}


def refutation(part: Problem) -> tuple[int, ...] | None:
    """If a part plainly cannot hold: the position of a false constraint, or none if a domain is empty."""
    if not all(variable.domain for variable in part.variables.values()):
        return ()
    return next(((at,) for at, c in enumerate(part.constraints) if not c.scope and not c.holds({})), None)


def seat_roles(algorithm: Algorithm, seat: Seat) -> Mapping[RoleId, Role]:
    """The seat's roles, or one that ends the job if its part cannot hold, whatever the others do."""
    conflict = refutation(seat.part)
    if conflict is not None:
        return {seat.index: _Refutation(conflict if seat.goal.explain else None, algorithm.complete)}
    return algorithm.roles(as_roles_take_it(seat))


def as_roles_take_it(seat: Seat) -> Seat:
    if seat.goal.reals:  # a table cannot stand on a real variable
        return seat
    return replace(seat, part=_without_empty_scopes(seat.part, seat.goal.explain))


def _without_empty_scopes(part: Problem, keep_positions: bool) -> Problem:
    """Constants become flat tables on one variable, so that costs still count and positions still hold."""
    scope = tuple(part.variables)[:1]
    constraints = [
        c if c.scope else c._replace(scope=scope, relation=Table((), allowed=False))
        for c in part.constraints
        if c.scope or (keep_positions and scope)
    ]
    costs = [
        c if c.scope else c._replace(scope=scope, function=CostTable((), c.value({}))) for c in part.costs
    ]
    return part.derive(constraints=constraints, costs=costs)


@dataclass
class _Refutation(Role):
    conflict: tuple[int, ...] | None
    may_prove: bool

    def start(self, out: Outbox) -> None:
        if self.conflict is not None:
            out.conflict(self.conflict, minimal=True)
        out.finish("unsat" if self.may_prove else "unknown")
