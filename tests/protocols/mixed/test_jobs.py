"""Jobs with real variables, through the hosts that ship."""

import pytest

import agentnet
from agentnet import solvers
from agentnet.chaos.linear import random_model
from agentnet.protocols.role import Goal
from tests.support.parties import Parties
from tests.support.stage import Stage


def feeder(limit=10.5, hub="grid"):
    """The mill's hours are worth 5 and the dairy's 3.25, so the last hour goes for 3.25."""
    problem = agentnet.Problem()
    for party, need, worth in ("mill", 8, 5), ("dairy", 6, 3.25):
        problem.add_variable(f"{party}_load", agentnet.Real(0, None), party)
        problem.add_variable(f"{party}_bought", agentnet.Real(0, 4), party)
        problem.add_constraint(f"{party}_load + {party}_bought == {need}", party, name=f"{party} need")
        problem.add_cost(f"{worth} * {party}_bought", party)
    problem.add_constraint(f"mill_load + dairy_load <= {limit}", hub, name="feeder")
    return problem


PLAN = {"mill_load": 8.0, "mill_bought": 0.0, "dairy_load": 2.5, "dairy_bought": 3.5}


@pytest.mark.parametrize("options", [{"private": True}, {}, {"agents": 1}])
@pytest.mark.parametrize("hub", ["grid", None])
def test_values_are_as_a_person_would_write_them(options, hub):
    result = agentnet.solve(feeder(hub=hub), simulate=True, **options)
    assert (result.status, result.objective, result.assignment) == ("optimal", 11.375, PLAN)


def test_a_problem_with_no_owners_is_solved_on_real_processes():
    problem = agentnet.Problem()
    problem.add_variable("x", agentnet.Real(0, 1))
    problem.add_variable("n", range(5))
    problem.add_constraint("x + 0.1 * n == 0.75")
    problem.add_cost("x")
    assert agentnet.solve(problem).assignment == {"x": 0.35, "n": 4}


def test_each_owner_is_told_its_own_prices_and_the_client_none():
    parties = Parties(feeder())
    result = parties.solve()
    assert (result.objective, result.prices, result.assignment) == (
        11.375,
        None,
        {"mill_load": 8, "dairy_load": 2.5},
    )
    assert parties.last("prices") == {
        "mill": {"mill_load": 3.25},
        "dairy": {"dairy_load": 3.25},
        "grid": {"mill_load": -3.25, "dairy_load": -3.25},
    }
    assert parties.last("cost") == {"mill": 0, "dairy": 11.375, "grid": 0}


def test_a_part_with_no_real_of_its_own_may_put_a_cost_on_another_partys():
    problem = feeder()
    problem.add_cost("0.125 * dairy_load", "grid")
    parties = Parties(problem)
    assert parties.solve().objective == 11.6875 and parties.last("cost")["grid"] == 0.3125


def test_an_owner_that_is_killed_keeps_its_real_values():
    parties = Parties(feeder())
    parties.crash("dairy", at=0.05)
    assert (parties.solve().status, parties.values()) == ("optimal", PLAN)


def test_a_conflict_names_the_rules():
    result = agentnet.solve(feeder(limit=5.9), private=True, simulate=True, explain=True)
    assert {entry["constraint"] for entry in result.conflict} == {"mill need", "dairy need", "feeder"}


def test_a_limit_that_is_met_exactly_in_decimals_is_not_refuted():
    problem = agentnet.Problem()
    problem.add_variable("a", agentnet.Real(0.1, 1), "ann")
    problem.add_variable("b", agentnet.Real(0.2, 1), "bo")
    problem.add_constraint("a + b <= 0.3", "hub")
    assert agentnet.solve(problem, private=True, simulate=True).assignment == {"a": 0.1, "b": 0.2}


@pytest.mark.parametrize("private", [False, True])
def test_a_plan_to_start_from_stands_or_is_bettered(private):
    start = {"mill_load": 6, "mill_bought": 2, "dairy_load": 4.5, "dairy_bought": 1.5}
    for plan in (start, PLAN):
        result = agentnet.solve(feeder(), private=private, simulate=True, start=plan)
        assert (result.status, result.assignment) == ("optimal", PLAN)


def test_owners_complete_the_shared_values_of_a_start():
    result = Parties(feeder()).solve(start={"mill_load": 6, "dairy_load": 4.5})
    assert result.objective == 11.375
    assert [(fault["agents"], fault["action"]) for fault in result.faults] == [
        (["mill", "dairy"], "it chose new ones")
    ]


