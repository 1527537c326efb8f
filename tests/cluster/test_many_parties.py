"""Work in proportion to the number of parties, and one process for many of them."""

import asyncio
import json
import signal
import threading
import time
from collections import Counter
from contextlib import AsyncExitStack
from functools import partial

import pytest

import agentnet
from agentnet.cli import aggregator
from agentnet.cli.command_agent import CommandAgent
from agentnet.generators.homes import homes
from agentnet.generators.organisations import calendars
from agentnet.protocols.prices.mixed import branch_and_price
from agentnet.protocols.private import tuning
from agentnet.sim import world
from agentnet.wire.codec import ProtocolError, pack, packer, unpack
from tests.support import judge
from tests.support.commands import command
from tests.support.nodes import EXAMPLES, wait_for
from tests.support.problems import costed_problem, seeds


@pytest.mark.parametrize(
    "ones", [[64], [4095], [4096], [4097], [0, 1, 2, 9000], [5, 4102, 8198, 70_000], range(300)]
)
def test_a_set_of_bits_arrives_whole_and_is_no_longer_than_as_a_number(ones):
    bits = sum(1 << one for one in ones)
    assert unpack(packer(sparse=True)([bits, -bits])) == (bits, -bits)
    assert len(packer(sparse=True)(bits)) <= min(len(pack(bits)), 16 + 2 * len(ones) + max(ones) // 2000)


@pytest.mark.parametrize("data", [b"", b"\x01", b"\xff\xff"])
def test_a_malformed_set_of_bits_is_refused(data):
    with pytest.raises(ProtocolError):
        unpack(bytes([0xC7, len(data), 2]) + data)


def test_answers_are_right_when_each_party_is_told_its_own_retractions(monkeypatch):
    monkeypatch.setattr(tuning, "LEVELS_IN_A_HEADER", 0)
    for seed in seeds(40):
        problem = costed_problem(seed)
        result = agentnet.solve(
            problem, "private-search", private=True, simulate=True, seed=seed, explain=True
        )
        assert result.status in ("optimal", "unsat") and result.objective == judge.optimum(problem), seed


@pytest.mark.slow
def test_messages_and_bytes_grow_with_the_parties_and_no_faster(monkeypatch):
    def counts(people):
        traffic, write = Counter(), world._Pipe.write
        with monkeypatch.context() as patch:
            patch.setattr(
                world._Pipe,
                "write",
                lambda p, data: traffic.update({p.remote_host: len(data)}) or write(p, data),
            )
            result = agentnet.solve(calendars(people, 2 * people, days=5), private=True, simulate=True)
        assert result.solved
        return result.stats["messages"], result.stats["bytes"], traffic["person0"], traffic["(registry)"]

    assert all(large < 1.5 * 8 * small for small, large in zip(counts(40), counts(320), strict=True))


@pytest.mark.parametrize("washers", [0, 1])
def test_homes_share_a_feeder_at_nearly_the_least_cost(washers, monkeypatch):
    monkeypatch.setattr(branch_and_price, "MOST_FREE", 2)
    problem = homes(8, limit=0.6, washers=washers, seed=3)
    result = agentnet.solve(problem, private=True, simulate=True, patience=0.2)
    assert not problem.broken_by(result.assignment) and result.gap < 0.01
    unlimited = agentnet.solve(
        homes(8, limit=9, washers=washers, seed=3), private=True, simulate=True, patience=0.2
    )
    assert unlimited.objective < 0.99 * result.bound


def test_too_low_a_limit_leaves_the_homes_no_plan(tmp_path):
    command("generate", "homes", "homes=3", "limit=0.1", "washers=0.5", "--output", tmp_path / "homes.yaml")
    assert (
        agentnet.solve(agentnet.load(tmp_path / "homes.yaml"), private=True, simulate=True).status == "unsat"
    )


@pytest.fixture
def launch(tmp_path):
    command("split", EXAMPLES / "launch.yaml", "--output", tmp_path / "parts")
    command("keygen", tmp_path / "keys", "registry", "factory", "carrier", "shop")
    return ["--part", tmp_path / "parts", "--key", tmp_path / "keys", "--results", tmp_path / "results"]


def test_an_aggregator_gives_each_party_its_own_key_and_results(nodes, launch, tmp_path):
    nodes.registry(key=tmp_path / "keys/registry.pem")
    aggregator = nodes.start("agent", "--registry", nodes.address, *launch)
    nodes.wait_until_joined("factory", "carrier", "shop")
    assert all(agent["name"] == agent["key"] == agent["part"] for agent in nodes.status().agents)
    job = nodes.client("solve", "--parts", "factory,carrier,shop").result()["job"]
    kept = {path.parent.name: json.loads(path.read_text()) for path in tmp_path.glob(f"results/*/{job}.json")}
    assert kept["shop"]["assignment"] == {"launch": 9} and kept["carrier"]["assignment"]["route"] == "sea"
    assert {line["owner"]: line for line in map(json.loads, aggregator.output().splitlines())} == kept
    aggregator.signal(signal.SIGHUP)
    wait_for(lambda: aggregator.log().count("reloaded") == 3)
    aggregator.signal(signal.SIGTERM)
    assert aggregator.exit_code() == 0 and nodes.status().agents == ()


@pytest.mark.parametrize(
    ("change", "flags", "cause"),
    [
        (None, ["--name", "all"], "--name is for one party"),
        (None, ["--web", "127.0.0.1:0"], "--web is for one party"),
        (None, ["--listen", "127.0.0.1:7401"], "a host alone"),
        (None, ["--key", "keys/shop.pem"], "the folder of their keys"),
        (None, ["--part", "keys"], "has no part"),
        (("parts/shop.yaml", "parts/registry.yaml"), [], "registry.pem"),
        (("keys/shop.pem", "keys/store.pem"), [], "shop.pem"),
        (("parts/shop.yaml", "parts/factory.yml"), [], "both the part of factory"),
    ],
)
def test_an_aggregator_names_what_is_wrong(launch, nodes, tmp_path, change, flags, cause):
    if change:
        (tmp_path / change[0]).rename(tmp_path / change[1])
    process = nodes.start("agent", "--registry", "127.0.0.1:9", *launch, *flags, cwd=tmp_path)
    assert process.exit_code() == 2 and cause in process.log()


@pytest.mark.slow
async def test_one_pulse_keeps_all_agents_of_a_busy_process_connected(nodes):
    registry = nodes.registry("--silence", "2")
    async with AsyncExitStack() as stack:
        agents = [await stack.enter_async_context(agentnet.Agent(nodes.address)) for _ in range(4)]
        busy_until = time.monotonic() + 3
        while time.monotonic() < busy_until:
            pass
        status = await asyncio.to_thread(nodes.status)
        assert [agent["name"] for agent in status.agents] == sorted(agent.name for agent in agents)
        assert "silent" not in registry.log()


async def test_a_party_that_is_turned_away_stops_neither_the_others_nor_their_pacing(
    launch, tmp_path, monkeypatch
):
    monkeypatch.setattr(aggregator, "_JOINING_AT_ONCE", 1)
    keys = tmp_path / "keys"
    (keys / "carrier.pem").write_bytes((keys / "shop.pem").read_bytes())
    async with agentnet.Registry("127.0.0.1:0", key=keys / "registry.pem") as registry:
        settings = {"registry": registry.address, "listen": None, "advertise": None}
        hosted = aggregator.Aggregator(
            partial(CommandAgent, False), tmp_path / "parts", keys, None, **settings
        )
        try:
            await hosted.start()
            assert set(registry._node.members) == {"factory", "shop"}
            assert "needs the key named carrier" in hosted.refusal
        finally:
            await hosted.close()


async def test_a_watchdog_lasts_as_long_as_any_node_on_its_loop():
    for _ in range(2):
        before = set(threading.enumerate())
        async with agentnet.Registry("127.0.0.1:0") as registry:
            async with agentnet.Agent(registry.address), agentnet.Agent(registry.address):
                (thread,) = (t for t in set(threading.enumerate()) - before if "watchdog" in t.name)
            assert thread.is_alive()
        thread.join(30)
        assert not thread.is_alive()
