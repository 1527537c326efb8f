"""Problems whose values are mere names, as colours are."""

from agentnet.protocols.model.expression import Tree
from agentnet.protocols.model.problem import Constraint, Problem
from agentnet.protocols.model.relations import AllDifferent, AllEqual, Formula


def has_interchangeable_values(problem: Problem) -> bool:
    """Whether swapping two values everywhere turns each solution into one that is as good."""
    domains = {variable.domain for variable in problem.variables.values()}
    return len(domains) == 1 and not problem.costs and all(map(_only_compares, problem.constraints))


def _only_compares(constraint: Constraint) -> bool:
    relation = constraint.relation
    if isinstance(relation, Formula):
        return _tests_only_equality(relation.tree)
    return isinstance(relation, AllDifferent | AllEqual)


def _tests_only_equality(tree: Tree) -> bool:
    match tree:
        case ("eq" | "ne", ("var", _), ("var", _)):
            return True
        case (operator, *operands):
            return operator != "var" and all(map(_tests_only_equality, operands))
    return True
