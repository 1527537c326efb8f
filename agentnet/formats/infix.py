"""Trees written out in the syntax that `agentnet.protocols.model.parser` reads."""

import math
from collections.abc import Sequence
from functools import lru_cache

from agentnet.protocols.model.decimals import exact, leaf, written
from agentnet.protocols.model.expression import Tree, joined, numbered
from agentnet.protocols.model.parser import FUNCTIONS
from agentnet.protocols.model.problem import Constraint
from agentnet.protocols.model.reals import Linear, LinearCost
from agentnet.protocols.model.relations import AllDifferent, AllEqual, Formula
from agentnet.protocols.model.schedules import Schedule
from agentnet.protocols.model.tokens import BARE_NAME, KEYWORDS, TRUTHS

_IF, _OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _SIGN, _ATOM = range(9)
_INFIX = {
    "or": ("or", _OR),
    "and": ("and", _AND),
    "eq": ("==", _COMPARISON),
    "ne": ("!=", _COMPARISON),
    "lt": ("<", _COMPARISON),
    "le": ("<=", _COMPARISON),
    "gt": (">", _COMPARISON),
    "ge": (">=", _COMPARISON),
    "sub": ("-", _SUM),
    "mul": ("*", _PRODUCT),
    "ratio": ("/", _PRODUCT),
    "floordiv": ("//", _PRODUCT),
    "floormod": ("%", _PRODUCT),
}
_CALLS = {operator: function for function, operator in FUNCTIONS.items()}
_LONGEST_CHAIN = 20  # Python's parser nests a chain, so a long one is written as a call
_exact = lru_cache(maxsize=4096)(exact)  # a model repeats few numbers


def expression_of(constraint: Constraint) -> str | None:
    """A constraint as an expression, unless it is a table, an automaton or a circuit."""
    scope, relation, *_ = constraint
    if not scope:
        return str(relation.holds([]))
    if isinstance(relation, AllDifferent | AllEqual):
        name = "all_different" if isinstance(relation, AllDifferent) else "all_equal"
        return infix((name, *[("var", at) for at in range(len(scope))]), scope)
    if isinstance(relation, Linear):
        return infix(tree_of(relation), scope)
    return infix(relation.tree, scope) if isinstance(relation, Formula | Schedule) else None


def text_of(tree: Tree) -> str:
    """A tree with named variables, as a file would have it."""
    names, positional = numbered(tree)
    return infix(positional, names)


def tree_of(row: Linear | LinearCost) -> Tree:
    """A model's row or cost, with its numbers as decimals."""
    terms: list[Tree] = []
    for at, number in enumerate(map(_exact, row.coefficients)):
        subtracted = number < 0 and at and len(row.coefficients) <= _LONGEST_CHAIN
        factor = -number if subtracted else number
        term: Tree = ("var", at) if abs(factor) == 1 else ("mul", leaf(factor), ("var", at))
        terms.append(("neg", term) if number == -1 or subtracted else term)
    if isinstance(row, LinearCost):
        return joined("add", terms + [leaf(exact(row.constant))] * bool(row.constant))
    sides = {"eq": row.low} if row.low == row.high else {"ge": row.low, "le": row.high}
    if row.low == math.inf or row.high == -math.inf:
        return 0
    match total := joined("add", terms):
        case ("add", left, ("neg", right)):
            total = ("sub", left, right)
    return joined(
        "and", [(name, total, leaf(exact(end))) for name, end in sides.items() if math.isfinite(end)]
    )


def infix(tree: Tree, scope: Sequence[str]) -> str:
    """A tree whose leaves are positions in the scope."""
    return _written(tree, list(map(_name, scope)), _IF)


def _name(name: str) -> str:
    bare = BARE_NAME.fullmatch(name) and name.partition("[")[0] not in KEYWORDS and name.lower() not in TRUTHS
    return name if bare else _quoted(name, "`")


def _quoted(text: str, mark: str) -> str:
    return mark + text.replace("\\", "\\\\").replace(mark, "\\" + mark) + mark


def _subtracted(term: Tree) -> Tree | None:
    match term:
        case int() if term < 0:
            return -term
        case ("weight", number) if number < 0:
            return ("weight", -number)
        case ("neg", tuple(operand)):
            return operand
    return None


def _written(tree: Tree, names: Sequence[str], least: int) -> str:
    """The tree, in brackets if it binds less tightly than `least`."""
    if not isinstance(tree, tuple):
        return _quoted(tree, "'") if isinstance(tree, str) else str(int(tree))
    name, *operands = tree
    if name == "var":
        return names[operands[0]]
    if name == "weight":
        return written(operands[0])

    def all_of(trees: Sequence[Tree], least: int) -> list[str]:
        return [_written(operand, names, least) for operand in trees]

    if name == "add" and 1 < len(operands) <= _LONGEST_CHAIN:
        text, binding = _written(operands[0], names, _PRODUCT), _SUM
        for term in operands[1:]:
            taken = _subtracted(term) if len(operands) > 2 else None  # `a - b` alone is another operator
            text += " + " if taken is None else " - "
            text += _written(term if taken is None else taken, names, _PRODUCT)
    elif name in _INFIX and 1 < len(operands) <= _LONGEST_CHAIN:
        symbol, binding = _INFIX[name]
        text = f" {symbol} ".join(all_of(operands, binding + 1))
    elif name in ("neg", "not"):
        symbol, binding = ("-", _SIGN) if name == "neg" else ("not ", _NOT)
        text = symbol + _written(operands[0], names, binding)
    elif name == "if":
        text, binding = "{1} if {0} else {2}".format(*all_of(operands, _OR)), _IF
    elif name == "list":
        text, binding = f"[{', '.join(all_of(operands, _IF))}]", _ATOM
    elif name == "in":
        text, binding = (
            f"{_written(operands[0], names, _SUM)} in [{', '.join(all_of(operands[1:], _IF))}]",
            _COMPARISON,
        )
    else:
        text, binding = f"{_CALLS.get(name, name)}({', '.join(all_of(operands, _IF))})", _ATOM
    return text if binding >= least else f"({text})"
