"""`agentnet.Registry` and `agentnet.Agent` in a program's own loop: results, keys, reloading and metrics."""

import asyncio
import signal
import socket
import threading
from contextlib import AsyncExitStack

import pytest

import agentnet
from agentnet.cluster.agent.service import Agent
from agentnet.cluster.client import NoAnswerError
from agentnet.cluster.registry.service import Registry
from agentnet.wire import keys
from agentnet.wire.identity import Key
from tests.support.keys import released_keys
from tests.support.nodes import ask_status, fetch, metric, until

ANY_PORT = "127.0.0.1:0"
PARTS = ["alice", "bob"]


@pytest.fixture
def problem():
    problem = agentnet.Problem()
    alice, bob = problem.party("alice"), problem.party("bob")
    dentist, review = alice.variable("dentist", range(3)), alice.variable("review", range(3))
    alice.require(dentist < review)
    bob.require(review < bob.variable("gym", range(3)))
    return problem


@pytest.fixture
def folder(tmp_path):
    keys.make_keys(tmp_path / "keys", ["registry", "alice", "bob", "mallory"], days=90)
    keys.revoke(tmp_path / "keys", [])
    return tmp_path / "keys"


@pytest.fixture
async def run():
    """Starts a node, and stops it after the test."""
    async with AsyncExitStack() as stack:
        yield stack.enter_async_context


@pytest.fixture
async def registry(run, folder):
    return await run(Registry(ANY_PORT, key=folder / "registry.pem", revoked=folder / keys.REVOKED_FILE))


@pytest.fixture
def owners(run, registry, folder, problem):
    async def start(**options):
        return [
            await run(Agent(registry.address, part=problem.part(name), key=folder / f"{name}.pem", **options))
            for name in PARTS
        ]

    return start


def solve(registry, key=None, **options):
    return agentnet.solve_async(parts=PARTS, registry=registry.address, key=key, **options)


async def members(registry, key=None):
    status = await asyncio.to_thread(ask_status, registry.address, key)
    return {agent["name"]: agent for agent in status.agents}


async def test_nodes_in_ones_own_loop_are_silent_and_leave_nothing_behind(problem, capfd):
    def traces():
        handlers = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)]
        threads = [thread for thread in threading.enumerate() if thread.name.startswith("agentnet")]
        return handlers, asyncio.all_tasks(), threads

    before = traces()
    async with (
        Registry(ANY_PORT) as registry,
        Agent(registry.address, part=problem.part("alice")) as alice,
        Agent(registry.address, part=problem.part("bob")) as bob,
    ):
        shared = await solve(registry)
        mine = await anext(alice.results())
        assert traces()[0] == before[0]
        assert repr(alice) == f"<Agent alice of the registry at {registry.address}: running>"
    assert (shared.assignment, mine.assignment) == ({"review": 1}, {"dentist": 0, "review": 1})
    assert [(result.job, result["gym"]) async for result in bob.results()] == [(shared.job, 2)]
    await until(lambda: traces() == before)
    assert capfd.readouterr() == ("", "")
    async with Registry(registry.address):
        pass  # the port is free again


async def test_agents_that_stop_together_are_not_counted_as_lost(run):
    registry = await run(Registry(ANY_PORT, metrics=ANY_PORT))
    agents = [await run(Agent(registry.address)) for _ in range(5)]
    await asyncio.gather(*(agent.close() for agent in agents))
    assert [metric(registry.metrics_address, name) for name in ("agents", "agents_lost_total")] == [0, 0]


async def test_no_connection_holds_small_messages_back(owners, registry, folder):
    nodes = [registry, *await owners()]
    await solve(registry, folder / "bob.pem")
    ends = [stream.transport for node in nodes for stream in node._node.world.streams]
    sockets = [end.get_extra_info("socket") for end in ends if not end.is_closing()]
    assert len(sockets) >= 6
    assert all(one.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY) for one in sockets)


async def test_slips_say_what_to_write(problem, run, folder):
    registry = await run(Registry(ANY_PORT))
    for options, cause in [
        ({"part": problem}, r"problem\.part\(NAME\)"),
        ({"allow": ["bob"]}, "needs --key"),
        ({"relay": True, "listen": ANY_PORT}, "opens no port"),
        ({"allow": [], "key": folder / "bob.pem"}, "at least one name"),
        ({"allow": "bob", "key": folder / "bob.pem"}, "takes a list of names"),
        ({"require": [problem.party("bob")]}, "takes a list of names"),
        ({"part": problem.party("bob")}, r"problem\.part\(NAME\)"),
        ({"name": 1}, "takes a string"),
        ({"metrics": 7402}, "an address is a string"),
        ({"max_seconds": "5"}, "max_seconds must be a number"),
        ({"max_memory": 0}, "max_memory must be a number"),
        ({"wait": None}, "wait must be a number"),
    ]:
        with pytest.raises(agentnet.InputError, match=cause):
            Agent(registry.address, **options)
    for options, cause in [({"listen": 7400}, "an address is a string"), ({"silence": "5"}, "silence must")]:
        with pytest.raises(agentnet.InputError, match=cause):
            Registry(**options)
    with pytest.raises(agentnet.InputError, match="already in use"):
        await run(Registry(registry.address))
    await registry.close()
    with pytest.raises(ConnectionError, match="connection refused"):
        await run(Agent(registry.address, wait=0.2))


