"""Decimals as Python works them out, where `0.1 * 3 == 0.3` is false and `round(2.5)` is 2.

A pyDcop function is Python, so that is what it means, and what the published optimum of a file rests on.
Where a test or a rounding turns decimals into an integer, the model gets the exact formula, and a correction
for each tuple on which floating point gives another value.
"""

import math
import operator
import warnings
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import reduce
from itertools import product
from typing import Any

from agentnet.formats.builder import Builder
from agentnet.formats.weighted import as_tree
from agentnet.protocols.errors import InputError
from agentnet.protocols.model.costs import Cost, CostTable
from agentnet.protocols.model.decimals import as_fraction
from agentnet.protocols.model.expression import (
    OPERATORS,
    Evaluator,
    Tree,
    evaluator,
    is_test,
    numbered,
    substitute,
    subtrees,
)
from agentnet.protocols.model.problem import formula
from agentnet.protocols.model.relations import Row
from agentnet.protocols.model.validate import check_constraint, tree_size

MOST_TUPLES_COMPARED = 100_000
_TERMS_IN_A_STEP = 50  # what a tuple may cost to work out, and still count as one term of the file

# Operators that exist only while a function is read. `("round", x, n)` is `round(x, n)` in units of 10 ** -n.
ROUNDINGS: dict[str, Callable[..., Any]] = {
    "round": lambda number, digits: round(Fraction(number) * Fraction(10) ** digits),
    "floor": math.floor,
    "ceil": math.ceil,
    "trunc": math.trunc,
}
IRRATIONAL: dict[str, Callable[..., Any]] = {
    name: getattr(math, name) for name in ("sqrt", "exp", "log", "log2", "log10", "sin", "cos", "hypot")
}
_IN_PYTHON: dict[str, Callable[..., Any]] = {
    **ROUNDINGS,
    **IRRATIONAL,
    "add": lambda *terms: reduce(operator.add, terms),  # from Python 3.12, `sum` rounds less than `+` does
    "ratio": operator.truediv,
    "pow": lambda a, b: a**b if isinstance(a, int) and isinstance(b, int) else math.pow(a, b),
}


def as_in_floats(tree: Tree, build: Builder, title: str) -> Tree:
    """A comparison, a floor division or one of ROUNDINGS, as a tree of the model."""
    size = tree_size(tree)
    if not _uses(tree, "weight", "ratio", *IRRATIONAL):
        return _exact(tree) if _uses(tree, *ROUNDINGS) else tree
    scope, positional = numbered(tree)
    try:
        exact = None if _uses(tree, *IRRATIONAL) else _exact(positional)
    except InputError:  # it divides by a variable, or takes a root
        exact = None
    named = _outline(tree) if exact is None else substitute(exact, lambda at: ("var", scope[at]))
    check_constraint(formula(named), build.problem.variables)
    domains = build.problem.domains(scope)
    if (tuples := math.prod(map(len, domains))) > MOST_TUPLES_COMPARED:
        if exact is None:
            raise InputError(f"{title} is worked out for each tuple, and has over {MOST_TUPLES_COMPARED:,}")
        warnings.warn(f"{title} is worked out exactly, where Python could round its decimals", stacklevel=1)
        return named
    build.spend(tuples * (1 + size // _TERMS_IN_A_STEP))
    exactly, in_python = evaluator(exact or 0), _evaluator(positional)
    errors: list[tuple[Row, int]] = []
    failures: list[tuple[Row, int]] = []
    for values in product(*domains):
        try:
            if error := int(in_python(values)) - exactly(values):
                errors.append((values, error))
        except (ArithmeticError, ValueError):
            failures.append((values, 1))
    if exact is not None and not errors:
        return named
    corrected = _table(scope, errors)
    if exact is not None:
        corrected = ("add", named, corrected)
    elif failures:  # where Python raises an error, this divides by zero
        corrected = ("floordiv", corrected, ("not", _table(scope, failures)))
    return ("eq", corrected, 1) if is_test(tree) else corrected


def unrounded(tree: Tree, build: Builder, title: str) -> Tree:
    """What is left of a whole function outside its tests and roundings, where decimals count exactly."""
    if not isinstance(tree, tuple) or not _uses(tree, "floormod", *IRRATIONAL):
        return tree
    name, *operands = tree[0], *(unrounded(operand, build, title) for operand in tree[1:])
    if name in IRRATIONAL:
        raise InputError(f"{name}(...) has no exact decimal form; write round({name}(...), 4)")
    if name == "floormod" and _uses(tree, "weight", "ratio"):  # 0.3 % 0.1 is nearly 0.1
        quotient = as_in_floats(("floordiv", *operands), build, title)
        return ("sub", operands[0], ("mul", operands[1], quotient))
    return (name, *operands)


def _uses(tree: Tree, *operators: str) -> bool:
    return any(isinstance(node, tuple) and node[0] in operators for node in subtrees(tree))


def _table(scope: tuple[str, ...], rows: Sequence[tuple[Row, int]]) -> Tree:
    return as_tree(Cost(scope, CostTable(tuple(rows))))


def _exact(tree: Tree) -> Tree:
    if not isinstance(tree, tuple) or tree[0] not in ROUNDINGS:
        return as_fraction(tree)[0]
    name, number, *digits = tree
    top, bottom = as_fraction(("mul", ("weight", Fraction(10) ** sum(digits)), number))
    if bottom == 1:
        return top
    if name == "ceil":
        return ("floordiv", ("add", top, bottom - 1), bottom)
    if name != "round":
        return ("floordiv" if name == "floor" else "div", top, bottom)
    # A half goes up, unless that makes an odd number.
    doubled = ("add", ("mul", 2, top), bottom)
    return ("sub", ("floordiv", doubled, 2 * bottom), ("eq", ("floormod", doubled, 4 * bottom), 2 * bottom))


def _outline(tree: Tree) -> Tree:
    """A tree of the model that makes the same use of variables and strings."""
    if not isinstance(tree, tuple) or tree[0] == "var":
        return tree
    if tree[0] == "weight":
        return 1
    return (tree[0] if tree[0] in OPERATORS else "add", *map(_outline, tree[1:]))


def _evaluator(tree: Tree) -> Evaluator:
    """Like `evaluator`, in floating point."""
    if not isinstance(tree, tuple) or not _uses(tree, "weight", "ratio", *ROUNDINGS, *IRRATIONAL):
        return evaluator(tree)
    if (name := tree[0]) == "weight":
        return lambda _: float(tree[1])
    parts = list(map(_evaluator, tree[1:]))
    if name == "if":
        return lambda values: parts[1 if parts[0](values) else 2](values)
    if apply := _IN_PYTHON.get(name) or OPERATORS[name].apply:
        return lambda values: apply(*[part(values) for part in parts])
    return lambda values: (all if name == "and" else any)(part(values) for part in parts)
