"""The tabu search alone, against the judge."""

from fractions import Fraction
from random import Random

import pytest

import agentnet
from agentnet.protocols.private import tuning
from agentnet.protocols.private.moves.sequencing import credit
from tests.protocols.moves.shops import FLEXIBLE_FORMS, FORMS, flexible_shop, optimum, shop
from tests.support.moves import alone, costs_of
from tests.support.problems import seeds


@pytest.mark.parametrize("form", [*FORMS, *FLEXIBLE_FORMS])
def test_it_reaches_the_optimum_of_small_shops(form):
    gaps = []
    for seed in seeds(3):
        problem = shop(seed, form) if form in FORMS else flexible_shop(seed, form)
        best = optimum(problem)
        gaps.append(costs_of(alone("sequencing", problem, 25_000, seed, until=best))[-1] / best - 1)
    assert min(gaps) == 0 and sum(gaps) / len(gaps) <= 0.05


def test_it_meets_a_deadline_that_its_first_plan_misses():
    problem = shop(1, jobs=5)
    first, best = costs_of(alone("sequencing", problem, 1000))[0], optimum(problem)
    problem.add_constraint(f"finish <= {best}", "customer")
    problem.costs.clear()
    assert first > best and alone("sequencing", problem, 20_000).verdict == "sat"


def test_times_in_seconds_need_no_step_of_the_search():
    result = agentnet.solve(shop(0, jobs=12, unit=10_000).derive(costs=[]), private=True, simulate=True)
    assert result.status == "sat" and "step" not in result.stats["messages_by_type"]


@pytest.mark.parametrize(
    "rule",
    [
        "start0_0 * start1_0 >= 4",  # of another kind
        "start0_2 <= start0_0 + 14",  # a cycle through three firms
        "start0_0 == start1_0 + 3",  # which it takes for a lag
        "start0_0 >= finish",  # a cycle that grows
    ],
)
def test_rules_that_it_cannot_follow_leave_the_answer_to_the_search(rule, monkeypatch):
    monkeypatch.setattr(tuning, "FEW_SHARED", 0)
    problem = shop(2, jobs=3)
    problem.add_constraint(rule, "customer")
    result = agentnet.solve(problem, private=True, simulate=True, timeout=100)
    assert result.objective == optimum(problem) and result.status in ("optimal", "unsat")
    assert result.stats["messages_by_type"]["move_read"]


def test_credit_is_whole_only_when_all_of_it_is_back():
    rng, shares = Random(0), [credit.ALL]
    for _ in range(300):
        rng.shuffle(shares)
        held = credit.added(shares.pop(), shares.pop() if shares and rng.random() < 0.5 else credit.NONE)
        shares += credit.split(held, rng.randint(1, 5))
    assert sum(Fraction(amount, 2**bits) for amount, bits in shares) == 1
    back = credit.NONE
    for share in shares:
        assert not credit.is_all(back)
        back = credit.added(back, share)
    assert credit.is_all(back)
