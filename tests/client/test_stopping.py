"""A job that ends early: its patience, what it was stuck on, and how far its plan is from the best."""

from fractions import Fraction
from itertools import count
from types import SimpleNamespace

import pytest

import agentnet
from agentnet.cli.printing import result_lines
from agentnet.client.gap import describe_gap, relative_gap
from agentnet.cluster.registry.obstacles import describe_obstacle
from agentnet.generators import standard
from agentnet.protocols.model.costs import Objective
from tests.support.parties import Parties, countdown_problem

pytestmark = pytest.mark.usefixtures("toys")
STUCK_AT_20 = {"gate": "/never/there", "laps": 20}
BLIND_FOR_3_S = STUCK_AT_20 | {"trick": "blind", "think": 3}


def test_patience_starts_when_the_search_heeds_the_costs():
    result = Parties(countdown_problem(22)).solve("countdown", params=BLIND_FOR_3_S, patience=1)
    assert result.reason == "no better solution for 1 s" and 4 < result.stats["seconds"] < 5.5


@pytest.mark.parametrize("victim", ["bo", "(registry)"])
def test_a_blind_plan_stays_blind_after_a_fault(victim):
    parties = Parties(countdown_problem(22))
    parties.crash(victim, at=0.7, back_after=0.3)
    result = parties.solve("countdown", params=BLIND_FOR_3_S, patience=1)
    assert result.stats["resumed"] and result.reason == "no better solution for 1 s"
    assert result.stats["seconds"] > 4


def test_patience_waits_for_a_blind_plan_of_a_whole_problem_too():
    result = agentnet.solve(
        countdown_problem(22), "countdown", simulate=True, params=BLIND_FOR_3_S, patience=0.01
    )
    assert result.reason.startswith("no better solution for 0.01 s") and result.stats["seconds"] > 3


@pytest.mark.parametrize("synchronous", [False, True])
def test_patience_in_the_simulator_counts_thought_and_no_real_time(monkeypatch, synchronous):
    problem, results = standard.queens(14), []
    problem.add_cost(" + ".join(f"{name} * {name} * {at % 7}" for at, name in enumerate(problem.variables)))
    for seconds_a_step in 1e-6, 100.0:
        clock = SimpleNamespace(monotonic=count(0, seconds_a_step).__next__)
        monkeypatch.setattr("agentnet.client.watch.time", clock)
        results.append(
            agentnet.solve(problem, "syncbb", simulate=True, synchronous=synchronous, patience=0.1)
        )
    assert results[0].reason == "no better solution for 0.1 s of simulated time"
    assert results[0] == results[1]


def without_costs():
    return countdown_problem(5).derive(costs=[])


@pytest.mark.parametrize("private", [False, True])
def test_a_timeout_says_what_the_search_was_last_stuck_on(private, counted_clock):
    result = agentnet.solve(
        without_costs(), "misfit", params={"trick": "stuck"}, private=private, simulate=True, timeout=0.1
    )
    stuck = "bo was still looking for a plan of its own part"
    assert result.reason == f"timeout after 0.1 s of real time; {stuck}"


def test_a_timeout_says_what_the_registry_knows_or_nothing(counted_clock):
    parties = Parties(without_costs())
    assert parties.solve("misfit", params={"trick": "silent"}, timeout=0.1).reason == "timeout after 0.1 s"
    parties.cluster.machines["bo"].node.jobs.handle = lambda order: None  # it never gets ready
    result = parties.solve("misfit", timeout=0.1)
    assert result.reason == "timeout after 0.1 s; the parts were still being introduced"


@pytest.mark.parametrize(
    ("stuck", "words"),
    [
        (("own part", (2, 0)), "a and c were still looking for plans of their own parts"),
        (("conflicts", tuple(range(8))), "the decisions of a, b, c, d, e and 3 others kept conflicting"),
        (("propagation", (0, 1, 2)), "bounds were still being narrowed between a, b and c"),
        (("shared limits", (1, 99, -1)), "the offers did not yet fit the rules of b"),
        (("conflicts", ()), "the decisions of some parties kept conflicting"),
    ],
)
def test_obstacles_in_words(stuck, words):
    assert describe_obstacle(stuck, "abcdefgh") == words


@pytest.mark.parametrize(
    ("objective", "bound", "gap", "words"),
    [
        (300, 200, Fraction(1, 3), "at most 33.4% from the best total"),
        (-200, -300, Fraction(1, 2), "at most 50% from the best total"),
        (1.0, 0.7, Fraction(3, 10), "at most 30% from the best total"),
        (10**9, 10**9 + 1, Fraction(1, 10**9), "at most 0.01% from the best total"),
        (0, 0, 0, "no total is better"),
        (0, -5, None, "at most 5 from the best total"),
        (7, None, None, "how far from the best is not known"),
    ],
)
def test_the_gap_is_exact_and_is_rounded_up(objective, bound, gap, words):
    assert (relative_gap(objective, bound), describe_gap(objective, bound)) == (gap, words)


@pytest.mark.parametrize(
    ("objective", "printed", "shown"),
    [
        (Objective(), "60 (at most 108.4% from the best total: none is better than -5)", "cost 60"),
        (
            Objective(True, 2),
            "-0.6 (at most 108.4% from the best total: none is better than 0.05)",
            "value -0.6",
        ),
    ],
)
def test_the_result_and_the_progress_line_give_the_gap(objective, printed, shown):
    problem, lines = countdown_problem(22).derive(objective=objective), []
    result = Parties(problem).solve("countdown", params=STUCK_AT_20, patience=1, progress=lines.append)
    assert result.to_dict()["gap"] == 65 / 60
    assert f"objective: {printed}" in result_lines(result, None, False)
    assert f"{shown}, at most 108.4% from the best total" in lines[-1]


def test_the_gap_comes_with_every_objective():
    def solve(problem, algorithm, **options):
        return agentnet.solve(problem, algorithm, simulate=True, **options)

    assert solve(countdown_problem(3), "countdown").gap == 0
    assert "gap" not in solve(without_costs(), "auto").to_dict()
    unbounded = solve(countdown_problem(3), "countdown", params={"trick": "miscount"})
    assert unbounded.to_dict()["gap"] is None
    assert "objective: 0 (how far from the best is not known)" in result_lines(unbounded, None, False)