@pytest.mark.parametrize("relay", [False, True])
async def test_two_jobs_of_two_runs_make_one_connection(owners, registry, folder, relay):
    agents = await owners(relay=relay, metrics=ANY_PORT)
    for _ in range(2):
        assert (await solve(registry, folder / "bob.pem")).assignment == {"review": 1}
    assert [metric(agent.metrics_address, "peer_connections_total") for agent in agents] == [1, 1]


@pytest.mark.parametrize("has_keys", [True, False])
async def test_with_keys_the_registry_cannot_read_what_it_relays(run, folder, problem, monkeypatch, has_keys):
    def key(name):
        return folder / f"{name}.pem" if has_keys else None

    registry, seen = await run(Registry(ANY_PORT, key=key("registry"))), []
    pass_on = registry._node._pass_on
    monkeypatch.setattr(
        registry._node,
        "_pass_on",
        lambda by, piece: (seen.append(getattr(piece, "data", b"")), pass_on(by, piece)),
    )
    for name in PARTS:
        await run(Agent(registry.address, part=problem.part(name), key=key(name), relay=name == "bob"))
    assert (await solve(registry, key("bob"))).solved
    assert any(seen) and (b"review" in b"".join(seen)) != has_keys


async def test_a_name_belongs_to_its_key(run, registry, folder):
    for name in ("alice", "alice/2", "mallory2"):
        with pytest.raises(ConnectionError, match="may join only as mallory or mallory/"):
            await run(Agent(registry.address, name=name, key=folder / "mallory.pem"))
    unnamed = await run(Agent(registry.address, key=folder / "mallory.pem"))
    assert unnamed.name.startswith("mallory/") and unnamed.name in await members(registry, folder / "bob.pem")


async def test_both_ends_hold_a_key_to_its_role(run, registry, folder, monkeypatch):
    keys.make_keys(folder, ["desk"], 90, "client")
    assert await members(registry, folder / "desk.pem") == {}
    with pytest.raises(agentnet.InputError, match="needs the role registry"):
        Registry(ANY_PORT, key=folder / "mallory.pem")
    with monkeypatch.context() as patch:  # as programs that do not check their own keys
        patch.setattr(Key, "objection_to", lambda key, role: None)
        false_registry = Registry(ANY_PORT, key=folder / "mallory.pem")
        false_agent = Agent(registry.address, key=folder / "desk.pem")
    await run(false_registry)
    with pytest.raises(ConnectionError, match="mallory has the role agent"):
        await run(Agent(false_registry.address, key=folder / "alice.pem"))
    with pytest.raises(NoAnswerError, match="mallory has the role agent"):
        await members(false_registry, folder / "desk.pem")
    with pytest.raises(ConnectionError, match="desk has the role client"):
        await run(false_agent)


async def test_released_keys_work_beside_new_ones_and_keep_the_names_they_took(run, tmp_path, problem):
    old = tmp_path / "old"
    released_keys(old, ["hub", "alice", "worker", "other"])
    keys.make_keys(old, ["bob"], 90, "agent")
    registry = await run(Registry(ANY_PORT, key=old / "hub.pem"))
    await run(
        Agent(registry.address, name="alice", key=old / "worker.pem")
    )  # gives way to the name's own key
    for name in PARTS:
        await run(Agent(registry.address, part=problem.part(name), key=old / f"{name}.pem"))
    assert (await solve(registry, old / "other.pem")).solved
    async with Agent(registry.address, name="first", key=old / "worker.pem"):
        pass
    with pytest.raises(ConnectionError, match="belongs to the key worker"):
        await run(Agent(registry.address, name="first", key=old / "other.pem"))


