"""True and False in a model: as data in an array, or as what Python has made of a test on variables."""

import operator as op
from collections.abc import Callable, Iterable
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from agentnet.modelling.caller import warn
from agentnet.modelling.operators import Operators

SETTLED_EARLY = "`in`, `not in`, `is` and pandas settle a test at once, so write x.is_in(values) or x == y"


def _as_bool(function: Callable[..., Any], reflected: bool = False) -> Any:
    """A method that does what Python's own True or False would, but gives a Truth for a truth value."""

    def method(self: "Truth", *others: Any) -> Any:
        if any(isinstance(other, Operators) for other in others):
            return NotImplemented
        operands = [bool(each) if isinstance(each, Truth) else each for each in (self, *others)]
        outcome = function(*reversed(operands)) if reflected else function(*operands)
        return Truth(outcome) if isinstance(outcome, bool) else outcome

    return method


def _both_ways(function: Callable[[Any, Any], Any]) -> tuple[Any, Any]:
    return _as_bool(function), _as_bool(function, reflected=True)


@Integral.register
class Truth:
    """A Boolean cell, whose `~` is its opposite.

    Python's own bool would give -2, and so would a subclass of int after `True & cell`. With NumPy's, two
    true cells would add up to 1.
    """

    __slots__ = ("numerator",)
    denominator = 1

    def __init__(self, holds: object) -> None:
        self.numerator = int(bool(holds))

    def __repr__(self) -> str:
        return repr(bool(self))

    def __bool__(self) -> bool:
        return bool(self.numerator)

    def __index__(self) -> int:
        return self.numerator

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(bool(self), dtype)

    __hash__ = __index__
    __invert__, __abs__ = _as_bool(op.not_), _as_bool(op.abs)
    __neg__, __pos__ = _as_bool(op.neg), _as_bool(op.pos)
    __eq__, __ne__, __lt__, __le__, __gt__, __ge__ = map(_as_bool, (op.eq, op.ne, op.lt, op.le, op.gt, op.ge))
    __and__, __rand__ = _both_ways(op.and_)
    __or__, __ror__ = _both_ways(op.or_)
    __xor__, __rxor__ = _both_ways(op.xor)
    __add__, __radd__ = _both_ways(op.add)
    __sub__, __rsub__ = _both_ways(op.sub)
    __mul__, __rmul__ = _both_ways(op.mul)
    __truediv__, __rtruediv__ = _both_ways(op.truediv)
    __floordiv__, __rfloordiv__ = _both_ways(op.floordiv)
    __mod__, __rmod__ = _both_ways(op.mod)
    __pow__, __rpow__ = _both_ways(op.pow)


def doubt_plain(operands: Iterable[object]) -> None:
    """Warn of Python's own True or False among conditions."""
    for operand in operands:
        if isinstance(operand, bool):
            warn(
                f"a plain True or False stands for a condition: {SETTLED_EARLY}."
                " If it is data, take it from an agentnet.array"
            )
            return
