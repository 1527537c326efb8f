"""A loss of quality must show. Budgets are in dives and rounds, so every run is the same."""

import pytest

from agentnet.protocols.prices.offers import searching
from agentnet.protocols.prices.offers.diving_search import DivingSearch
from tests.protocols.offers import kinds
from tests.protocols.offers.alone import offers_alone

KINDS = {
    "tests on shared variables": lambda: kinds.carriers(0),
    "quantities": lambda: kinds.bakeries(0),
    "two hubs": lambda: kinds.bakeries(0, ("oven", "other")),
    "a chain of hubs": lambda: kinds.bakeries(1, ("oven", "agent")),
    "a hub with costs": lambda: kinds.guards(0),
    "two hubs on one variable": lambda: kinds.guards(0, sites=2),
}


@pytest.mark.parametrize("kind", KINDS)
def test_the_first_dive_is_near_the_optimum_and_so_is_the_bound(kind):
    problem, optimum = KINDS[kind]()
    run = offers_alone(problem, dives=1)
    assert 0.99 * optimum <= run.bound <= optimum <= run.cost <= 1.1 * optimum
    assert run.stage.sent()["offer_progress"] < 120


@pytest.mark.parametrize("other", ["_free", "_recombine"])
@pytest.mark.slow
def test_each_kind_of_move_improves_on_the_first_dive(other, monkeypatch):
    monkeypatch.setattr(DivingSearch, other, lambda *_: iter(()))
    problem, _ = kinds.bakeries(0, ("oven", "other"))
    assert offers_alone(problem, dives=30).cost < offers_alone(problem, dives=1).cost


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_the_moves_reach_the_optimum(kind):
    problem, optimum = KINDS[kind]()
    assert offers_alone(problem, dives=25).cost <= 1.005 * optimum


@pytest.mark.parametrize(
    ("kind", "is_relaxed"),
    [("quantities", False), ("a tight fit, for which relaxations give no plan", True)],
)
def test_a_hard_part_answers_from_its_relaxation_only_if_that_is_tight(kind, is_relaxed, monkeypatch):
    monkeypatch.setattr(searching, "_HARD_EFFORT", 0)
    monkeypatch.setattr(searching, "_TIGHT_SHARE", 0.05)
    monkeypatch.setattr(searching, "packed_knapsack", lambda model: None)
    problem, optimum = KINDS.get(kind, lambda: kinds.carriers(0, 3, 15))()
    tight, search = [], searching.Searcher.search
    monkeypatch.setattr(
        searching.Searcher, "search", lambda self, *a: tight.append(self._is_tight) or search(self, *a)
    )
    run = offers_alone(problem, dives=4)
    assert (True in tight) == is_relaxed
    assert 0.9 * optimum <= run.bound <= optimum <= run.cost <= 1.05 * optimum
