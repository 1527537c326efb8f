"""A job's goal as one sum of costs, so that a solver need know nothing of fairness or of earlier plans."""

from collections.abc import Mapping

from agentnet.protocols.eps.messages import Solution
from agentnet.protocols.model.costs import Cost, CostTable, cost_of, total_span
from agentnet.protocols.model.expression import Tree, Value, substitute
from agentnet.protocols.model.problem import Problem
from agentnet.protocols.parts import bearer
from agentnet.protocols.role import Goal


class Ranking:
    """A solution's *rank* is a weighted sum of its score's parts, and orders solutions as their scores do.

    Each part's weight is more than all later parts can vary by. The costs of `problem` add up to the rank.
    """

    def __init__(self, problem: Problem, goal: Goal, previous: Mapping[str, Value]) -> None:
        self._goal = goal
        self._costs = costs = problem.costs if goal.costs else []
        self._previous = {name: previous[name] for name in problem.variables if name in previous}
        self._borne: dict[str, list[Cost]] = {party: [] for party in problem.agents}
        self._weights: list[int] = [1] if goal.costs else []
        terms = list(costs)
        if goal.fair:
            for cost in costs:
                self._borne[bearer(problem, cost)].append(cost)
            weight = self._outweigh(problem, terms)
            sums = [("add", 0, *map(_tree, borne)) for borne in self._borne.values()]
            terms.append(cost_of(("mul", weight, ("max", *sums))))
        if goal.previous:
            weight = self._outweigh(problem, terms)
            terms += [
                Cost((name,), CostTable((((old,), 0),), weight)) for name, old in self._previous.items()
            ]
        self.problem = problem.derive(costs=terms)
        self.scored = bool(self._weights)

    def solution(self, solution: Mapping[str, Value]) -> Solution:
        """The message that announces a solution."""
        parts = []
        if self._goal.previous:
            parts.append(sum(solution[name] != old for name, old in self._previous.items()))
        if self._goal.fair:
            parts.append(max(sum(cost.value(solution) for cost in borne) for borne in self._borne.values()))
        if self._goal.costs:
            parts.append(sum(cost.value(solution) for cost in self._costs))
        rank = sum(weight * part for weight, part in zip(self._weights, parts, strict=True))
        return Solution(tuple(map(solution.__getitem__, self.problem.variables)), tuple(parts), rank)

    def highest(self) -> int:
        """A rank that no solution passes."""
        return total_span(self.problem.costs, self.problem.variables)[1]

    def _outweigh(self, problem: Problem, terms: list[Cost]) -> int:
        """Put a part in front of the score, and return its weight."""
        low, high = total_span(terms, problem.variables)
        self._weights.insert(0, 1 + high - low)
        return self._weights[0]


def _tree(cost: Cost) -> Tree:
    """The cost as an expression whose leaves are `("var", name)`."""
    leaves = [("var", name) for name in cost.scope]
    if not isinstance(cost.function, CostTable):
        return substitute(cost.function.tree, leaves.__getitem__)
    default = cost.function.default
    terms = []
    for row, amount in cost.function.rows:
        tests = [("eq", leaf, value) for leaf, value in zip(leaves, row, strict=True)]
        if amount != default:
            terms.append(("mul", amount - default, tests[0] if len(tests) == 1 else ("and", 1, *tests)))
    return ("add", default, *terms)
