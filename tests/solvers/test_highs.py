"""Parts as linear models, against the judge."""

import subprocess
import sys

import numpy as np
import pytest

from agentnet.protocols.model.problem import Problem
from agentnet.solvers.highs import HIGHS
from tests.support import judge
from tests.support.problems import costed_problem, seeds
from tests.support.schedules import random_schedule
from tests.support.slices import finished


def check(problem):
    """Whether the model is exact. Either way its bounds must hold."""
    relaxation, optimum = (
        finished(HIGHS.relaxation(problem, list(problem.variables)[1:])),
        judge.optimum(problem),
    )
    model = finished(relaxation.model([])).model
    program = HIGHS.program(model)
    relaxed, found = finished(program.relax()), finished(program.search(model.integer, 10))
    if optimum is not None:
        assert model.bound(relaxed.duals) <= optimum and found.bound <= optimum
        assert model.bound(np.cos(np.arange(len(model.row_low)))) <= optimum
        assert model.narrowed(model.low, model.high)
    if relaxation.is_exact and optimum is None:
        assert found.status == "infeasible"
    elif relaxation.is_exact:
        values = relaxation.decoded(found.values)
        assert not problem.broken_by(values)
        assert problem.cost(values) == round(model.costs @ found.values) == optimum
    return relaxation.is_exact


def test_models_hold_every_solution_and_most_hold_no_more():
    problems = map(costed_problem, seeds(150))
    exact = [check(p) for p in problems if all(v.domain for v in p.variables.values())]
    assert 0.6 * len(exact) < sum(exact) < len(exact)


def test_a_small_schedule_is_written_out_and_a_large_one_claims_no_exactness():
    problems = [random_schedule(seed)[0] for seed in seeds(20)]
    for problem in problems:
        problem.add_cost("a + 2 * b - c - k - p")
    assert sum(map(check, problems)) > 0.7 * len(problems)
    large = Problem()
    for at in range(30):
        large.add_variable(f"s{at}", range(99))
    large.add_constraint(f"no_overlap([{', '.join(large.variables)}], 2)")
    relaxation = finished(HIGHS.relaxation(large, ()))
    finished(relaxation.model([]))
    assert not relaxation.is_exact


@pytest.mark.parametrize(
    "cost",
    [
        "max(0, 90 - x) + 2 * abs(x - y)",
        "-max(x, 3 * y) + x",
        "min(x, y) - abs(x - 50)",
        "on * (x - 2 * y) + 30 * on",
        "x // 7 - x % 5",
        "(x if on == 1 else y) - 40 * (x in [3, 70, 71, 99])",
        "x - 200 * (x > y + 60 and y != 5)",
    ],
)
def test_usual_forms_are_exact(cost):
    problem = Problem()
    for name, domain in ("x", [*range(40), *range(60, 100)]), ("y", range(-5, 20)), ("on", range(2)):
        problem.add_variable(name, domain)
    problem.add_constraint("x + y >= 30 or on == 1")
    problem.add_constraint("x != 2 * y and x + 10 * on != 70")
    problem.add_cost(cost)
    assert check(problem)


@pytest.mark.parametrize(
    "cost", ["-[0, 3, 9, 4, 1][x]", "0 if x == 0 else 7 * abs(x - 2) - 9", "5 * (x in 1..3) - x * x"]
)
def test_the_relaxation_of_a_function_of_one_small_variable_is_tight(cost):
    problem = Problem()
    problem.add_variable("x", range(5))
    problem.add_cost(cost)
    model = finished(finished(HIGHS.relaxation(problem, ())).model([])).model
    assert len(model.row_low) <= 1
    assert model.bound(finished(HIGHS.program(model).relax()).duals) == pytest.approx(judge.optimum(problem))


@pytest.mark.parametrize("modules", ["highspy, cp_model", "cp_model, highspy"])
def test_highs_and_or_tools_live_in_one_process(modules):
    pytest.importorskip("ortools")
    lines = {"highspy": "import highspy", "cp_model": "from ortools.sat.python import cp_model"}
    uses = "h = highspy.Highs(); h.maximize(h.addIntegral(0, 3.5)); assert h.getObjectiveValue() == 3"
    solves = "assert cp_model.CpSolver().solve(cp_model.CpModel()) == cp_model.OPTIMAL"
    subprocess.run(
        [sys.executable, "-c", "\n".join([*map(lines.get, modules.split(", ")), uses, solves])], check=True
    )
