"""Models on which chaos runs found the search on real variables at fault. The seed chooses the masks."""

import pytest

import agentnet
from agentnet.chaos.case import Case
from agentnet.chaos.judging import failure_of
from agentnet.chaos.linear import random_model
from agentnet.protocols.catalog import builtin


def solved(model, seed, **options):
    return agentnet.solve(model.problem(), private=True, simulate=True, seed=seed, patience=0, **options)


@pytest.mark.parametrize(("drawn", "seed"), [(3708706852, 10346), (840053680, 2076)])
def test_a_price_that_is_only_rounding_does_not_keep_the_optimum_from_being_proved(drawn, seed):
    model = random_model(drawn, is_open=True)
    result = solved(model, seed)
    assert (result.status, result.objective) == ("optimal", pytest.approx(model.best()))


def test_a_master_problem_with_huge_numbers_is_not_taken_for_infeasible():
    model = random_model(2379648442, is_wide=True)
    assert model.best() is None and solved(model, seed=11386).status == "unsat"


def test_the_ceiling_of_no_loser_leaves_room_for_the_rounding_of_costs():
    terms = {"agreement": "a", "parties": ["p0", "p1", "p2", "p3", "hub"], "host": "p0", "settle": "no-loser"}
    terms["baseline"] = {
        "p0_x0": 0.0,
        "p0_x1": 3,
        "p1_x0": 0.16738197424892703,
        "p1_x1": 1,
        "p2_x1": 4.462652961952499,
        "p3_x1": 1.7,
    }
    result = solved(random_model(3404574924), 1785, agreement=terms)
    assert (result.status, result.objective) == ("optimal", pytest.approx(-734.259944))


@pytest.mark.parametrize(("drawn", "is_excused"), [(866978221, True), (2379648442, False)])
def test_no_verdict_is_excused_only_if_the_tolerance_decides_it(drawn, is_excused):
    model = random_model(drawn, is_wide=True)
    case = Case("", model.problem(), 0, {}, model)
    result = agentnet.Result("unknown", "", 0, reason="private-search ended without finding a solution")
    assert (failure_of(case, builtin("private-search"), result, True) is None) == is_excused


@pytest.mark.parametrize("seed", [12089, 1, 2])
def test_rules_with_no_plan_are_refuted_though_a_cost_has_no_floor(seed):
    model = random_model(3030265071, is_open=True)
    assert model.best() is None and solved(model, seed).status == "unsat"


def test_a_cost_is_not_said_to_be_unbounded_while_it_is_open_whether_there_is_a_plan(monkeypatch):
    monkeypatch.setattr("agentnet.protocols.prices.mixed.party._TRIAL_BUDGET", 0.0)
    with pytest.raises(agentnet.InputError, match="either there is no plan, or the cost of p3 is unbounded"):
        solved(random_model(3030265071, is_open=True), seed=1)
