"""Decimals, and their exact removal: a test's sides are scaled alike, and a cost is counted in smaller units.

A weight is a number that is kept exact. While an expression is being read, one that is not an integer is
`("weight", number)`, and `("ratio", a, b)` is an exact division. Neither reaches a problem.
"""

import math
import re
from collections.abc import Iterable
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from numbers import Rational, Real
from typing import Any, TypeAlias, TypeVar

from agentnet.protocols.errors import InputError
from agentnet.protocols.model.constraints import without_global
from agentnet.protocols.model.costs import Cost, CostTable, preference
from agentnet.protocols.model.expression import (
    COMPARISONS,
    GLOBALS,
    Tree,
    Value,
    evaluator,
    numbered,
)
from agentnet.protocols.model.limits import MAX_DIGITS, within
from agentnet.protocols.model.reals import LinearCost
from agentnet.protocols.model.relations import Formula, Row
from agentnet.protocols.model.schedules import ARGUMENTS, Schedule, Task, schedule_of
from agentnet.protocols.model.validate import check_number, checked_row, checked_value, shown, tree_size

Exact: TypeAlias = int | Fraction
Weight: TypeAlias = Exact | float  # a float is infinite
Number: TypeAlias = float | Decimal | Fraction  # what a program may give
Function = TypeVar("Function", bound=Formula | CostTable | LinearCost)

DECIMAL = re.compile(r"[+-]?([0-9]+\.[0-9]*|\.[0-9]+|[0-9]+(?=[eE]))([eE][+-]?[0-9]+)?")
_TOO_LARGE = 10**MAX_DIGITS


def weight(written: object) -> Weight:
    """The number that a text stands for."""
    text = str(written).strip()
    try:
        number = Decimal(text.lower().replace(".inf", "inf"))
    except InvalidOperation:
        number = Decimal("nan")
    if number.is_nan():
        raise InputError(f"a cost is a number or infinity, not {shown(text)}")
    if number.is_infinite():
        return float(number)
    within(max(len(text), abs(number.adjusted())), MAX_DIGITS, "digits in a number")
    return _simplest(Fraction(number))


def exact(number: object) -> Exact:
    """A finite number, or a decimal's text. A float counts as the shortest decimal that stands for it."""
    if isinstance(number, Rational) and not isinstance(number, bool):
        top, bottom = (int(checked_value(end)) for end in (number.numerator, number.denominator))
        return top if bottom == 1 else Fraction(top, bottom)
    if isinstance(number, Real | Decimal | str) and re.fullmatch(rf"-?[0-9]+|{DECIMAL.pattern}", str(number)):
        found = weight(number)
        assert not isinstance(found, float)
        return found
    raise InputError(f"expected a finite number, such as 3 or 0.25, not {shown(number)}")


def written(number: Exact) -> str:
    """A number with all its digits and no more, or as a division if those never end."""
    places = _places(number.denominator)
    if places is None:
        return f"({number.numerator} / {number.denominator})"
    decimal = Decimal(f"{int(number * 10**places)}e-{places}")
    return format(decimal, "e" if decimal.adjusted() < -9 else "f")


def rounded(value: Value, thousands: str = "") -> str:
    """A value for people to read. A float has at most 10 digits and 9 decimals, past which it is noise."""
    if not isinstance(value, float):
        return value if isinstance(value, str) else f"{value:{thousands}}"
    places = max(0, 10 - len(f"{abs(value):.0f}"))
    text = f"{value:z{thousands}.{places}f}"
    return text.rstrip("0").rstrip(".") if places else text


def leaf(number: Weight) -> Tree:
    """The tree of a weight."""
    return number if isinstance(number, int) else ("weight", number)


def constant(tree: Tree) -> Weight | None:
    """The weight that a tree is, or None if it is anything more than a signed number."""
    match tree:
        case int(number) | ("weight", number):
            return number
        case ("neg", operand) if (inner := constant(operand)) is not None:
            return -inner
    return None


def whole(test: Tree) -> Tree:
    """The test with no decimals."""
    return as_fraction(test)[0]


