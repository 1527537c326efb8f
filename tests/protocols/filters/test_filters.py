"""The three filters against the textbook closures and the corpus, on large domains, and in their dealing."""

import itertools
import random
import zlib
from collections import Counter
from functools import cache, lru_cache

import pytest

import agentnet
from agentnet.generators.standard import ncs, queens, random_binary, reverse_queens
from agentnet.protocols.catalog import builtin
from agentnet.protocols.engine import kernel
from agentnet.protocols.engine.kernel import twin
from agentnet.protocols.errors import InputError
from agentnet.protocols.filters import broadcast, cells, dissac, exchange, loading, network, singletons, unary
from agentnet.protocols.model.problem import Constraint
from agentnet.protocols.model.relations import AllDifferent, Pairwise
from agentnet.wire.codec import ProtocolError
from agentnet.wire.problems import pack_problem, unpack_problem
from tests.support.corpus import CORPUS, EXPECTED, needs_corpus
from tests.support.judge import closure
from tests.support.problems import seeds, varied_problem
from tests.support.stage import Stage
from tests.support.written import problem_of

FILTERS = ("disac4", "dissac-lazy", "dissac-eager")


def dealt(name, problem, seats, **parameters):
    algorithm = builtin(name)
    return algorithm.deal(problem, seats, algorithm.parameters(**parameters))


def filtered(name, problem, agents=2, seed=0, **parameters):
    """The domains left, or None for a wipe-out."""
    stage = Stage(name, problem, agents, **parameters)
    if stage.play(seed, skewed=seed % 2) == "unsat":
        return None
    assert all(len(set(values)) == len(values) for values in stage.removed.values()), "handed over twice"
    left = dealt(name, problem, agents).without(stage.removed)
    return {name: list(variable.domain) for name, variable in left.variables.items()}


@cache
def judged(generate, seed):
    problem = generate(seed)
    return problem, closure(problem, singleton=False), closure(problem, singleton=True)


def tight_problem(seed):
    return random_binary(8, 5, 0.6, 0.44, seed)


def thinned_board(seed):
    rng, problem = random.Random(seed), (queens, reverse_queens, ncs)[seed % 3](6)
    return problem.without({name: rng.sample(range(1, 7), rng.randint(0, 2)) for name in problem.variables})


def assert_closures(generate, seed):
    problem, by_arcs, by_singletons = judged(generate, seed)
    split = "balanced" if seed % 3 else "lexicographic"
    for name in FILTERS:
        expected = by_arcs if name == "disac4" else by_singletons
        assert filtered(name, problem, 1 + seed % 5, seed, split=split) == expected, (name, seed)
    return by_arcs != by_singletons


@pytest.mark.parametrize("seed", seeds(12))
def test_removals_reach_every_worker_through_a_tree(seed, monkeypatch):
    monkeypatch.setattr(broadcast, "FAN_OUT", 2)
    problem, by_arcs, by_singletons = judged(thinned_board if seed % 2 else tight_problem, seed)
    for name in FILTERS:
        assert filtered(name, problem, 3 + seed % 7, seed) == (by_arcs if name == "disac4" else by_singletons)


@pytest.mark.parametrize("seed", seeds(18))
def test_tables_that_other_workers_computed_give_the_same_closure(seed, monkeypatch):
    monkeypatch.setattr(broadcast, "FAN_OUT", 2)
    monkeypatch.setattr(exchange, "_FEWEST_CELLS", 0)
    monkeypatch.setattr(exchange, "_MOST_CELLS", 30 if seed % 4 == 0 else 1000)
    monkeypatch.setattr(exchange, "_MESSAGE_BYTES", 30)
    monkeypatch.setattr(cells, "_SLOW_CHUNK_CELLS", 12)
    problem, _, expected = judged((thinned_board, tight_problem, varied_problem)[seed % 3], seed)
    assert filtered(FILTERS[1 + seed % 2], problem, 2 + seed % 11, seed) == expected


def test_each_large_table_is_computed_once_among_all_workers(monkeypatch):
    computed, compute = [], loading.table_chunks
    monkeypatch.setattr(loading, "table_chunks", lambda *recipe: computed.append(recipe) or compute(*recipe))
    problem = agentnet.Problem()
    for at in range(9):
        problem.add_variable(f"x{at}", range(800))
    for at in range(8):
        problem.add_constraint(f"x{at} + {at} < x{at + 1}")
    assert filtered("dissac-eager", problem, 4)["x0"] == list(range(800 - 36))
    assert len(computed) == 8


@pytest.mark.parametrize("name", FILTERS)
def test_no_worker_writes_to_all_of_many_others(name):
    stage = Stage(name, ncs(30, restricted=3) if name == "disac4" else random_binary(30, 5, 0.3, 0.3, 1), 30)
    stage.play()
    pairs = {(sender, to) for sender, to, _, _ in stage.log if min(sender, to) >= 0}
    assert 1 < max(Counter(sender for sender, _ in pairs).values()) <= broadcast.FAN_OUT + 1


