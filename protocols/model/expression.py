"""Expression trees and their exact meaning.

A tree is an integer, a string, `("var", position)` or `(operator, operand, ...)`. Truth is 1 and 0, and
any integer but 0 counts as true. `and`, `or` and `if` look only at the operands they need, from the left.
A division by zero or a negative exponent that is reached raises ArithmeticError, which fails the tuple.
Strings may only be compared for equality or chosen by `if`.
"""

import math
import operator
from collections.abc import Callable, Iterator, Sequence
from itertools import combinations, pairwise
from typing import Any, NamedTuple, TypeAlias

from agentnet.protocols.model.limits import MAX_TERMS, within

Value: TypeAlias = int | float | str  # only a real variable's is a float
Tree: TypeAlias = int | str | tuple[Any, ...]
Evaluator: TypeAlias = Callable[[Sequence[Value]], Any]


class Operator(NamedTuple):
    fewest: int
    most: float
    apply: Callable[..., Any] | None  # None for the lazy ones


def truncated_quotient(a: int, b: int) -> int:
    return a // b if (a < 0) == (b < 0) else -(-a // b)


def _power(base: int, exponent: int) -> Any:
    if exponent < 0:
        raise ArithmeticError("negative exponent")
    return base**exponent


OPERATORS = {
    "neg": Operator(1, 1, operator.neg),
    "abs": Operator(1, 1, abs),
    "add": Operator(1, math.inf, lambda *terms: sum(terms)),
    "sub": Operator(2, 2, operator.sub),
    "mul": Operator(1, math.inf, lambda *factors: math.prod(factors)),
    "div": Operator(2, 2, truncated_quotient),
    "mod": Operator(2, 2, lambda a, b: a - b * truncated_quotient(a, b)),
    "floordiv": Operator(2, 2, operator.floordiv),
    "floormod": Operator(2, 2, operator.mod),
    "pow": Operator(2, 2, _power),
    "min": Operator(1, math.inf, lambda *terms: min(terms)),
    "max": Operator(1, math.inf, lambda *terms: max(terms)),
    "eq": Operator(2, 2, operator.eq),
    "ne": Operator(2, 2, operator.ne),
    "lt": Operator(2, 2, operator.lt),
    "le": Operator(2, 2, operator.le),
    "gt": Operator(2, 2, operator.gt),
    "ge": Operator(2, 2, operator.ge),
    "in": Operator(1, math.inf, lambda item, *options: item in options),
    "not": Operator(1, 1, operator.not_),
    "xor": Operator(1, math.inf, lambda *terms: sum(map(bool, terms)) % 2),
    "and": Operator(1, math.inf, None),
    "or": Operator(1, math.inf, None),
    "if": Operator(3, 3, None),
}
COMPARISONS = ("eq", "ne", "lt", "le", "gt", "ge")
DIVISIONS = ("div", "mod", "floordiv", "floormod")
GLOBALS = ("all_different", "all_equal")  # not operators: they stand only at the root of a constraint


def evaluator(tree: Tree) -> Evaluator:
    """A function from the scope's values to the tree's value."""
    if not isinstance(tree, tuple):
        return lambda _: tree
    name = tree[0]
    if name == "var":
        return operator.itemgetter(tree[1])
    operands = [evaluator(operand) for operand in tree[1:]]
    apply = OPERATORS[name].apply
    if apply is None:
        if name == "if":
            condition, then, otherwise = operands
            return lambda values: then(values) if condition(values) else otherwise(values)
        combine = all if name == "and" else any
        return lambda values: combine(operand(values) for operand in operands)
    if len(operands) == 2:
        left, right = operands
        return lambda values: apply(left(values), right(values))
    return lambda values: apply(*[operand(values) for operand in operands])


def is_test(tree: Tree) -> bool:
    """Whether the tree's operator only ever gives 1 or 0."""
    return isinstance(tree, tuple) and tree[0] in (*COMPARISONS, "in", "not", "xor", "and", "or")


def is_total(tree: Tree) -> bool:
    """Whether the tree plainly has a value everywhere: each divisor and exponent is a positive number."""
    partial = (node for node in subtrees(tree) if isinstance(node, tuple) and node[0] in (*DIVISIONS, "pow"))
    return all(isinstance(node[2], int) and node[2] > 0 for node in partial)


def subtrees(tree: Tree) -> Iterator[Tree]:
    """The tree and everything below it, from the left."""
    pending = [tree]
    while pending:
        node = pending.pop()
        yield node
        if isinstance(node, tuple) and node[0] != "var":
            pending.extend(node[:0:-1])


def substitute(tree: Tree, replace: Callable[[Any], Tree]) -> Tree:
    """The tree with each `("var", key)` replaced by `replace(key)`."""
    if not isinstance(tree, tuple):
        return tree
    if tree[0] == "var":
        return replace(tree[1])
    return (tree[0], *[substitute(operand, replace) for operand in tree[1:]])


def numbered(tree: Tree) -> tuple[tuple[Any, ...], Tree]:
    """The distinct keys of the tree's variables, and the tree with each key replaced by its position."""
    positions: dict[Any, int] = {}
    tree = substitute(tree, lambda key: ("var", positions.setdefault(key, len(positions))))
    return tuple(positions), tree


def pair_tests(name: str, terms: Sequence[Tree]) -> list[Tree]:
    """One of GLOBALS, as comparisons of two terms."""
    if name == "all_equal":
        return [("eq", *pair) for pair in pairwise(terms)]
    within(3 * len(terms) * (len(terms) - 1) // 2, MAX_TERMS, "terms in an expression")
    return [("ne", *pair) for pair in combinations(terms, 2)]


def joined(name: str, operands: Sequence[Tree]) -> Tree:
    """`and` or `or` of any number of tests, or `add` of any number of terms."""
    if not operands:
        return int(name == "and")
    return operands[0] if len(operands) == 1 else (name, *operands)


def value_order(value: Value) -> tuple[bool, Value]:
    """The key that sorts a domain: its numbers, and then its strings."""
    return isinstance(value, str), value
