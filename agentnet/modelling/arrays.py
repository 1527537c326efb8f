"""Arrays of variables, expressions and constants. NumPy does the slicing and the broadcasting."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any, NoReturn, TypeAlias

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple
from numpy.typing import NDArray

from agentnet.modelling import functions
from agentnet.modelling.expressions import (
    CONNECTIVES,
    Expression,
    Operand,
    is_collection,
    members,
    operation,
    term_of,
    terms_of,
)
from agentnet.modelling.indexing import Cells, has_expressions, selected
from agentnet.modelling.operators import ModellingError, Operators
from agentnet.modelling.truths import Truth, doubt_plain
from agentnet.protocols.errors import InputError
from agentnet.protocols.model.expression import Value
from agentnet.protocols.model.validate import shown

Axes: TypeAlias = int | tuple[int, ...] | None

_REFUSALS = (TypeError, ValueError, IndexError, AttributeError)  # how NumPy says that it cannot
_REDUCTIONS: dict[object, str] = {np.sum: "sum", np.min: "min", np.max: "max", np.any: "any", np.all: "all"}
_REDUCTIONS |= {np.amin: "min", np.amax: "max"}
_BORROWED = ("copy", "cumsum", "diagonal", "dot", "mean", "prod", "repeat", "squeeze", "swapaxes", "trace")


class ArrayError(ModellingError, IndexError, AttributeError):
    """What NumPy refuses, or an Array lacks. Programs may catch it as they would NumPy's own errors."""


