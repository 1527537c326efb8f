"""A convex combination of known solutions, with weights chosen to bring its mean near a target."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from agentnet.protocols.engine.solver import Assignment

Vector: TypeAlias = NDArray[np.float64]

_MAX_SOLUTIONS = 100
_MAX_PIVOTS = 12  # for one call; the next goes on from there
_RIDGE = 1e-9  # keeps the equations solvable when solutions depend on each other


class Combination:
    """Solutions of some variables, each with a point (its features) and a cost."""

    def __init__(self, dimension: int) -> None:
        self.solutions: list[Assignment] = []
        self._points: Vector = np.empty((0, dimension))
        self._products: Vector = np.empty((0, 0))
        self._costs: Vector = np.empty(0)
        self._weights: Vector = np.empty(0)

    @property
    def mean(self) -> Vector:
        return self._weights @ self._points

    def add(self, solution: Assignment, point: Vector, cost: float) -> None:
        """Know one more solution. To make room, the oldest of the least weight is forgotten."""
        same = np.flatnonzero((self._points == point).all(axis=1))
        if len(same):
            if cost < self._costs[same[0]]:
                self.solutions[same[0]], self._costs[same[0]] = solution, cost
            return
        if len(self.solutions) == _MAX_SOLUTIONS:
            del self.solutions[gone := int(self._weights.argmin())]
            self._points, self._costs = np.delete(self._points, gone, 0), np.delete(self._costs, gone)
            self._weights = np.delete(self._weights, gone) / (1 - self._weights[gone])
        self._weights = np.append(self._weights, 0.0 if self.solutions else 1.0)
        self.solutions.append(solution)
        self._points, self._costs = np.vstack([self._points, point]), np.append(self._costs, cost)
        self._products = self._points @ self._points.T

    def cheapest(self, prices: Vector) -> Assignment:
        return self.solutions[int((self._costs + self._points @ prices).argmin())]

    def approach(self, target: Vector, weight: float) -> None:
        """Minimise the weighted mean cost plus the mean's squared distance to a target (Wolfe's method)."""
        products, weights = self._products, self._weights
        pull = self._points @ target - weight * self._costs / 2
        active = weights > 0
        for _ in range(_MAX_PIVOTS):
            chosen = np.flatnonzero(active)
            best = _on_plane(products[np.ix_(chosen, chosen)], pull[chosen])
            if best.min() >= 0:
                weights[chosen] = best
                slopes = products @ weights - pull
                entering = slopes.argmin()
                if active[entering] or slopes[entering] > slopes @ weights - _RIDGE:
                    return
                active[entering] = True
            else:
                now = weights[chosen]
                room = np.where(best < 0, now / np.maximum(now - best, _RIDGE**2), np.inf)
                leaving = room.argmin()
                weights[chosen] = np.maximum(now + room[leaving] * (best - now), 0)
                weights[chosen[leaving]], active[chosen[leaving]] = 0, False


def _on_plane(products: Vector, pull: Vector) -> Vector:
    """The best weights that add up to 1, if they may be negative."""
    size = len(pull)
    system = np.ones((size + 1, size + 1))
    system[:size, :size] = products + _RIDGE * np.eye(size)
    system[size, size] = 0
    return np.asarray(np.linalg.solve(system, np.append(pull - pull.max(), 1.0))[:size], np.float64)
