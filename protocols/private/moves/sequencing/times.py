"""Which variables are times: those at which a task starts, and those that a rule compares with one."""

from collections.abc import Iterable, Sequence
from typing import Any

from agentnet.protocols.model.constraints import Constraint
from agentnet.protocols.model.expression import Tree, subtrees
from agentnet.protocols.model.linearity import linear_form
from agentnet.protocols.model.pieces import named
from agentnet.protocols.model.problem import Problem
from agentnet.protocols.model.relations import Formula
from agentnet.protocols.private.moves.terms import is_variable, tasks_of, variables_of


class Timeline:
    def __init__(self, part: Problem, constraints: Sequence[Constraint]) -> None:
        firsts = (term for task in tasks_of(constraints) for term in list(linear_form(task.start)[0])[:1])
        self.starts = {term[1] for term in firsts if is_variable(term)}
        self.times = set(self.starts)
        self._sizes = {name: len(variable.domain) for name, variable in part.variables.items()}
        self._comparisons: list[tuple[list[str], str]] = []  # the variables on the lesser side, and the other
        for scope, relation, _, _ in constraints:
            for node in subtrees(named(relation.tree, scope)) if isinstance(relation, Formula) else ():
                for lesser, greater in sides_of(node):
                    factors = linear_form(lesser, greater)[0]
                    later = [term for term, factor in factors.items() if factor == -1 and is_variable(term)]
                    if len(later) == 1 and (earlier := variables_of(*(t for t in factors if t != later[0]))):
                        self._comparisons.append((earlier, later[0][1]))

    def learn(self, told: Iterable[str]) -> None:
        """Of the variables before a time, one is a time too if it has about as many values."""
        times, sizes, known = self.times, self._sizes, -1
        times.update(told)
        while len(times) > known:
            known = len(times)
            times.update(later for earlier, later in self._comparisons if not times.isdisjoint(earlier))
            for earlier, later in self._comparisons if len(times) == known else ():
                widest = max(earlier, key=sizes.__getitem__)
                if later in times and times.isdisjoint(earlier) and 2 * sizes[widest] > sizes[later]:
                    times.add(widest)


def sides_of(test: Any) -> list[tuple[Tree, Tree]]:
    """A comparison as a lesser and a greater side; both ways for an equation."""
    match test:
        case ("le", lesser, greater) | ("ge", greater, lesser):
            return [(lesser, greater)]
        case ("lt", lesser, greater) | ("gt", greater, lesser):
            return [(("add", lesser, 1), greater)]
        case ("eq", left, right):
            return [(left, right), (right, left)]
    return []
