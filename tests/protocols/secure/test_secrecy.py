"""What each node receives in the simulator, byte by byte."""

import random
from collections import defaultdict

import msgpack
import numpy as np
import pytest

import agentnet
from agentnet.protocols.engine.values import unpacked
from agentnet.protocols.secure.sharing import WORD, Stream
from agentnet.protocols.secure.tables import Tabulation
from agentnet.sim import world
from tests.support.parties import Parties
from tests.support.secure import is_uniform

HOURS, BUSY = range(7_000_000_100, 7_000_000_116), 8  # values that nothing else on the wire can be
PEOPLE = ["ann", "bo", "cy", "di", "ed"]
SEARCHES = [{}, {"search": "annealing", "steps": 16}]


def calendars(seed):
    """One shape, in which each meets the next, and its busy hours. Each seed has other secrets."""
    rng, problem, busy = random.Random(seed), agentnet.Problem(), {}
    for person in PEOPLE:
        problem.add_variable(f"with_{person}", HOURS, person)
        problem.add_variable(f"therapy_{person}", HOURS, person)
    for person, before in zip(PEOPLE, [PEOPLE[-1], *PEOPLE], strict=False):
        own, invited, therapy = f"with_{person}", f"with_{before}", f"therapy_{person}"
        busy[person] = sorted(rng.sample(HOURS[3:], BUSY))
        problem.add_constraint(f"all_different({own}, {invited}, {therapy})", person)
        problem.add_constraint(f"{invited} not in {busy[person]}", person)
        for _ in range(rng.randint(0, 2)):
            problem.add_constraint(f"{own} != {rng.choice(HOURS[3:])}", person)
        problem.add_cost(f"{rng.choice([1, 50, 9999])} * ({therapy} == {rng.choice(HOURS)})", person)
        pair = rng.choice(["cost", "constraint"])
        getattr(problem, f"add_{pair}")(f"{own} - {therapy} != {rng.randint(1, 9)}", person)
    return problem, busy


def overheard(parties, monkeypatch, **options):
    """The result, and the frames that each node received from each other."""
    streams, write = defaultdict(bytes), world._Pipe.write

    def record(pipe, data):
        streams[pipe] += data
        write(pipe, data)

    with monkeypatch.context() as patch:
        patch.setattr(world._Pipe, "write", record)
        result = parties.solve(**options)
    heard = defaultdict(list)
    for pipe, stream in streams.items():
        at = 0
        while at < len(stream):
            start, at = at + 4, at + 4 + int.from_bytes(stream[at : at + 4], "big")
            heard[pipe.local_host, pipe.remote_host].append(stream[start:at])
    return result, heard


def unpack(frame):
    return msgpack.unpackb(frame, use_list=False, strict_map_key=False)


def messages(frames, *kinds):
    for frame in map(unpack, frames):
        yield from (each[5] for each in (frame[3][1] if frame[2:3] == ("mail",) else ()) if each[4] in kinds)


def atoms(value):
    if isinstance(value, dict | tuple):
        for item in value.items() if isinstance(value, dict) else value:
            yield from atoms(item)
    else:
        yield value


@pytest.mark.parametrize("computers", [None, ["ed", "registry", "bo"]])
@pytest.mark.parametrize("params", SEARCHES)
def test_two_problems_of_one_shape_give_frames_of_the_same_sizes(params, computers, monkeypatch):
    sizes, plans = [], []
    for seed in range(3):
        parties = Parties(calendars(seed)[0])
        _, heard = overheard(parties, monkeypatch, secure=True, params=params, computers=computers)
        sizes.append({link: list(map(len, frames)) for link, frames in heard.items()})
        plans.append(parties.values())
    assert sizes[0] == sizes[1] == sizes[2] and plans[0] != plans[1] != plans[2]


