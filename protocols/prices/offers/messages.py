"""The messages of prices and offers. What concerns a variable goes only to a party that names it.

Offers and patterns are known by numbers that their party chooses. Vectors travel as little-endian doubles,
in the order of the link's features. A party states its costs less a constant that it keeps to itself.
"""

from typing import Literal, NamedTuple, TypeAlias

from agentnet.protocols.model.expression import Value
from agentnet.protocols.prices.columns import NO_PATTERN, Key, Offer, Weights
from agentnet.protocols.prices.election import Rank

# Which bounds a hub sets: all that the fixed offers leave, the integers next to the combination, or shares of
# its limits within which any answers fit together.
Room: TypeAlias = Literal["limits", "near", "allotted"]


# Between the coordinator and the parties


class Survey(NamedTuple):
    """Find out who is a hub."""

    episode: int


class Surveyed(NamedTuple):
    episode: int
    rank: Rank
    is_hub: bool
    has_solver: bool
    cost_bits: int  # the order of magnitude of its costs, only in a job that changes an earlier plan


class Open(NamedTuple):
    """Begin an episode. Their numbers rise."""

    episode: int
    lead: int
    hubs: tuple[int, ...]  # for the lead: the others
    change: int  # what a changed variable costs
    ceiling: int | None  # on each party's cost


class Close(NamedTuple):
    episode: int


class Closed(NamedTuple):
    """To the coordinator: this episode can find nothing more."""

    episode: int


class Progress(NamedTuple):
    """From the lead, after each round."""

    episode: int
    effort: float  # of all parties in this episode, in deterministic seconds
    bound: int | None  # on the stated costs
    dives: int  # that have ended


class Busy(NamedTuple):
    """To the coordinator: the sender's solve is taking long, so the search may go on meanwhile."""

    episode: int


class Allowance(NamedTuple):
    """From the coordinator to the lead."""

    episode: int
    effort: float  # pause once this much is spent
    plan: int  # the number of the search's plan, if that is the best; else 0


class Checked(NamedTuple):
    """To the coordinator: the sender's share of a plan's score, or None if the plan breaks its rules."""

    episode: int
    plan: int
    share: tuple[int, int] | None


class Stated(NamedTuple):
    """From the lead: the total of the stated costs in a plan that all have accepted."""

    episode: int
    plan: int
    total: int


class Adopt(NamedTuple):
    """Hand a plan to the host, under this number; with 0, drop it. It outlives its episode."""

    episode: int
    plan: int
    number: int


class Adopted(NamedTuple):
    episode: int


# Along a link


class Ranked(NamedTuple):
    episode: int
    rank: Rank


class Features(NamedTuple):
    """The values of each variable that have a price, and None if its size has one."""

    episode: int
    variables: dict[str, tuple[Value | None, ...]]


class Prices(NamedTuple):
    """From a hub: a price and bounds for each feature."""

    episode: int
    prices: bytes
    low: bytes
    high: bytes


class Offers(NamedTuple):
    """To a hub: the features of each offer, by its number."""

    episode: int
    features: dict[int, bytes]


class Values(NamedTuple):
    """In a plan, the variables of the link whose values the sender chooses."""

    episode: int
    values: dict[str, Value]


# Between the lead and the parties


class PriceRequest(NamedTuple):
    """Answer your hubs' next prices."""

    episode: int
    # From the relaxation; or with whole choices, unless that is too hard; or with a solution, however hard;
    # or with the search's latest plan; or not at all, and only note them for the owner.
    kind: Literal["relax", "price", "solve", "recall", "note"]
    gap: float = 0.0  # an answer within this much of the best will do
    pattern: int = NO_PATTERN  # keep to these discrete choices
    forgotten: tuple[int, ...] = ()  # offers that the lead no longer holds


class PriceResponse(NamedTuple):
    episode: int
    offers: tuple[Offer, ...]  # the best first
    bound: float  # proved: its cost plus its payments is no less
    effort: float
    recalled: int = 0  # the plan's number


class Plan(NamedTuple):
    """Put these offers together, and check the result. Only a hub is told the others' numbers."""

    episode: int
    plan: int
    offers: tuple[Key, ...]


class Costed(NamedTuple):
    episode: int
    cost: int | None  # None if the plan breaks its rules


# Between the lead and another hub, whose surrogate rows it knows only by their numbers


class Multipliers(NamedTuple):
    """Send these seats your prices, given these duals of your surrogate rows."""

    episode: int
    seats: tuple[int, ...]
    room: Room
    multipliers: bytes
    weights: Weights


class Charges(NamedTuple):
    """What each new offer costs the hub itself, and then its coefficient in each surrogate row."""

    episode: int
    offers: tuple[Key, ...]
    charges: bytes
    bound: float  # the hub's own term in the bound


class Review(NamedTuple):
    """Say what these fixed offers rule out, and whether this combination breaks your rules."""

    episode: int
    fixed: tuple[Key, ...]
    multipliers: bytes
    weights: Weights
    forgotten: tuple[Key, ...] = ()
    dropped: tuple[int, ...] = ()  # places of surrogate rows


class Reviewed(NamedTuple):
    episode: int
    excluded: tuple[Key, ...] | None  # None if the fixed offers break its rules
    # If the combination does: each offer's coefficient in a new surrogate row, and that row's limit.
    offers: tuple[Key, ...] = ()
    charges: bytes = b""
    limit: float = 0.0


TO_COORDINATOR = (Surveyed, Closed, Progress, Busy, Checked, Stated, Adopted)
MESSAGES: dict[str, type] = {
    f"offer_{kind.__name__.lower()}": kind
    for kind in (
        *(*TO_COORDINATOR, Survey, Open, Close, Allowance, Adopt),
        *(Ranked, Features, Prices, Offers, Values),
        *(PriceRequest, PriceResponse, Plan, Costed, Multipliers, Charges, Review, Reviewed),
    )
}
