"""Every byte that a node receives in the simulator is decoded, and held against what it may be sent."""

import itertools
import random
import re
import struct
from collections import defaultdict

import msgpack

from agentnet.client.pipeline import Pipeline
from agentnet.cluster.agent.owner import Owner
from agentnet.options import Options
from agentnet.protocols.model.expression import OPERATORS
from agentnet.protocols.model.problem import Problem
from agentnet.protocols.parts import outline_of, private_parts
from agentnet.protocols.prices.offers.messages import MESSAGES
from agentnet.protocols.private import tuning
from agentnet.protocols.private.explainer import messages as explainer
from agentnet.sim import SimulatedCluster, Simulation, world
from tests.support import judge
from tests.support.problems import seeds

PARTIES = ["ann", "bo", "cy", "di", "ed"]
# Numbers that nothing else on the wire can be: a variable's values, and the constants of rules and costs.
VALUES, CONSTANT, FEE = 7_000_000_000, 8_123_456_789, 9_000_000_000_000
SYNTAX = {*OPERATORS, "var", "table", "formula", "all-different"}
GOALS = [{}, {}, {"explain": True}, {"solutions": 3}, {"fair": True}]


def marked_problem(seed, costs):
    rng, problem = random.Random(seed), Problem()
    names = [f"variable{at}" for at in range(10)]
    first = {name: VALUES + 1000 * at for at, name in enumerate(names)}
    for at, name in enumerate(names):
        problem.add_variable(name, [first[name] + step for step in range(3)], PARTIES[at % 5])
    for _ in range(rng.randint(6, 16)):
        x, y = rng.sample(names[:8], 2) if rng.random() < 0.7 else rng.choice([names[8::-5], names[9::-5]])
        owner = problem.variables[x].owner
        if rng.random() < 0.5:
            pairs = list(itertools.product(*problem.domains([x, y])))
            problem.add_table([x, y], forbidden=rng.sample(pairs, 4), owner=owner)
        else:
            test = rng.choice(["!=", "<=", "<"])
            problem.add_constraint(f"{x} + {CONSTANT - first[x]} {test} {y} + {CONSTANT - first[y]}", owner)
    for at, name in enumerate(names if costs else ()):
        fee = FEE * 10**at if at < 5 else 0  # so that each party's cost is known by its size
        problem.add_cost(f"{fee} + {rng.randint(1, 5)} * ({name} == {first[name]})", PARTIES[at % 5])
    return problem


def atoms(value):
    if isinstance(value, msgpack.ExtType):
        yield int.from_bytes(value.data, "big", signed=True)
    elif isinstance(value, dict | tuple | list):
        for item in value.items() if isinstance(value, dict) else value:
            yield from atoms(item)
    elif isinstance(value, bytes):
        yield from re.findall(r"variable\d", value.decode("latin-1"))
        if len(value) % 8 == 0:
            yield from (number for (number,) in struct.iter_unpack("<d", value))
        try:
            yield from atoms(msgpack.unpackb(value, use_list=False, strict_map_key=False))
        except (ValueError, TypeError):
            return
    else:
        yield value


def decoded(stream):
    while stream:
        end = 4 + int.from_bytes(stream[:4], "big")
        yield from atoms(msgpack.unpackb(stream[4:end], use_list=False, strict_map_key=False))
        stream = stream[end:]


def overheard(problem, algorithm, seed, monkeypatch, **goal):
    """The result, the owners' lines, and all that each node received from each other."""
    streams, lines, write = defaultdict(bytes), {}, world._Pipe.write

    def record(pipe, data):
        streams[pipe] += data
        write(pipe, data)

    with monkeypatch.context() as patch:
        patch.setattr(world._Pipe, "write", record)
        cluster = SimulatedCluster(Simulation(seed), [])
        for party, part in private_parts(problem).items():
            cluster.start_agent(party, Owner(part, lambda line, party=party: lines.update({party: line})))
        options = Options(
            algorithm, parts=problem.agents, registry="simulated", seed=seed, timeout=100, **goal
        )
        result = Pipeline.search(None, options).run_on(cluster)
    heard = defaultdict(set)
    for pipe, stream in streams.items():
        heard[pipe.local_host, pipe.remote_host] |= set(decoded(stream))
    return result, lines, heard


