"""The restricted master problem: the cheapest convex combination of known offers that fits the hubs' rules.

Each party's weights add up to 1. Every other row may be violated at a cost, which keeps its dual near a
centre.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from agentnet.protocols.engine.values import Slices
from agentnet.protocols.prices.columns import Key, Offer, Weights
from agentnet.protocols.prices.linear import (
    TOLERANCE,
    Indices,
    LinearSolver,
    Mask,
    Model,
    Sparse,
    Vector,
)

_SIGNS = np.array([[1.0], [-1.0]])
# The penalty for breaking a rule is nearly a parabola. These are its pieces' lengths, as shares of what one
# offer can add to the rule, and how far each piece lets the dual go, as a share of the rule's width.
_LENGTHS = np.array([0.03, 0.07, 0.2, 0.7, np.inf])
_REACHES = np.array([0.01, 0.04, 0.12, 0.4, 1.0])


class Combination(NamedTuple):
    """A solution of the master problem."""

    value: float  # with what it pays for breaking rows
    weights: Weights
    own: Vector  # the lead's own columns
    duals: Vector
    shortfall: Vector  # by how much each row's sum is too low; negative if it is too high
    is_reviewed: bool = True  # no other hub has objected to it

    @property
    def fits(self) -> bool:
        return not self.shortfall.any()


class Master:
    """Its columns are the lead's own and then the offers. Its rows are the parties' and then the rules."""

    def __init__(self, own: Model, seats: Sequence[int], solver: LinearSolver) -> None:
        self._solver, self._own = solver, own
        self._row_of = {seat: row for row, seat in enumerate(seats)}
        ones = np.ones(len(seats))
        none = Sparse.of([], (len(seats), len(own.costs)))
        self._model = own._replace(matrix=none, row_low=ones, row_high=ones)
        self._model = self._model.with_rows(own.row_low, own.row_high, own.matrix)
        self.offers: dict[Key, Offer] = {}  # in the order of their columns
        self._parties: Indices = np.empty(0, np.intp)  # each offer's row
        self._places: Indices  # of its columns in the program, where slacks lie between them
        self._spent = 0.0
        self.status = "optimal"  # of its last combination
        self._sizes = np.zeros(self.rules)  # for each rule, the most that one offer adds to it
        self._load()

    @property
    def effort(self) -> float:
        return self._spent + self._program.effort

    @property
    def rules(self) -> int:
        return len(self._model.row_low) - len(self._row_of)

    def add_offers(self, offers: Mapping[Key, Offer], costs: Vector, sums: Vector) -> None:
        """`sums` has a column for each offer, and a row for each rule."""
        parties = np.array([self._row_of[seat] for seat, _ in offers], np.intp)
        matrix = Sparse.of_dense(np.vstack([np.arange(len(self._row_of))[:, None] == parties, sums]))
        added = costs, np.zeros(len(costs)), np.ones(len(costs)), matrix
        self._places = np.append(self._places, self._reserve(len(costs)))
        self._program.add_columns(costs, added[1], added[2] * np.inf, matrix)
        self._model, self._parties = self._model.with_columns(*added), np.append(self._parties, parties)
        self.offers |= offers
        self._sizes = np.maximum(self._sizes, abs(sums).max(axis=1))

    def add_rule(self, charges: Mapping[Key, float], limit: float) -> None:
        """The offers' charges must add up to at most the limit. Its dual is not negative."""
        row = np.array([[0.0] * len(self._own.costs) + [-charges.get(key, 0.0) for key in self.offers]])
        matrix, ends = Sparse.of_dense(row), (np.array([-limit]), np.array([np.inf]))
        self._model, self._sizes = (
            self._model.with_rows(*ends, matrix),
            np.append(self._sizes, abs(row).max()),
        )
        self._program.add_rows(*ends, matrix._replace(columns=self._places[matrix.columns]))
        self._add_slacks(np.array([len(self._model.row_low) - 1]))

    def restrict(self, allowed: Collection[Key], own: Mapping[int, float]) -> None:
        """Combine only these offers, with these of the lead's columns fixed."""
        low, high = self._own.low.copy(), self._own.high.copy()
        low[list(own)] = high[list(own)] = list(own.values())
        used = np.array([key in allowed for key in self.offers], np.bool_)
        self._model = self._model._replace(low=np.append(low, 0.0 * used), high=np.append(high, used))
        self._set_bounds()

    def drop(self, offers: Collection[Key], rules: Mask) -> None:
        columns = [True] * len(self._own.costs) + [key not in offers for key in self.offers]
        self._model = self._model.only(
            np.append(np.ones(len(self._row_of), np.bool_), ~rules), np.array(columns)
        )
        self._parties = self._parties[columns[len(self._own.costs) :]]
        self.offers = {key: offer for key, offer in self.offers.items() if key not in offers}
        self._spent, self._sizes = self.effort, self._sizes[~rules]
        self._load()

    def lagrangian(self, duals: Vector) -> float:
        """The bound at these duals, if no offer were missing."""
        least = self._least(duals, self._model.high[len(self._own.costs) :] > 0)[1]
        return self._model.bound(np.append(least, duals)) if np.isfinite(least).all() else np.inf

    def excess_costs(self, duals: Vector) -> dict[Key, float]:
        """Each offer's reduced cost at these duals, above the least among its party's offers."""
        reduced, least = self._least(duals, True)
        return dict(zip(self.offers, (reduced - least[self._parties]).tolist(), strict=True))

    def solve_stabilised(self, centre: Vector, widths: Vector, is_soft: bool) -> Slices[Combination | None]:
        """Solve with the duals within these widths of the centre. A soft box also draws them towards it."""
        reach = widths[:, None, None] * (_REACHES if is_soft else np.ones(len(_REACHES)))
        penalties = (centre[:, None, None] * _SIGNS + reach).ravel()
        lengths = (np.maximum(self._sizes, TOLERANCE)[:, None, None] * abs(_SIGNS) * _LENGTHS).ravel()
        return self._solve(penalties, lengths)

    def _solve(self, penalties: Vector, lengths: Vector) -> Slices[Combination | None]:
        program, first, parties = self._program, len(self._own.costs), len(self._row_of)
        program.set_costs(self._slacks, penalties)
        program.set_bounds(self._slacks, np.zeros(len(lengths)), lengths)
        self.status, values, duals, *_ = yield from program.relax()
        if values is None or duals is None:
            return None
        point = values[self._places]
        value, sums = (
            self._model.costs @ point + penalties @ values[self._slacks],
            self._model.matrix.times(point),
        )
        shortfall = (sums.clip(self._model.row_low, self._model.row_high) - sums)[parties:]
        shortfall[abs(shortfall) <= TOLERANCE] = 0
        keys, weights = list(self.offers), point[first:]
        combined = tuple(
            (*keys[at], float(weights[at])) for at in np.flatnonzero(weights > TOLERANCE**2).tolist()
        )
        return Combination(float(value), combined, point[:first], duals[parties:], shortfall)

    def choose(self, offers: Collection[Key], start: Collection[Key], effort: float) -> Slices[list[Key]]:
        """The offers of the cheapest combination with one pattern for each party: an integer programme."""
        first, keys = len(self._own.costs), [key for key in self.offers if key in offers]
        columns = np.array([True] * first + [key in offers for key in self.offers])
        model = self._model.only(np.ones(len(self._model.row_low), np.bool_), columns)
        model = model._replace(high=np.append(model.high[:first], np.ones(len(keys))))
        places: dict[tuple[int, int], int] = {}
        patterns = [places.setdefault((key[0], self.offers[key].pattern), len(places)) for key in keys]
        zeros, count = np.zeros(len(places)), len(places)
        members = Sparse(np.array(patterns), first + np.arange(len(keys)), np.ones(len(keys)), (0, 0))
        totals = Sparse(len(model.row_low) + np.arange(count), np.arange(count), zeros - 1, (0, 0))
        model = model.with_rows(zeros, zeros, members).with_columns(zeros, zeros, zeros + 1, totals)
        model.integer[first : first + len(keys)] = False
        program, hint = self._solver.program(model), None
        if start:
            chosen = np.zeros(count)
            chosen[[places[key[0], self.offers[key].pattern] for key in start]] = 1
            program.set_bounds(at := first + len(keys) + np.arange(count), chosen, chosen)
            hint = (yield from program.relax()).values
            program.set_bounds(at, zeros, zeros + 1)
        point = (yield from program.search(model.integer, effort, hint)).values
        self._spent += program.effort
        weights = [] if point is None else point[first : first + len(keys)].tolist()
        return [key for key, weight in zip(keys, weights, strict=False) if weight > TOLERANCE]

    def _least(self, duals: Vector, counted: Mask | bool) -> tuple[Vector, Vector]:
        """Each offer's reduced cost, and each party's least among those that are counted."""
        model, least = self._model, np.full(len(self._row_of), np.inf)
        duals = model.usable(np.append(np.zeros(len(least)), duals))
        reduced = model.reduced_costs(duals)[len(self._own.costs) :]
        np.minimum.at(least, self._parties, np.where(counted, reduced, np.inf))
        return reduced, least

    def _load(self) -> None:
        self._program, self._columns = self._solver.program(self._model), 0
        self._places = self._reserve(len(self._model.costs))
        self._slacks = np.empty(0, np.intp)
        self._add_slacks(np.arange(len(self._row_of), len(self._model.row_low)))
        self._set_bounds()

    def _set_bounds(self) -> None:
        """An upper bound on a weight would take a share of its party's dual."""
        high = self._model.high.copy()
        weights = high[len(self._own.costs) :]
        weights[weights > 0] = np.inf
        self._program.set_bounds(self._places, self._model.low, high)

    def _add_slacks(self, rows: Indices) -> None:
        signs = (_SIGNS * np.ones(len(_LENGTHS))).ravel()
        count = len(signs) * len(rows)
        shape = len(self._model.row_low), count
        matrix = Sparse(rows.repeat(len(signs)), np.arange(count), np.tile(signs, len(rows)), shape)
        self._program.add_columns(np.zeros(count), np.zeros(count), np.full(count, np.inf), matrix)
        self._slacks = np.append(self._slacks, self._reserve(count))

    def _reserve(self, count: int) -> Indices:
        self._columns += count
        return np.arange(self._columns - count, self._columns)
