"""The messages of the price rounds. Only `Classes` and `Means` name variables, and they stay on a link."""

from typing import Literal, NamedTuple

from agentnet.protocols.model.expression import Value

MEAN_UNIT = 2**24  # a mean of 1, as it is sent


class Begin(NamedTuple):
    """From the coordinator to every price agent. Episodes' numbers rise."""

    episode: int
    costs: bool
    kept_only: bool = False  # try the prices of the last refutation, and seek no others


class End(NamedTuple):
    """From the coordinator to every price agent."""

    episode: int


class Refuted(NamedTuple):
    """To the coordinator: the parts have no common solution."""

    episode: int
    excess: int = 0  # the sum of the minima, unless one part has no solution at all
    is_new: bool = False  # the prices are not those of the last proof


class Bounded(NamedTuple):
    """To the coordinator: no common solution costs less than this."""

    episode: int
    total: int


class Stalled(NamedTuple):
    """To the coordinator: the rounds have stopped without a refutation."""

    episode: int


class Features(NamedTuple):
    """What is priced about one variable on one link."""

    classes: tuple[tuple[Value, ...], ...]  # disjoint sets of values, each with a price
    span: tuple[int, int] | None  # its least and greatest value, if each unit of its size has a price


class Classes(NamedTuple):
    """To each neighbour: what the sender would price about the variables of their link."""

    episode: int
    variables: dict[str, Features]


class Means(NamedTuple):
    """To a neighbour: the mean of each feature over the sender's combination of solutions, in MEAN_UNITs."""

    episode: int
    variables: dict[str, tuple[int, ...]]


class Ready(NamedTuple):
    """To the aggregator: the orders of magnitude from which it chooses the units of prices."""

    episode: int
    features: int  # how many the sender has
    width_bits: int  # of its widest quantity
    cost_bits: int | None  # of the range of its average cost function


class Round(NamedTuple):
    """From the aggregator: which prices to minimise next."""

    episode: int
    # Those of the last proof, a flat price on every feature, new ones from the means, or the same again.
    prices: Literal["kept", "flat", "new", "same"]
    effort: int = 0  # how often the solver's effort has been raised
    precision: int = 0  # the bits of a price after the binary point
    cost_bits: int = 0  # prices are counted in units of cost times two to this power
    sign: int = 0  # of a flat price
    step: int = 0  # new prices lie off the centre by the scaled dual, times two to this power
    advance: bool = False  # the last prices become the centre


class Minimum(NamedTuple):
    """To the aggregator: what the sender pays at least, and in the best solution that it knows."""

    episode: int
    bound: int | None
    value: int | None
    expected: int | None  # the value of the best solution that it knew before this round
    dual_norm: int  # the sum of the squares of the scaled duals of its features, in MEAN_UNITs


class Impossible(NamedTuple):
    """To the aggregator: the sender's part has no solution."""

    episode: int


class Keep(NamedTuple):
    """From the aggregator: the last round's prices were a proof. It holds even after its episode's end."""

    episode: int


MESSAGES: dict[str, type] = {
    f"price_{kind.__name__.lower()}": kind
    for kind in (
        Begin,
        End,
        Refuted,
        Bounded,
        Stalled,
        Classes,
        Means,
        Ready,
        Round,
        Minimum,
        Impossible,
        Keep,
    )
}
