"""The moves beside the search and the offers: answers stay right, and secrets stay at home."""

import itertools
import re
from random import Random

import pytest

import agentnet
from agentnet import solvers
from agentnet.protocols.model.partition import with_owners
from agentnet.protocols.parts import outline_of
from agentnet.protocols.private import tuning
from agentnet.protocols.private.moves.messages import MESSAGES
from agentnet.protocols.private.portfolio import Portfolio
from agentnet.protocols.role import Goal
from tests.protocols.moves.shops import (
    FLEXIBLE_FORMS,
    FORMS,
    flexible_shop,
    optimum,
    projects,
    shop,
)
from tests.protocols.moves.test_beliefs import links
from tests.protocols.private.test_need_to_know import SYNTAX, atoms
from tests.support import judge
from tests.support.moves import alone
from tests.support.problems import costed_problem, seeds
from tests.support.stage import Stage


@pytest.fixture(autouse=True)
def at_once(monkeypatch):
    monkeypatch.setattr(tuning, "FEW_SHARED", -1)


def small_problem(seed):
    rng = Random(seed)
    match seed % 6:
        case 0:
            return shop(seed, rng.choice(FORMS), jobs=3, machines=2)
        case 1:
            return flexible_shop(seed, rng.choice(FLEXIBLE_FORMS), jobs=2)
        case 2:
            return projects(seed, firms=2, tasks=2)
    return with_owners(costed_problem(seed), rng.randint(1, 5))


def test_optima_under_any_order_of_delivery():
    for seed in seeds(6):
        problem, fair = small_problem(seed), seed % 6 == 5
        settings = {"goal": Goal(costs=True, fair=fair), "find_optimiser": solvers.find_optimiser}
        stage = Stage("private-search", problem, private=True, seed=seed, **settings)
        best = judge.best_score(problem, fair, None) if seed % 6 > 2 else (optimum(problem),)
        assert stage.play(seed, skewed=seed % 4 == 0) == ("unsat" if best is None else "optimal"), seed
        for plan, score in stage.solutions():
            assert not problem.broken_by(plan) and score == judge.score(problem, plan, fair, None), seed
        assert best is None or stage.solutions()[-1][1] == best, seed


@pytest.mark.parametrize("victim", ["firm1", "customer"])
def test_a_crash_among_the_moves_loses_nothing(victim):
    problem, fault = shop(0, jobs=3), f"crash:agent={victim},at=60ms,restart=50ms"
    result = agentnet.solve(problem, private=True, simulate=True, timeout=100, faults=[fault])
    assert (result.status, result.objective) == ("optimal", optimum(problem))


def test_a_party_hears_only_of_the_variables_that_it_names():
    runs = ("beliefs", links(0)), ("sequencing", flexible_shop(0, "lengths")), ("rescheduling", projects(0))
    sent = set()
    for method, problem in runs:
        stage, knowers = alone(method, problem, 3000), outline_of(problem).shared()
        for _, to, name, message in stage.log:
            sent.add(name)
            texts = {
                atom for atom in atoms(message) if isinstance(atom, str) and re.search(r"\d|finish", atom)
            }
            is_coordinator = to // len(problem.agents) == 2
            assert all(not is_coordinator and to % len(problem.agents) in knowers[text] for text in texts)
            assert not SYNTAX.intersection(atom for atom in atoms(message) if isinstance(atom, str))
    assert sent == MESSAGES.keys()


def test_effort_follows_the_gains_and_evens_out_without_them():
    portfolio, methods = Portfolio(), ("search", "beliefs", "offers")
    for method in methods:
        portfolio.open(method)

    def shares(turns, gainer=None):
        before = dict(portfolio.spent)
        for method in itertools.islice(itertools.cycle(methods), turns):
            if portfolio.may_run(method):
                portfolio.spend(method, 0.01)
                if method == gainer:
                    portfolio.gain(method, 1)
        spent = [portfolio.spent[method] - before.get(method, 0) for method in methods]
        return [effort / max(spent) for effort in spent]

    assert shares(900, "offers") == pytest.approx([0.1, 0.1, 1], abs=0.02)
    shares(3000, "search")
    assert shares(900, "search") == pytest.approx([1, 0.1, 0.1], abs=0.03)
    shares(100_000)
    assert min(shares(900)) > 0.7


def test_a_long_trial_is_not_starved_by_another_method_s_small_gains():
    portfolio = Portfolio()
    portfolio.open("search"), portfolio.open("offers", on_trial=True), portfolio.extend("offers")
    portfolio.spend("search", 1), portfolio.gain("search", 1)
    assert portfolio.weight("offers") == portfolio.weight("search") == tuning.GREATEST_WEIGHT
    portfolio.end_trial("offers")
    assert portfolio.weight("offers") == 1
