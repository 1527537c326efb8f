"""Warnings about comparisons that are valid, but were probably meant in another way."""

import ast
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

from agentnet.protocols.model.constraints import Variable
from agentnet.protocols.model.decimals import written
from agentnet.protocols.model.expression import Tree
from agentnet.protocols.model.reals import Real


def of_comparison(test: Tree, variables: Mapping[str, Variable]) -> Iterator[str]:
    match test:
        case ("eq" | "ne", ("var", name), ("weight", number)) if name in variables:
            if not isinstance(variables[name].domain, Real):
                yield f"{name} never has the value {written(number)}: it is not a real variable"


def of_chain(node: ast.Compare, links: Sequence[Tree], variables: Mapping[str, Variable]) -> Iterator[str]:
    if any(type(a) is type(b) is ast.NotEq for a, b in pairwise(node.ops)):
        yield "a != b != c lets a equal c; write all_different(a, b, c), or use `and`"
    elif _compares_tests(links, variables):
        yield "a == b < c is read as a == b and b < c; write that, or put each test in brackets"


def _compares_tests(links: Sequence[Tree], variables: Mapping[str, Variable]) -> bool:
    """Whether a chain such as `p == a > 2` or `a == 1 != b == 1` seems to compare tests."""
    for pair in pairwise(links):
        match pair:
            case (("eq" | "ne", _, int()), _) | ((_, _, int()), ("eq" | "ne", _, _)):
                return True
            case (("eq" | "ne", ("var", end), _), ("lt" | "le" | "gt" | "ge", _, _)) | (
                ("lt" | "le" | "gt" | "ge", _, _),
                ("eq" | "ne", _, ("var", end)),
            ) if end in variables and _is_binary(variables[end]):
                return True
    return False


def _is_binary(variable: Variable) -> bool:
    return not isinstance(variable.domain, Real) and len(variable.domain[:3]) == 2
