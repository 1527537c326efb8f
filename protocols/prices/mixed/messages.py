"""The messages of branch and price. A variable's name or value goes only to a party that names it.

Offers, patterns and branches are known by numbers that their party chooses. Vectors travel as little-endian
doubles. A party states its costs less a constant that it keeps to itself.
"""

from typing import Literal, NamedTuple, TypeAlias

from agentnet.protocols.model.expression import Value
from agentnet.protocols.prices.columns import NO_PATTERN, Offer

Shares: TypeAlias = tuple[tuple[int, float], ...]  # one party's offers in a mixture, with their weights

SiftAction: TypeAlias = Literal["omit", "omit unused", "drop", "keep", "defer", "report"]
Subject: TypeAlias = Literal["part", "directions", "rules"]


class Restriction(NamedTuple):
    """What one party's answers must keep to."""

    branches: tuple[int, ...] = ()
    pattern: int = NO_PATTERN  # its integer choices


# At the start


class Candidate(NamedTuple):
    """To the first seat."""

    rank: tuple[int, int, int]
    can_mix: bool  # as the lead, it would put its own rows into the master
    is_open_ended: bool  # a variable with no limit lowers its cost


class Elected(NamedTuple):
    lead: int
    has_rows: bool
    is_open_ended: bool


class PriceLists(NamedTuple):
    """To an owner: for each of the sender's ties on its variables, the tie's number, a fee and the prices."""

    lists: tuple[tuple[int, float, dict[str, float]], ...]


class Blinding(NamedTuple):
    """To the next seat: the sender adds this to its constant, and the receiver takes it from its own."""

    number: int


# From the lead


class Open(NamedTuple):
    """Build your model: of the part, of the directions in which it has no end, or of its rules in force."""

    subject: Subject


class Call(NamedTuple):
    """Answer these prices."""

    prices: bytes
    restriction: Restriction
    effort: float  # for integer choices; with 0, the relaxation will do
    gap: float  # an answer within this much of the best will do
    reach: float  # how far to go where the answer has no end
    has_costs: bool = True  # if not, only the payments count
    forgotten: tuple[int, ...] = ()  # offers that the lead no longer holds


class Review(NamedTuple):
    """Say how far this mixture is from a solution of yours."""

    shares: Shares


class Commit(NamedTuple):
    """Choose the pattern that best delivers this mixture."""

    firmness: float  # a step beyond the room costs about so many times the price
    gap: float
    is_wide: bool  # look beyond the plans that are next to the mixture
    effort: float
    shares: Shares = ()
    prices: bytes = b""
    # Four vectors: the room below and above the mixture that harms nobody, and then the same if all the
    # others give way as far as their offers go.
    rooms: bytes = b""


class Plan(NamedTuple):
    """Put this mixture together with your neighbours, and check it."""

    shares: Shares
    point: bytes = b""  # for the lead itself


class Adopt(NamedTuple):
    """Hand the last plan to the host, under this number."""

    number: int


class Quote(NamedTuple):
    """The best prices so far, for the owner's result."""

    prices: bytes


class AddUp(NamedTuple):
    """Help the lead to the sum of all the constants that are left out."""


class Sift(NamedTuple):
    """A step towards a minimal conflict. See `Candidates`."""

    action: SiftAction
    number: int = 0  # of constraints to omit; or 1 if the report is minimal


# To the lead


class Opened(NamedTuple):
    """What the party's vectors hold: values, its charges under its own ties, and those under others'."""

    names: tuple[str, ...] = ()
    ties: tuple[tuple[float, float, float], ...] = ()  # the least and most of all charges, and their cost
    paid: tuple[tuple[int, int], ...] = ()  # the holder, and the tie's number


class Bid(NamedTuple):
    offers: tuple[tuple[Offer, bytes], ...]  # the new ones, with their values
    allowed: tuple[int, ...]  # all its offers that keep to the restriction
    bound: float  # proved: its cost plus its payments is no less
    effort: float
    is_rushed: bool  # more effort may give a better offer or bound
    is_cut_short: bool  # at the reach


class Reviewed(NamedTuple):
    pattern: int  # NO_PATTERN unless the mixture is a solution
    distance: float  # from any pattern
    branches: tuple[int, ...]  # that leave no solution out, the likeliest first
    is_at_reach: bool


class Committed(NamedTuple):
    pattern: int
    effort: float


class Counted(NamedTuple):
    """A plan's cost or None if it breaks a rule, a blinded constant, or the constraints yet to be tried."""

    number: int | None


class Values(NamedTuple):
    """From an owner to those who name them: its values in a plan."""

    values: dict[str, Value]


ORDERS = (Open, Call, Review, Commit, Plan, Adopt, Quote, AddUp, Sift)
MESSAGES: dict[str, type] = {
    f"mixed_{kind.__name__.lower()}": kind
    for kind in (
        Candidate,
        Elected,
        PriceLists,
        Blinding,
        *ORDERS,
        Opened,
        Bid,
        Reviewed,
        Committed,
        Counted,
        Values,
    )
}
