"""The messages of the moves. Those that name a variable go only to parties that name it too.

Arrays travel as bytes: little-endian floats, with one row for each state and one column for each replica.
"""

from typing import Literal, NamedTuple, TypeAlias

from agentnet.protocols.model.expression import Value
from agentnet.protocols.private.messages import Share

Method: TypeAlias = Literal["beliefs", "sequencing", "rescheduling"]


class Structure(NamedTuple):
    """What a party tells the coordinator at the start, so that it can choose the methods."""

    shared: int  # variables
    neighbours: int
    cells: int | None = None  # that a round of beliefs works through; None if a table would be too large
    has_schedule: bool = False
    is_wide: bool = False  # a domain is so large that the search's every step is slow
    users: tuple[int, ...] = ()  # the seats whose tasks are in its schedules
    has_costs: bool = False
    has_own_solver: bool = False  # which must have the last word on a plan


class Check(NamedTuple):
    """Put a method's plan together with the neighbours, and check it."""

    method: Method
    key: int = 0


class Values(NamedTuple):
    values: dict[str, Value]


class Checked(NamedTuple):
    share: Share | None  # None if the plan breaks a rule


class Adopt(NamedTuple):
    number: int  # 0 if the plan is not the best


class Adopted(NamedTuple):
    """The host has the plan."""


class Begin(NamedTuple):
    method: Method


class States(NamedTuple):
    """For each group of the sender's variables that move as one: their values in each of its states."""

    groups: tuple[dict[str, tuple[Value, ...]], ...]


class Scale(NamedTuple):
    """How far the party's costs vary, as powers of two: the median one, and the one that varies most."""

    exponents: tuple[int, int] | None


class Replica(NamedTuple):
    """The settings of one of the independent runs that share each message."""

    damping: float
    noise: float  # at most, on a state's cost
    freed: float  # the share of the shared variables that may depart from the reference plan


BEST = REFERENCE = -1


class Annealing(NamedTuple):
    temperature: tuple[float, float]  # at the start and at the end
    parents: tuple[int, ...]  # for each replica, the one that it goes on from, or the REFERENCE


class Run(NamedTuple):
    """Of belief propagation with these replicas, or else of annealing."""

    rounds: int
    exponents: tuple[int, int]  # as in `Scale`; the first is the unit of costs
    reference: int | None  # a new one: a replica's plan in the last run, or the job's BEST
    seed: int  # for what each replica frees
    replicas: tuple[Replica, ...]
    annealing: Annealing | None


class Beliefs(NamedTuple):
    """From an owner: what each state costs all parties together, less a constant."""

    costs: bytes


class FactorCosts(NamedTuple):
    """To an owner, as Max-Sum's factor-to-variable message: what each state costs the sender, less a
    constant.
    """

    costs: bytes


class Round(NamedTuple):
    """From the coordinator's own seat: one more is done."""


class Costs(NamedTuple):
    """The party's cost in each replica; infinite where one breaks a rule."""

    costs: bytes


class Timed(NamedTuple):
    """The shared variables that the sender knows to be times."""

    variables: tuple[str, ...]


class Uses(NamedTuple):
    """The shared times whose heads and tails the sender needs, and the aliases of its optional tasks."""

    heads: tuple[str, ...]
    tails: tuple[str, ...]
    aliases: tuple[str, ...]


class Read(NamedTuple):
    """Answers a round of `Timed`."""

    learned: bool  # of further times
    sinks: int | None  # its costs that rise with a time; None if its rules are not of a kind to sequence
    times: int


class Prepare(NamedTuple):
    first_sink: int | None  # None for one more round of `Timed`
    sinks: int = 0


Action: TypeAlias = Literal["propose", "shake", "sort", "undo", "return", "adopt"]


class Poll(NamedTuple):
    action: Action
    is_best: bool = False  # keep the plan that stands, to return to
    ends: tuple[float, ...] = ()  # of each sink, plus a secret constant
    weights: tuple[float, ...] = ()


class Proposal(NamedTuple):
    change: float | None  # that its best move is estimated to make to the cost
    plan: int  # the number of the plan that it adopted, if it did
    work: int  # heads worked out since its last proposal, or the like
    messages: int  # sent meanwhile
    asked: tuple[int, ...] = ()  # the seats that it told of critical tasks, which will each propose again


class Movable(NamedTuple):
    """An optional task, apart from its resource."""

    sinks: int  # to which it is on a critical path, as bits
    ready: int
    tail: tuple[float, ...]  # from its end


class Critical(NamedTuple):
    """Tasks that the receiver might take over, by their aliases."""

    poll: int
    tasks: dict[str, Movable]


# A share of one step, as a numerator and a power of two. The step ends when the coordinator has them all.
Credit: TypeAlias = tuple[int, int]


class Go(NamedTuple):
    credit: Credit
    move: bool
    hops: int  # more than these show a cycle


class Times(NamedTuple):
    """What the sender's rules alone make of shared times. See `sequencing.network`."""

    credit: Credit
    hops: int  # that are left
    heads: dict[str, int]
    tails: dict[str, tuple[float, ...]]
    choices: dict[str, Value]


class Outcome(NamedTuple):
    credit: Credit
    is_broken: bool
    cost: int
    overdue: int  # by how much its latest task misses its deadline
    sinks: tuple[tuple[float, float], ...]  # as in `Poll`


class Replan(NamedTuple):
    """These seats take their tasks off the shared resources, and plan again in this order."""

    channel: int
    seats: tuple[int, ...]
    seed: int


class Amount(NamedTuple):
    """A number, plus a variable's value or, with `table`, what that value stands for."""

    number: int
    variable: str = ""
    table: tuple[tuple[Value, int], ...] = ()


class Residual(NamedTuple):
    """What is left of a resource for the receiver's tasks, each a start, duration, demand and presence."""

    tasks: tuple[tuple[Amount, Amount, Amount, Amount], ...]
    capacity: int
    taken: tuple[tuple[int, int, int], ...]  # a start, a duration and an amount


Runs: TypeAlias = tuple[tuple[int, int], ...]  # of places in a declared domain: a first, and one past a last


class Limits(NamedTuple):
    """What the sender's rules leave for the receiver's variables, while the rest of the plan stands."""

    channel: int
    residuals: tuple[Residual, ...]
    domains: dict[str, Runs]


class Booked(NamedTuple):
    channel: int
    values: dict[str, Value]


class Replanned(NamedTuple):
    channel: int
    slices: int  # of work


class Evaluate(NamedTuple):
    source: int | None  # the channel whose plan to evaluate; None for the job's best


class Evaluated(NamedTuple):
    share: Share | None
    plan: int  # the number of the job's best, as far as it knows
    users: tuple[int, ...]  # by the end of their last tasks


class Keep(NamedTuple):
    is_kept: bool  # the plan that was evaluated is the one to go on from


TO_COORDINATOR = (
    Structure,
    Checked,
    Adopted,
    Scale,
    Round,
    Costs,
    Read,
    Proposal,
    Outcome,
    Replanned,
    Evaluated,
)
MESSAGES = {
    f"move_{kind.__name__.lower()}": kind
    for kind in (
        *TO_COORDINATOR,
        *(Check, Values, Adopt, Begin),
        *(States, Run, Beliefs, FactorCosts),
        *(Timed, Uses, Prepare, Poll, Critical, Go, Times),
        *(Replan, Limits, Booked, Evaluate, Keep),
    )
}
