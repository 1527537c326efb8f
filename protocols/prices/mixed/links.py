"""What the lead sees of a party: the variables that the lead's rows name, and its terms in others' couplings.

A *coupling* here is a row on another party's variables that the lead does not hold. Its holder multiplies it
by a secret factor, and gives each owner its own *masked terms*: their coefficients, and a random offset that
hides the limit. The lead is told the value of those terms in each offer, and on which side of zero they must
add up.

A party whose rules on others' variables outnumber those variables keeps its rules, and plans with copies of
the variables. Its couplings then only say that each copy equals the original.
"""

from collections.abc import Mapping
from random import Random
from typing import NamedTuple

import numpy as np

from agentnet.protocols.prices.columns import packed, unpacked
from agentnet.protocols.prices.linear import Indices, Mask, Sparse, Vector
from agentnet.protocols.prices.mixed.couplings import room_in
from agentnet.protocols.prices.mixed.messages import MaskedTerms, Opened
from agentnet.protocols.prices.mixed.part_model import PartModel
from agentnet.protocols.role import Seat

_USUAL_OFFSET = 100.0  # units of a variable
_NO_RULE = -2


class _CouplingRows(NamedTuple):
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
        couplings = self._split(is_foreign) if may_split and foreign else None
        self.names = sorted(seat.shared.keys() - (foreign if couplings else ()))
        self._clear = [name for name in self.names if hub in seat.shared[name]]
        copied = [name for name in foreign if not couplings and hub not in seat.shared[name]]
        self._couplings = _masked(couplings or _copies(built.columns(copied), len(is_foreign)), rng)
        self._offsets = np.where(
            np.isfinite(self._couplings.low),
            self._couplings.low,
            np.nan_to_num(self._couplings.high, posinf=0),
        )
        self._sides = self._offsets.copy()
        self.masked_terms = {
            owner: self._terms_for(owner, rng) for owner in sorted({seat.owners[x] for x in foreign})
        }
        named = built.columns(self.names)
        self.columns = np.append(named, np.setdiff1d(self._couplings.own.columns, named))
        self._matrix: Sparse
        self._shift: Vector

    @property
    def holders(self) -> list[int]:
        """Those who send it masked terms."""
        seat = self._seat
        return sorted(
            {other for name in seat.own for other in seat.shared.get(name, ())} - {seat.index, self._hub}
        )

    def join(self, masked_terms: Mapping[int, MaskedTerms]) -> Opened:
        couplings, count, places = (
            self._couplings,
            len(self._clear),
            {name: at for at, name in enumerate(self.names)},
        )
        own = couplings.own.picked(self.columns)
        entries = [(at, places[name], 1.0) for at, name in enumerate(self._clear)]
        entries += zip((own.rows + count).tolist(), own.columns.tolist(), own.values.tolist(), strict=True)
        shifts = [0.0] * count + self._offsets.tolist()
        for given in masked_terms.values():
            for _, offset, prices in given.masked_terms:
                entries += [(len(shifts), places[name], price) for name, price in prices.items()]
                shifts.append(offset)
        self._matrix, self._shift = Sparse.of(entries, (len(shifts), len(self.columns))), np.array(shifts)
        limits = zip(
            (couplings.low - self._sides).tolist(),
            (couplings.high - self._sides).tolist(),
            couplings.weights.tolist(),
            strict=True,
        )
        paid = tuple(
            (holder, coupling)
            for holder, given in masked_terms.items()
            for coupling, _, _ in given.masked_terms
        )
        return Opened(tuple(self._clear), tuple(limits), paid)

    def shown(self, values: Vector) -> bytes:
        return packed(self._matrix.times(values) - self._shift)

    def prices(self, quoted: bytes) -> tuple[Vector, float]:
        """The price of each column, and what the lead counts beside them."""
        prices = unpacked(quoted, len(self._shift))
        return self._matrix.transposed.times(prices), -float(prices @ self._shift)

    def worth(self, quoted: bytes) -> dict[str, float]:
        """What it pays for each shared variable. For another's, it is paid what its couplings charge the
        owner.
        """
        names, prices = sorted(self._seat.shared), np.zeros(len(self.built.model.costs))
        prices[self.columns] = self.prices(quoted)[0]
        is_priced = np.isin(np.arange(len(prices)), self.columns)
        prices -= self._couplings.foreign.transposed.times(self._duals(quoted)) * ~is_priced
        return dict(zip(names, prices[self.built.columns(names)].tolist(), strict=True))

    def used(self, quoted: bytes) -> set[int]:
        """The positions of the constraints whose couplings have a dual."""
        return set(self._couplings.sources[self._duals(quoted) != 0].tolist()) - {_NO_RULE}

    def rooms(self, given: bytes) -> Vector:
        """See `Commit`."""
        near, far = unpacked(given, 4 * len(self._shift)).reshape(2, 2, len(self._shift))
        return np.array([*room_in(self._matrix, *near), *room_in(self._matrix, *far)])

    def _duals(self, quoted: bytes) -> Vector:
        return unpacked(quoted, len(self._shift))[len(self._clear) :][: len(self._offsets)]

    def _split(self, is_foreign: Mask) -> _CouplingRows | None:
        """Take the rules and costs on others' variables out of the model, if they are few."""
        built, model = self.built, self.built.model
        sources, everything = built.sources, np.ones(len(is_foreign), np.bool_)
        is_coupling = np.bincount(model.matrix.rows, is_foreign[model.matrix.columns], len(model.row_low)) > 0
        rules, costs = model.only(is_coupling, everything), model.costs * is_foreign
        weights, coupling_sources = np.zeros(is_coupling.sum()), sources[is_coupling]
        if largest := abs(costs).max():
            rules = rules.with_rows(
                np.array([-np.inf]), np.array([np.inf]), Sparse.of_dense(costs[None] / largest)
            )
            weights, coupling_sources = np.append(weights, largest), np.append(coupling_sources, -1)
        if len(weights) > is_foreign.sum():
            return None
        idle = np.zeros(len(is_foreign)).clip(model.low, model.high)
        low, high = (np.where(is_foreign, idle, end) for end in (model.low, model.high))
        rest = model._replace(costs=model.costs - costs, low=low, high=high).only(~is_coupling, everything)
        self.built = built._replace(model=rest, sources=sources[~is_coupling])
        rows, columns, values, shape = rules.matrix
        own, foreign = (
            Sparse(rows[at], columns[at], values[at], shape)
            for at in (~is_foreign[columns], is_foreign[columns])
        )
        return _CouplingRows(own, foreign, rules.row_low, rules.row_high, weights, coupling_sources)

    def _terms_for(self, owner: int, rng: Random) -> MaskedTerms:
        """The offsets of a coupling add up to its limit."""
        names = list(self.built.part.variables)
        masked_terms: dict[int, dict[str, float]] = {}
        for coupling, column, price in sorted(
            zip(*(field.tolist() for field in self._couplings.foreign[:3]), strict=True)
        ):
            if self._seat.owners[names[column]] == owner:
                masked_terms.setdefault(coupling, {})[names[column]] = price
        offsets = {
            coupling: rng.gauss(0, _USUAL_OFFSET) * max(map(abs, prices.values()))
            for coupling, prices in masked_terms.items()
        }
        self._offsets[list(offsets)] -= list(offsets.values())
        return MaskedTerms(
            tuple((coupling, offsets[coupling], prices) for coupling, prices in masked_terms.items())
        )


def _copies(columns: Indices, size: int) -> _CouplingRows:
    count, zeros = len(columns), np.zeros(len(columns))
    own = Sparse(np.arange(count), columns, np.ones(count), (count, size))
    return _CouplingRows(own, own._replace(values=-own.values), zeros, zeros, zeros, np.full(count, _NO_RULE))


def _masked(couplings: _CouplingRows, rng: Random) -> _CouplingRows:
    count = len(couplings.low)
    order = np.array(rng.sample(range(count), count), np.intp)
    factors = np.array([rng.choice([-1, 1]) * 2 ** rng.uniform(-2, 2) for _ in range(count)])
    own, foreign = (
        matrix._replace(rows=np.argsort(order)[matrix.rows], values=matrix.values * factors[matrix.rows])
        for matrix in (couplings.own, couplings.foreign)
    )
    low, high = np.sort([couplings.low * factors, couplings.high * factors], axis=0)[:, order]
    return _CouplingRows(
        own, foreign, low, high, (couplings.weights / factors)[order], couplings.sources[order]
    )
