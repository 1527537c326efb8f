"""Python's operators, named as in expression trees. Expressions and arrays share them."""

import inspect
from typing import Any, Generic, NoReturn, TypeVar

import numpy as np

from agentnet.modelling.caller import warn
from agentnet.protocols.errors import InputError

Other = TypeVar("Other")
Outcome = TypeVar("Outcome")

_MIRRORED = {"eq": "eq", "ne": "ne", "lt": "gt", "le": "ge", "gt": "lt", "ge": "le"}
_UFUNCS: dict[object, str] = {
    np.add: "add",
    np.subtract: "sub",
    np.multiply: "mul",
    np.divide: "ratio",
    np.floor_divide: "floordiv",
    np.remainder: "floormod",
    np.power: "pow",
    np.negative: "neg",
    np.positive: "add",
    np.absolute: "abs",
    np.minimum: "min",
    np.maximum: "max",
    np.equal: "eq",
    np.not_equal: "ne",
    np.less: "lt",
    np.less_equal: "le",
    np.greater: "gt",
    np.greater_equal: "ge",
    **dict.fromkeys((np.bitwise_and, np.logical_and), "and"),
    **dict.fromkeys((np.bitwise_or, np.logical_or), "or"),
    **dict.fromkeys((np.bitwise_xor, np.logical_xor), "xor"),
    **dict.fromkeys((np.invert, np.logical_not), "not"),
}


class ModellingError(InputError, TypeError):
    """A slip in a model. It is also a TypeError, which is what Python raises for a misused operator."""


class Operators(Generic[Other, Outcome]):
    """Hands every operator to `_apply`, with its operands in the order written."""

    __slots__ = ()
    # pandas then leaves `weights * x` to us, as it would take each comparison for a truth value.
    __pandas_priority__ = 10_000

    def _apply(self, operator: str, *operands: Any) -> Outcome:
        raise NotImplementedError

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **keywords: Any) -> Any:
        """NumPy's operators come here, and so do its functions of the same meaning, such as `np.abs`."""
        if ufunc not in _UFUNCS or method != "__call__" or keywords:
            name = ufunc.__name__ if method == "__call__" else f"{ufunc.__name__}.{method}"
            raise ModellingError(
                f"np.{name}{' with `out` or another keyword' * (method == '__call__' and bool(keywords))}"
                " cannot take expressions: write operators, as in a = a + b, or agentnet.sum and its like"
            )
        given = [each[()] if isinstance(each, np.ndarray) and not each.ndim else each for each in operands]
        operator = _UFUNCS[ufunc]
        if operator in _MIRRORED and given[0] is not self:  # as Python turns `3 < x` round
            return self._apply(_MIRRORED[operator], *reversed(given))
        return self._apply(operator, *given)

    def __add__(self, other: Other) -> Outcome:
        return self._apply("add", self, other)

    def __radd__(self, other: Other) -> Outcome:
        return self._apply("add", other, self)

    def __sub__(self, other: Other) -> Outcome:
        return self._apply("sub", self, other)

    def __rsub__(self, other: Other) -> Outcome:
        return self._apply("sub", other, self)

    def __mul__(self, other: Other) -> Outcome:
        return self._apply("mul", self, other)

    def __rmul__(self, other: Other) -> Outcome:
        return self._apply("mul", other, self)

    def __floordiv__(self, other: Other) -> Outcome:
        return self._apply("floordiv", self, other)

    def __rfloordiv__(self, other: Other) -> Outcome:
        return self._apply("floordiv", other, self)

    def __mod__(self, other: Other) -> Outcome:
        return self._apply("floormod", self, other)

    def __rmod__(self, other: Other) -> Outcome:
        return self._apply("floormod", other, self)

    def __pow__(self, other: Other) -> Outcome:
        return self._apply("pow", self, other)

    def __rpow__(self, other: Other) -> Outcome:
        return self._apply("pow", other, self)

    def __truediv__(self, other: Other) -> Outcome:
        return self._apply("ratio", self, other)

    def __rtruediv__(self, other: Other) -> Outcome:
        return self._apply("ratio", other, self)

    def __neg__(self) -> Outcome:
        return self._apply("neg", self)

    def __pos__(self) -> Outcome:
        return self._apply("add", self)

    def __abs__(self) -> Outcome:
        return self._apply("abs", self)

    def __eq__(self, other: Other) -> Outcome:  # type: ignore[override]
        return self._apply("eq", self, other)

    def __ne__(self, other: Other) -> Outcome:  # type: ignore[override]
        return self._apply("ne", self, other)

    def __lt__(self, other: Other) -> Outcome:
        return self._apply("lt", self, other)

    def __le__(self, other: Other) -> Outcome:
        return self._apply("le", self, other)

    def __gt__(self, other: Other) -> Outcome:
        return self._apply("gt", self, other)

    def __ge__(self, other: Other) -> Outcome:
        return self._apply("ge", self, other)

    def __and__(self, other: Other) -> Outcome:
        return self._apply("and", self, other)

    def __rand__(self, other: Other) -> Outcome:
        return self._apply("and", other, self)

    def __or__(self, other: Other) -> Outcome:
        return self._apply("or", self, other)

    def __ror__(self, other: Other) -> Outcome:
        return self._apply("or", other, self)

    def __xor__(self, other: Other) -> Outcome:
        return self._apply("xor", self, other)

    def __rxor__(self, other: Other) -> Outcome:
        return self._apply("xor", other, self)

    def __invert__(self) -> Outcome:
        return self._apply("not", self)

    def implies(self, other: Other) -> Outcome:
        """The condition that `other` holds whenever this one does."""
        return self._apply("or", self._apply("not", self), other)

    def __bool__(self) -> NoReturn:
        frame = inspect.currentframe()
        asker = frame.f_back.f_globals.get("__name__") if frame and frame.f_back else None
        if str(asker).startswith("pandas.core.ops"):  # it takes the error for "not equal"
            warn("pandas compares variables to a plain True or False: write agentnet.array(column) == value")
        raise ModellingError(
            "an expression is neither true nor false until the problem is solved. Write\n"
            "  (a) & (b), (a) | (b) and ~(a) for `and`, `or` and `not`\n"
            "  (low <= x) & (x <= high) for the chained comparison low <= x <= high\n"
            "  (a).implies(b) or agentnet.if_else(a, x, y) for `if`\n"
            "  x.is_in([1, 2]) for `in`\n"
            "  agentnet.min, agentnet.max, agentnet.any and agentnet.all for Python's own\n"
            "  result[x] for the value in a solution"
        )
