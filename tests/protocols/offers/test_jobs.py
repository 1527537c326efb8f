"""Prices and offers beside the search, through the hosts that ship."""

import json
from random import Random

import pytest

import agentnet
from agentnet.chaos.sharing import SHAPES, sharing_problem
from agentnet.protocols.model.problem import Problem
from agentnet.protocols.private import tuning
from tests.protocols.offers import kinds
from tests.support import judge
from tests.support.moves import without_moves
from tests.support.parties import Parties
from tests.support.problems import seeds


@pytest.fixture(autouse=True)
def at_once(monkeypatch):
    monkeypatch.setattr(tuning, "FEW_SHARED", 0)
    with without_moves():
        yield


def solved(problem, **options):
    return agentnet.solve(problem, private=True, simulate=True, timeout=100, **options)


def test_one_value_of_wide_variables_is_proved_optimal():
    problem = Problem()
    for name, wish in ("a", 100), ("b", 7000), ("c", 4321):
        problem.add_variable(name, range(10_001), name)
        problem.add_cost(f"abs({name} - {wish})", name)
    problem.add_constraint("a == b")
    problem.add_constraint("b == c")
    result = solved(problem)
    assert (result.status, result.gap, result.assignment) == ("optimal", 0, dict.fromkeys("abc", 4321))


def test_one_seed_gives_one_run():
    first, second = (solved(kinds.guards(1)[0], seed=3) for _ in range(2))
    assert first.status == "optimal" and first.stats["messages_by_type"]["offer_adopted"]
    assert (first.assignment, first.stats) == (second.assignment, second.stats)


def test_peers_are_left_to_the_search():
    problem = Problem()
    for at in range(5):
        problem.add_variable(f"x{at}", range(3), f"p{at}")
    for at in range(5):
        problem.add_cost(f"x{at} == x{at - 1 if at else 4}", f"p{at}")
    sent = solved(problem).stats["messages_by_type"]
    assert "offer_surveyed" in sent and "offer_open" not in sent


def test_the_builtin_solver_makes_no_offers():
    result = solved(sharing_problem(Random(0), "one hub", 3, 2), params={"solver": "builtin"})
    assert result.status == "optimal" and "offer_open" not in result.stats["messages_by_type"]


@pytest.mark.parametrize("goal", ["fair", "previous", "explain", "start"])
def test_every_goal_is_met_beside_offers(goal):
    responses = 0
    for seed in seeds(4):
        problem = sharing_problem(Random(seed), SHAPES[seed % 2], 3, 2)
        earlier = {name: variable.domain[-1] for name, variable in problem.variables.items()}
        first, aims = (
            next(judge.solutions(problem), None),
            (goal == "fair", earlier if goal == "previous" else None),
        )
        result = solved(problem, **{goal: {"previous": earlier, "start": first}.get(goal, True)})
        assert result.status == ("optimal" if first else "unsat"), seed
        assert not first or judge.score(problem, result.assignment, *aims) == judge.best_score(
            problem, *aims
        ), seed
        responses += result.stats["messages_by_type"].get("offer_priceresponse", 0)
    assert responses


def test_a_shortage_is_explained_after_offers_have_given_up():
    problem = Problem()
    for at in range(3):
        problem.add_variable(f"use{at}", range(500), "pool")
        problem.add_variable(f"extra{at}", range(500), "pool")
        problem.add_constraint(f"use{at} + extra{at} >= 300", f"p{at}")
        problem.add_cost(f"extra{at}", f"p{at}")
    for kind in ("use", "extra"):
        problem.add_constraint(f"{kind}0 + {kind}1 + {kind}2 <= 449", "pool")
    result = solved(problem, explain=True)
    assert (result.status, len(result.conflict), result.minimal) == ("unsat", 5, True)
    assert result.stats["messages_by_type"]["offer_closed"]


