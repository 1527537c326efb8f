"""The aggregator chooses each round's settings and adds up the minima. It sees no variable and no price."""

import math
from collections.abc import Generator, Sequence
from typing import NamedTuple, TypeAlias, TypeVar

from agentnet.protocols.prices.consensus.messages import MEAN_UNIT, Bounded, Minimum, Ready, Round

_MAX_ROUNDS = 200
_MAX_EFFORT = 3
_PATIENCE = 24  # rounds without progress
_TREND = 8  # rounds over which a rise counts as progress
_HOPELESS_SHARE = -0.5
_CONVERGED = 1e-6  # a dual norm at which the means agree
_PRICE_BITS = 5  # of a typical price, in a refutation
_COST_PRICE_BITS = 12  # of a price that is as large as a typical cost
_MAX_SPREAD_BITS = 30  # between that and the largest costs
_FIRST_STEP, _LEAST_STEP, _GREATEST_STEP = -5, -9, 12


class Totals(NamedTuple):
    """The sums of the fields of one round's replies. None where a party had nothing to give."""

    bound: int | None
    value: int | None
    expected: int | None
    dual_norm: float

    @classmethod
    def of(cls, replies: Sequence[Minimum]) -> "Totals":
        return cls(
            _sum([reply.bound for reply in replies]),
            _sum([reply.value for reply in replies]),
            _sum([reply.expected for reply in replies]),
            sum(reply.dual_norm for reply in replies) / 2 / MEAN_UNIT**2,
        )


_T = TypeVar("_T")
# It yields a round and is sent that round's totals, or it yields a bound to be announced.
Episode: TypeAlias = Generator[Round | Bounded, Totals, _T]


def refute(episode: int, parties: Sequence[Ready], kept: bool, kept_only: bool = False) -> Episode[bool]:
    """Seek prices whose minima add up to more than zero. True if the last round's did."""
    features = sum(party.features for party in parties) // 2
    width_bits = max(party.width_bits for party in parties)
    guesses = [Round(episode, "flat", sign=1), Round(episode, "flat", sign=-1)]
    for guess in [Round(episode, "kept")] if kept else guesses:
        totals = yield from _with_enough_effort(guess, 0)
        if totals.value is None or totals.value > 0:
            return (totals.bound or 0) > 0
    if kept_only:
        return False
    # A shortage of one unit, spread over all features, keeps the means further apart than this.
    agreement = 1 / max(features, 1) / 4**width_bits
    dual_norm, idle = float(features), 0
    shares: list[float] = []
    while dual_norm >= agreement and idle < _PATIENCE and len(shares) < _MAX_ROUNDS:
        precision = _PRICE_BITS + width_bits + max(0, round(math.log2(features / dual_norm) / 2))
        totals = yield from _with_enough_effort(Round(episode, "new", precision=precision), 0)
        if totals.value is None or totals.value > 0:
            return (totals.bound or 0) > 0
        dual_norm = totals.dual_norm
        # With a shortage the dual norm stays, and this share rises past zero. Without one it falls steeply.
        share = totals.value / 2**precision / max(dual_norm, agreement)
        if max([share, *shares[-2:]]) < _HOPELESS_SHARE and len(shares) >= 2:
            break
        idle = 0 if len(shares) >= _TREND and share > max(shares[-_TREND:]) else idle + 1
        shares.append(share)
    return False


def bound(episode: int, parties: Sequence[Ready]) -> Episode[bool]:
    """Raise the lower bound on the total cost for as long as it rises, by a proximal bundle method."""
    sizes = sorted(party.cost_bits for party in parties if party.cost_bits is not None)
    cost_bits = max(sizes[len(sizes) // 2], sizes[-1] - _MAX_SPREAD_BITS) if sizes else 0
    precision = _COST_PRICE_BITS + max(party.width_bits for party in parties)
    call = Round(episode, "flat", precision=precision, cost_bits=cost_bits, step=_FIRST_STEP)
    announced, first, best, idle = None, None, None, 0
    for _ in range(_MAX_ROUNDS):
        weight = cost_weight(call)
        totals = yield from _with_enough_effort(call, None if announced is None else announced * weight)
        if totals.bound is not None and (announced is None or totals.bound > announced * weight):
            announced = -(-totals.bound // weight)
            yield Bounded(episode, announced)
        if totals.value is None or not any(party.features for party in parties):
            break
        if best is None or first is None or totals.expected is None:
            first = best = totals.value
            call = call._replace(prices="new")
            continue
        gain, predicted = totals.value - best, totals.expected - best
        # A gain counts if it is more than a thousandth of all gains so far.
        idle = 0 if 1000 * gain > best - first + weight else idle + 1
        # The known solutions predicted a gain. Where it comes true, longer steps can be trusted.
        change = 1 if 0 < predicted < 2 * gain else -1 if gain < -abs(predicted) and idle % 3 == 0 else 0
        step = min(max(call.step + change, _LEAST_STEP), _GREATEST_STEP)
        call, best = call._replace(step=step, advance=gain > 0), max(best, totals.value)
        has_converged = 0 <= predicted < weight / 100 and totals.dual_norm < _CONVERGED
        if idle > _PATIENCE or has_converged:
            break
    return False


def cost_weight(call: Round) -> int:
    """What a unit of cost is worth in a round's prices."""
    return 1 << max(call.precision - call.cost_bits, 0)


def _with_enough_effort(call: Round, level: int | None) -> Episode[Totals]:
    """A round, repeated with more solver effort while a party has no solution, or the proof is incomplete.

    That is when the solutions found add up to more than `level`, but the proved bounds do not.
    """
    totals = yield call
    while call.effort < _MAX_EFFORT and _is_open(totals, level):
        call = call._replace(prices="same", effort=call.effort + 1)
        totals = (yield call)._replace(expected=totals.expected)
    return totals


def _is_open(totals: Totals, level: int | None) -> bool:
    if totals.value is None:
        return True
    return level is not None and totals.value > level and (totals.bound is None or totals.bound <= level)


def _sum(numbers: Sequence[int | None]) -> int | None:
    return None if None in numbers else sum(filter(None, numbers))
