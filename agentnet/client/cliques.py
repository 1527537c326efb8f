"""The client's check for a clique of unequal variables with too few values, such as more talks than slots.

The agents refute a small one, or one that a party sees whole. To refute a large one that is split among them,
they would have to show each other their rules.
"""

from collections import defaultdict
from itertools import islice

from agentnet.protocols.model.cliques import crowded_cliques
from agentnet.protocols.model.problem import Constraint, Problem
from agentnet.protocols.model.relations import AllDifferent, Formula

NAME = "clique-check"
_SMALL = 8  # variables
# So that the check stays quick beside reading the problem.
_MOST_PAIRS, _MOST_VALUES, _MOST_TRIES = 100_000, 1000, 200


def large_crowded_clique(problem: Problem) -> list[str] | None:
    groups = [c.scope for c in problem.constraints if _says_unequal(c)]
    if sum(len(group) * (len(group) - 1) // 2 for group in groups) > _MOST_PAIRS:
        return None
    unequal: dict[str, set[str]] = defaultdict(set)
    for group in groups:
        for name in group:
            unequal[name].update(other for other in group if other != name)
    domains = {
        name: set(domain)
        for name, others in unequal.items()
        if len(others) >= _SMALL
        and len(domain := problem.variables[name].domain[: _MOST_VALUES + 1]) <= _MOST_VALUES
    }
    for scope, relation, _, _ in problem.constraints:
        if len(scope) == 1 and scope[0] in domains:
            domains[scope[0]] = {value for value in domains[scope[0]] if relation.holds([value])}
    by_room = sorted(domains, key=lambda name: len(domains[name]) - len(unequal[name]))
    tries = crowded_cliques({name: unequal[name] & domains.keys() for name in by_room}, domains)
    return next((c for _, c in islice(tries, _MOST_TRIES) if c and len(c) > _SMALL), None)


def _says_unequal(constraint: Constraint) -> bool:
    match constraint.relation:
        case AllDifferent() | Formula(("ne", ("var", 0), ("var", 1))):
            return True
    return False
