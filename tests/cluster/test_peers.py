"""Links between agents, in the simulator: who is admitted, how long connections last, and the relay."""

import zlib
from types import SimpleNamespace

import pytest

from agentnet.client.pipeline import Pipeline
from agentnet.cluster.agent import peers
from agentnet.cluster.agent.context import AgentSettings
from agentnet.cluster.agent.node import AgentNode
from agentnet.cluster.agent.peers import Peers
from agentnet.cluster.registry import node
from agentnet.generators.standard import random_binary
from agentnet.options import Options
from agentnet.sim import SimulatedCluster, Simulation
from agentnet.sim.world import Machine
from agentnet.wire.address import RELAYED, Address
from agentnet.wire.codec import ProtocolError
from agentnet.wire.connection import Connection, Hello
from agentnet.wire.identity import Key
from agentnet.wire.roster import Listing, Roster, roster_of, tickets_for
from tests.support import judge
from tests.support.problems import seeds

NAMES = ["a", "b", "c", "d"]


def solve(cluster, seed=0, **options):
    problem = random_binary(8, 4, 0.9, 0.35, seed)
    result = Pipeline.search(problem, Options("abt", agents=4, **options)).run_on(cluster)
    assert result.status == judge.status(problem), result.reason
    return result


def agents(cluster):
    return [cluster.machines[name].node for name in NAMES]


def connections(cluster):
    links = [link for agent in agents(cluster) for link in agent.peers.links.values()]
    made = sum(agent.peers.connections_made for agent in agents(cluster))
    return sum(bool(link.connection) for link in links) / 2, made / 2


def wait(cluster, seconds):
    end = cluster.network.time + seconds
    cluster.network.run(until=lambda: cluster.network.time > end)


def relayed_cluster(seed):
    cluster = SimulatedCluster(Simulation(seed), NAMES[:2], allow_faults=True)
    for name in NAMES[2:]:
        machine = cluster.machines[name] = Machine(cluster.network, name)
        del cluster.network.listening[machine.address]
        machine.node = AgentNode(
            machine, AgentSettings(name, Address("(registry)", 1), RELAYED, allow_faults=True)
        )
    return cluster


def test_a_pair_has_one_connection_which_outlives_jobs_and_closes_when_unused(monkeypatch):
    monkeypatch.setattr(peers, "UNUSED_SECONDS", 10)
    cluster = SimulatedCluster(Simulation(), NAMES)
    solve(cluster)
    assert connections(cluster) == (6, 6)
    wait(cluster, 8)
    assert solve(cluster).faults == [] and connections(cluster) == (6, 6)
    wait(cluster, 11)
    assert connections(cluster) == (0, 6)
    assert solve(cluster).faults == [] and connections(cluster) == (6, 12)


def test_unused_connections_are_bounded(monkeypatch):
    monkeypatch.setattr(peers, "MAX_UNUSED_CONNECTIONS", 1)
    cluster = SimulatedCluster(Simulation(), NAMES)
    solve(cluster), wait(cluster, 1)
    assert connections(cluster)[0] <= 2
    solve(cluster)


@pytest.mark.parametrize("name", ["a", "d"])
def test_an_agent_that_returns_under_its_name_gets_fresh_links(name):
    cluster = SimulatedCluster(Simulation(), NAMES)
    solve(cluster)
    cluster.machines[name].crash(0.5)
    wait(cluster, 0.1)
    assert name not in cluster.machines["(registry)"].node.members
    assert solve(cluster).faults == []


def test_jobs_in_a_row_under_faults_on_direct_and_relayed_links():
    for seed in seeds(4):
        cluster = relayed_cluster(seed)
        for fault in ("lose:share=0.1", "reset:every=50ms", "repeat:share=0.3"):
            solve(cluster, seed, faults=[fault])
        assert cluster.machines["(registry)"].node.relayed_bytes


def test_what_a_crowded_registry_drops_is_sent_again(monkeypatch):
    cluster = relayed_cluster(0)
    registry = cluster.machines["(registry)"]
    for moment, room in ((0.03, 0), (0.5, node.MAX_RELAY_BACKLOG_BYTES)):
        registry.later(moment, lambda room=room: monkeypatch.setattr(node, "MAX_RELAY_BACKLOG_BYTES", room))
    assert {fault["event"] for fault in solve(cluster).faults} == {"connection lost"}


@pytest.mark.parametrize(
    ("key_name", "session", "is_private", "cause"),
    [
        ("mallory", "run/0/1/right", False, "the caller is not a"),
        ("worker", "run/0/1/wrong", False, "the caller is not a"),
        ("worker", "run/0/1/right", True, "the caller is not a"),  # not the key of the party in that seat
        ("worker", "run/0/2/right", False, "the address of the agent b"),
        ("worker", "run/1/0/right", False, "leads back to this agent"),
        ("worker", "run/9", False, "no such host"),
    ],
)
def test_a_caller_must_show_the_key_and_ticket_of_its_host(key_name, session, is_private, cause):
    root, tickets = tickets_for(["right", "other", "third"])
    listing = Listing(tuple("xyz"), None, root, tuple("abc"), ("worker",) * 3, tuple("abc"), (1, 1, 1))
    seats = [SimpleNamespace(part=None if is_private else b"")]
    order = SimpleNamespace(run="run", roster=roster_of(listing.packed()), host=1, seats=seats)
    session = session.replace("right", tickets[0]).replace("wrong", tickets[2])
    links, connection = Peers(SimpleNamespace(accept=None, credentials=True)), Connection()
    links.begin(order, None)
    connection.key = Key(key_name, "agent", 1, 0)
    with pytest.raises(ProtocolError, match=cause):
        links.admit(connection, Hello("peer", session))


def test_an_agent_that_is_turned_away_for_long_tries_seldom(monkeypatch):
    cluster, tries = SimulatedCluster(Simulation(0), NAMES), []
    solve(cluster)
    monkeypatch.setattr("agentnet.wire.membership.name_objection", lambda name: tries.append(name) or "no")
    agents(cluster)[0]._start_afresh("a test")
    wait(cluster, 600)
    assert 30 < len(tries) < 100


@pytest.mark.parametrize("hosts", [1, 2, 3, 7, 8, 100])
def test_a_ticket_is_good_for_its_own_host_alone(hosts):
    root, tickets = tickets_for([f"secret{host}" for host in range(hosts)])
    roster = Roster(Listing((), None, root, (), (), (), ()))
    assert [[h for h in range(hosts + 1) if roster.honours(each, h)] for each in tickets] == [
        [h] for h in range(hosts)
    ]
    assert not any(roster.honours(forged, 0) for forged in ("", root, tickets[0].replace("secret", "guess")))


@pytest.mark.parametrize(
    "packed", [b"junk", zlib.compress(b"junk"), Listing((), None, "", ("a",), (), (), ()).packed()]
)
def test_a_malformed_roster_is_refused(packed):
    with pytest.raises(ProtocolError):
        roster_of(packed)
