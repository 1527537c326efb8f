"""Tests on decimals as Python decides them, where `0.1 * 3 == 0.3` is false.

A pyDcop function is Python, so that is what it means, and what the published optimum of a file rests on.
"""

import warnings
from itertools import product
from math import prod
from typing import Any

from agentnet.formats.builder import Builder
from agentnet.formats.weighted import as_tree
from agentnet.protocols.model.costs import Cost, CostTable
from agentnet.protocols.model.decimals import as_fraction
from agentnet.protocols.model.expression import Tree, evaluator, is_test, numbered, substitute, subtrees
from agentnet.protocols.model.problem import formula
from agentnet.protocols.model.validate import check_constraint, tree_size

MOST_TUPLES_COMPARED = 100_000


def as_in_floats(tree: Tree, build: Builder, title: str) -> Tree:
    """A comparison or a floor division as the model has it: exact, but where rounding changes its value."""
    tree_size(tree)
    if not any(isinstance(node, tuple) and node[0] in ("weight", "ratio") for node in subtrees(tree)):
        return tree
    scope, positional = numbered(tree)
    exact = as_fraction(positional)[0]
    named = substitute(exact, lambda at: ("var", scope[at]))
    check_constraint(formula(named), build.problem.variables)
    domains = build.problem.domains(scope)
    if prod(map(len, domains)) > MOST_TUPLES_COMPARED:
        warnings.warn(f"{title} is worked out exactly, where Python could round its decimals", stacklevel=1)
        return named
    build.spend(prod(map(len, domains)))
    exactly, rounded, errors = evaluator(exact), evaluator(_floating(positional)), []
    for values in product(*domains):
        try:
            if error := int(rounded(values)) - exactly(values):
                errors.append((values, error))
        except (ArithmeticError, ValueError):
            continue
    if not errors:
        return named
    corrected = ("add", named, as_tree(Cost(scope, CostTable(tuple(errors)))))
    return ("eq", corrected, 1) if is_test(tree) else corrected


class _Divisor(float):
    """A factor that divides, since the model has no operator for `/`, and a reciprocal would round twice."""

    def __rmul__(self, dividend: float) -> float:
        return dividend / float(self)


def _floating(tree: Tree) -> Any:
    if not isinstance(tree, tuple) or tree[0] == "var":
        return tree
    if tree[0] == "weight":
        return float(tree[1])
    operands = list(map(_floating, tree[1:]))
    if tree[0] == "ratio":
        return ("mul", operands[0], _Divisor(evaluator(operands[1])(())))
    return (tree[0], *operands)
