"""Expression trees as literals and sums."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache
from statistics import mode
from typing import Any

from agentnet.protocols.model.bounds import Span, bounds, combine, may_be_undefined
from agentnet.protocols.model.expression import DIVISIONS, Tree, Value, evaluator, is_test, numbered, subtrees
from agentnet.solvers.flattening.encoding import FEW_VALUES, Encoding, is_plain
from agentnet.solvers.flattening.model import (
    EXACT,
    TRUE,
    UNDER,
    Intervals,
    Linear,
    UntranslatableError,
    as_linear,
    complement,
    intervals_of,
    total,
)

# Where the left side less the right side must lie, and the sign of the left side's error that is safe.
_COMPARISONS: dict[str, tuple[Intervals, int]] = {
    "eq": ([(0, 0)], 0),
    "ne": (complement([(0, 0)]), 0),
    "lt": ([(-math.inf, -1)], -1),
    "le": ([(-math.inf, 0)], -1),
    "gt": ([(1, math.inf)], 1),
    "ge": ([(0, math.inf)], 1),
}
_FUNCTIONS = {"max": "lin_max", "mul": "int_prod", "div": "int_div"}
_MAX_EXPONENT = 40


class Expressions:
    """The trees over one scope. They must be defined everywhere, so that naming one rules nothing out."""

    def __init__(self, model: Encoding, scope: Sequence[str]) -> None:
        self._model, self._scope = model, scope
        self._known: dict[tuple[Tree, int], Linear] = {}

    def require(self, tree: Any, true: bool = True) -> None:
        """Post that a tree is true, or that it is false."""
        model, name = self._model, _operator(tree)
        if name == "not":
            self.require(tree[1], not true)
        elif name == ("and" if true else "or"):
            for operand in tree[1:]:
                self.require(operand, true)
        elif name in _COMPARISONS and not self._membership(tree):
            linear, intervals = self.comparison(tree, UNDER if true else -UNDER)
            model.add_within(linear, intervals if true else complement(intervals))
        else:
            model.add_clause(list(self._disjuncts(tree, true, UNDER)))

    def literal(self, tree: Any, side: int) -> int:
        """The literal for a tree being true."""
        model, name = self._model, _operator(tree)
        if membership := self._membership(tree):
            literal = model.among(*membership)
            return ~literal if name == "ne" else literal
        if table := self._tabulated(tree):
            return model.among(table[0], [value for value, result in table[1].items() if result])
        if name == "not":
            return ~self.literal(tree[1], -side)
        if name == "or":
            return model.any_of(self._disjuncts(tree, True, side), side)
        if name == "and":
            return ~model.any_of(self._disjuncts(tree, False, -side), -side)
        if name in _COMPARISONS:
            return model.within(*self.comparison(tree, side), side)
        if name == "in":
            if all(map(is_plain, tree[2:])):
                return model.within(self._compared(tree[1]), intervals_of(tree[2:]), side)
            return self.literal(("or", 0, *[("eq", tree[1], option) for option in tree[2:]]), side)
        if name == "xor":
            odd = [(count, count) for count in range(1, len(tree), 2)]
            truths = [(1, as_linear(self.literal(operand, EXACT))) for operand in tree[1:]]
            return model.within(total(truths), odd, side)
        return self.literal(("ne", tree, 0), side)

    def comparison(self, tree: Any, side: int) -> tuple[Linear, Intervals]:
        """A sum, and the intervals in which it lies where a comparison is true."""
        name, left, right = tree
        intervals, sign = _COMPARISONS[name]
        if _operator(left) == "abs" and is_plain(right):
            sizes = [(max(low + right, 0), high + right) for low, high in intervals if high + right >= 0]
            return self.number(left[1], EXACT), _mirrored(sizes)
        if sign:
            sides = self.number(left, side * sign), self.number(right, -side * sign)
        else:
            sides = self._compared(left), self._compared(right)
        return total(zip((1, -1), sides, strict=True)), intervals

    def number(self, tree: Any, side: int) -> Linear:
        """The sum for a tree's value. Its coefficients may be of any size."""
        if not isinstance(tree, tuple):
            if isinstance(tree, str):
                raise UntranslatableError
            return {TRUE: int(tree)} if tree else {}
        if (tree, side) not in self._known:
            table = self._tabulated(tree)
            self._known[tree, side] = (
                self._looked_up(*table) if table else self._build(_rewritten(tree), side)
            )
        return self._known[tree, side]

    def _build(self, tree: Any, side: int) -> Linear:
        model = self._model
        if membership := self._membership(tree):
            count = model.count_among(*membership)
            return total([(1, {TRUE: 1}), (-1, count)]) if tree[0] == "ne" else count
        if is_test(tree):
            return as_linear(self.literal(tree, side))
        match tree:
            case ("var", position) if model.is_numeric(self._scope[position]):
                return model.integer(self._scope[position])
            case ("add", *operands):
                return total((1, self.number(operand, side)) for operand in operands)
            case ("mul", int() as factor, operand):
                return total([(factor, self.number(operand, side if factor > 0 else -side))])
            case ("mul", a, b) if is_test(a) and is_test(b):
                return self.number(("and", a, b), side)
            case ("if", condition, a, b):
                return self._choice(condition, self.number(a, side), self.number(b, side))
            case ("max" | "mul" | "div" as name, *operands):
                side = side if name == "max" and model.is_linear else EXACT
                sums = [self.number(each, side) if name == "max" else self._single(each) for each in operands]
                span: Any = combine(name, list(map(model.span, sums)))
                return model.function(_FUNCTIONS[name], sums, span[0], span[1], side)
        raise UntranslatableError

    def _tabulated(self, tree: Tree) -> tuple[str, dict[Value, int]] | None:
        """The variable and the results, for a function of one small variable that is not linear.

        Written in its operators it would be exact too, but its relaxation would be far weaker.
        """
        if not self._model.is_linear or is_affine(tree) or self._membership(tree):
            return None
        positions, function = numbered(tree)
        if len(positions) != 1 or len(domain := self._model.domains[self._scope[positions[0]]]) > FEW_VALUES:
            return None
        evaluate = evaluator(function)
        results = {value: evaluate([value]) for value in domain}
        return None if str in map(type, results.values()) else (self._scope[positions[0]], results)

    def _looked_up(self, name: str, results: dict[Value, int]) -> Linear:
        usual = mode(results.values())
        others = ((result - usual, value) for value, result in results.items() if result != usual)
        terms = [(step, as_linear(self._model.equals(name, value))) for step, value in others]
        return total([(int(usual), {TRUE: 1}), *terms])

    def _disjuncts(self, tree: Any, true: bool, side: int) -> Iterator[int]:
        """Literals of which one holds where a tree is true, or where it is false."""
        name = _operator(tree)
        if name == "not":
            yield from self._disjuncts(tree[1], not true, side)
        elif name == ("or" if true else "and"):
            for operand in tree[1:]:
                yield from self._disjuncts(operand, true, side)
        else:
            yield self.literal(tree, side) if true else ~self.literal(tree, -side)

    def _membership(self, tree: Any) -> tuple[str, dict[Value, None]] | None:
        """The variable and the constants, if the tree tests one for being (or, with `ne`, not being) such."""
        if _operator(tree) not in ("eq", "ne", "in"):
            return None
        item, *options = tree[:0:-1] if tree[0] != "in" and isinstance(tree[2], tuple) else tree[1:]
        if _operator(item) != "var" or tuple in map(type, options):
            return None
        return self._scope[item[1]], dict.fromkeys(options)

    def _compared(self, tree: Any) -> Linear:
        """The sum for a side of an equation, where strings and huge integers go by their codes."""
        model = self._model
        match tree:
            case int() | str():
                return total([(model.code(tree), {TRUE: 1})])
            case ("var", position):
                return model.integer(self._scope[position])
            case ("if", condition, a, b):
                return self._choice(condition, self._compared(a), self._compared(b))
        linear = self.number(tree, EXACT)
        if not all(map(is_plain, model.span(linear))):
            raise UntranslatableError
        return linear

    def _choice(self, condition: Tree, then: Linear, otherwise: Linear) -> Linear:
        model, chosen = self._model, self.literal(condition, EXACT)
        step = total([(1, then), (-1, otherwise)])
        if step.keys() <= {TRUE}:
            return total([(1, otherwise), (step.get(TRUE, 0), as_linear(chosen))])
        ends = *model.span(then), *model.span(otherwise)
        result = {model.new_integer(min(ends), max(ends)): 1}
        model.add_within(total([(1, result), (-1, then)]), [(0, 0)], chosen)
        model.add_within(total([(1, result), (-1, otherwise)]), [(0, 0)], ~chosen)
        return result

    def _single(self, tree: Tree) -> Linear:
        """A tree as one variable, which is what products and quotients take.

        The span of its sum can be far wider than its own, as for `abs` and `%`, and no divisor's may hold 0.
        """
        linear = self.number(tree, EXACT)
        loose = self._model.span(linear)
        low, high = bounds(tree, self._box) or loose
        span = max(low, loose[0]), min(high, loose[1])
        if list(linear.values()) == [1] and span == loose:
            return linear
        return self._model.function("lin_max", [linear], *span)

    @cached_property
    def _box(self) -> list[Span]:
        return self._model.box(self._scope)


