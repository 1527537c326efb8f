"""Expressions that read well, but whose brackets are likely to be missing or misplaced."""

from agentnet.formats.checking.form import settled
from agentnet.formats.infix import infix
from agentnet.protocols.model.expression import COMPARISONS, Tree, numbered


def misplaced_bracket(tree: Tree) -> str | None:
    """A warning for a test such as `abs(a - b >= 2)`, whose value is 0 or 1 all the same."""
    match tree:
        case ("abs" | "min" | "max" as name, *others, last) if _compares(last):
            if name == "abs" or (others and not any(map(_compares, others))):
                return f"the comparison is inside {name}(...); close the bracket before its operator"
    return None


def cost_doubt(tree: Tree, text: str) -> str | None:
    """A warning for a whole cost such as `3 * a == 1` or `max(a + b)`."""
    match tree:
        case (name, ("mul", int(weight), _), int()) if name in COMPARISONS and text[0] != "(":
            return f"this cost is a test, worth 1 or 0; to weigh a test, write {weight} * (x == 1)"
        case ("max", _) if "([" not in text:
            return "max of one term is that term, and costs are minimised; to maximise x, write -x"
    return None


def settled_part(tree: Tree) -> str | None:
    """A warning for `x != 1 or x != 2`, or `x == 1 and x == 2`, inside a longer expression."""
    match tree:
        case ("or", ("ne", x, _), ("ne", y, _), *_) | ("and", ("eq", x, _), ("eq", y, _), *_) if x == y:
            if (outcome := settled(tree)) is not None:
                scope, positional = numbered(tree)
                part = infix(positional, scope)[:60]
                return f"{part} can never {'fail' if outcome else 'hold'}; check `and` against `or`"
    return None


def _compares(tree: Tree) -> bool:
    return isinstance(tree, tuple) and tree[0] in COMPARISONS
