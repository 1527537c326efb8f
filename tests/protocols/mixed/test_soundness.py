"""Verdicts, plans and bounds on random mixed-integer problems, beside a central solver's."""

import itertools
import math
from random import Random

import pytest

import agentnet
from agentnet.chaos.linear import random_model
from tests.support.problems import seeds

FAULTS = [
    "crash:agent=p0,after={0},restart=200ms",
    "crash:agent=p1,after={0},restart=1s",
    "lose:share=20%",
    "reset:every=30ms",
    "pause:agent=p0,after={0},for=8s",
]


def solved(problem, **options):
    return agentnet.solve(problem, **{"private": True, "simulate": True, "timeout": 100, **options})


def judge(case, result):
    best = case.best()
    if best is None:
        # With large numbers the central solver can miss a plan, which its checker then accepts.
        assert result.status == "unsat" or case.cost(result.assignment) is not None
        return
    assert result.status == ("optimal" if case.costs else "sat")
    assert case.cost(result.assignment) == pytest.approx(best, rel=1e-6, abs=1e-6)
    if case.costs:
        assert result.objective == pytest.approx(best, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("is_wide", [False, True])
@pytest.mark.parametrize("seed", seeds(12))
def test_the_answer_is_the_central_one(seed, is_wide):
    case = random_model(seed, is_wide)
    judge(case, solved(case.problem(), seed=seed, private=seed % 4 > 0))


@pytest.mark.parametrize("seed", seeds(12))
def test_variables_need_no_limits(seed):
    case = random_model(seed + 18, is_open=True)
    if case.best() == -math.inf:
        with pytest.raises(agentnet.InputError, match=r"the cost of \w+ is unbounded"):
            solved(case.problem())
    else:
        judge(case, solved(case.problem()))


@pytest.mark.parametrize("seed", seeds(10))
def test_faults_change_no_answer(seed):
    case = random_model(6 * seed + seed % 5, is_wide=seed % 2 == 1)
    fault = FAULTS[seed % len(FAULTS)].format(Random(seed).randint(10, 80))
    judge(case, solved(case.problem(), seed=seed, faults=[fault]))


@pytest.mark.parametrize("seed", seeds(6))
def test_a_conflict_is_minimal(seed):
    case = next(c for s in itertools.count(7 * seed, 42) if (c := random_model(s)).best() is None)
    result = solved(case.problem(), explain=True)
    names = {entry["constraint"] for entry in result.conflict}
    assert (result.status, result.minimal, case.only(names).best()) == ("unsat", True, None)
    assert all(case.only(names - {name}).best() is not None for name in names)


@pytest.mark.parametrize("seed", seeds(4))
def test_tests_on_integers_mix_with_real_variables(seed):
    """Once the integers are chosen, the least power follows from them, so brute force has the optimum."""
    rng, problem = Random(seed), agentnet.Problem()
    domains = {
        "a": range(4),
        "b": (0, 2, 5),
        "c": range(-2, 3),
        "d": range(4),
        "mode": ("low", "high", "off"),
    }
    for name, domain in domains.items():
        problem.add_variable(name, domain, "ann" if name in "ab" else "bo")
    rules = [
        "a != b",
        "a * b <= 6",
        "c * d >= a - 2",
        "all_different(a, c, d)",
        "abs(c - d) >= 2",
        "d % 2 == 1",
    ]
    for rule in [*rng.sample(rules, 3), "mode == 'off' -> a == 0"]:
        problem.add_constraint(rule, rng.choice(["ann", "bo"]))
    for cost in ("{} * abs(c - 1)", "{} * a * d", "{} * b", "{} * (mode == 'low')"):
        problem.add_cost(cost.format(rng.randint(-30, 30) / 10), rng.choice(["ann", "bo"]))
    whole, weight = problem.derive(), rng.randint(1, 20) / 8
    problem.add_variable("power", agentnet.Real(0, 40), "mill")
    problem.add_constraint("power >= 1.5 * max(a, d) + 2.25 * (mode == 'high')", "mill")
    problem.add_constraint("b == 5 -> power >= 7.5 - 0.5 * c", "mill")
    problem.add_cost(f"{weight} * power", "mill")
    costs = [
        whole.objective.reported(whole.cost(v))
        + weight
        * max(1.5 * max(v["a"], v["d"]) + 2.25 * (v["mode"] == "high"), (v["b"] == 5) * (7.5 - 0.5 * v["c"]))
        for values in itertools.product(*domains.values())
        if not whole.broken_by(v := dict(zip(domains, values, strict=True)))
    ]
    result = solved(problem, seed=seed)
    assert (result.status, result.objective) == ("optimal", pytest.approx(min(costs), abs=1e-6))
