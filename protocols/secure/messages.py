"""What is sent in a secure search. Every field is public, or else uniformly random to its receiver."""

from typing import NamedTuple


class Shape(NamedTuple):
    """An owner to each computer: all that is public of its part. Variables go by their position in it."""

    sizes: tuple[int, ...]  # of the domains
    owned: int  # the first so many are its own
    shared: dict[int, int]  # the number by which all know each shared one
    scopes: tuple[tuple[int, ...], ...]  # of its tables
    # Each all_different: for each variable, a number for each value, which is the same for equal values.
    cliques: tuple[dict[int, tuple[int, ...]], ...]
    cap: int  # in the smallest unit of cost
    has_start: bool


class Accepted(NamedTuple):
    """The first computer to each owner: the shapes are within the limits."""


class Tables(NamedTuple):
    """An owner to a computer: its shares of the owner's tables."""

    components: tuple[bytes, bytes]


class PairKey(NamedTuple):
    """A computer to the one before it."""

    key: bytes


class Round(NamedTuple):
    """A computer to the one before it."""

    data: bytes


class Annealed(NamedTuple):
    """The first computer to the scheduler: it is ready for the next stage."""

    sweep: int  # about how many steps move every variable once
    is_small: bool  # its comparisons take no time to speak of


class Stage(NamedTuple):
    """The scheduler to each computer."""

    number: int  # below 0 for a trial
    steps: int
    saves_rounds: bool  # and not comparisons


class Values(NamedTuple):
    """A computer to an owner: its share of the position of each value that the owner's part names."""

    data: bytes


class Delivered(NamedTuple):
    """An owner to the scheduler."""


class Searched(NamedTuple):
    """The first computer to the scheduler."""

    has_plan: bool
    is_exact: bool


MESSAGES = {
    "pair_key" if record is PairKey else record.__name__.lower(): record
    for record in (Shape, Accepted, Tables, PairKey, Round, Annealed, Stage, Values, Delivered, Searched)
}
