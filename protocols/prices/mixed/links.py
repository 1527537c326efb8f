"""What the lead sees of a party: the variables that the lead's rows name, and charges under others' ties.

A *tie* is a rule on another party's variables that the lead does not hold. Its holder multiplies it by a
secret factor, and gives each owner its own terms as a *price list*, with a fee that hides the limit. The lead
is told what each offer would pay at each list, and on which side of zero the charges must add up.

A party whose rules on others' variables outnumber those variables keeps its rules, and plans with copies of
the variables. Its ties then only say that each copy equals the original.
"""

from collections.abc import Mapping
from random import Random
from typing import NamedTuple

import numpy as np

from agentnet.protocols.prices.columns import packed, unpacked
from agentnet.protocols.prices.linear import Indices, Mask, Sparse, Vector
from agentnet.protocols.prices.mixed.messages import Opened, PriceLists
from agentnet.protocols.prices.mixed.part_model import PartModel
from agentnet.protocols.prices.mixed.ties import room_in
from agentnet.protocols.role import Seat

_USUAL_FEE = 100.0  # units of a variable
_NO_RULE = -2


class _Ties(NamedTuple):
    """Their rows are in a random order."""

    own: Sparse
    foreign: Sparse
    low: Vector
    high: Vector
    weights: Vector  # what a unit of the row costs; such a row has no limit
    sources: Indices