async def test_a_revoked_key_loses_its_connections_and_agents_learn_of_it(owners, registry, folder, run):
    alice, bob = await owners(metrics=ANY_PORT)
    assert (await solve(registry, folder / "alice.pem")).solved
    (revoked,) = keys.revoke(folder, ["bob"])
    await until(lambda: metric(alice.metrics_address, "peer_connections") == 0)
    assert list(await members(registry, folder / "alice.pem")) == ["alice"]
    await until(lambda: alice._credentials.objection(revoked))
    assert fetch(bob.metrics_address, "/health")[0] == 503
    (folder / keys.REVOKED_FILE).write_text("damaged")
    assert not registry.reload()
    with pytest.raises(NoAnswerError, match="the key bob is revoked"):
        await members(registry, folder / "bob.pem")
    assert "revoked" in (await solve(registry, folder / "alice.pem", wait=0.1)).reason


async def test_a_list_from_another_authority_is_refused(run, folder, tmp_path):
    keys.make_keys(tmp_path / "other", ["registry"], 1), keys.revoke(tmp_path / "other", [])
    with pytest.raises(agentnet.InputError, match="not signed by this cluster's authority"):
        await run(Registry(ANY_PORT, key=folder / "registry.pem", revoked=tmp_path / "other/revoked.crl"))


def renew(folder, name, days):
    (folder / f"{name}.pem").unlink()
    keys.make_keys(folder, [name], days)


@pytest.mark.slow
async def test_an_expiring_key_is_warned_of_then_named_as_the_cause_then_renewed(
    owners, registry, folder, caplog
):
    renew(folder, "bob", days=6 / 86400)
    _, bob = await owners(metrics=ANY_PORT)
    client = folder / "alice.pem"
    states = {name: agent["state"] for name, agent in (await members(registry, client)).items()}
    assert states == {"alice": "ready", "bob": "key expires soon"} and "bob.pem expires at" in caplog.text
    await until(lambda: "bob: the key bob expired" in caplog.text)
    assert list(await members(registry, client)) == ["alice"]
    assert fetch(bob.metrics_address, "/health") == (503, "its key has expired or is revoked\n")
    assert "the key bob expired" in (await solve(registry, client, wait=0.1)).reason
    renew(folder, "bob", days=90)
    assert bob.reload() and (await solve(registry, client)).solved


async def test_new_keys_take_over_without_a_restart_and_bad_ones_do_not(owners, registry, folder, caplog):
    _, bob = await owners()
    client = folder / "alice.pem"
    before = (await members(registry, client))["bob"]["key_expires"]
    for bad in (b"damaged", (folder / "mallory.pem").read_bytes()):
        good = (folder / "bob.pem").read_bytes()
        (folder / "bob.pem").write_bytes(bad)
        assert not bob.reload() and (await solve(registry, client)).solved
        (folder / "bob.pem").write_bytes(good)
    old = [str((folder / f"{name}.pem").rename(folder / f"{name}.old")) for name in ("bob", "registry")]
    keys.make_keys(folder, ["bob", "registry"], 200)
    assert bob.reload() and registry.reload() and (await solve(registry, client)).solved
    keys.revoke(folder, old)
    assert registry.reload() and (await solve(registry, client)).solved
    assert (await members(registry, client))["bob"]["key_expires"] > before
    assert "joining again" not in caplog.text


async def test_a_refused_agent_tries_a_new_key_at_once(owners, registry, folder, monkeypatch):
    _, bob = await owners()
    monkeypatch.setattr("agentnet.cluster.agent.node._REJOIN_SECONDS", 600)
    monkeypatch.setattr("agentnet.cluster.agent.node._MAX_REJOIN_SECONDS", 600)
    keys.revoke(folder, ["bob"]), registry.reload()
    await until(lambda: not bob._node.is_member)
    renew(folder, "bob", days=90)
    assert bob.reload() and (await solve(registry, folder / "alice.pem", wait=10)).solved


async def test_metrics_and_health(run, problem):
    registry = await run(Registry(ANY_PORT, metrics=ANY_PORT))
    agents = [await run(Agent(registry.address, part=problem.part(name), metrics=ANY_PORT)) for name in PARTS]
    job, page = (await solve(registry)).job, registry.metrics_address
    assert (metric(page, "agents"), metric(page, 'jobs_total{status="sat"}')) == (2, 1)
    assert metric(page, 'jobs_total{status="optimal"}') == metric(page, 'jobs_total{status="unknown"}') == 0
    assert not any(word in fetch(page, "/metrics")[1] for word in ("alice", "review", job))
    assert [fetch(page, path)[0] for path in ("/health", "/live", "/other")] == [200, 200, 404]
    assert fetch(agents[0].metrics_address, "/health")[0] == 200
    await registry.close()
    await until(lambda: fetch(agents[0].metrics_address, "/health")[0] == 503)
    assert fetch(agents[0].metrics_address, "/live")[0] == 200