def leaks(problem, result, heard):
    knowers = outline_of(problem).shared()
    owner_of_value = {value: v.name for v in problem.variables.values() for value in v.domain}
    answered = {value for found in result.solutions or [result.assignment or {}] for value in found.values()}
    for (_, receiver), items in heard.items():
        is_party = receiver in PARTIES
        for item in items:
            named = re.findall(r"variable\d", item) if isinstance(item, str) else []
            for name in [owner_of_value[item]] if item in owner_of_value else named:
                if name not in knowers or (is_party and PARTIES.index(receiver) not in knowers[name]):
                    yield f"{receiver} heard of {name}"
            if item in owner_of_value and not is_party and item not in answered:
                yield f"{receiver} heard a value outside the solution"
            if item in SYNTAX or (isinstance(item, int) and 0 <= CONSTANT - VALUES - item < 10_000):
                yield f"{receiver} heard part of a rule"
            if (
                isinstance(item, int)
                and not is_party
                and any(0 <= item - FEE * 10**at <= 10 for at in range(5))
            ):
                yield f"{receiver} heard one party's cost"


def test_auto_keeps_to_need_to_know_and_counts_what_it_discloses(monkeypatch):
    messages, statuses = set(), set()
    for seed in seeds(20):
        monkeypatch.setattr(tuning, "STATUSES_BEFORE_PRICES", -(10**6) if seed % 3 == 0 else 4000)
        goal = GOALS[seed % 5]
        problem = marked_problem(seed, costs=seed % 2 or "fair" in goal)
        result, lines, heard = overheard(problem, "auto", seed, monkeypatch, **goal)
        assert result.solved == (judge.status(problem) == "sat"), seed
        assert not list(leaks(problem, result, heard)), seed
        for party, other in itertools.permutations(PARTIES, 2):
            told = heard[party, other] & problem.variables.keys()
            assert set(lines[party]["disclosed"].get(other, ())) == told, seed
        messages |= result.stats["messages_by_type"].keys()
        statuses.add(result.status)
    assert {"narrow", "price_classes"} <= messages and statuses == {"sat", "unsat", "optimal"}


def marked_hubs(seed):
    """Ann and bo are hubs, or ann alone. Each quantity has its own range, small enough to be priced."""
    rng, problem = random.Random(seed), Problem()
    for party in rng.sample(PARTIES, 5):
        problem.add_agent(party)
    hubs = ["ann", "bo" if seed % 2 else "ann"]
    for at, user in enumerate(PARTIES[2:]):
        mine = [f"variable{3 * at + step}" for step in range(3)]
        for name, owner in zip(mine, [*hubs, user], strict=True):
            problem.add_variable(name, range(quantity(name), quantity(name) + 200), owner)
        used = [f"({name} - {quantity(name)})" for name in mine]
        problem.add_constraint(f"{used[0]} + {rng.randint(1, 2)} * {used[1]} + {used[2]} >= 190", user)
        problem.add_cost(f"{FEE * 2**at} + {used[0]} + {used[1]} + {rng.randint(3, 9)} * {used[2]}", user)
    for step, hub in enumerate(hubs):
        names = [f"variable{3 * at + step}" for at in range(3)]
        problem.add_constraint(
            f"{' + '.join(names)} <= {sum(map(quantity, names)) + rng.randint(80, 140)}", hub
        )
    return problem


def quantity(name):
    return 1_000_003 * 2 ** int(name[-1]) // 2


