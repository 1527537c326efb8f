"""Trees written out in the syntax that `agentnet.protocols.model.parser` reads."""

from collections.abc import Sequence

from agentnet.protocols.model.expression import Tree
from agentnet.protocols.model.parser import BARE_NAME, FUNCTIONS, KEYWORDS, TRUTHS
from agentnet.protocols.model.problem import Constraint
from agentnet.protocols.model.relations import AllDifferent, AllEqual, Formula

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
    "floordiv": ("//", _PRODUCT),
    "floormod": ("%", _PRODUCT),
}
_CALLS = {operator: function for function, operator in FUNCTIONS.items()}
_LONGEST_CHAIN = 20  # Python's parser nests a chain, so a long one is written as a call


def expression_of(constraint: Constraint) -> str | None:
    """A constraint as an expression, unless it is a table, an automaton or a circuit."""
    scope, relation, *_ = constraint
    if not scope:
        return str(relation.holds([]))
    if isinstance(relation, AllDifferent | AllEqual):
        name = "all_different" if isinstance(relation, AllDifferent) else "all_equal"
        return infix((name, *[("var", at) for at in range(len(scope))]), scope)
    return infix(relation.tree, scope) if isinstance(relation, Formula) else None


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
    elif name == "in":
        text, binding = (
            f"{_written(operands[0], names, _SUM)} in [{', '.join(all_of(operands[1:], _IF))}]",
            _COMPARISON,
        )
    else:
        text, binding = f"{_CALLS.get(name, name)}({', '.join(all_of(operands, _IF))})", _ATOM
    return text if binding >= least else f"({text})"