def expressions_of(model: Encoding, tree: Tree, scope: Sequence[str]) -> Expressions:
    """The translator for a tree and its parts. Raises UntranslatableError if one of them may be undefined."""
    if _has_partial_operator(tree) and may_be_undefined(tree, model.box(scope)):
        raise UntranslatableError
    return Expressions(model, scope)


@lru_cache(maxsize=256)
def _has_partial_operator(tree: Tree) -> bool:
    return any(isinstance(node, tuple) and node[0] in (*DIVISIONS, "pow") for node in subtrees(tree))


def is_affine(tree: Tree) -> bool:
    """In its operands, which are looked at in their turn."""
    if not isinstance(tree, tuple) or tree[0] == "var":
        return True
    is_scaling = tree[0] == "mul" and sum(isinstance(factor, tuple) for factor in tree[1:]) <= 1
    return is_scaling or tree[0] in ("add", "sub", "neg")


def _operator(tree: Tree) -> str | None:
    return tree[0] if isinstance(tree, tuple) else None


def _mirrored(sizes: Intervals) -> Intervals:
    """The numbers whose absolute values lie in the intervals."""
    negative = [(-high, -low) for low, high in reversed(sizes)]
    if sizes and sizes[0][0] == 0:
        return [*negative[:-1], (-sizes[0][1], sizes[0][1]), *sizes[1:]]
    return [*negative, *sizes]


