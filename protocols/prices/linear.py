"""Linear programmes, and the interface behind which a host solves them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Sequence
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from agentnet.protocols.engine.solver import Assignment
from agentnet.protocols.engine.values import Slices
from agentnet.protocols.model.expression import Value
from agentnet.protocols.model.problem import Problem

Vector: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
# A number that follows from one variable: 1 or 0 for whether it has this value or, with None, its size.
Feature: TypeAlias = tuple[str, Value | None]

TOLERANCE = 1e-6  # by which a solver's answer may miss a row or an integer
FEW = 64  # a count below this is a discrete choice, since rounding it matters
_NARROWING_PASSES = 5
ROUNDING = 1e-13  # relative; far more than a sum of doubles can be off by


class Sparse(NamedTuple):
    """A matrix, as its entries that are not zero."""

    rows: Indices
    columns: Indices
    values: Vector
    shape: tuple[int, int]

    @classmethod
    def of(cls, entries: Sequence[tuple[int, int, float]], shape: tuple[int, int]) -> "Sparse":
        table = np.array(entries, np.float64).reshape(-1, 3)
        return cls(table[:, 0].astype(np.intp), table[:, 1].astype(np.intp), table[:, 2].copy(), shape)

    @classmethod
    def of_dense(cls, table: Vector) -> "Sparse":
        rows, columns = np.nonzero(table)
        return cls(rows, columns, table[rows, columns], table.shape)

    @property
    def transposed(self) -> "Sparse":
        return Sparse(self.columns, self.rows, self.values, self.shape[::-1])

    @property
    def absolute(self) -> "Sparse":
        return self._replace(values=abs(self.values))

    def times(self, vector: Vector) -> Vector:
        sums = np.bincount(self.rows, self.values * vector[self.columns], self.shape[0])
        return sums.astype(np.float64, copy=False)

    def joined(self, other: "Sparse") -> "Sparse":
        """The entries of both, in the other's shape."""
        rows, columns, values = (np.concatenate(pair) for pair in zip(self[:3], other[:3], strict=True))
        return Sparse(rows, columns, values, other.shape)

    def picked(self, columns: Indices) -> "Sparse":
        """These columns, in this order."""
        places = np.full(self.shape[1], -1)
        places[columns] = np.arange(len(columns))
        kept = places[self.columns] >= 0
        return Sparse(
            self.rows[kept], places[self.columns[kept]], self.values[kept], (self.shape[0], len(columns))
        )

    def only(self, rows: Mask, columns: Mask) -> "Sparse":
        """These rows and columns, numbered anew."""
        kept = rows[self.rows] & columns[self.columns]
        places = np.cumsum(rows)[self.rows[kept]] - 1, np.cumsum(columns)[self.columns[kept]] - 1
        return Sparse(*places, self.values[kept], (int(rows.sum()), int(columns.sum())))