class Links:
    """`built` is the model that the party prices, and `columns` are those of it that have a price.

    `hub` is the lead, if its rows are in the master.
    """

    def __init__(self, seat: Seat, hub: int | None, built: PartModel, may_split: bool, rng: Random) -> None:
        self._seat, self._hub, self.built = seat, hub, built
        foreign = [name for name in sorted(seat.shared) if seat.owners[name] not in (seat.index, hub)]
        is_foreign = np.zeros(len(built.model.costs), np.bool_)
        is_foreign[built.columns(foreign)] = True
        ties = self._split(is_foreign) if may_split and foreign else None
        self.names = sorted(seat.shared.keys() - (foreign if ties else ()))
        self._clear = [name for name in self.names if hub in seat.shared[name]]
        copied = [name for name in foreign if not ties and hub not in seat.shared[name]]
        self._ties = _disguised(ties or _copies(built.columns(copied), len(is_foreign)), rng)
        self._fees = np.where(
            np.isfinite(self._ties.low), self._ties.low, np.nan_to_num(self._ties.high, posinf=0)
        )
        self._sides = self._fees.copy()
        self.lists = {
            owner: self._lists_for(owner, rng) for owner in sorted({seat.owners[x] for x in foreign})
        }
        named = built.columns(self.names)
        self.columns = np.append(named, np.setdiff1d(self._ties.own.columns, named))
        self._matrix: Sparse
        self._shift: Vector

    @property
    def holders(self) -> list[int]:
        """Those who send it price lists."""
        seat = self._seat
        return sorted(
            {other for name in seat.own for other in seat.shared.get(name, ())} - {seat.index, self._hub}
        )

    def join(self, lists: Mapping[int, PriceLists]) -> Opened:
        ties, count, places = self._ties, len(self._clear), {name: at for at, name in enumerate(self.names)}
        own = ties.own.picked(self.columns)
        entries = [(at, places[name], 1.0) for at, name in enumerate(self._clear)]
        entries += zip((own.rows + count).tolist(), own.columns.tolist(), own.values.tolist(), strict=True)
        shifts = [0.0] * count + self._fees.tolist()
        for given in lists.values():
            for _, fee, prices in given.lists:
                entries += [(len(shifts), places[name], price) for name, price in prices.items()]
                shifts.append(fee)
        self._matrix, self._shift = Sparse.of(entries, (len(shifts), len(self.columns))), np.array(shifts)
        limits = zip(
            (ties.low - self._sides).tolist(),
            (ties.high - self._sides).tolist(),
            ties.weights.tolist(),
            strict=True,
        )
        paid = tuple((holder, tie) for holder, given in lists.items() for tie, _, _ in given.lists)
        return Opened(tuple(self._clear), tuple(limits), paid)

    def shown(self, values: Vector) -> bytes:
        return packed(self._matrix.times(values) - self._shift)

    def prices(self, quoted: bytes) -> tuple[Vector, float]:
        """The price of each column, and what the lead counts beside them."""
        prices = unpacked(quoted, len(self._shift))
        return self._matrix.transposed.times(prices), -float(prices @ self._shift)

    def worth(self, quoted: bytes) -> dict[str, float]:
        """What it pays for each shared variable. For another's, it is paid what its ties charge the owner."""
        names, prices = sorted(self._seat.shared), np.zeros(len(self.built.model.costs))
        prices[self.columns] = self.prices(quoted)[0]
        is_priced = np.isin(np.arange(len(prices)), self.columns)
        prices -= self._ties.foreign.transposed.times(self._duals(quoted)) * ~is_priced
        return dict(zip(names, prices[self.built.columns(names)].tolist(), strict=True))

    def used(self, quoted: bytes) -> set[int]:
        """The positions of the constraints whose ties have a price."""
        return set(self._ties.sources[self._duals(quoted) != 0].tolist()) - {_NO_RULE}

    def rooms(self, given: bytes) -> Vector:
        """See `Commit`."""
        near, far = unpacked(given, 4 * len(self._shift)).reshape(2, 2, len(self._shift))
        return np.array([*room_in(self._matrix, *near), *room_in(self._matrix, *far)])

    def _duals(self, quoted: bytes) -> Vector:
        return unpacked(quoted, len(self._shift))[len(self._clear) :][: len(self._fees)]

    def _split(self, is_foreign: Mask) -> _Ties | None:
        """Take the rules and costs on others' variables out of the model, if they are few."""
        built, model = self.built, self.built.model
        sources, everything = built.sources, np.ones(len(is_foreign), np.bool_)
        is_tie = np.bincount(model.matrix.rows, is_foreign[model.matrix.columns], len(model.row_low)) > 0
        rules, costs = model.only(is_tie, everything), model.costs * is_foreign
        weights, tied = np.zeros(is_tie.sum()), sources[is_tie]
        if largest := abs(costs).max():
            rules = rules.with_rows(
                np.array([-np.inf]), np.array([np.inf]), Sparse.of_dense(costs[None] / largest)
            )
            weights, tied = np.append(weights, largest), np.append(tied, -1)
        if len(weights) > is_foreign.sum():
            return None
        idle = np.zeros(len(is_foreign)).clip(model.low, model.high)
        low, high = (np.where(is_foreign, idle, end) for end in (model.low, model.high))
        rest = model._replace(costs=model.costs - costs, low=low, high=high).only(~is_tie, everything)
        self.built = built._replace(model=rest, sources=sources[~is_tie])
        rows, columns, values, shape = rules.matrix
        own, foreign = (
            Sparse(rows[at], columns[at], values[at], shape)
            for at in (~is_foreign[columns], is_foreign[columns])
        )
        return _Ties(own, foreign, rules.row_low, rules.row_high, weights, tied)

    def _lists_for(self, owner: int, rng: Random) -> PriceLists:
        """The fees of a tie add up to its limit."""
        names = list(self.built.part.variables)
        lists: dict[int, dict[str, float]] = {}
        for tie, column, price in sorted(
            zip(*(field.tolist() for field in self._ties.foreign[:3]), strict=True)
        ):
            if self._seat.owners[names[column]] == owner:
                lists.setdefault(tie, {})[names[column]] = price
        fees = {
            tie: rng.gauss(0, _USUAL_FEE) * max(map(abs, prices.values())) for tie, prices in lists.items()
        }
        self._fees[list(fees)] -= list(fees.values())
        return PriceLists(tuple((tie, fees[tie], prices) for tie, prices in lists.items()))


def _copies(columns: Indices, size: int) -> _Ties:
    count, zeros = len(columns), np.zeros(len(columns))
    own = Sparse(np.arange(count), columns, np.ones(count), (count, size))
    return _Ties(own, own._replace(values=-own.values), zeros, zeros, zeros, np.full(count, _NO_RULE))


def _disguised(ties: _Ties, rng: Random) -> _Ties:
    count = len(ties.low)
    order = np.array(rng.sample(range(count), count), np.intp)
    factors = np.array([rng.choice([-1, 1]) * 2 ** rng.uniform(-2, 2) for _ in range(count)])
    own, foreign = (
        matrix._replace(rows=np.argsort(order)[matrix.rows], values=matrix.values * factors[matrix.rows])
        for matrix in (ties.own, ties.foreign)
    )
    low, high = np.sort([ties.low * factors, ties.high * factors], axis=0)[:, order]
    return _Ties(own, foreign, low, high, (ties.weights / factors)[order], ties.sources[order])