def _rewritten(tree: tuple[Any, ...]) -> Tree:
    """The tree with an operator at its root that CP-SAT has, if there is such a form."""
    match tree:
        case ("neg", a):
            return ("mul", -1, a)
        case ("sub", a, b):
            return ("add", a, ("neg", b))
        case ("abs", a):
            return ("max", a, ("neg", a))
        case ("min", *operands):
            return ("mul", -1, ("max", *[("neg", operand) for operand in operands]))
        case ("mul", a):
            return ("add", a)
        case ("mul", int() as a, *others) if len(others) > 1:
            return ("mul", a, ("mul", *others))
        case ("mul", *factors) if len(factors) > 2:
            half = len(factors) // 2
            return ("mul", ("mul", *factors[:half]), ("mul", *factors[half:]))
        case ("mul", tuple() as a, int() as b):
            return ("mul", b, a)
        case ("pow", a, int() as exponent) if exponent < _MAX_EXPONENT:
            return _rewritten(("mul", 1, *[a] * exponent))
        case ("mod" | "floormod" as name, a, b):
            return ("add", a, ("neg", ("mul", b, (name.replace("mod", "div"), a, b))))
        case ("floordiv", a, b):
            rounded_up = ("and", ("mod", a, b), ("ne", ("lt", a, 0), ("lt", b, 0)))
            return ("add", ("div", a, b), ("neg", rounded_up))
    return tree