@pytest.fixture(params=["in use", "twin", "cramped"])
def any_kernel(request, monkeypatch):
    """Cramped, small problems take the paths of large ones: slices, chunks, batches and intervals."""
    if request.param == "twin":
        monkeypatch.setattr(kernel, "active", twin)
    if request.param == "cramped":
        monkeypatch.setattr(kernel.active, "SLICE", 60)
        monkeypatch.setattr(kernel.active, "LANES", 5)
        monkeypatch.setattr(singletons, "KEPT_BYTES", 6000)
        monkeypatch.setattr(network, "_SLICE_MICROSECONDS", 200)
        monkeypatch.setattr(loading, "_PAIRS_PER_STEP", 2)
        monkeypatch.setattr(cells, "_CHUNK_CELLS", 8)
        monkeypatch.setattr(cells, "_SORTED_ROWS", 8)
        monkeypatch.setattr(cells, "_SLOW_CHUNK_CELLS", 4)
        monkeypatch.setattr(unary, "SHORT", 1)


def test_varied_problems_reach_the_textbook_closure(any_kernel):
    for seed in seeds(60):
        assert_closures(varied_problem, seed)


def test_tight_problems_reach_the_textbook_closure(any_kernel):
    stronger = [assert_closures(tight_problem, seed) for seed in seeds(10)]
    assert sum(stronger) > len(stronger) / 2, "singleton tests should matter here"


def test_one_formula_on_many_different_domains():
    for seed in seeds(9):
        assert_closures(thinned_board, seed)


@lru_cache(1)
def corpus_problem(file, colors):
    return agentnet.load(CORPUS / file, colors=colors)


def corpus_runs():
    """Every filter with 1, 2 and 5 agents in the long sweep. Otherwise the files take turns."""
    settings = list(itertools.product((2, 5, 1), FILTERS))
    for entry, turn in zip(EXPECTED, itertools.cycle(settings)):
        for agents, name in settings if seeds(0) else [turn]:
            if (
                count := entry.get("values_after_ac" if name == "disac4" else "values_after_sac")
            ) is not None:
                yield pytest.param(entry, name, agents, count, id=f"{entry['file']}-{name}-{agents}")


@needs_corpus
@pytest.mark.filterwarnings("ignore:.*to itself")
@pytest.mark.parametrize(("entry", "name", "agents", "count"), list(corpus_runs()))
def test_the_corpus_counts(entry, name, agents, count):
    left = filtered(name, corpus_problem(entry["file"], entry.get("colors")), agents)
    assert sum(map(len, (left or {}).values())) == count


@pytest.mark.parametrize("name", FILTERS)
def test_long_ranges_are_cut_to_their_bounds_and_never_listed(name):
    long = range(10**7)
    bounds = "x < 4", "y >= 2 and y < 6", "y < x", "alone > 9999997"
    problem = problem_of({"x": long, "y": long, "alone": long, "listed": long}, *bounds)
    problem.add_table(["listed"], allowed=[5_000_000, 5_000_002])
    result = agentnet.filter_domains(problem, name, simulate=True)
    assert result.domains == {"x": [3], "y": [2], "alone": [9999998, 9999999], "listed": [5000000, 5000002]}


@pytest.mark.parametrize("name", FILTERS)
def test_long_ranges_outside_any_pair_take_few_slices(name):
    problem = problem_of({"free": range(10**7), "holed": range(10**7)}, "holed != 1234567")
    stage = Stage(name, problem)
    assert stage.play(steps=40) == "consistent"
    assert stage.removed == {"holed": [1234567]}


@pytest.mark.parametrize("name", FILTERS)
def test_large_tables_are_built_over_many_slices(name):
    problem = problem_of({"x": range(1500), "y": range(1200), "z": range(1100)}, "x + 1000 < y")
    problem.add_table(["z", "y"], allowed=[(None, 1001), *((value, value + 90) for value in range(1100))])
    problem.add_constraint("z != 5")
    worker = Stage(name, problem, 1)
    assert worker.roles[0].work(worker.outs[0]) and not worker.removed
    assert filtered(name, problem) == {
        "x": list(range(189)),
        "y": list(range(1001, 1190)),
        "z": [value for value in range(1100) if value != 5],
    }


@pytest.mark.parametrize("name", FILTERS)
def test_a_pair_past_the_memory_limit_is_refused_by_name(name):
    problem = problem_of({"a": range(9), "x": range(10**6), "y": range(10**5)}, "a < x", "x != y")
    with pytest.raises(InputError, match=r"limit is 4 GiB.*'x' and 'y', with 1,000,000 by 100,000 values"):
        dealt(name, problem, 2)


