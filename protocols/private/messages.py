"""The messages of the private search. Only `narrow` names a variable, and it goes to those who name it too.

A *level* is the number that the coordinator lends to one decision. A *label* is a set of levels, as the bits
of an integer: the decisions on which a fact or a conflict depends.
"""

from typing import Literal, NamedTuple, TypeAlias

from agentnet.protocols.role import RoleId, Seat

# The step's number, the levels that it retracts, the number of the latest checkpoint, and whether the step
# returns to that. A `narrow` repeats it, since it may overtake the `step`.
Header: TypeAlias = tuple[int, int, int, bool]
# A party's share of a solution's score: its changed variables, and its cost.
Share: TypeAlias = tuple[int, int]

Order: TypeAlias = Literal[
    "propagate",
    "inherit",  # take over the facts of an earlier run, if that ended in this epoch
    "look",  # find a witness, and decide nothing
    "decide",  # make decisions that bring the default values nearer to a witness
    "pin",  # fix variables to their values in the witness
    "adopt",  # take note of the job's best solution, which offers have found
    "resume",  # as `decide`, with that solution as the witness
    "complete",  # have the local solver that was asked for choose the private values
    "weigh",  # mind the costs from now on
    "wish",  # assume the cheapest values, where they save at least `number`
    "demand",  # assume a cheaper value of one variable than it has
    "undercut",  # assume a lower cost of the whole part than it has
    "rethink",  # find the cheapest witness anew
    "rebuild",  # the same, and make wishes again however often they are refused
    "propose",  # hand the witness to the host, as solution `number`
    "perfect",  # find the cheapest witness for the shared values, however long it takes
    "hold",  # keep the witness under the key `number`, for a `recall`
    "omit",  # search without the next `number` of the constraints that may be needless
    "drop",  # those left out are needless
    "keep",  # they are not: there is a solution without them
    "defer",  # it is not known whether they are
    "confess",  # hand the constraints that are left to the host; they are minimal if `number` is 1
]

DONE = 2**62  # the bid of a party whose witness has the default values


class Step(NamedTuple):
    header: Header
    order: Order
    number: int = 0  # what the order says; else how hard to try
    levels: int = 0  # those that new decisions may use, lowest first
    refuted: tuple[tuple[int, int], ...] = ()  # a decision of yours, and the label that rules it out
    epoch: bytes = b""  # that begins now; see `epochs`


class Narrow(NamedTuple):
    header: Header
    # The values that are left, as (first bit, width, holes), and the label of that fact.
    domains: dict[str, tuple[tuple[int, int, int, int], ...]]


class Recall(NamedTuple):
    """Hand a witness that is held to the host."""

    key: int
    number: int


class Creeping(NamedTuple):
    """The sender's propagation in this step is taking very long, as when bounds go round a cycle."""


class Status(NamedTuple):
    handled: int  # steps and narrows, since the last status
    told: int  # the seats that were sent a narrow meanwhile, as bits
    held: int  # the levels on which anything here depends
    ranks: tuple[int, ...]  # for each new decision: 0, or what a wish saves, on a log scale
    conflict: int | None
    strain: int  # how often its part has been too hard for the built-in engine
    pending: int  # variables yet to be pinned, constraints yet to be tried, or 1 if it wants to `complete`
    bid: int = DONE  # the lowest decides first
    ties: int = 0  # the seats with which it shares a variable that is not fixed
    wish: int = 0  # the highest rank of a wish that it could make
    share: Share = (0, 0)  # in its witness
    least: Share = (0, 0)  # a lower bound on that
    why_least: int = 0
    fingerprint: bytes = b""  # in its first status
    slices: int = 0  # of thought that the batch took, beyond the first


def coordinator_of(seat: Seat) -> RoleId:
    """The first seat's third role, so that the registry sees none of the search."""
    return 2 * seat.count


def mover_of(seat: Seat, index: int) -> RoleId:
    """The role of a seat that takes part in the moves."""
    return 4 * seat.count + index