class Model(NamedTuple):
    """Minimise `costs @ x`, with `low <= x <= high` and `row_low <= matrix @ x <= row_high`."""

    costs: Vector
    low: Vector
    high: Vector
    integer: Mask
    matrix: Sparse
    row_low: Vector
    row_high: Vector

    def only(self, rows: Mask, columns: Mask) -> "Model":
        kept: list[Any] = [field[columns] for field in self[:4]]
        return Model._make([*kept, self.matrix.only(rows, columns), self.row_low[rows], self.row_high[rows]])

    def with_columns(self, costs: Vector, low: Vector, high: Vector, matrix: Sparse) -> "Model":
        """The new ones are integers."""
        count, added = len(self.costs), (costs, low, high, np.ones(len(costs), np.bool_))
        shape = len(self.row_low), count + len(costs)
        matrix = self.matrix.joined(matrix._replace(columns=matrix.columns + count, shape=shape))
        return Model._make([*map(np.append, self[:4], added), matrix, *self[5:]])

    def with_rows(self, low: Vector, high: Vector, matrix: Sparse) -> "Model":
        count = len(self.row_low)
        shape = count + len(low), len(self.costs)
        matrix = self.matrix.joined(matrix._replace(rows=matrix.rows + count, shape=shape))
        low, high = np.append(self.row_low, low), np.append(self.row_high, high)
        return self._replace(matrix=matrix, row_low=low, row_high=high)

    @property
    def dual_signs(self) -> Vector:
        """For each row: 1 if it has only a lower side, -1 if only an upper one, and else 0."""
        return np.isfinite(self.row_low) * 1.0 - np.isfinite(self.row_high)

    def usable(self, duals: Vector) -> Vector:
        """The duals, with 0 for any that leans on a side which its row does not have."""
        return np.where(np.isfinite(np.where(duals > 0, self.row_low, self.row_high)), duals, 0.0)

    def sides(self, duals: Vector) -> Vector:
        """The side of each row that its dual leans on."""
        return np.where(duals > 0, self.row_low, np.where(duals < 0, self.row_high, 0.0))

    def reduced_costs(self, duals: Vector) -> Vector:
        return self.costs - self.matrix.transposed.times(duals)

    def bound(self, duals: Vector, counted: Mask | bool = True) -> float:
        """No solution costs less. That holds for any duals, so it trusts no solver's tolerances.

        Columns that are not `counted` are left for others to add, at their reduced costs. See Neumaier and
        Shcherbina, "Safe bounds in linear and mixed-integer linear programming".
        """
        duals, transposed = self.usable(duals), self.matrix.transposed
        reduced = self.reduced_costs(duals)
        rows = duals * self.sides(duals)
        columns = counted * reduced * np.where(reduced > 0, self.low, self.high)
        sizes = (abs(self.costs) + transposed.absolute.times(abs(duals))) @ np.maximum(-self.low, self.high)
        return float(rows.sum() + columns.sum() - ROUNDING * (sizes + abs(rows).sum()))

    def narrowed(self, low: Vector, high: Vector) -> tuple[Vector, Vector] | None:
        """These bounds, tightened by what each row leaves its columns. None if a row cannot hold."""
        rows, columns, values, (count, _) = self.matrix
        low, high, rising = low.copy(), high.copy(), values > 0
        for _ in range(_NARROWING_PASSES):
            ends = values * low[columns], values * high[columns]
            least, most = (np.bincount(rows, pick(*ends), count) for pick in (np.minimum, np.maximum))
            above, below = (self.row_high - least)[rows], (most - self.row_low)[rows]
            width = high - low
            up, down = width.copy(), width.copy()
            np.minimum.at(up, columns, np.where(rising, above, below) / abs(values))
            np.minimum.at(down, columns, np.where(rising, below, above) / abs(values))
            up, down = (np.where(self.integer, np.floor(room + TOLERANCE), room) for room in (up, down))
            low, high = np.where(down < width, high - down, low), np.where(up < width, low + up, high)
            if (low > high + TOLERANCE).any():
                return None
            if (high - low >= width - TOLERANCE).all():
                break
        return np.minimum(low, high), high


class Solved(NamedTuple):
    status: Literal["optimal", "infeasible", "unbounded", "stopped"]
    values: Vector | None = None  # the best solution found
    duals: Vector | None = None  # of a relaxation's rows
    bound: float = -np.inf  # of a search: no integer solution costs less
    others: Sequence[Vector] = ()  # solutions that a search met on its way


class Program(ABC):
    """A model in a solver, which starts each solution from the last. Effort is in deterministic seconds."""

    effort = 0.0  # spent so far

    @abstractmethod
    def set_costs(self, columns: Indices, costs: Vector) -> None: ...

    @abstractmethod
    def set_bounds(self, columns: Indices, low: Vector, high: Vector) -> None: ...

    @abstractmethod
    def add_columns(self, costs: Vector, low: Vector, high: Vector, matrix: Sparse) -> None: ...

    @abstractmethod
    def add_rows(self, low: Vector, high: Vector, matrix: Sparse) -> None: ...

    @abstractmethod
    def relax(self) -> Slices[Solved]:
        """Solve it with no regard to which columns are integers."""

    @abstractmethod
    def search(
        self,
        integer: Mask,
        effort: float,
        start: Vector | None = None,
        gap: float = 0,
        thorough: bool = False,
        presolve: bool = False,
    ) -> Slices[Solved]:
        """Solve it with integers in these columns.

        A `thorough` search takes longer over easy models. A brief one may `presolve`, where much is fixed.
        """


class Relaxation(ABC):
    """A part as a model, in which each of the part's solutions has a point of the same cost."""

    is_exact = True  # and each integer point is a solution

    @abstractmethod
    def features(self, name: str) -> tuple[Value | None, ...]:
        """Those that the part's rules and costs depend on."""

    @abstractmethod
    def model(self, features: Sequence[Feature]) -> Slices["FeatureModel"]:
        """It may be called once."""

    @abstractmethod
    def encoded(self, values: Assignment) -> dict[int, int]:
        """The columns that follow directly from the values."""

    @abstractmethod
    def decoded(self, point: Vector) -> Assignment:
        """The values at an integer point."""


class FeatureModel(NamedTuple):
    """A part's model. Its first column is fixed at 1, so that column's coefficients are constants."""

    model: Model
    features: Sparse  # a row for each
    encodings: Mask  # the rows that only say that one variable has one value


class LinearSolver(NamedTuple):
    relaxation: Callable[[Problem, Collection[str]], Slices[Relaxation]]  # given the variables that it prices
    program: Callable[[Model], Program]
    precise: Callable[[Model], Program]  # for real variables, whose values are not rounded afterwards


def is_integral(values: Vector) -> bool:
    return bool((abs(values - np.rint(values)) <= TOLERANCE).all())
