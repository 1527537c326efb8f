"""The messages of branch and price. A variable's name or value goes only to a party that names it.

Offers, patterns and branches are known by numbers that their party chooses. Vectors travel as little-endian
doubles. A party states its costs less a constant that it keeps to itself.
"""

from typing import Literal, NamedTuple, TypeAlias

from agentnet.protocols.model.expression import Value
from agentnet.protocols.prices.columns import NO_PATTERN, Offer

Shares: TypeAlias = tuple[tuple[int, float], ...]  # one party's offers in a combination, with their weights

ShrinkAction: TypeAlias = Literal["omit", "omit unused", "drop", "keep", "defer", "report"]
Subject: TypeAlias = Literal["part", "directions", "rules"]


class Restriction(NamedTuple):
    """What one party's answers must keep to."""

    branches: tuple[int, ...] = ()
    pattern: int = NO_PATTERN  # its integer choices


# At the start


class Candidate(NamedTuple):
    """To the first seat."""

    rank: tuple[int, int, int]
    can_host_rows: bool  # as the lead, it would put its own rows into the master
    may_be_unbounded: bool  # a variable with no limit lowers its cost


class Elected(NamedTuple):
    lead: int
    has_rows: bool
    may_be_unbounded: bool


class MaskedTerms(NamedTuple):
    """To an owner: for each of the sender's couplings on its variables, its number, an offset and
    coefficients.
    """

    masked_terms: tuple[tuple[int, float, dict[str, float]], ...]


class Blinding(NamedTuple):
    """To the next seat: the sender adds this to its constant, and the receiver takes it from its own."""

    number: int


# From the lead


class Open(NamedTuple):
    """Build your model: of the part, of the directions in which it has no end, or of its rules in force."""

    subject: Subject


class PriceRequest(NamedTuple):
    """Answer these prices."""

    prices: bytes
    restriction: Restriction
    effort: float  # for integer choices; with 0, the relaxation will do
    gap: float  # an answer within this much of the best will do
    box: float  # a limit on the shared variables where the pricing problem is unbounded
    has_costs: bool = True  # if not, only the payments count
    forgotten: tuple[int, ...] = ()  # offers that the lead no longer holds


class Review(NamedTuple):
    """Say how far this combination is from a solution of yours."""

    shares: Shares


class Commit(NamedTuple):
    """Choose the pattern that best delivers this combination."""

    penalty: float  # a step beyond the room costs about so many times the price
    gap: float
    is_wide: bool  # look beyond the plans that are next to the combination
    effort: float
    shares: Shares = ()
    prices: bytes = b""
    # Four vectors: the room below and above the combination that harms nobody, and then the same if all the
    # others give way as far as their offers go.
    rooms: bytes = b""


class Plan(NamedTuple):
    """Put this combination together with your neighbours, and check it."""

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


class Shrink(NamedTuple):
    """A step towards a minimal conflict. See `Candidates`."""

    action: ShrinkAction
    number: int = 0  # of constraints to omit; or 1 if the report is minimal


# To the lead


class Opened(NamedTuple):
    """What the party's vectors hold: values, its terms in its own couplings, and those in others'."""

    names: tuple[str, ...] = ()
    couplings: tuple[
        tuple[float, float, float], ...
    ] = ()  # the least and most of all charges, and their cost
    paid: tuple[tuple[int, int], ...] = ()  # the holder, and the coupling's number


class PriceResponse(NamedTuple):
    offers: tuple[tuple[Offer, bytes], ...]  # the new ones, with their values
    allowed: tuple[int, ...]  # all its offers that keep to the restriction
    bound: float  # proved: its cost plus its payments is no less
    effort: float
    hit_effort_limit: bool  # more effort may give a better offer or bound
    is_boxed: bool  # the pricing problem was unbounded, and was solved within the box


class Reviewed(NamedTuple):
    pattern: int  # NO_PATTERN unless the combination is a solution
    distance: float  # from any pattern
    branches: tuple[int, ...]  # that leave no solution out, the likeliest first
    touches_box: bool


class Committed(NamedTuple):
    pattern: int
    effort: float


class Counted(NamedTuple):
    """A plan's cost or None if it breaks a rule, a blinded constant, or the constraints yet to be tried."""

    number: int | None


class Values(NamedTuple):
    """From an owner to those who name them: its values in a plan."""

    values: dict[str, Value]


ORDERS = (Open, PriceRequest, Review, Commit, Plan, Adopt, Quote, AddUp, Shrink)
MESSAGES: dict[str, type] = {
    f"mixed_{kind.__name__.lower()}": kind
    for kind in (
        Candidate,
        Elected,
        MaskedTerms,
        Blinding,
        *ORDERS,
        Opened,
        PriceResponse,
        Reviewed,
        Committed,
        Counted,
        Values,
    )
}
