"""The private search against the judge, under random orders of delivery."""

import itertools
import random

import pytest

from agentnet.generators import standard
from agentnet.protocols.model.partition import with_owners
from agentnet.protocols.parts import outline_of
from agentnet.protocols.private import backtracking, local_solution, tuning
from agentnet.protocols.role import Goal
from agentnet.solvers import find_optimiser
from tests.protocols.engine.test_learning import structured
from tests.support import judge
from tests.support.problems import costed_problem, seeds, varied_problem
from tests.support.stage import Stage


def plain_problem(seed):
    if seed % 4 == 0:
        return standard.random_binary(9, 3, 0.5, 0.3, seed)
    return structured(seed // 4) if seed % 4 == 1 else varied_problem(seed)


def played(problem, seed, **settings):
    rng = random.Random(seed)
    problem = with_owners(problem, rng.randint(1, 6))
    settings.setdefault("private", rng.random() < 0.7)
    stage = Stage("private-search", problem, seed=seed, **settings)
    stage.play(seed, skewed=rng.random() < 0.5)
    return problem, stage


@pytest.fixture(params=["engine", "optimiser", "cpsat"])
def solver(request, monkeypatch):
    """Settings under which every part is easy, or too hard for the engine; and a divisor for the seeds."""
    if request.param == "engine":
        return {}, 1
    monkeypatch.setattr(tuning, "EASY_CONFLICTS", -1)
    monkeypatch.setattr(local_solution.LocalSolution, "_repair", lambda self: iter(()))
    monkeypatch.setattr(backtracking, "restart_limit", lambda restarts: 1 + restarts)
    return ({"find_optimiser": find_optimiser}, 8) if request.param == "cpsat" else ({}, 3)


def test_verdicts(solver):
    for seed in seeds(48 // solver[1]):
        problem, stage = played(plain_problem(seed), seed, **solver[0])
        assert stage.verdict == judge.status(problem), seed
        assert stage.verdict == "unsat" or not problem.broken_by(stage.assignment()), seed


def test_optima_with_fairness_and_fewest_changes(solver):
    for seed in seeds(32 // solver[1]):
        problem, rng = costed_problem(seed), random.Random(seed)
        fair, previous = seed % 4 in (1, 3), None
        if seed % 4 > 1:
            previous = {name: rng.choice([*v.domain, 99]) for name, v in list(problem.variables.items())[1:]}
        goal = Goal(costs=True, fair=fair, previous=previous is not None, explain=seed % 5 == 0)
        problem, stage = played(problem, seed, goal=goal, previous=previous, **solver[0])
        best = judge.best_score(problem, fair, previous)
        assert stage.verdict == ("unsat" if best is None else "optimal"), seed
        for assignment, score in stage.solutions():
            assert not problem.broken_by(assignment), seed
            assert score == judge.score(problem, assignment, fair, previous), seed
        assert best is None or stage.solutions()[-1][1] == best, seed
        assert all(bound <= judge.optimum(problem) for bound in stage.bounds), seed


def test_listings():
    for seed in seeds(12):
        costs, private, wanted = seed % 2 == 1, seed % 3 > 0, [0, 1, 4, 4, 30][seed % 5]
        problem = costed_problem(seed) if costs else plain_problem(seed // 2)
        if wanted == 0 and len(list(itertools.islice(judge.solutions(problem), 301))) > 300:
            wanted = 7
        problem, stage = played(problem, seed, goal=Goal(costs=costs, solutions=wanted), private=private)
        names = list(outline_of(problem).shared() if private else problem.variables)
        cheapest = {}
        for solution in sorted(judge.solutions(problem), key=problem.cost):
            cheapest.setdefault(tuple(map(solution.get, names)), problem.cost(solution))
        found = [assignment for assignment, _ in stage.solutions()]
        assert not any(map(problem.broken_by, found)), seed
        assert len({tuple(map(solution.get, names)) for solution in found}) == len(found), seed
        assert list(map(problem.cost, found)) == list(cheapest.values())[: wanted or None], seed
        assert stage.verdict == ("sat" if len(found) < len(cheapest) else "optimal" if found else "unsat"), (
            seed
        )


def test_explanations_are_minimal(solver):
    explained = 0
    for seed in seeds(48 // solver[1]):
        problem, stage = played(plain_problem(seed), seed, goal=Goal(explain=True), **solver[0])
        assert stage.verdict == judge.status(problem), seed
        if stage.verdict == "unsat" and len(stage.conflicts) == len(stage.parts):
            assert all(minimal for _, minimal in stage.conflicts.values()), seed
            blamed = [
                stage.parts[seat].constraints[at] for seat, (ats, _) in stage.conflicts.items() for at in ats
            ]
            assert judge.status(problem.derive(constraints=blamed)) == "unsat", seed
            for at in range(len(blamed)):
                assert judge.status(problem.derive(constraints=blamed[:at] + blamed[at + 1 :])) == "sat", seed
            explained += 1
    assert explained