def test_a_shared_table_counts_once_towards_the_limit():
    names = [f"x{index}" for index in range(100)]
    problem = problem_of(dict.fromkeys(names, range(5000)), f"all_different({', '.join(names)})")
    assert dealt("dissac-eager", problem, 2).constraints == problem.constraints


def test_dealing_drops_wider_constraints_and_the_problems_own_owners():
    problem = problem_of(dict.fromkeys("xyz", range(3)), "x + y == z", "all_different(x, y, z)", "1 < 2")
    problem.add_constraint("x < y", owner="ann")
    part = dealt("disac4", problem, 2)
    assert [(c.scope, c.owner) for c in part.constraints] == [
        (("x", "y", "z"), None),
        ((), None),
        (("x", "y"), None),
    ]
    assert (
        {variable.owner for variable in part.variables.values()} == set(part.agents) == {"agent1", "agent2"}
    )


def test_workers_of_dis_sac_read_all_binary_constraints_as_one():
    problem = queens(5, restricted=1)
    part = unpack_problem(pack_problem(dealt("dissac-eager", problem, 2)), for_filter=True)
    assert [len(c.scope) for c in part.constraints if len(c.scope) > 1] == [5]
    for values in itertools.permutations(range(1, 6)):
        assignment = dict(zip(problem.variables, values, strict=True))
        assert bool(part.broken_by(assignment)) == bool(problem.broken_by(assignment))


def test_a_search_refuses_a_part_that_was_bundled_for_a_filter():
    with pytest.raises(ProtocolError, match="only a filter takes `pairwise`"):
        unpack_problem(pack_problem(dealt("dissac-eager", queens(5), 2)))


@pytest.mark.parametrize("uses", [(0, 1), (0, 5, 0), (5, 0, 0), (1, 1, 0), (0, 1, 1)])
def test_malformed_pairs_are_refused_on_arrival(uses):
    part = queens(5)
    bundle = Pairwise((AllDifferent(),), b"".join(number.to_bytes(4, "little") for number in uses))
    part.constraints = [Constraint(tuple(part.variables), bundle)]
    with pytest.raises(ProtocolError, match="malformed part: a pair"):
        unpack_problem(pack_problem(part), for_filter=True)


@pytest.mark.parametrize(
    "spoilt",
    [
        {"tables": ((0, (0, 0), b"junk"),)},
        {"tables": ((0, (0, 0), zlib.compress(bytes(2))),)},
        {"tables": ((0, (0, 0), zlib.compress(bytes(7))),)},
        {"tables": ((0, (0, 1), zlib.compress(bytes(6))),)},
        {"tables": ((-1, (0, 0), zlib.compress(bytes(6))),)},
        {"tables": ((99, (0, 0), zlib.compress(bytes(6))),)},
        {"refused": zlib.compress(b"\xff")},
    ],
)
def test_malformed_tables_give_no_verdict_and_no_traceback(spoilt, any_kernel, monkeypatch, caplog):
    take = exchange.Exchange.take
    monkeypatch.setattr(exchange, "_FEWEST_CELLS", 0)
    monkeypatch.setattr(exchange.Exchange, "take", lambda self: [m._replace(**spoilt) for m in take(self)])
    result = agentnet.filter_domains(queens(6), "dissac-eager", agents=2, simulate=True)
    assert result.status == "unknown"
    assert "malformed tables" in result.reason
    assert not any(record.exc_info for record in caplog.records)


@pytest.mark.parametrize("seed", seeds(6))
def test_binary_constraints_may_come_one_by_one_as_from_a_released_client(seed, monkeypatch):
    monkeypatch.setattr(dissac, "bundled", list)
    assert_closures(tight_problem if seed % 2 else varied_problem, seed)


@pytest.mark.parametrize("name", FILTERS)
def test_only_the_wider_constraints_are_counted_as_left_out(name):
    problem = problem_of(dict.fromkeys("xyz", range(4)), "x + y == z", "x < y", "y < z", "x != z", "x > 0")
    assert agentnet.filter_domains(problem, name, simulate=True).constraints_left_out == 1


def test_the_split_balances_work_unless_it_is_lexicographic():
    names = [f"x{index}" for index in range(40)]
    domains = {name: range(90 if index < 20 else 10) for index, name in enumerate(names)}
    problem = problem_of(domains, f"all_different({', '.join(names)})")

    def loads(split):
        tests = Counter()
        for variable in dealt("dissac-eager", problem, 2, split=split).variables.values():
            tests[variable.owner] += len(variable.domain)
        return sorted(tests.values())

    assert loads("lexicographic") == [200, 1800]
    assert loads("balanced")[1] <= 1100