@pytest.mark.parametrize(
    ("options", "refusal"),
    [
        ({"algorithm": "abt"}, "abt cannot .*take real variables or a planner; these can: private-search"),
        ({"algorithm": "dpop"}, "dpop cannot take real variables"),
        ({"fair": True}, "cannot take --fair with real variables"),
        ({"solutions": 2}, "cannot take --solutions with real variables"),
        ({"previous": PLAN}, "cannot take --from with real variables"),
    ],
)
def test_what_cannot_take_real_variables_refuses_by_name(options, refusal):
    with pytest.raises(agentnet.InputError, match=refusal):
        agentnet.solve(feeder(), simulate=True, **options)
    with pytest.raises(agentnet.InputError, match=refusal):
        Parties(feeder()).solve(**options)


def test_a_filter_refuses_by_name():
    with pytest.raises(agentnet.InputError, match=r"disac4 .* cannot take real variables"):
        agentnet.filter_domains(feeder(), "disac4", simulate=True)


def test_a_gain_that_only_another_party_limits_is_not_unbounded():
    problem = agentnet.Problem()
    problem.add_variable("sales", agentnet.Real(0, None), "shop")
    problem.add_cost("-2.5 * sales", "shop")
    with pytest.raises(agentnet.InputError, match="the cost of shop is unbounded"):
        agentnet.solve(problem, private=True, simulate=True)
    problem.add_constraint("sales <= 3000000.5", "market")
    result = agentnet.solve(problem, private=True, simulate=True)
    assert (result.status, result.assignment) == ("optimal", {"sales": 3000000.5})


def test_one_seed_gives_one_run():
    first, second = (
        agentnet.solve(random_model(10).problem(), private=True, simulate=True, seed=3) for _ in range(2)
    )
    assert first.stats["messages_by_type"]["mixed_maskedterms"]
    assert (first.assignment, first.stats) == (second.assignment, second.stats)


def test_the_lead_is_sent_neither_the_name_nor_the_value_of_a_variable_that_it_does_not_name():
    problem = feeder()
    problem.add_variable("cream", agentnet.Real(1.2345, 1.2345), "dairy")
    problem.add_variable("whey", agentnet.Real(0, 9), "farm")
    problem.add_constraint("whey >= cream", "farm")
    problem.add_cost("whey", "farm")
    problem.add_variable("third_load", range(2), "third")
    problem.add_constraint("third_load <= 1", "grid")
    goal, grid = Goal(costs=True, reals=True), problem.agents.index("grid")
    stage = Stage(
        "private-search", problem, private=True, goal=goal, find_linear_solver=solvers.find_linear_solver
    )
    assert stage.play() == "optimal" and stage.assignment()["whey"] == 1.2345
    heard = [message for _, to, _, message in stage.log if to == grid]
    assert not [m for m in heard if "cream" in repr(m) or "bought" in repr(m)]
    offers = [data for m in heard if type(m).__name__ == "PriceResponse" for _, data in m.offers]
    numbers = {round(abs(number), 4) for data in offers for number in memoryview(data).cast("d")}
    assert 8 in numbers and 1.2345 not in numbers


@pytest.mark.parametrize("private", [False, True])
@pytest.mark.parametrize("big", [10**6, 10**7])
def test_a_switch_with_a_large_coefficient_lets_nothing_through(big, private):
    problem = agentnet.Problem()
    for name, domain in ("off", range(2)), ("made", agentnet.Real(0, 10)), ("bought", agentnet.Real(0, 10)):
        problem.add_variable(name, domain, "mill")
    problem.add_constraint(f"made <= {big} * (1 - off)", "mill")
    problem.add_constraint("made + bought >= 0.9", "shop")
    problem.add_cost("made + 30 * bought + 100 * (1 - off)", "mill")
    assert problem.broken_by({"off": 1, "made": 0.9, "bought": 0.0})
    result = agentnet.solve(problem, private=private, simulate=True)
    assert (result.status, result.objective) == ("optimal", 27)


def test_a_condition_needs_a_limit_on_the_side_that_it_restricts():
    problem = feeder()
    problem.add_variable("on", range(2), "mill")
    problem.add_constraint("on == 1 -> mill_load >= 2", "mill")
    with pytest.raises(agentnet.InputError, match="mill_load needs an upper limit"):
        problem.add_constraint("on == 0 -> mill_load == 0", "mill")


def test_a_second_hub_is_priced_like_the_first():
    problem = feeder()
    problem.add_constraint("2 * mill_load + dairy_load <= 18", "air")
    parties = Parties(problem)
    assert (parties.solve().objective, parties.values()["mill_load"]) == (12.25, 7.5)
    prices = parties.last("prices")
    assert (prices["mill"], prices["air"]) == ({"mill_load": 5}, {"mill_load": -3.5, "dairy_load": -1.75})