@pytest.mark.parametrize("victim", ["site0", "guard0", "guard3", "(registry)"])
@pytest.mark.parametrize("seconds", [pytest.param(0.06, marks=pytest.mark.slow), 0.15])
def test_a_crash_among_the_offers_loses_nothing(victim, seconds):
    problem, optimum = kinds.guards(1)
    parties = Parties(problem)
    parties.crash(victim, seconds)
    result = parties.solve(timeout=100)
    assert (result.status, result.objective) == ("optimal", optimum) and result.faults
    assert problem.cost(parties.values()) == optimum and not problem.broken_by(parties.values())


def test_offers_take_over_a_plan_to_start_from():
    problem, optimum = kinds.guards(1)
    idle = dict.fromkeys(problem.variables, 0)
    result = solved(problem, start=idle)
    assert (result.status, result.objective) == ("optimal", optimum)


STAMP = 1_700_000_000_000
ODD = {
    "a rule that its solver can only check": (
        {"x": range(10**5), "y": range(1000)},
        "x // y == 77",
        "x",
        "u0 >= 0",
    ),
    "a string among numbers": (
        {"x": [1, 2, 3, "off"], "y": range(3)},
        "x != y",
        "y",
        "x != 'off' and x == w",
    ),
    "a cost beyond doubles": ({"x": range(700), "y": range(350)}, "x + y >= 900", "x ** y", "u0 >= 0"),
    "wide ranges of timestamps": (
        dict.fromkeys("xy", range(STAMP, STAMP + 3_600_000)),
        "x >= 0",
        "0",
        "x == y",
    ),
    "a hole in a wide range": (
        {"x": range(10**7), "y": range(1, 4)},
        "x % y == 0 or y * y > 9",
        "y",
        "x != 0",
    ),
}


@pytest.mark.parametrize("case", ODD)
def test_a_part_that_suits_no_offers_does_not_keep_the_search_from_its_answer(case):
    (domains, rule, cost, hubs_rule), problem = ODD[case], Problem()
    for name, domain in (domains | {"w": range(9), "u0": range(2)}).items():
        problem.add_variable(name, domain, {"w": "hub", "u0": "bo"}.get(name, "ann"))
    problem.add_constraint(rule, "ann")
    problem.add_cost(cost, "ann")
    for text in (*hubs_rule.split(" and "), "u0 <= w"):
        problem.add_constraint(text, "hub")
    result = solved(problem)
    assert result.status == "optimal" and result.stats["messages_by_type"]["offer_open"]


def test_a_trace_holds_offers(tmp_path):
    result = agentnet.solve(kinds.guards(2)[0], simulate=True, trace=tmp_path / "trace.jsonl")
    lines = (tmp_path / "trace.jsonl").read_text().splitlines()
    assert result.status == "optimal" and any("offer_priceresponse" in line for line in lines)
    for line in lines:
        json.loads(line, parse_constant=pytest.fail)


@pytest.mark.slow
def test_real_processes_reach_the_optimum_over_slow_links():
    problem, optimum = kinds.guards(0, sites=2)
    result = agentnet.solve(problem, private=True, timeout=100, faults=["delay:by=5ms"])
    assert (result.status, result.objective) == ("optimal", optimum)


def test_owners_are_told_what_an_hour_was_worth():
    problem = Problem()
    for party, need, worth in ("mill", 800, 5), ("dairy", 600, 3.25), ("farm", 50, 9):
        problem.add_variable(party, range(need + 1), party)
        problem.add_cost(f"{worth} * ({need} - {party})", party)
    problem.add_constraint("mill + dairy + farm <= 1000", "plant")
    parties = Parties(problem)
    assert parties.solve().objective == 1462.5
    prices = parties.last("prices")
    assert prices["mill"] == {"mill": pytest.approx(3.25, rel=1e-3)}
    assert prices["plant"] == dict.fromkeys(("mill", "dairy", "farm"), -prices["mill"]["mill"])