class Array(Operators[functions.Operands, "Array"]):
    """An array of variables or expressions, which slices and broadcasts like NumPy's.

    Operators work on each cell, and `@` is the matrix product. An index may be a variable, or an array of
    them: `price[choice]` is the cell that it points at, counting from 0. Where it points outside, the
    comparison around it is false.
    """

    __slots__ = ("_cells",)

    def __init__(self, cells: Cells) -> None:
        self._cells = cells

    def __repr__(self) -> str:
        cells = np.array2string(self._cells, separator=", ", prefix="Array(", threshold=200)
        return f"Array({cells})"

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self._cells, dtype)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **keywords: Any) -> Any:
        if ufunc is np.matmul and not keywords:
            return _product(*map(_cells_of, operands))
        return super().__array_ufunc__(ufunc, method, *operands, **keywords)

    def __array_function__(self, function: Any, types: Any, arguments: Any, keywords: Any) -> Any:
        """Makes `np.sum(array)` the method, and `np.concatenate` and its like give an Array."""
        try:
            if arguments and arguments[0] is self:
                if function in _REDUCTIONS:
                    return getattr(self, _REDUCTIONS[function])(*arguments[1:], **keywords)
                if function in _ON_CONDITIONS and has_expressions(self._cells):
                    return _ON_CONDITIONS[function](*arguments, **keywords)
            named = {key: _unwrapped(argument) for key, argument in keywords.items()}
            return _rewrapped(function(*map(_unwrapped, arguments), **named))
        except _REFUSALS as error:
            raise _refusal(f"np.{function.__name__} cannot take this array", error) from None

    def __getattr__(self, name: str) -> Any:
        if name in _BORROWED:
            return partial(getattr(np, name), self)
        if name.startswith("_"):
            raise AttributeError(name)
        raise ArrayError(f"an agentnet.Array has no {name!r}; result[array] is NumPy's array of its values")

    def __len__(self) -> int:
        return len(self._cells)

    def __iter__(self) -> Iterator[Any]:
        return map(_wrapped, self._cells)

    def __getitem__(self, key: Any) -> Any:
        try:
            return _wrapped(selected(self._cells, key))
        except _REFUSALS as error:
            raise _refusal(f"{shown(key)} is no index for the shape {self.shape}", error) from None

    def __setitem__(self, key: Any, value: Any) -> NoReturn:
        raise ModellingError(
            "the cell at an index cannot be assigned: require that it equals the value, or make a new array"
        )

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

    def flatten(self, order: str = "C") -> "Array":
        """The same as `flat` or, with the order "F", column by column."""
        return self._rearranged("ravel", order)

    ravel = flatten

    def reshape(self, *shape: Any, order: str = "C") -> "Array":
        """The same cells in another shape."""
        return self._rearranged("reshape", *shape, order=order)

    def transpose(self, *axes: Any) -> "Array":
        """The array with its axes in this order."""
        return self._rearranged("transpose", *axes)

    def tolist(self) -> list[Any]:
        """The cells as nested lists."""
        return list(_each(lambda cell: bool(cell) if isinstance(cell, Truth) else cell, self).tolist())

    def sum(self, axis: Axes = None, *, keepdims: bool = False, **others: Any) -> Any:
        """The total of all cells, or an array of the totals along some axes."""
        return self._reduced(functions.sum, axis, keepdims, others)

    def min(self, axis: Axes = None, *, keepdims: bool = False, **others: Any) -> Any:
        """The least of all cells, or an array of the least along some axes."""
        return self._reduced(functions.min, axis, keepdims, others)

    def max(self, axis: Axes = None, *, keepdims: bool = False, **others: Any) -> Any:
        """The greatest of all cells, or an array of the greatest along some axes."""
        return self._reduced(functions.max, axis, keepdims, others)

    def any(self, axis: Axes = None, *, keepdims: bool = False, **others: Any) -> Any:
        """The condition that some cell holds, or an array of those conditions along some axes."""
        return self._reduced(functions.any, axis, keepdims, others)

    def all(self, axis: Axes = None, *, keepdims: bool = False, **others: Any) -> Any:
        """The condition that every cell holds, or an array of those conditions along some axes."""
        return self._reduced(functions.all, axis, keepdims, others)

    def is_in(self, values: Iterable[Operand]) -> "Array":
        """For each cell, the condition that its value is one of these."""
        among = values if isinstance(values, range) else terms_of(values)
        return Array(
            _each(lambda c: c.is_in(among) if isinstance(c, Expression) else Truth(c in among), self)
        )

    def value_in(self, assignment: Mapping[str, Value]) -> NDArray[Any]:
        """The values under an assignment, as a NumPy array. `result[array]` gives the same."""
        values = _each(lambda c: c.value_in(assignment) if isinstance(c, Expression) else term_of(c), self)
        if not all(isinstance(value, int | float) and abs(value) < 2**63 for value in values.flat):
            return values
        return values.astype(
            np.float64 if any(isinstance(value, float) for value in values.flat) else np.int64
        )

    def _apply(self, operator: str, *operands: Any) -> "Array":
        if operator in CONNECTIVES:
            doubt_plain(operands)
        return Array(_each(lambda *cells: operation(operator, *cells), *operands))

    def _rearranged(self, method: str, *arguments: Any, **keywords: Any) -> "Array":
        try:
            return Array(getattr(self._cells, method)(*arguments, **keywords))
        except _REFUSALS as error:
            raise _refusal(f"cannot {method} an array of the shape {self.shape}", error) from None

    def _reduced(
        self, function: Callable[[Any], Any], axis: Axes, keepdims: bool, others: Mapping[str, Any]
    ) -> Any:
        for keyword, value in others.items():
            if value is not None and keyword != "dtype":  # sums are exact, whatever type is asked for
                raise ModellingError(
                    f"{function.__name__} takes `axis` and `keepdims`, and not `{keyword}`; to leave cells"
                    " out, index by a mask or multiply by it"
                )
        try:
            axes = normalize_axis_tuple(tuple(range(self.ndim)) if axis is None else axis, self.ndim)
        except _REFUSALS as error:
            raise _refusal(f"{shown(axis)} is no axis of the shape {self.shape}", error) from None
        lines = np.moveaxis(self._cells, axes, range(-len(axes), 0))
        outcome = np.empty(lines.shape[: self.ndim - len(axes)], object)
        for position in np.ndindex(outcome.shape):
            outcome[position] = function(lines[(*position, ...)].ravel())
        return _wrapped(np.expand_dims(outcome, axes) if keepdims else outcome[()])


