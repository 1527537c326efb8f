"""No plan or bound of prices and offers is false, by the judge's lights."""

from random import Random

import pytest

from agentnet.chaos.sharing import SHAPES, sharing_problem
from agentnet.protocols.model.partition import with_owners
from agentnet.protocols.model.problem import Problem
from agentnet.protocols.prices.columns import unpacked
from agentnet.protocols.role import Goal
from tests.protocols.offers.alone import offers_alone
from tests.support import judge
from tests.support.problems import costed_problem, seeds


def judged(problems):
    """For each problem that has a solution: whether the plan is optimal, and whether the bound proves it."""
    outcomes = []
    for seed, problem in problems:
        run, optimum = offers_alone(problem, seed=seed), judge.optimum(problem)
        if optimum is not None:
            assert run.bound is None or run.bound <= optimum, seed
            outcomes.append((run.cost == optimum, run.bound == optimum))
    return [sum(column) / len(outcomes) for column in zip(*outcomes, strict=True)]


@pytest.mark.parametrize("shape", SHAPES)
def test_shared_resources_get_true_bounds_and_mostly_the_optimum(shape):
    optimal, proved = judged((seed, sharing_problem(Random(seed), shape, 3, 3)) for seed in seeds(10))
    assert optimal >= 0.8 and proved >= 0.4


def test_so_does_every_kind_of_rule_and_cost():
    problems = ((seed, with_owners(costed_problem(seed), 3)) for seed in seeds(40))
    optimal, proved = judged((seed, problem) for seed, problem in problems if len(problem.agents) > 1)
    assert optimal >= 0.8 and proved >= 0.6


def hours(unit, needs=(8, 6), capacity=10):
    problem = Problem()
    for party, need, price in zip(("mill", "dairy"), needs, (5, 3), strict=True):
        problem.add_variable(f"{party}_hours", range(need + 1), party)
        problem.add_cost(f"{price * unit + 1} * ({need} - {party}_hours)", party)
    problem.add_constraint(f"mill_hours + dairy_hours <= {capacity}", "plant")
    return problem


@pytest.mark.parametrize("unit", [1, 10**3, 10**6, 10**9, 10**12])
def test_no_scale_of_costs_need_be_known(unit):
    run, optimum = offers_alone(hours(unit)), 4 * (3 * unit + 1)
    assert run.cost == optimum and optimum * (1 - 1e-5) <= run.bound <= optimum


def test_costs_that_doubles_cannot_hold_are_left_to_the_search():
    run = offers_alone(hours(10**17))
    assert run.stage.sent()["offer_closed"] and run.cost is None and run.bound is None


def test_wide_ranges_take_few_rounds():
    run = offers_alone(hours(1, (8_000_000, 6_000_000), 9_999_999))
    assert run.cost == 4 * 4_000_001 and 0 < run.stage.sent()["offer_pricerequest"] < 100


def test_a_shortage_ends_the_offers_with_no_claim():
    problem = hours(1)
    problem.add_constraint("mill_hours >= 6", "mill")
    problem.add_constraint("dairy_hours >= 5", "dairy")
    run = offers_alone(problem, dives=50)
    assert run.stage.sent()["offer_closed"] and (run.stage.verdict, run.cost, run.bound) == (
        "unknown",
        None,
        None,
    )


def test_a_rule_that_the_master_cannot_hold_still_decides_which_plans_count():
    problem = hours(1, (80, 60), 5)
    problem.add_constraint("mill_hours * mill_hours != 25 + dairy_hours", "plant")
    run = offers_alone(problem)
    shares = [message.share for _, _, kind, message in run.stage.log if kind == "offer_checked"]
    assert None in shares and (run.plan or {}).get("mill_hours") != 5


def test_fair_lowers_the_highest_cost():
    problem = hours(1, (80, 60), 100)
    assert offers_alone(problem).plan == {"mill_hours": 80, "dairy_hours": 20}
    run = offers_alone(problem, dives=40, goal=Goal(costs=True, fair=True))
    assert run.plan == {"mill_hours": 64, "dairy_hours": 36} and not run.stage.bounds


def test_a_change_outweighs_every_partys_costs():
    problem = hours(1000, capacity=10)
    problem.add_variable("spare", range(11), "plant")
    problem.add_constraint("mill_hours + dairy_hours + spare <= 10", "plant")
    earlier = {"mill_hours": 5, "dairy_hours": 3, "spare": 4}
    plan = offers_alone(problem, dives=10, previous=earlier).plan
    assert [name for name in earlier if plan[name] != earlier[name]] == ["spare"]


@pytest.mark.parametrize("data", [b"", bytes(15), b"\xff" * 16])
def test_a_vector_is_checked_when_it_arrives(data):
    with pytest.raises(ValueError, match="2 finite numbers"):
        unpacked(data, 2)
