"""Jobs whose agents think for long: a timeout in the simulator, and the client's own refutation.

The clock here counts the agents' turns, so nothing depends on the machine's speed.
"""

import itertools
from types import SimpleNamespace

import pytest

import agentnet
from agentnet.client import pipeline, refuting
from agentnet.cluster.host import Host
from agentnet.generators import organisations
from agentnet.protocols.model.problem import Problem
from tests.support.written import problem_of

TURNS_PER_SECOND = 50


@pytest.fixture
def turns(monkeypatch):
    taken, turn = [], Host._turn
    monkeypatch.setattr(Host, "_turn", lambda host: (taken.append(host), turn(host)))
    clock = SimpleNamespace(monotonic=lambda: len(taken) / TURNS_PER_SECOND)
    for module in pipeline, refuting:
        monkeypatch.setattr(module, "time", clock)
    return taken


def talks(count, slots):
    """Talks that must all differ, pair by pair, in two calendars."""
    problem = Problem()
    for index in range(count):
        problem.add_variable(f"talk{index}", range(slots), "ann" if 2 * index < count else "bo")
    for a, b in itertools.combinations(problem.variables, 2):
        problem.add_constraint(f"{a} != {b}")
    return problem


@pytest.mark.parametrize("algorithm", ["aas1", "sync", "eps"])
def test_the_simulator_stops_thinking_at_the_timeout(turns, algorithm):
    wide = range(90_000)
    problem = problem_of({"a": wide, "b": wide}, "(a * a + b * b) % 4 == 3")
    params = {"solver": "builtin"} if algorithm == "eps" else {}
    result = agentnet.solve(problem, algorithm, simulate=True, timeout=0.2, params=params)
    assert result.status == "unknown" and result.reason.startswith("timeout after 0.2 s")
    assert len(turns) == 0.2 * TURNS_PER_SECOND + 1


@pytest.mark.parametrize("settings", [{}, {"solutions": "all"}])
def test_the_client_refutes_a_clique_that_no_party_sees_whole(turns, settings):
    result = agentnet.solve(talks(20, 19), simulate=True, timeout=20, **settings)
    assert (result.status, result.algorithm, result.reason) == ("unsat", "private-search", None)
    assert result.auto.endswith(refuting.REFUTED)


@pytest.mark.parametrize("wait", [0, 1])
def test_the_client_refutes_it_beside_real_agents_even_while_they_start(wait, monkeypatch):
    monkeypatch.setattr(refuting, "_WAIT_SECONDS", wait)
    assert agentnet.solve(talks(20, 19), timeout=60).status == "unsat"


@pytest.mark.parametrize(
    "settings",
    [{"private": True}, {"algorithm": "private-search"}, {"explain": True}, {"faults": ["delay:by=1ms"]}],
)
def test_the_agents_alone_answer_where_they_were_asked_for(turns, settings):
    assert agentnet.solve(talks(20, 19), simulate=True, timeout=2, **settings).status == "unknown"


def test_a_plan_comes_from_the_agents_whether_or_not_the_client_tries(monkeypatch):
    results = []
    for wait in 0, 1000:
        monkeypatch.setattr(refuting, "_WAIT_SECONDS", wait)
        results.append(agentnet.solve(organisations.calendars(), simulate=True))
    assert results[0].solved
    assert results[0].to_dict() == results[1].to_dict()
