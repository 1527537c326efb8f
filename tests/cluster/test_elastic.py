"""An elastic run goes on through the loss of an agent, and takes in one that joins."""

from contextlib import closing
from functools import partial

import pytest

import agentnet
from agentnet.client.pipeline import Pipeline
from agentnet.generators.standard import random_binary
from agentnet.options import Options
from agentnet.protocols.eps import worker
from agentnet.sim import SimulatedCluster, Simulation
from agentnet.sim.world import Machine

UNSATISFIABLE = random_binary(12, 5, 1.0, 0.25, seed=1)
SETTINGS = {"solver": "builtin", "first_try": 0, "subproblems": 5}


@pytest.fixture
def orders(monkeypatch):
    """(seat, decisions) for each subproblem dealt. Each takes 0.2 simulated seconds, and the whole 10."""
    dealt, solve = [], worker.Worker._solve

    def slowly(self, order, out):
        dealt.append((self._seat.index, repr(order.decisions)))
        for _ in range(2 if order.decisions else 100):
            out.wake_in(0.1)
            yield False
        yield from solve(self, order, out)

    monkeypatch.setattr(worker.Worker, "_solve", slowly)
    return dealt


def solved(events, agents=None):
    with closing(SimulatedCluster(Simulation(), ["a", "b", "c"])) as cluster:
        cluster.network.run(until=lambda: cluster.network.time > 0.1)
        for seconds, event in events.items():
            Machine(cluster.network, "test").later(seconds, partial(event, cluster))
        options = Options("eps", registry="127.0.0.1:1", params=SETTINGS, agents=agents)
        return Pipeline.search(UNSATISFIABLE, options).run_on(cluster)


def crash(name, restart_seconds=None):
    return lambda cluster: cluster.machines[name].crash(restart_seconds)


@pytest.mark.parametrize("name", "abc")
def test_a_lost_agent_costs_only_its_subproblem(name, orders):
    result = solved({0.5: crash(name)})
    assert result.status == "unsat"
    assert "its work in hand goes to other agents" in [fault["action"] for fault in result.faults]
    assert len(orders) - len({decisions for _, decisions in orders}) <= 1


def test_an_agent_that_joins_is_put_to_work(orders):
    result = solved({0.3: lambda cluster: cluster.start_agent("d")})
    assert (result.status, result.agents) == ("unsat", 4)
    assert {seat for seat, _ in orders} == {0, 1, 2, 3}


def test_a_named_number_of_agents_is_kept_up_and_never_passed(orders):
    result = solved({0.5: crash("a")}, agents=2)
    assert (result.status, result.agents) == ("unsat", 2)
    assert {seat for seat, _ in orders} == {0, 1, 2}


def test_the_search_starts_again_when_its_last_agent_is_lost(orders):
    result = solved({0.3: crash("a"), 0.4: crash("b"), 0.5: crash("c", 0.5)})
    assert result.status == "unsat"
    assert result.faults[-1]["action"] == "its roles move to other agents"


@pytest.mark.slow
def test_it_survives_a_crash_of_a_real_process():
    problem = random_binary(25, 8, 0.5, 0.33, seed=1)
    # The others are slowed, or they could end the search before the crash is noticed.
    faults = ["crash:agent=agent2,after=2", "delay:agent=agent1,by=500ms", "delay:agent=agent3,by=500ms"]
    result = agentnet.solve(problem, "eps", agents=3, params=SETTINGS, faults=faults)
    assert result.status == "unsat"
    assert "its work in hand goes to other agents" in [fault["action"] for fault in result.faults]
