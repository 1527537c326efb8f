import random
import tracemalloc
from collections import defaultdict

import pytest

from agentnet.protocols.errors import InputError
from agentnet.protocols.model.partition import with_owners
from agentnet.protocols.parts import outline_of
from agentnet.sim import SimulatedCluster, Simulation
from agentnet.wire import control, membership
from agentnet.wire.address import Address
from agentnet.wire.channel import Channel
from agentnet.wire.codec import ProtocolError, framed, pack, unpack
from agentnet.wire.connection import Connection, Hello, Refusal, greeting, read_greeting
from agentnet.wire.link import CONTROL, Link
from agentnet.wire.problems import pack_problem, unpack_problem
from agentnet.wire.versions import VERSION
from tests.support.problems import seeds, varied_problem


class Sink:
    local_host, remote_host = "here", "there"

    def __init__(self):
        self.written = b""

    def write(self, data):
        self.written += data

    def close(self):
        pass


def caller(node):
    connection = node.accept()
    connection.opened(Sink())
    return connection


@pytest.fixture
def registry():
    return SimulatedCluster(Simulation(), []).machines["(registry)"].node


@pytest.mark.parametrize("piece", [1, 3, 1000])
def test_frames_are_read_however_the_bytes_are_cut(piece):
    values = [("a", 1), {"b": (None, b"c")}, -(2**200), 2**64]
    stream, frames = b"".join(framed(pack(value)) for value in values) + b"\0\0", []
    connection = Connection()
    connection.on_frame = frames.append
    for start in range(0, len(stream), piece):
        connection.received(stream[start : start + piece])
    assert frames == values and not connection.closed


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (framed(pack((7, "hello", "anything"))), f"version 7 cannot talk to version {VERSION}"),
        (b"\x7f\xff\xff\xff", "too large"),
        (framed(b"\xc1"), "not msgpack"),
        (framed(pack((VERSION, "hello", ("agent", 5)))), "malformed `hello`"),
        (greeting(Hello("agent", "s", "a guess")), "only its own processes"),
    ],
)
def test_a_bad_greeting_is_refused_with_its_cause(registry, data, reason):
    connection = caller(registry)
    connection.received(data)
    refusal = read_greeting(unpack(connection.pipe.written[4:]))
    assert connection.closed and isinstance(refusal, Refusal) and reason in refusal.reason


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("purpose", ["agent", "peer"])
def test_a_released_agent_is_refused_in_its_own_version_with_both_named(registry, purpose, version):
    connection = caller(registry)
    connection.received(greeting(Hello(purpose, "session"), version))
    reason = f"protocol version {version} cannot talk to version 3; upgrade the older"
    assert unpack(connection.pipe.written[4:]) == (version, "refusal", (reason, "denied"))


def test_a_released_client_is_sent_only_the_fields_that_it_knows(registry):
    connection, reader, frames = caller(registry), Connection(), []
    connection.received(greeting(Hello("client", "session"), version=1) + framed(pack((1, 0, "ask", ()))))
    reader.on_frame = frames.append
    reader.received(connection.pipe.written)
    assert frames == [(1, "welcome", (0, 5.0)), (1, 1, "status", ((), ()))]


@pytest.mark.parametrize(
    ("version", "sizes"),
    [
        (1, {"progress": {3}, "outcome": {9}, "tally": {7}}),
        (2, {"progress": {8}, "outcome": {12}, "tally": {8}, "solution": {4}, "goal": {5}, "objective": {2}}),
    ],
)
def test_a_released_client_gets_its_job_done_in_the_records_that_it_knows(version, sizes, free_problem):
    cluster = SimulatedCluster(Simulation(), ["agent1"])
    owned, reader, frames, seen = with_owners(free_problem, 1), Connection(), [], defaultdict(set)
    task, terms = control.Task("abt", {})[: 6 if version == 1 else 9], control.Terms()[:8]
    submit = (task, outline_of(owned), (pack_problem(owned),), 1, True, 5.0, (), terms)[: 6 + version]
    connection = caller(cluster.machines["(registry)"].node)
    connection.received(greeting(Hello("client", "s"), version) + framed(pack((1, 0, "submit", submit))))
    cluster.network.run(until=lambda: b"outcome" in connection.pipe.written or cluster.network.time > 4)
    reader.on_frame = frames.append
    reader.received(connection.pipe.written)
    for _, _, name, fields in (frame for frame in frames[1:] if frame[2] != "ack"):
        records = [(name, fields)]
        if name == "outcome":
            assert fields[0] == "sat" and fields[5].keys() == owned.variables.keys()
            records.append(("tally", fields[4]))
        elif version > 1:
            records += [("goal", fields[6]), ("objective", fields[7]), *(("solution", s) for s in fields[4])]
        for kind, record in records:
            seen[kind].add(len(record))
    assert seen == sizes


