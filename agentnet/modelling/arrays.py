"""Arrays of variables, expressions and constants. NumPy does the slicing and the broadcasting."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from agentnet.modelling import functions
from agentnet.modelling.expressions import (
    Expression,
    Operand,
    is_collection,
    members,
    operation,
    term_of,
    terms_of,
)
from agentnet.modelling.operators import ModellingError, Operators
from agentnet.protocols.model.expression import Value

Cells: TypeAlias = NDArray[np.object_]


class Array(Operators[functions.Operands, "Array"]):
    """An array of variables or expressions, which slices and broadcasts like NumPy's.

    Operators work on each cell, and `@` is the matrix product. An index may be a variable: `price[choice]` is
    the cell that it points at, counting from 0. Where it points outside, the comparison around it is false.
    """

    __slots__ = ("_cells",)

    def __init__(self, cells: Cells) -> None:
        self._cells = cells

    def __repr__(self) -> str:
        cells = np.array2string(self._cells, separator=", ", prefix="Array(", threshold=200)
        return f"Array({cells})"

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self._cells, dtype)

    def __array_function__(self, function: Any, types: Any, arguments: Any, keywords: Any) -> Any:
        """Makes `np.sum(array)` the method, and `np.concatenate` and its like give an Array."""
        if function in (np.sum, np.min, np.max, np.any, np.all):
            return getattr(self, function.__name__)(*arguments[1:], **keywords)
        named = {key: _unwrapped(argument) for key, argument in keywords.items()}
        return _wrapped(function(*map(_unwrapped, arguments), **named))

    def __len__(self) -> int:
        return len(self._cells)

    def __iter__(self) -> Iterator[Any]:
        return map(_wrapped, self._cells)

    def __getitem__(self, key: Any) -> Any:
        indices = key if isinstance(key, tuple) else (key,)
        for axis, index in enumerate(indices):
            if isinstance(index, Expression):
                return self._pointed_at(indices, axis)
        return _wrapped(self._cells[key])

    def __matmul__(self, other: Iterable[Any]) -> Any:
        return _product(self._cells, _cells_of(other))

    def __rmatmul__(self, other: Iterable[Any]) -> Any:
        return _product(_cells_of(other), self._cells)

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of each axis."""
        return self._cells.shape

    @property
    def ndim(self) -> int:
        """The number of axes."""
        return self._cells.ndim

    @property
    def size(self) -> int:
        """The number of cells."""
        return self._cells.size

    @property
    def T(self) -> "Array":
        """The array with its axes reversed, so that a loop goes through the columns."""
        return Array(self._cells.T)

    @property
    def flat(self) -> "Array":
        """All cells on one axis, row by row."""
        return Array(self._cells.ravel())

    def flatten(self) -> "Array":
        """The same as `flat`."""
        return self.flat

    def reshape(self, *shape: Any) -> "Array":
        """The same cells in another shape."""
        return Array(self._cells.reshape(*shape))

    def tolist(self) -> list[Any]:
        """The cells as nested lists."""
        return list(self._cells.tolist())

    def sum(self, axis: int | None = None) -> Any:
        """The total of all cells, or an array of the totals along one axis."""
        return _reduced(functions.sum, self._cells, axis)

    def min(self, axis: int | None = None) -> Any:
        """The least of all cells, or an array of the least along one axis."""
        return _reduced(functions.min, self._cells, axis)

    def max(self, axis: int | None = None) -> Any:
        """The greatest of all cells, or an array of the greatest along one axis."""
        return _reduced(functions.max, self._cells, axis)

    def any(self, axis: int | None = None) -> Any:
        """The condition that some cell holds, or an array of those conditions along one axis."""
        return _reduced(functions.any, self._cells, axis)

    def all(self, axis: int | None = None) -> Any:
        """The condition that every cell holds, or an array of those conditions along one axis."""
        return _reduced(functions.all, self._cells, axis)

    def is_in(self, values: Iterable[Operand]) -> "Array":
        """For each cell, the condition that its value is one of these."""
        options = values if isinstance(values, range) else terms_of(values)
        return Array(_each(lambda c: c.is_in(options) if isinstance(c, Expression) else c in options, self))

    def value_in(self, assignment: Mapping[str, Value]) -> NDArray[Any]:
        """The values under an assignment, as a NumPy array. `result[array]` gives the same."""
        values = _each(lambda c: c.value_in(assignment) if isinstance(c, Expression) else c, self)
        if not all(isinstance(value, int | float) and abs(value) < 2**63 for value in values.flat):
            return values
        return values.astype(
            np.float64 if any(isinstance(value, float) for value in values.flat) else np.int64
        )

    def _apply(self, operator: str, *operands: Any) -> "Array":
        return Array(_each(lambda *cells: operation(operator, *cells), *operands))

    def _pointed_at(self, indices: tuple[Any, ...], axis: int) -> Any:
        if len(indices) > self.ndim or any(index is None or index is ... for index in indices):
            raise IndexError(f"beside a variable, give a number or a slice for at most {self.ndim} axes")
        options = [self[(*indices[:axis], at, *indices[axis + 1 :])] for at in range(self.shape[axis])]
        return _reduced(lambda line: functions.element(terms_of(line), indices[axis]), _cells_of(options), 0)


def array(items: Iterable[Any]) -> Array:
    """An array of any variables, expressions, numbers or strings: from nested lists, NumPy or pandas."""
    if not is_collection(items):
        raise ModellingError("agentnet.array takes a list of items; to declare variables, write party.array")
    return Array(_cells_of(items))


def _cells_of(item: Any) -> Cells:
    if isinstance(item, Array):
        return item._cells
    if not is_collection(item):
        cell = np.empty((), object)
        cell[()] = bool(item) if isinstance(item, bool | np.bool_) else term_of(item)
        return cell
    rows = list(map(_cells_of, members(item)))
    if len({row.shape for row in rows}) > 1:
        raise ModellingError("the rows of an array must all have the same length")
    return np.stack(rows) if rows else np.empty(0, object)


def _wrapped(selection: Any) -> Any:
    return Array(selection) if isinstance(selection, np.ndarray) else selection


def _unwrapped(argument: Any) -> Any:
    if isinstance(argument, list | tuple):
        return type(argument)(map(_unwrapped, argument))
    return argument._cells if isinstance(argument, Array) else argument


def _each(function: Callable[..., Any], *operands: Any) -> Cells:
    arrays = list(map(_cells_of, operands))
    try:
        np.broadcast_shapes(*(cells.shape for cells in arrays))
    except ValueError:
        shapes = " and ".join(str(cells.shape) for cells in arrays)
        raise ModellingError(f"arrays of the shapes {shapes} do not fit together") from None
    outcome: Cells = np.frompyfunc(function, len(arrays), 1)(*arrays)
    return outcome


def _reduced(function: Callable[[Any], Any], cells: Cells, axis: int | None) -> Any:
    lines = cells.ravel() if axis is None else np.moveaxis(cells, axis, -1)
    outcome = np.empty(lines.shape[:-1], object)
    for position in np.ndindex(outcome.shape):
        outcome[position] = function(lines[position])
    return _wrapped(outcome[()])


def _product(left: Cells, right: Cells) -> Any:
    if not (0 < left.ndim <= 2 and 0 < right.ndim <= 2 and left.shape[-1] == right.shape[0]):
        raise ModellingError(f"arrays of the shapes {left.shape} and {right.shape} have no matrix product")
    columns = right.ndim == 2
    return (Array(left[..., None] if columns else left) * Array(right)).sum(-2 if columns else -1)
