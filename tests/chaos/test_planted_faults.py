"""With offers, real variables, agreements and secret shares, the judge passes true results and no others."""

from dataclasses import replace
from functools import cache
from random import Random

import pytest

import agentnet
from agentnet.chaos.cases import draw_case
from agentnet.chaos.coverage import covered_by
from agentnet.chaos.judging import failure_of
from agentnet.cluster import algorithms
from agentnet.cluster.agent import deal
from agentnet.protocols.agreed import baseline, settlement

KINDS = {
    "offers": ("private-search", lambda case: "bought" in case.problem.variables),
    "real variables": ("private-search", lambda case: case.description.startswith("plain linear")),
    "secure (exact)": ("secure", lambda case: not case.anneals),
    "secure (annealing)": ("secure", lambda case: case.anneals),
}


def cases(name, is_wanted):
    drawn = (draw_case(Random(seed), algorithms.find(name)) for seed in range(1000))
    return (case for case in drawn if is_wanted(case))


def solved(case):
    return agentnet.solve(case.problem, simulate=True, patience=0, **case.keywords)


def judged(case, result, owed=True):
    return failure_of(case, algorithms.find(result.algorithm), result, owed)


@cache
def true_result(kind):
    """A case of this kind, its result, and a plan that is dearer."""
    name, is_wanted = KINDS[kind]
    for case in cases(name, lambda case: is_wanted(case) and not case.terms):
        plan = case.some_plan(Random(0))
        if plan and case.score(plan) > (case.best[0] + 1,) and len(case.best) == 1:
            result = solved(case)
            if kind in covered_by(case, result):
                assert judged(case, result) is None
                return case, result, plan
    raise AssertionError(f"no run covers {kind}")


@pytest.mark.parametrize("kind", ["offers", "real variables", "secure (exact)"])
def test_a_false_verdict_is_caught(kind):
    case, result, dearer = true_result(kind)
    false_optimum = replace(result, assignment=dearer, objective=case.score(dearer)[0])
    assert "wrong optimum" in judged(case, false_optimum, owed=False)
    assert judged(case, replace(false_optimum, status="sat"), owed=False) is None
    assert "wrong bound" in judged(case, replace(result, status="sat", bound=result.objective + 0.1), False)
    assert "wrong objective" in judged(case, replace(result, objective=result.objective - 0.1))
    assert "wrong answer" in judged(case, replace(result, status="unsat", assignment=None))


def test_a_real_value_may_miss_a_limit_only_by_the_tolerance():
    case, result, _ = true_result("real variables")
    assert "wrong solution" in judged(
        case, replace(result, assignment=result.assignment | {"p0_real": 5.501})
    )


def test_a_conflict_among_real_variables_must_be_one():
    case = next(cases("private-search", lambda c: c.model and "explain" in c.keywords and c.best is None))
    result = solved(case)
    assert judged(case, result) is None
    assert "wrong conflict" in judged(case, replace(result, conflict=result.conflict[:1]))


def test_annealing_proves_nothing_and_the_computers_are_those_asked_for():
    case, result, _ = true_result("secure (annealing)")
    assert "incomplete algorithm says optimal" in judged(case, replace(result, status="optimal"))
    assert "wrong computers" in judged(case, replace(result, computers=["a", "b", "c"]))


def test_to_ask_for_something_does_not_cover_it():
    for kind in KINDS:
        case, result, _ = true_result(kind)
        assert not list(covered_by(case, replace(result, stats=result.stats | {"messages_by_type": {}})))


def misdirected(monkeypatch, steps):
    """The host adds these steps to the first payments, and no party checks its own."""
    due = settlement.payments
    monkeypatch.setattr(settlement.Settler, "_check", lambda *_: None)
    monkeypatch.setattr(
        settlement,
        "payments",
        lambda *terms: [paid + steps.get(seat, 0) for seat, paid in enumerate(due(*terms))],
    )


def overstated_baseline(monkeypatch):
    true = baseline.Baseline
    monkeypatch.setattr(baseline, "Baseline", lambda cost, proved: true(cost + abs(cost) // 10 + 1, proved))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["discrete", "real", "secure"])
@pytest.mark.parametrize(
    ("settle", "plant", "complaints"),
    [
        ("equal", lambda patch: misdirected(patch, {0: 2, 1: -2}), ("wrong payment", "is worse off")),
        ("equal", lambda patch: misdirected(patch, {0: 1}), ("add up to zero",)),
        ("equal", overstated_baseline, ("wrong saving",)),
        (
            "no-loser",
            lambda patch: patch.setattr(deal, "with_ceiling", lambda part, *_: part),
            ("is worse off",),
        ),
    ],
    ids=["a payment goes astray", "money appears", "a baseline is overstated", "a loser is allowed"],
)
def test_a_fault_in_the_settlement_is_caught(kind, settle, plant, complaints, monkeypatch):
    def is_wanted(case):
        is_of_kind = bool(case.model) == (kind == "real") and not case.anneals and case.problem.costs
        if not is_of_kind or case.terms.get("settle") != settle or "bought" in case.problem.variables:
            return False
        return settle == "equal" or case.best[0] > replace(case, keywords={}).best[0] + 0.1

    case = next(cases("secure" if kind == "secure" else "private-search", is_wanted))
    assert judged(case, solved(case)) is None
    plant(monkeypatch)
    failure = judged(case, solved(case))
    assert any(complaint in str(failure) for complaint in complaints), failure


def test_a_plan_with_no_settlement_is_caught_whatever_the_faults():
    case = next(cases("secure", lambda case: "baseline" in case.terms and not case.anneals))
    unsettled = replace(solved(case), saving=None, payments=None, accounts=None)
    assert "not settled" in judged(case, unsettled, owed=False)