def hub_leaks(problem, heard, fair=False):
    """The first party learns each party's cost. With `fair`, the ceiling shows all parties the highest."""
    knowers, rules = outline_of(problem).shared(), [c.relation.tree[2] for c in problem.constraints[3:]]
    for (_, receiver), items in heard.items():
        numbers = [item for item in items if isinstance(item, float)]
        for name in problem.variables:
            may_know = receiver in PARTIES and problem.agents.index(receiver) in knowers.get(name, ())
            if not may_know and any(0 <= number - quantity(name) < 200 for number in numbers):
                yield f"{receiver} heard a quantity of {name}"
            if name in items and not may_know and (receiver in PARTIES or name not in knowers):
                yield f"{receiver} heard of {name}"
        if any(abs(abs(number) - limit) < 1 for number in numbers for limit in rules):
            yield f"{receiver} heard a hub's limit"
        costs = [item for item in items if isinstance(item, int | float) and receiver != problem.agents[0]]
        if any(
            0 <= cost - FEE * 2**at < 5000
            for cost in costs
            for at in range(3 - (fair and receiver in PARTIES))
        ):
            yield f"{receiver} heard one party's cost"


def test_offers_keep_to_need_to_know_and_count_what_they_disclose(monkeypatch):
    monkeypatch.setattr(tuning, "FEW_SHARED", 0)
    messages = set()
    for seed in seeds(6):
        problem = marked_hubs(seed)
        goal = GOALS[seed % 3 * 2]
        result, lines, heard = overheard(problem, "auto", seed, monkeypatch, patience=0.5, **goal)
        assert result.solved and not list(hub_leaks(problem, heard, "fair" in goal)), seed
        for party, other in itertools.permutations(PARTIES, 2):
            assert (
                set(lines[party]["disclosed"].get(other, ()))
                == heard[party, other] & problem.variables.keys()
            )
        messages |= result.stats["messages_by_type"].keys()
    assert messages >= MESSAGES.keys() - {"offer_busy"}  # which has no content


def test_a_leak_among_offers_would_be_noticed():
    problem = marked_hubs(1)
    limit, vector = problem.constraints[3].relation.tree[2], struct.pack("<d", quantity("variable1") + 5)
    heard = {("cy", "ann"): set(atoms(vector)), ("ann", "(registry)"): {float(limit), FEE * 2 + 7.0}}
    found = {leak.split(" heard ")[1] for leak in hub_leaks(problem, heard)}
    assert found == {"a quantity of variable1", "a hub's limit", "one party's cost"}


def test_sync_does_not(monkeypatch):
    problem = marked_problem(0, costs=False)
    result, _, heard = overheard(problem, "sync", 0, monkeypatch)
    assert any(re.match(r"\w+ heard of variable", leak) for leak in leaks(problem, result, heard))


def test_rules_and_costs_would_be_noticed():
    problem = marked_problem(0, costs=True)
    result = type("Unsolved", (), {"solutions": None, "assignment": None})
    heard = {("ann", "bo"): {CONSTANT - VALUES - 1000}, ("bo", "(registry)"): {FEE * 10 + 3, VALUES}}
    found = {leak.split(" heard ")[1] for leak in leaks(problem, result, heard)}
    assert found >= {"part of a rule", "one party's cost", "a value outside the solution"}


def test_explanations_keep_to_need_to_know_and_count_what_they_disclose(monkeypatch):
    messages = set()
    for seed in seeds(16):
        problem = marked_problem(seed, costs=False)
        if judge.status(problem) == "unsat":
            result, lines, heard = overheard(problem, "auto", seed, monkeypatch, explain=True)
            assert result.minimal and not list(leaks(problem, result, heard)), seed
            for party, other in itertools.permutations(PARTIES, 2):
                told = heard[party, other] & problem.variables.keys()
                assert set(lines[party]["disclosed"].get(other, ())) == told, seed
            messages |= result.stats["messages_by_type"].keys()
    assert messages >= explainer.MESSAGES.keys()
