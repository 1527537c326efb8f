"""The master's rules: the lead's own rows, and rows on which two parties must agree."""

from collections.abc import Mapping

import numpy as np

from agentnet.protocols.prices.mixed.messages import Opened
from agentnet.protocols.prices.mixed.part_model import PartModel
from agentnet.protocols.prices.offers.linear import Indices, Model, Sparse, Vector

_LEAST_PRICE = 1e-8  # of the highest
NO_LIMIT = 1e30  # of a room, since vectors travel only with finite numbers


class Ties:
    """`whole` has the lead's columns and then the parties'. `own` has only those that no offer fills."""

    def __init__(self, built: PartModel | None, parties: Mapping[int, Opened]) -> None:
        none = np.empty(0)
        model = built.model if built else Model(none, none, none, none > 0, Sparse.of([], (0, 0)), none, none)
        places: dict[object, int] = {
            name: at for at, name in enumerate(built.part.variables if built else ())
        }
        first, count = len(model.costs), len(model.costs)
        filled: set[int] = set()
        agreements: list[tuple[int, int]] = []
        self.links: dict[int, Indices] = {}  # the columns that each party's offers fill
        self.names: dict[int, list[int]] = {}  # the lead's columns for those of them that it names
        for seat, (names, masked) in parties.items():
            self.names[seat] = [places[name] for name in names]
            columns = []
            for key in [
                *names,
                *((min(seat, o), max(seat, o), at) for o, size in masked for at in range(size)),
            ]:
                if key in places and places[key] not in filled:
                    column = places[key]
                else:
                    column, count = count, count + 1
                    agreements += [(column, places[key])] if key in places else []
                    places.setdefault(key, column)
                filled.add(column)
                columns.append(column)
            self.links[seat] = np.array(columns, np.intp)
        endless, zeros = np.full(count - first, np.inf), np.zeros(len(agreements))
        entries = [(at, pair[side], 1.0 - 2 * side) for at, pair in enumerate(agreements) for side in (0, 1)]
        model = model.with_columns(np.zeros(count - first), -endless, endless, Sparse.of([], (0, 0)))
        self.whole = model = model.with_rows(zeros, zeros, Sparse.of(entries, (0, 0)))
        self.is_own = np.ones(count, np.bool_)
        self.is_own[list(filled)] = False
        self.own = model.only(np.ones(len(model.row_low), np.bool_), self.is_own)
        own = self.own
        is_open = ~np.isfinite(own.high - own.low)[own.matrix.columns]
        self._leaning = np.isfinite(own.row_low) * 1.0 - np.isfinite(own.row_high)
        self._leaning[own.matrix.rows[is_open]] = 0  # such a column needs its price exactly
        self._blocks = {seat: model.matrix.picked(columns) for seat, columns in self.links.items()}

    def column(self, seat: int, values: Vector) -> tuple[float, Vector]:
        """What an offer costs the lead, and what it adds to each rule."""
        return float(self.whole.costs[self.links[seat]] @ values), self._blocks[seat].times(values)

    def leant(self, duals: Vector) -> Vector:
        """With a trace of a price on each limit. At none, a party may use up room for no gain."""
        return self.own.usable(duals) + _LEAST_PRICE * float(abs(duals).max(initial=0.0)) * self._leaning

    def prices(self, duals: Vector, has_costs: bool = True) -> Vector:
        """For each column."""
        whole = self.whole
        return whole._replace(costs=whole.costs * has_costs).reduced_costs(whole.usable(duals))

    def room(self, seat: int, point: Vector, sharing: int) -> tuple[Vector, Vector]:
        """How far each of a party's columns may fall and rise at once, if so many parties take their room."""
        whole, (rows, columns, values, (count, size)) = self.whole, self._blocks[seat]
        sums, shares = whole.matrix.times(point), sharing * np.maximum(np.bincount(rows, minlength=count), 1)
        above, below = (
            (slack.clip(0) / shares)[rows] for slack in (whole.row_high - sums, sums - whole.row_low)
        )
        down, up = np.full(size, NO_LIMIT), np.full(size, NO_LIMIT)
        np.minimum.at(up, columns, np.where(values > 0, above, below) / abs(values))
        np.minimum.at(down, columns, np.where(values > 0, below, above) / abs(values))
        return down, up