def in_decimals(cost: Tree) -> tuple[Tree, int]:
    """A tree with no decimals that is worth this one times a power of ten, and that power."""
    tree, denominator = as_fraction(cost)
    decimals = decimals_for(denominator)
    return scaled(tree, 10**decimals // denominator), decimals


def weighted_preference(test: Tree, amount: Exact) -> Tree:
    """The tree that is worth the amount where the test is false."""
    return preference(test, amount) if isinstance(amount, int) else ("mul", leaf(amount), preference(test))


def scaled(tree: Tree, factor: int) -> Tree:
    """The tree times an integer."""
    match tree:
        case _ if factor == 1:
            return tree
        case int():
            return tree * factor
        case ("if", test, int(then), int(otherwise)):
            return ("if", test, then * factor, otherwise * factor)
        case ("mul", int(first), *others):
            return ("mul", first * factor, *others)
    return ("mul", factor, tree)


def unscaled(tree: Tree, factor: Fraction) -> Tree:
    """The tree times a factor, which is taken down to its numbers, as a person would have written them."""
    match tree:
        case _ if factor == 1:
            return tree
        case int():
            return leaf(_simplest(tree * factor))
        case ("mul", int(first), other):
            return unscaled(other, first * factor)
        case ("mul", int(first), *others) if others:
            return unscaled(("mul", *others), first * factor)
        case ("mul", *others):
            return ("mul", leaf(_simplest(factor)), *others)
        case (name, *operands) if factor > 0 and factor.denominator > 1:
            if name in ("add", "sub", "neg", "abs", "min", "max", "if"):
                first = int(name == "if")
                return (name, *operands[:first], *[unscaled(each, factor) for each in operands[first:]])
    return ("mul", leaf(_simplest(factor)), tree)


def finer(function: Function, digits: int) -> Function:
    """A cost function that is counted with so many more decimals."""
    if not digits:
        return function
    if isinstance(function, Formula):
        return Formula(scaled(function.tree, 10**digits))  # type: ignore[return-value]
    return Cost((), function).finer(digits).function  # type: ignore[return-value]


def as_fraction(tree: Tree) -> tuple[Tree, int]:
    """A tree of the model, and the positive integer to divide it by, to get exactly this tree's value."""
    if not isinstance(tree, tuple) or tree[0] == "var":
        return tree, 1
    if tree[0] in ARGUMENTS:
        return _whole_schedule(schedule_of(tree)).tree, 1
    number = constant(tree)
    if isinstance(number, float):
        raise InputError("an infinite cost can only forbid: it cannot be a gain, or part of a calculation")
    if number is not None:
        return number.numerator, number.denominator
    name, fractions = tree[0], list(map(as_fraction, tree[1:]))
    operands, divisors = [top for top, _ in fractions], [bottom for _, bottom in fractions]
    if name == "ratio":
        by = Fraction(divisors[1], divisors[0] * _divisor(operands[1]))
        return _product([by.numerator, operands[0]], by.denominator)
    if name in ("not", "and", "or", "xor") or max(divisors, default=1) == 1:
        return (name, *operands), 1
    if name == "mul":
        return _product(operands, math.prod(divisors))
    if name == "pow":
        if divisors[1] > 1 or not isinstance(operands[1], int) or operands[1] < 0:
            raise InputError("a power that involves decimals needs a fixed whole exponent, from 0")
        within(operands[1] * len(str(divisors[0])), MAX_DIGITS, "digits in a number")
        return (name, *operands), divisors[0] ** operands[1]
    first, common = int(name == "if"), 1
    for bottom in set(divisors[first:]):
        common = _bounded(math.lcm(common, bottom))
    operands[first:] = [scaled(top, common // bottom) for top, bottom in fractions[first:]]
    return (name, *operands), 1 if name in (*COMPARISONS, *GLOBALS, "in", "div", "floordiv") else common


def _whole_schedule(schedule: Schedule) -> Schedule:
    """Times are scaled alike, and so are the demands and the capacity."""
    tasks = schedule.tasks
    times = _alike([term for task in tasks for term in (task.start, task.duration)])
    capacity, *demands = _alike([schedule.capacity, *(task.demand for task in tasks)])
    present = [whole(task.present) for task in tasks]
    return type(schedule)(tuple(map(Task, times[::2], times[1::2], demands, present)), capacity)


def _alike(terms: list[Tree]) -> list[Tree]:
    scaled_alike: Any = whole(("list", *terms))
    return list(scaled_alike[1:])


def decimals_for(denominator: int) -> int:
    """How many decimal places a fraction with this denominator takes."""
    if (places := _places(denominator)) is None:
        raise InputError(
            "this cost has no exact decimal form, as 1/3 has none; write a decimal such as 0.3333, or"
            " multiply all the costs to clear it"
        )
    return places


def checked_cost_table(rows: Iterable[object], arity: int, default: object) -> tuple[CostTable, int]:
    """The table whose rows each hold a tuple and then its cost, and the decimals that it is counted with."""
    costs: dict[Row, Exact] = {}
    for row in rows:
        cells: list[Any] = list(row) if isinstance(row, Iterable) and not isinstance(row, str) else [row]
        if len(cells) != arity + 1:
            raise InputError(f"the row {shown(cells)} needs {arity} value(s) and then a cost")
        values, cost = checked_row(cells[:-1], arity), exact(cells[-1])
        if None in values:
            raise InputError("a table of costs cannot hold null; `default` is the cost of all other tuples")
        if costs.setdefault(values, cost) != cost:
            both = f"{written(costs[values])} and {written(cost)}"
            raise InputError(f"the tuple {shown(list(values))} has two costs, {both}")
    otherwise = exact(default)
    decimals = max(map(decimals_for, {cost.denominator for cost in (*costs.values(), otherwise)}))
    unit = 10**decimals
    listed = tuple([(row, int(cost * unit)) for row, cost in costs.items()])
    return CostTable(listed, int(otherwise * unit)), decimals


def _simplest(number: Fraction) -> Exact:
    return number.numerator if number.denominator == 1 else number


def _places(denominator: int) -> int | None:
    return next((places for places in range(MAX_DIGITS + 1) if 10**places % denominator == 0), None)


def _bounded(denominator: int) -> int:
    if denominator >= _TOO_LARGE:
        raise InputError(
            f"too many digits in a number, once its decimals are cleared: the limit is {MAX_DIGITS}"
        )
    return denominator


def _product(factors: list[Tree], denominator: int) -> tuple[Tree, int]:
    """A product over a denominator, with its numbers gathered at the front."""
    number = Fraction(math.prod(each for each in factors if isinstance(each, int)), _bounded(denominator))
    others = [each for each in factors if not isinstance(each, int)]
    if not others:
        return number.numerator, number.denominator
    # A factor of 1 is kept before a bare string, so that it is refused as one.
    rest = others[0] if len(others) == 1 and isinstance(others[0], tuple) else ("mul", *others)
    return scaled(rest, number.numerator), number.denominator


def _divisor(tree: Tree) -> int:
    tree_size(tree)
    if not numbered(tree)[0]:
        check_number(tree := without_global(tree), (), ())
        if Formula(tree).holds(()):
            return int(evaluator(tree)(()))
    raise InputError("/ can only divide by a number, and not by 0; write // to divide by a variable")