def array(items: Iterable[Any]) -> Array:
    """An array of any variables, expressions, numbers or strings: from nested lists, NumPy or pandas."""
    if not is_collection(items):
        raise ModellingError("agentnet.array takes a list of items; to declare variables, write party.array")
    return Array(_cells_of(items))


def _refusal(what: str, error: Exception) -> Exception:
    return error if isinstance(error, InputError) else ArrayError(f"{what}: {error}")


def _cell(item: object) -> object:
    return Truth(item) if isinstance(item, bool | np.bool_ | Truth) else term_of(item)


def _cells_of(item: Any) -> Cells:
    if isinstance(item, Array):
        return item._cells
    if not is_collection(item):
        cell = np.empty((), object)
        cell[()] = _cell(item)
        return cell
    rows = list(map(_cells_of, members(item)))
    if len({row.shape for row in rows}) > 1:
        raise ModellingError("the rows of an array must all have the same length")
    return np.stack(rows) if rows else np.empty(getattr(item, "shape", 0), object)


def _wrapped(selection: Any) -> Any:
    return Array(selection) if isinstance(selection, np.ndarray) else selection


def _unwrapped(argument: Any) -> Any:
    if isinstance(argument, list | tuple):
        return type(argument)(map(_unwrapped, argument))
    if isinstance(argument, Array):
        return argument._cells
    if isinstance(argument, Expression):
        return np.array(argument, object)
    # NumPy would make objects of these in its own way, which adds digits to floats and drops a time's unit.
    is_misread = hasattr(argument, "shape") and np.asarray(argument).dtype.kind in "fmM"
    return _cells_of(argument) if is_misread else argument


def _rewrapped(outcome: Any) -> Any:
    """What one of NumPy's functions gave, in which its other arguments may have left cells of their own."""
    if isinstance(outcome, list | tuple) and all(map(has_expressions, outcome)):
        return type(outcome)(map(_rewrapped, outcome))
    if isinstance(outcome, np.ndarray):
        return _wrapped(np.frompyfunc(_cell, 1, 1)(outcome))
    return outcome


def _each(function: Callable[..., Any], *operands: Any) -> Cells:
    arrays = list(map(_cells_of, operands))
    try:
        np.broadcast_shapes(*(cells.shape for cells in arrays))
    except ValueError:
        shapes = " and ".join(str(cells.shape) for cells in arrays)
        raise ModellingError(f"arrays of the shapes {shapes} do not fit together") from None
    outcome: Cells = np.frompyfunc(function, len(arrays), 1)(*arrays)
    return outcome


def _product(left: Cells, right: Cells) -> Any:
    if not (0 < left.ndim <= 2 and 0 < right.ndim <= 2 and left.shape[-1] == right.shape[0]):
        raise ModellingError(f"arrays of the shapes {left.shape} and {right.shape} have no matrix product")
    columns = right.ndim == 2
    return (Array(left[..., None] if columns else left) * Array(right)).sum(-2 if columns else -1)


def _where(conditions: Array, *choices: Any) -> Array:
    if len(choices) != 2:
        raise ModellingError("the indices at which conditions hold are not known: write np.where(mask, a, b)")
    return Array(_each(functions.if_else, conditions, *choices))


# NumPy's own would ask each cell whether it is true.
_ON_CONDITIONS: dict[object, Callable[..., Any]] = {
    np.where: _where,
    np.isin: lambda cells, values, invert=False: ~cells.is_in(values) if invert else cells.is_in(values),
    np.count_nonzero: lambda cells, *axis, **keywords: (cells != 0).sum(*axis, **keywords),
}
