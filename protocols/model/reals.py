"""Real variables, and the linear rows and costs of a party's own model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real as Number
from operator import mul
from typing import Any, NoReturn

from agentnet.protocols.errors import InputError
from agentnet.protocols.model.times import is_time, time_refusal

TOLERANCE = 1e-6  # relative; by this much a real value may miss a limit
REAL_DECIMALS = 9  # a problem with reals counts its costs to at least so many
_WRITTEN = 1e-11  # relative; integer terms are excused only the rounding of its numbers in a file
NO_LIMIT = 1e20  # solvers read a limit of this size as none


@dataclass(frozen=True, init=False)
class Real(Sequence[Any]):
    """The domain of a real variable: any number from `low` to `high`. None is no limit.

    With `whole` it holds only the integers, however many. Such variables stand only in linear terms.
    """

    low: float
    high: float
    whole: bool

    def __init__(self, low: float | None, high: float | None, whole: bool = False) -> None:
        object.__setattr__(self, "low", _limit(low, -math.inf))
        object.__setattr__(self, "high", _limit(high, math.inf))
        object.__setattr__(self, "whole", bool(whole))

    def __contains__(self, value: object) -> bool:
        if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < NO_LIMIT:
            return False
        if self.whole:
            return isinstance(value, int) and self.low <= value <= self.high
        slack = TOLERANCE * max(abs(value), 1)
        return self.low - slack <= value <= self.high + slack

    def __bool__(self) -> bool:
        if self.whole and math.isfinite(self.low):
            return math.ceil(self.low) <= self.high
        return self.low <= self.high and self.low < math.inf and self.high > -math.inf

    def _unlisted(self, *_: object) -> NoReturn:
        raise InputError("a real variable has no list of values, so it can stand only in linear terms")

    __len__ = __iter__ = __getitem__ = __reversed__ = index = _unlisted


def _limit(end: object, none: float) -> float:
    if end is None:
        return none
    if not isinstance(end, float) and is_time(end):
        raise time_refusal(end)
    if isinstance(end, bool) or not isinstance(end, Number | Decimal) or end != end:
        raise InputError(f"the limits of a real variable are numbers, or None for no limit, not {end!r:.60}")
    number: Any = end
    return float(number) if abs(number) < NO_LIMIT else math.inf if number > 0 else -math.inf


@dataclass(frozen=True)
class Linear:
    """A weighted sum of the scope's values must lie from `low` to `high`, to the tolerance."""

    coefficients: tuple[float, ...]
    low: float
    high: float

    def holds(self, values: Sequence[Any]) -> bool:
        terms = list(map(mul, self.coefficients, values))
        total = math.fsum(terms)
        if self.low <= total <= self.high:
            return True
        reals = [(abs(c), abs(x)) for c, x in zip(self.coefficients, values, strict=True) if type(x) is float]
        sizes = [c for c, _ in reals] or [1.0]
        # Only real terms earn a tolerance, or a large coefficient on a switch would let much through. Near
        # zero it is as strict as if the variables were about 1.
        size = max(min(sizes), 1e-3 * max(sizes), *(c * x for c, x in reals))
        slack = TOLERANCE * size + _WRITTEN * max(map(abs, terms), default=0.0)
        return self.low - slack <= total <= self.high + slack


@dataclass(frozen=True)
class LinearCost:
    """A weighted sum and a constant, counted in units of ten to the power of minus `decimals`."""

    coefficients: tuple[float, ...]
    constant: float
    decimals: int

    def value(self, values: Sequence[Any]) -> int:
        total = math.fsum([self.constant, *map(mul, self.coefficients, values)])
        return round(Decimal(f"{total:.15g}").scaleb(self.decimals))

    @property
    def tree(self) -> NoReturn:
        raise InputError("a model's cost has real coefficients, which a search over values cannot take")
