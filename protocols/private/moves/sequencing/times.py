"""Which variables are times: those at which a task starts, and those that follow a time in some rule."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from agentnet.protocols.model.constraints import Constraint
from agentnet.protocols.model.expression import Tree, subtrees
from agentnet.protocols.model.linearity import linear_form
from agentnet.protocols.model.pieces import named
from agentnet.protocols.model.relations import Formula
from agentnet.protocols.private.moves.terms import is_variable, tasks_of, variables_of


class Timeline:
    """`times` tells of each whether it is the start of an optional task."""

    def __init__(self, constraints: Sequence[Constraint]) -> None:
        self.times: dict[str, bool] = {}
        for task in tasks_of(constraints):
            for term in list(linear_form(task.start)[0])[:1]:
                if is_variable(term):
                    self.times[term[1]] = self.times.get(term[1], False) or task.present != 1
        self.starts = set(self.times)
        self._successors: dict[str, list[str]] = defaultdict(list)
        for scope, relation, _, _ in constraints:
            for node in subtrees(named(relation.tree, scope)) if isinstance(relation, Formula) else ():
                for lesser, greater in sides_of(node):
                    factors = linear_form(lesser, greater)[0]
                    later = [term for term, factor in factors.items() if factor == -1 and is_variable(term)]
                    for name in variables_of(*factors) if len(later) == 1 else ():
                        self._successors[name].append(later[0][1])

    def learn(self, told: Mapping[str, bool]) -> None:
        for name, is_optional in told.items():
            self.times[name] = self.times.get(name, False) or is_optional
        pending = list(self.times)
        for name in pending:
            for later in self._successors.get(name, ()):
                if later not in self.times:
                    self.times[later] = False
                    pending.append(later)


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
