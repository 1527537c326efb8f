"""The master's rows: the lead's own, and the other parties' masked couplings."""

from collections.abc import Mapping

import numpy as np

from agentnet.protocols.prices.linear import Indices, Model, Sparse, Vector
from agentnet.protocols.prices.mixed.messages import Opened
from agentnet.protocols.prices.mixed.part_model import PartModel

_LEAST_PRICE = 1e-8  # of the highest
_ROUNDING = 1e-13  # of the terms of a price
_NO_LIMIT = 1e30  # of a room, since vectors travel only with finite numbers


class Couplings:
    """`whole` has the lead's columns and then the parties'. `own` has only those that no offer fills."""

    def __init__(self, built: PartModel | None, parties: Mapping[int, Opened]) -> None:
        none = np.empty(0)
        model = built.model if built else Model(none, none, none, none > 0, Sparse.of([], (0, 0)), none, none)
        places = {name: at for at, name in enumerate(built.part.variables if built else ())}
        keys = [(seat, at) for seat, party in parties.items() for at in range(len(party.couplings))]
        numbers = {key: at for at, key in enumerate(keys)}
        rules = [row for party in parties.values() for row in party.couplings]  # a low, a high and a cost
        first, filled = len(model.costs), set[int]()
        rule_of: list[int] = []  # for each new column
        originals: list[tuple[int, int, float]] = []
        self.links: dict[int, Indices] = {}  # the columns that each party's offers fill
        self.names: dict[int, list[int]] = {}  # the lead's columns for those of them that it names
        for seat, (names, couplings, paid) in parties.items():
            self.names[seat], columns = [places[name] for name in names], []
            for column in self.names[seat]:
                if column in filled:  # another party plans with it too, so the two must agree
                    originals.append((len(rules), column, -1.0))
                    rule_of.append(len(rules))
                    rules.append((0.0, 0.0, 0.0))
                columns.append(first + len(rule_of) - 1 if column in filled else column)
                filled.add(column)
            for key in (*((seat, at) for at in range(len(couplings))), *paid):
                columns.append(first + len(rule_of))
                rule_of.append(numbers[key])
            self.links[seat] = np.array(columns, np.intp)
        low, high, weights = np.array(rules, np.float64).reshape(-1, 3).T
        rows, endless = np.array(rule_of, np.intp), np.full(len(rule_of), np.inf)
        entries = Sparse(len(model.row_low) + rows, np.arange(len(rows)), np.ones(len(rows)), (0, 0))
        model = model.with_rows(low, high, Sparse.of(originals, (0, 0)))
        self.whole = model = model.with_columns(weights[rows], -endless, endless, entries)
        self.is_own = np.arange(len(model.costs)) < first
        self.is_own[list(filled)] = False
        self.own = own = model.only(np.ones(len(model.row_low), np.bool_), self.is_own)
        self.is_shared = (
            np.bincount(model.matrix.rows, ~self.is_own[model.matrix.columns], len(own.row_low)) > 0
        )
        is_open = ~np.isfinite(own.high - own.low)[own.matrix.columns]
        self._dual_signs = own.dual_signs
        self._dual_signs[own.matrix.rows[is_open]] = 0  # such a column needs its price exactly
        self._blocks = {seat: model.matrix.picked(columns) for seat, columns in self.links.items()}

    def column(self, seat: int, values: Vector) -> tuple[float, Vector]:
        """What an offer costs the lead, and what it adds to each rule."""
        return float(self.whole.costs[self.links[seat]] @ values), self._blocks[seat].times(values)

    def perturbed(self, duals: Vector) -> Vector:
        """The duals with a tiny price on each limit. At a price of zero, a party may use up slack for no
        gain.
        """
        return self.own.usable(duals) + _LEAST_PRICE * float(abs(duals).max(initial=0.0)) * self._dual_signs

    def prices(self, duals: Vector, has_costs: bool = True) -> Vector:
        """For each column. Where its terms cancel, what rounding leaves would draw it on for ever."""
        whole, duals = self.whole._replace(costs=self.whole.costs * has_costs), self.whole.usable(duals)
        prices = whole.reduced_costs(duals)
        sizes = abs(whole.costs) + whole.matrix.transposed.absolute.times(abs(duals))
        return np.where(abs(prices) > _ROUNDING * sizes, prices, 0.0)

    def rooms(self, seat: int, point: Vector, sharing: int, leeway: tuple[Vector, Vector]) -> Vector:
        """See `Commit`. So many parties take their room at once. The others have this leeway in each rule."""
        whole, block = self.whole, self._blocks[seat]
        sums = whole.matrix.times(point)
        below, above = (sums - whole.row_low).clip(0), (whole.row_high - sums).clip(0)
        near = room_in(block, below / sharing, above / sharing)
        far = room_in(block, (below + leeway[1].clip(0)) / sharing, (above + leeway[0].clip(0)) / sharing)
        return np.array([*near, *far])


def room_in(matrix: Sparse, below: Vector, above: Vector) -> tuple[Vector, Vector]:
    """How far each column may fall and rise, if all do so at once and each row has this much room."""
    rows, columns, values, (count, size) = matrix
    shares = np.bincount(rows, minlength=count)[rows] * abs(values)
    down, up = np.full(size, _NO_LIMIT), np.full(size, _NO_LIMIT)
    np.minimum.at(down, columns, np.where(values > 0, below[rows], above[rows]) / shares)
    np.minimum.at(up, columns, np.where(values > 0, above[rows], below[rows]) / shares)
    return down, up