def mutated(rng, value):
    if isinstance(value, tuple) and value and rng.random() < 0.85:
        at = rng.randrange(len(value))
        return (*value[:at], mutated(rng, value[at]), *value[at + 1 :])
    return rng.choice(
        [None, -1, 0, 3, 2**70, "", "abt", b"", 1.5, float("nan"), (), (0,), ("x",), {}, {"x": 9}]
    )


def test_no_frame_can_raise_in_a_node():
    outline = control.Outline(("a",), {"x": 0}, ((None, ("x",)),))
    part = pack_problem(varied_problem(3))
    submit = control.Submit(control.Task("abt", {}), outline, (part,), 1, False, 1.0, ("reset",))
    records = [
        submit,
        submit,
        membership.Join("n", Address("h", 1), None, True),
        membership.Ask(),
        control.Cancel(""),
    ]
    frames = [(1, 0, CONTROL.names[type(r)], r) for r in records] + [(0, 0, "ack", (2, (1,)))]
    closed = 0
    for seed in seeds(600):
        rng, cluster = random.Random(seed), SimulatedCluster(Simulation(seed), ["a"], allow_faults=True)
        connection = caller(cluster.machines["(registry)"].node)
        connection.received(greeting(Hello(rng.choice(["agent", "client", "client"]), "session")))
        data = bytearray(framed(pack(mutated(rng, rng.choice(frames)))))
        for _ in range(rng.choice([0, 0, 0, 2])):
            data[rng.randrange(len(data))] = rng.randrange(256)
        connection.received(bytes(data))
        closed += connection.closed
        cluster.network.run(until=lambda network=cluster.network: network.time > 0.7)
    assert 0 < closed < len(seeds(600))


def test_a_channel_delivers_once_and_in_order():
    rng, channel, delivered = random.Random(0), Channel(), []
    for number in rng.choices(range(1, 51), k=600):
        if not channel.is_repeat(number):
            delivered += channel.arrive(number, number)
        assert all(gap > channel.received for gap in channel.missing())
    assert delivered == list(range(1, 51))


def test_a_link_does_not_keep_room_for_its_largest_frame():
    link = Link(print)
    tracemalloc.start()
    try:
        link.send(membership.Revoked(bytes(2**22)))
        link.channel.acknowledge(1)
        assert tracemalloc.get_traced_memory()[0] < 2**18
    finally:
        tracemalloc.stop()


def test_an_acknowledgement_of_nothing_is_an_error():
    with pytest.raises(ProtocolError, match="never sent"):
        Channel().acknowledge(1)


def test_a_problem_survives_the_wire():
    for seed in range(100):
        rng, problem = random.Random(seed), varied_problem(seed)
        copy = unpack_problem(pack_problem(problem))
        assert (copy.variables, copy.agents) == (problem.variables, problem.agents)
        for _ in range(20):
            point = {name: rng.choice(v.domain or [0]) for name, v in problem.variables.items()}
            assert [(c.owner, c.holds(point)) for c in copy.constraints] == [
                (c.owner, c.holds(point)) for c in problem.constraints
            ]


@pytest.mark.parametrize(
    ("text", "host", "port"),
    [("hub:1", "hub", 1), ("hub", "hub", 9), ("[::1]:5", "::1", 5), ("::1", "::1", 9), (":80", "", 80)],
)
def test_addresses(text, host, port):
    assert Address.parse(text, 9) == (host, port)


@pytest.mark.parametrize("text", ["hub:http", "hub:70000", "tcp://hub:1", "7400"])
def test_bad_addresses(text):
    with pytest.raises(InputError, match="HOST:PORT"):
        Address.parse(text, 9)
