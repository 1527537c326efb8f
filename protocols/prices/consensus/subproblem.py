"""A party's Lagrangian subproblem: its part, its solver, and the solutions that it has found."""

from collections.abc import Generator, Iterator, Sequence

import numpy as np

from agentnet.protocols.engine.builtin import BuiltinOptimiser
from agentnet.protocols.engine.solver import Assignment, Optimiser, Query, Reply
from agentnet.protocols.model.costs import Cost
from agentnet.protocols.model.problem import Problem
from agentnet.protocols.prices.consensus.combination import Combination, Vector
from agentnet.protocols.prices.consensus.links import Links
from agentnet.protocols.role import Seat

_SMALL_PART = 40  # variables; the built-in engine is tried first on these
_BUILTIN_EFFORT = 0.05
_MAX_GROUPS = 16
_MAX_REMEMBERED = 40


class Subproblem:
    """It minimises over the part. What it learns outlives an episode, as far as it holds for the next."""

    def __init__(self, seat: Seat) -> None:
        self._seat = seat
        self.part = Problem()
        self.solutions: list[Assignment] = []
        self._optimiser: Optimiser | None = None
        self._strong: type[Optimiser] | None = None
        self._answered: tuple[Sequence[Cost], Reply] | None = None  # the last question without costs

    def adopt(self, part: Problem) -> Iterator[None]:
        """Take on an episode's part."""
        part = part.derive(variables=self._seat.part.variables | part.variables)
        old = self.part
        if (part.variables, part.constraints, part.costs) == (old.variables, old.constraints, old.costs):
            return
        known = set(map(id, old.constraints))
        added = part.derive(constraints=[c for c in part.constraints if id(c) not in known])
        kept = []
        for solution in self.solutions:
            if not added.broken_by(solution):
                kept.append(solution)
            if added.constraints:
                yield
        self.part, self.solutions, self._optimiser, self._answered = part, kept, None, None

    def minimise(self, query: Query) -> Generator[None, None, Reply]:
        if self._answered and self._answered[0] is query.prices and not query.cost_weight:
            return self._answered[1]
        reply = None
        if not self._strong and len(self.part.variables) <= _SMALL_PART:
            reply = yield from self._ask(query._replace(effort=_BUILTIN_EFFORT))
        if not (reply and self._settles(query, reply)):
            if not self._strong:
                self._strong, self._optimiser = self._seat.find_optimiser() or BuiltinOptimiser, None
            reply = yield from self._ask(query)
        if reply.solution is not None:
            self.solutions = [*self.solutions[1 - _MAX_REMEMBERED :], reply.solution]
        if self._settles(query, reply) and not query.cost_weight:
            self._answered = query.prices, reply
        return reply

    def value(self, query: Query, solution: Assignment) -> int:
        cost = query.cost_weight and query.cost_weight * self.part.cost(solution)
        return cost + sum(price.value(solution) for price in query.prices)

    def _settles(self, query: Query, reply: Reply) -> bool:
        if reply.solution is None:
            return reply.failure is not None
        return reply.bound == self.value(query, reply.solution)

    def _ask(self, query: Query) -> Generator[None, None, Reply]:
        self._optimiser = self._optimiser or (self._strong or BuiltinOptimiser)(self.part, self._seat.seed)
        return self._optimiser.ask(query)


class BlockCombination:
    """A convex combination for each block of the part, which is a set of variables that no rule leaves.

    Solutions of different blocks combine freely, so a few solutions of the part span many more.
    """

    def __init__(self, part: Problem, links: Links, cost_bits: int | None) -> None:
        self._links, self._cost_bits = links, cost_bits
        costs = [cost for cost in part.costs if cost.scope and cost_bits is not None]
        scopes = [constraint.scope for constraint in part.constraints] + [cost.scope for cost in costs]
        self._groups = []
        for names in _groups(list(part.variables), scopes):
            places = np.array([at for name in names for at in links.coordinates.get(name, ())], np.intp)
            own = [cost for cost in costs if cost.scope[0] in names]
            self._groups.append((names, places, own, Combination(len(places))))
        self._first_costs: dict[int, int] = {}

    @property
    def mean(self) -> Vector:
        mean = np.zeros(len(self._links.widths))
        for _, places, _, combination in self._groups:
            mean[places] = combination.mean
        return mean

    def add(self, solution: Assignment) -> None:
        point = self._links.point(solution)
        for number, (names, places, costs, combination) in enumerate(self._groups):
            cost = sum(cost.value(solution) for cost in costs)
            # Differences alone matter, and they fit a float where the costs themselves may not.
            extra = (cost - self._first_costs.setdefault(number, cost)) / 2 ** (self._cost_bits or 0)
            combination.add({name: solution[name] for name in names}, point[places], extra)

    def approach(self, target: Vector, cost_weight: float) -> None:
        for _, places, _, combination in self._groups:
            combination.approach(target[places], cost_weight)

    def cheapest(self, prices: Vector) -> Assignment:
        chosen = (combination.cheapest(prices[places]) for _, places, _, combination in self._groups)
        return {name: value for solution in chosen for name, value in solution.items()}


def _groups(names: list[str], scopes: list[tuple[str, ...]]) -> list[dict[str, None]]:
    """The connected components, merged into a few if there are many."""
    component = {name: [name] for name in names}
    for scope in scopes:
        for name in scope[1:]:
            small, large = sorted((component[name], component[scope[0]]), key=len)
            if small is not large:
                large += small
                component.update(dict.fromkeys(small, large))
    distinct = list({id(members): members for members in component.values()}.values())
    merged = (distinct[first::_MAX_GROUPS] for first in range(min(len(distinct), _MAX_GROUPS)))
    return [{name: None for members in group for name in members} for group in merged]
