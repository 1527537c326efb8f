"""The messages of the private search. Only `narrow` names a variable, and it goes to those who name it too.

A *level* is the number that the coordinator lends to one decision. A *label* is a set of levels, as the bits
of an integer: the decisions on which a fact or a conflict depends.
"""

from typing import Literal, NamedTuple, TypeAlias

from agentnet.protocols.role import RoleId, Seat

# The step's number, the levels that it retracts, the number of the latest checkpoint, and whether the step
# returns to that. A `narrow` repeats it, since it may overtake the `step`. If very many levels are retracted,
# it has None for them, and every party waits to be told its own in a `step`.
Header: TypeAlias = tuple[int, int | None, int, bool]
# A party's share of a solution's score: its changed variables, and its cost.
Share: TypeAlias = tuple[int, int]

Order: TypeAlias = Literal[
    "propagate",
    "inherit",  # take over the facts of an earlier run, if that ended in this epoch
    "solve_local",  # find a local solution, and decide nothing
    "decide",  # make decisions that bring the default values nearer to a local solution
    "fix",  # fix variables to their values in the local solution
    "adopt",  # take note of the job's best solution, which another method has found
    "resume",  # as `decide`, with that solution as the local solution
    "complete",  # have the local solver that was asked for choose the private values
    "post_costs",  # add the costs to the engine
    "greedy",  # assume the cheapest values, where the saving's rank is at least `number`
    "cheaper_value",  # assume a cheaper value of one variable than it has
    "cost_cut",  # assume a lower cost of the whole part than it has
    "reoptimise",  # find the cheapest local solution anew
    "rebuild",  # the same, and retry greedy decisions however often they are refuted
    "propose",  # hand the local solution to the host, as solution `number`
    "optimise_private",  # find the cheapest private values for the shared ones, however long it takes
    "hold",  # keep the local solution under the key `number`, for a `recall`
    "omit",  # search without the next `number` of the constraints that may be needless
    "negate",  # the same, and if that is one constraint, search only where it is broken
    "omit_trimmed",  # search without those that the explainer has left out
    "drop",  # those left out are needless
    "keep",  # they are not: there is a solution without them
    "defer",  # it is not known whether they are
    "report_conflict",  # hand the constraints that are left to the host; they are minimal if `number` is 1
]

SATISFIED = 2**62  # the priority of a party whose local solution has the default values


class Step(NamedTuple):
    header: Header
    order: Order
    number: int = 0  # what the order says; else how hard to try
    levels: tuple[int, ...] = ()  # those that new decisions may use, in this order
    refuted: tuple[tuple[int, int], ...] = ()  # a decision of yours, and the label that rules it out
    epoch: bytes = b""  # that begins now; see `epochs`
    retracted: int = 0  # if the header does not say


class Narrow(NamedTuple):
    header: Header
    # The values that are left, as (first bit, width, holes), and the label of that fact.
    domains: dict[str, tuple[tuple[int, int, int, int], ...]]


class Recall(NamedTuple):
    """Hand the solution that is held under `key` to the host, as solution `number`."""

    key: int
    number: int


class SlowPropagation(NamedTuple):
    """The sender's propagation in this step is converging slowly, as when bounds go round a cycle."""


class Status(NamedTuple):
    """A party's answer to a batch of messages."""

    handled: int  # steps and narrows, since the last status
    sent_to: tuple[int, ...]  # the seats that were sent a narrow meanwhile
    dependence: int  # the levels on which anything here has begun or ceased to depend, since the last status
    ranks: tuple[int, ...]  # for each new decision: 0, or what a greedy one saves, on a log scale
    conflict: int | None
    hard_solves: int  # 0 while the built-in engine solves its part; then 1, plus the optimiser's calls
    pending: int  # variables yet to be fixed, constraints yet to be tried, or 1 if it wants to `complete`
    priority: int = SATISFIED  # the lowest decides first
    open_neighbours: tuple[int, ...] = ()  # the seats with which it shares a variable that is not fixed
    greedy_rank: int = 0  # the highest rank of a greedy decision that it could make
    share: Share = (0, 0)  # of the score, in its local solution
    lower_bound: Share = (0, 0)  # a lower bound on that
    bound_label: int = 0  # the decisions on which that bound depends
    fingerprint: bytes = b""  # in its first status
    slices: int = 0  # of work that the batch took, beyond the first


def coordinator_of(seat: Seat) -> RoleId:
    """The first seat's third role, so that the registry sees none of the search."""
    return 2 * seat.count


def mover_of(seat: Seat, index: int) -> RoleId:
    """The role of a seat that takes part in the moves."""
    return 4 * seat.count + index
