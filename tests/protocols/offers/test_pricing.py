"""A party's own short cuts, against enumeration."""

import itertools
import math
from random import Random

import numpy as np

from agentnet.protocols.prices.linear import Model, Sparse
from agentnet.protocols.prices.offers.knapsack import packed_knapsack
from agentnet.protocols.prices.offers.plunge import Plunger
from agentnet.solvers.highs import HIGHS
from tests.support.problems import seeds
from tests.support.slices import finished


def drawn(seed, rows):
    """A model of eight choices, some of them fixed, and its solutions."""
    rng = Random(seed)
    costs, *table = np.array([[rng.randint(-9, 9) for _ in range(8)] for _ in range(1 + rows)], float)
    low, high = np.array([rng.choice([(0, 1)] * 5 + [(0, 0), (1, 1)]) for _ in range(8)], float).T
    sides = [rng.choice([(-np.inf, rng.randint(-9, 9)), (rng.randint(-9, 9), np.inf)]) for _ in table]
    model = Model(
        costs + 0.25, low, high, np.ones(8, bool), Sparse.of_dense(np.array(table)), *np.array(sides).T
    )
    points = map(np.array, itertools.product(*map(set, zip(low, high, strict=True))))
    fits = [x for x in points if all(a <= row @ x <= b for row, (a, b) in zip(table, sides, strict=True))]
    return model, {tuple(x): model.costs @ x for x in fits}


def test_a_knapsack_of_any_signs_is_solved_exactly():
    for seed in seeds(200):
        model, solutions = drawn(seed, 1)
        found = packed_knapsack(model)
        assert bool(found) == bool(solutions), seed
        if found:
            assert all(tuple(point) in solutions for point in found.others), seed
            assert 0 <= min(solutions.values()) - found.bound < 1e-9, seed
            assert solutions[tuple(found.values)] == min(solutions.values()), seed


def test_other_models_are_no_knapsacks():
    model, _ = drawn(1, 1)
    assert packed_knapsack(model) and not packed_knapsack(drawn(1, 2)[0])
    assert not packed_knapsack(model._replace(high=model.high + 2))
    assert not packed_knapsack(model._replace(row_low=np.array([-5.0]), row_high=np.array([5.0])))


def test_a_plunge_proves_no_more_than_is_true():
    statuses = set()
    for seed in seeds(100):
        model, solutions = drawn(seed, 3)
        program, least, gap = HIGHS.program(model), min(solutions.values(), default=math.inf), seed % 3 + 1e-6
        if (root := finished(program.relax())).status == "optimal":
            found = finished(Plunger(program, 8).plunge(model, model.integer, root, None, gap))
            assert found.bound <= least, seed
            assert found.status != "optimal" or solutions[tuple(found.values.round())] <= least + gap, seed
            statuses.add(found.status)
    assert "optimal" in statuses
