"""Lists in an expression's syntax, and the arguments of `no_overlap` and `cumulative`."""

import ast
from collections.abc import Callable, Sequence

from agentnet.protocols.errors import InputError
from agentnet.protocols.model.decimals import constant
from agentnet.protocols.model.expression import Tree
from agentnet.protocols.model.limits import MAX_TERMS, within
from agentnet.protocols.model.schedules import ARGUMENTS
from agentnet.protocols.model.validate import tree_size


def elements_of(node: ast.expr) -> list[ast.expr] | None:
    return node.elts if isinstance(node, ast.List | ast.Tuple | ast.Set) else None


def schedule_tree(name: str, arguments: Sequence[ast.expr], tree_of: Callable[[ast.expr], Tree]) -> Tree:
    roles = ARGUMENTS[name]
    if len(arguments) - len(roles) not in (0, 1) or (starts := elements_of(arguments[0])) is None:
        example = "[a, b], [3, 2]" + ", [1, 2], 2" * ("capacity" in roles)
        raise InputError(
            f"{name}() takes {', '.join(roles)} and, if some tasks may be absent, a list of which are"
            f" present, as in {name}({example})"
        )
    operands: list[Tree] = []
    for role, argument in zip((*roles, "tests of presence"), arguments, strict=False):
        listed = elements_of(argument)
        if isinstance(argument, ast.Set):
            raise InputError(f"the order of the {role} matters, so write them in [...]")
        if role == "capacity":
            if listed is not None:
                raise InputError("the capacity is one number or expression, not a list")
            operands.append(tree_of(argument))
            continue
        if listed is None:
            within(len(starts) * tree_size(one := tree_of(argument)), MAX_TERMS, "terms in an expression")
        terms = [one] * len(starts) if listed is None else list(map(tree_of, listed))
        if len(terms) != len(starts):
            raise InputError(f"there are {len(starts)} starts, but {len(terms)} {role}")
        if role in ("durations", "demands") and any((constant(term) or 0) < 0 for term in terms):
            raise InputError(f"{role} cannot be negative")
        operands.append(("list", *terms))
    return (name, *operands)