@pytest.mark.parametrize("params", SEARCHES)
def test_shares_are_uniform_and_never_repeat(params, monkeypatch):
    _, heard = overheard(Parties(calendars(0)[0]), monkeypatch, secure=True, params=params)
    for computer in PEOPLE[:3]:
        frames = [frame for (_, receiver), each in heard.items() if receiver == computer for frame in each]
        rounds = [data for (data,) in messages(frames, "round")]
        words = np.frombuffer(b"".join(data[: len(data) // 8 * 8] for data in rounds), WORD)
        assert len(words) == len(np.unique(words)) > 10_000
        assert all(is_uniform(words.view(np.uint8)[at::8].tobytes()) for at in range(8))
        dealt = [sum(map(_component, components)) for (components,) in messages(frames, "tables")]
        assert len(dealt) == len(PEOPLE) - 1 and is_uniform(np.concatenate(dealt).tobytes())


def _component(data, count=500):
    return Stream(data).draw([count]) if len(data) == 16 else np.frombuffer(data, WORD, count)


@pytest.mark.parametrize("params", SEARCHES)
def test_no_value_or_private_name_goes_to_anyone_once_the_parts_are_introduced(params, monkeypatch):
    _, heard = overheard(Parties(calendars(0)[0]), monkeypatch, secure=True, params=params)
    for (_, receiver), frames in heard.items():
        found = {atom for frame in frames for atom in atoms(unpack(frame))}
        found -= {atom for offer in messages(frames, "offer") for atom in atoms(offer)}  # declared domains
        assert not found & set(HOURS) and not any(str(atom).startswith("therapy") for atom in found)
        assert not any(str(atom).startswith("with_") for atom in found) or receiver != "(client)"
        kinds = {unpack(frame)[2]: unpack(frame)[3] for frame in frames if len(unpack(frame)) == 4}
        assert "standing" not in kinds and kinds.get("confirmed", ("", ()))[1] == ()


def guess_busy_hours(frames):
    """What a host can make of all that its guest sends: the hours that look the least free."""
    freedom = np.zeros(len(HOURS))
    for _, domains in messages(frames, "narrow"):
        for first, width, holes, label in domains.get("with_ann", ()):
            freedom += [unpacked(first, width, holes) >> at & 1 and not label for at in range(len(HOURS))]
    for (components,) in messages(frames, "tables"):
        # Bo's tables: the empty scope, with_bo, two pairs that hold it, therapy_bo, and last with_ann.
        freedom -= sum(_component(data, BO_ENTRIES) for data in components)[-2 - len(HOURS) : -2].astype(
            float
        )
    return {HOURS[at] for at in np.argsort(freedom[3:], kind="stable")[:BUSY] + 3}


BO_ENTRIES = 2 * (1 + 3 * len(HOURS) + len(HOURS) ** 2) + 2


@pytest.mark.slow
def test_a_decoder_of_busy_hours_does_no_better_than_chance(monkeypatch):
    def accuracy(seeds, **options):
        hits = 0
        for seed in seeds:
            problem, busy = calendars(seed)
            _, heard = overheard(Parties(problem, seed), monkeypatch, **options)
            hits += len(guess_busy_hours(heard["bo", "ann"]) & set(busy["bo"]))
        return hits / BUSY / len(seeds)

    assert accuracy(range(4), patience=0.1) > 0.9
    assert abs(accuracy(range(25), secure=True) - BUSY / len(HOURS[3:])) < 0.07
    # The decoder does read shares, if they hide nothing.
    monkeypatch.setattr(Stream, "draw", lambda self, shape, dtype=WORD: np.zeros(shape, dtype))
    assert accuracy(range(4), secure=True, computers=["cy", "ann", "di"]) == 1


@pytest.mark.filterwarnings("ignore:.*can never fail")
def test_zeros_and_empty_lists_leave_the_shape_as_it_is():
    def shape(weights, busy):
        problem = agentnet.Problem()
        ann = problem.party("ann")
        x, y, z = (ann.variable(name, range(3)) for name in "xyz")
        ann.minimize(weights[0] * x + weights[1] * y)
        ann.minimize(np.array(weights) @ np.array([y, z]))
        ann.require(~x.is_in(busy) | (z == 1))
        problem.add_constraint(f"{weights[0]} * x + y + z not in {busy}", "ann")
        return Tabulation(problem, list("xyz"), {}, 100, None).shape

    assert shape([0, 1], []) == shape([4, 7], [1, 2])
