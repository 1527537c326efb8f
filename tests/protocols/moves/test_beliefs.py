"""Belief propagation alone, against the judge."""

import itertools
import math
from random import Random
from unittest.mock import patch

import numpy as np

import agentnet
from agentnet.generators import organisations
from agentnet.protocols.model.problem import Problem
from agentnet.protocols.private import tuning
from agentnet.protocols.private.moves.beliefs.factors import Factors, cells_of, size_of
from agentnet.protocols.private.moves.beliefs.maxsum import MaxSum
from agentnet.protocols.role import _without_empty_scopes
from tests.protocols.moves.shops import optimum
from tests.support import judge
from tests.support.moves import alone, costs_of
from tests.support.problems import costed_problem, seeds
from tests.support.slices import finished


def test_the_factors_cost_what_the_part_does():
    valid = 0
    for seed in seeds(60):
        problem, rng = costed_problem(seed), Random(seed)
        if judge.status(problem) == "unsat":
            continue
        factors = Factors(part := _without_empty_scopes(problem, keep_positions=False))
        finished(factors.build(finished(factors.own_nodes(part.variables))))
        choices = np.array([rng.choices(range(size_of(node)), k=20) for node in factors.nodes])
        for states, cost in zip(choices.T, MaxSum(factors, 20, 1, 8).costs(choices), strict=True):
            nodes = zip(map(factors.values, factors.nodes), states, strict=True)
            plan = {name: values[state] for node, state in nodes for name, values in node.items()}
            assert cost == (math.inf if part.broken_by(plan) else part.cost(plan)), seed
            valid += cost < math.inf
    assert valid > 100


def links(seed, count=9):
    """Each link has two frequencies a fixed distance apart, and pays where one is near another link's."""
    rng, problem = Random(seed), Problem()
    for link in range(count):
        for way in "ab":
            problem.add_variable(f"{way}{link}", range(8), f"operator{link % 3}")
        problem.add_constraint(f"abs(a{link} - b{link}) == 4", f"operator{link % 3}")
    for one, other in rng.sample(list(itertools.combinations(range(count), 2)), 3 * count):
        test = f"abs({rng.choice('ab')}{one} - a{other}) > {rng.randint(1, 3)}"
        problem.add_preference(test, f"operator{one % 3}", weight=rng.choice([1, 10, 100]))
    return problem


def test_it_finds_the_optimum_where_variables_are_tied():
    for seed in seeds(3):
        best = optimum(problem := links(seed))
        assert costs_of(alone("beliefs", problem, 12_000, seed, until=best))[-1] == best, seed


def test_a_neighbour_is_shown_only_the_variables_that_it_names():
    stage = alone("beliefs", links(0), 500)
    shown = [(to, group) for _, to, name, sent in stage.log if name == "move_states" for group in sent.groups]
    assert shown and all(
        name.startswith("a") and len(values) == 8 for _, group in shown for name, values in group.items()
    )


def test_its_first_plan_heeds_the_costs_within_some_dozens_of_rounds():
    problem = organisations.calendars(people=8, meetings=24, seed=1, costs=True)
    blind, best = (
        problem.cost(agentnet.solve(problem.derive(costs=[]), simulate=True).assignment),
        optimum(problem),
    )
    stage = alone("beliefs", problem, 20_000, until=blind)
    assert costs_of(stage)[0] - best <= 0.4 * (blind - best) and stage.sent()["move_round"] <= 60


def test_annealing_brings_a_dense_graph_to_its_optimum():
    rng, problem = Random(0), Problem()
    for at in range(14):
        problem.add_variable(f"x{at}", range(3), f"site{at % 5}")
    for one, other in itertools.combinations(range(14), 2):
        problem.add_preference(f"x{one} != x{other}", f"site{one % 5}", weight=rng.randint(1, 9))
    with patch.object(tuning, "ROUNDS", 3):  # too few for propagation to get there
        stage = alone("beliefs", problem, 30_000, until=(best := optimum(problem)))
    assert costs_of(stage)[-1] == best
    assert any(name == "move_run" and run.annealing for _, _, name, run in stage.log)


def test_a_wide_sum_does_not_suit():
    problem = Problem()
    for at in range(30):
        problem.add_variable(f"x{at}", range(4))
    problem.add_constraint(f"all_different({', '.join(problem.variables)})")
    problem.add_cost(" + ".join(problem.variables))
    assert cells_of(problem)
    problem.add_constraint(" + ".join(problem.variables) + " <= 20")
    assert cells_of(problem) is None
