"""Costs and constraints taken apart into the smallest pieces that together mean the same."""

import itertools
import math
from collections.abc import Iterator, Sequence

from agentnet.protocols.model.constraints import written_out
from agentnet.protocols.model.costs import Cost, CostTable, cost_of
from agentnet.protocols.model.expression import Tree, substitute
from agentnet.protocols.model.problem import Constraint, formula
from agentnet.protocols.model.relations import AllDifferent, AllEqual, Formula
from agentnet.protocols.model.schedules import Schedule


def summands(cost: Cost) -> Iterator[Cost]:
    if isinstance(cost.function, CostTable):
        yield cost
        return
    pending = [(1, named(cost.function.tree, cost.scope))]
    while pending:
        factor, tree = pending.pop()
        match tree:
            case ("add", *operands):
                pending += [(factor, operand) for operand in operands]
            case ("sub", left, right):
                pending += [(factor, left), (-factor, right)]
            case ("neg", operand):
                pending.append((-factor, operand))
            case ("mul", *operands) if len(rest := [x for x in operands if not isinstance(x, int)]) == 1:
                pending.append((factor * math.prod(x for x in operands if isinstance(x, int)), rest[0]))
            case _:
                yield cost_of(tree if factor == 1 else ("mul", factor, tree))


def conjuncts(constraint: Constraint) -> Iterator[Constraint]:
    match constraint.relation:
        case AllDifferent():
            yield from (
                constraint._replace(scope=pair) for pair in itertools.combinations(constraint.scope, 2)
            )
        case AllEqual():
            yield from (constraint._replace(scope=pair) for pair in itertools.pairwise(constraint.scope))
        case Schedule():
            yield from written_out([constraint])
        case Formula(("and", *operands)):
            for operand in operands:
                yield from conjuncts(formula(named(operand, constraint.scope), constraint.owner))
        case _:
            yield constraint


def named(tree: Tree, scope: Sequence[str]) -> Tree:
    """The tree with names for its positions."""
    return substitute(tree, lambda position: ("var", scope[position]))
