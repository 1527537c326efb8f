"""Each algorithm with each local solver against the judge."""

import random

import pytest

from agentnet.generators import standard
from agentnet.protocols.components import ALGORITHMS, sync
from agentnet.protocols.engine import branching, search
from agentnet.solvers import find
from tests.support import judge
from tests.support.problems import seeds, varied_problem
from tests.support.stage import Stage


def problem_for(seed):
    """Every fourth is random and near its phase transition, so that it needs real search."""
    if seed % 4:
        return varied_problem(seed)
    if seed % 8:
        return standard.random_binary(8, 3, 0.5, 0.3, seed)
    return standard.components(3, 3, 3, 1.0, 0.25, 0.6, 0.6, 0.3, seed)


def check(seed, solver):
    problem, rng = problem_for(seed), random.Random(seed)
    expected = judge.status(problem)
    for name in ALGORITHMS:
        agents, private, skewed = rng.randint(1, 8), rng.random() < 0.5, rng.random() < 0.5
        stage = Stage(name, problem, agents, private=private, find_solver=find, solver=solver)
        assert stage.play(seed, skewed) == expected, (name, seed)
        if expected == "sat":
            assert not problem.broken_by(stage.assignment()), (name, seed)
        assert stage.counters["mncc"] <= stage.checks


@pytest.mark.parametrize(("solver", "quick"), [("builtin", 60), ("cpsat", 12), ("builtin,cpsat", 6)])
def test_answers_agree_with_the_judge(solver, quick):
    for seed in seeds(quick):
        check(seed, solver)


def test_restarts_after_every_few_conflicts_lose_nothing(monkeypatch):
    for module in sync, search:
        monkeypatch.setattr(module, "restart_limit", lambda restarts: 1 + restarts // 2)
    monkeypatch.setattr(branching, "_MAX_LEARNED", 4)
    for seed in seeds(20):
        problem = standard.random_binary(11, 4, 0.7, 0.25, seed)
        expected = judge.status(problem)
        for name, agents in ("sync", 1 + seed % 11), ("sync-blocks", 2):
            stage = Stage(name, problem, agents, private=seed % 3 == 0)
            assert stage.play(seed) == expected, (name, seed)
            assert expected == "unsat" or not problem.broken_by(stage.assignment())
