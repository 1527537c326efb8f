"""Each algorithm of the catalog, through the hosts that ship: simulated, on private parts and over TCP."""

from contextlib import closing
from functools import cache

import pytest

import agentnet
from agentnet.generators.standard import random_binary
from agentnet.protocols import catalog
from agentnet.protocols.model.partition import with_owners
from agentnet.protocols.model.problem import Problem
from tests.support import judge
from tests.support.corpus import CORPUS, EXPECTED, needs_corpus
from tests.support.nodes import Nodes
from tests.support.parties import Parties
from tests.support.problems import seeds, varied_problem

FILTERS = [name for name in catalog.MODULES if catalog.builtin(name).kind == "filter"]
INCOMPLETE = [name for name in catalog.MODULES if not catalog.builtin(name).complete]
SEARCHES = ["auto", *(name for name in catalog.MODULES if name not in FILTERS + INCOMPLETE)]
ON_PARTS = [name for name in SEARCHES if name == "auto" or not catalog.builtin(name).deal]


def edge_case(domains, *constraints):
    problem = Problem()
    for name, domain in domains.items():
        problem.add_variable(name, domain)
    for text in constraints:
        problem.add_constraint(text)
    return problem


EDGE_CASES = [
    edge_case({}),
    edge_case({"x": [7]}),
    edge_case({"x": range(3)}, "x > 5"),
    edge_case({"x": range(3), "y": ["a", "b"]}),
    edge_case({"x": range(3), "y": []}),
    edge_case({"x": range(3)}, "1 > 2"),
    edge_case(dict.fromkeys("abcd", range(2)), "a < b", "c != d"),
    edge_case(dict.fromkeys("abcde", range(2)), "a < b", "all_different(c, d, e)"),
    edge_case({"x": [2**70, 5], "y": [2**70 + 1, 3]}, "x + 1 == y"),
]


@cache
def case(seed):
    if seed < len(EDGE_CASES):
        problem = EDGE_CASES[seed]
    else:
        problem = varied_problem(seed) if seed % 3 else random_binary(7, 4, 0.6, 0.3 + seed % 5 / 20, seed)
    return problem, judge.status(problem)


@pytest.mark.parametrize("name", SEARCHES)
def test_searches_agree_with_cp_sat_in_the_simulator(name):
    for seed in seeds(25):
        problem, expected = case(seed)
        settings = {"agents": 1 + seed % 7, "seed": seed, "filter": [None, None, None, "ac", "sac"][seed % 5]}
        result = agentnet.solve(problem, name, simulate=True, timeout=60, **settings)
        assert result.status == expected, (seed, result.reason)


@pytest.mark.parametrize("name", FILTERS)
def test_filters_agree_with_the_textbook_in_the_simulator(name):
    for seed in seeds(40):
        problem, _ = case(seed)
        result = agentnet.filter_domains(problem, name, agents=1 + seed % 7, seed=seed, simulate=True)
        assert result.domains == judge.closure(problem, singleton=name != "disac4"), (seed, result.reason)
        assert result.status == ("unsat" if result.domains is None else "consistent")


@pytest.mark.parametrize("name", ON_PARTS)
def test_searches_agree_with_cp_sat_on_private_parts(name):
    for seed in seeds(20):
        problem, expected = case(seed)
        parties = Parties(with_owners(problem, 3), seed)
        result = parties.solve(name, timeout=60, seed=seed)
        assert result.status == expected, (seed, result.reason)
        if expected == "sat":
            printed = parties.values()
            assert not problem.broken_by(printed) and result.assignment.items() <= printed.items()


@pytest.mark.parametrize("name", INCOMPLETE)
@pytest.mark.parametrize("private", [False, True])
def test_incomplete_searches_find_solutions_and_prove_nothing(name, private):
    found = 0
    for seed in seeds(12):
        problem, expected = case(seed)
        result = agentnet.solve(
            problem, name, private=private, params={"rounds": 30}, seed=seed, simulate=True
        )
        assert result.status == expected == "sat" or "it is incomplete" in result.reason, (seed, result)
        found += result.solved
    assert found >= 3


@pytest.fixture(scope="module")
def registry(tmp_path_factory):
    with closing(Nodes(tmp_path_factory.mktemp("cluster"))) as nodes:
        nodes.registry(), nodes.agents("a", "b", "c")
        yield nodes.address


@pytest.mark.parametrize("name", SEARCHES)
def test_searches_over_tcp(name, registry):
    for problem in (random_binary(8, 4, 0.6, 0.25, 1), random_binary(8, 4, 0.6, 0.55, 1)):
        result = agentnet.solve(problem, name, agents=3, timeout=60, registry=registry)
        assert (result.status, result.agents) == (judge.status(problem), 3), result.reason
        assert result.stats["messages"] == sum(result.stats["messages_by_type"].values())


@pytest.mark.parametrize("name", FILTERS)
def test_filters_over_tcp(name, registry):
    problem = random_binary(12, 6, 0.4, 0.5, 2)
    result = agentnet.filter_domains(problem, name, agents=3, registry=registry)
    assert result.domains == judge.closure(problem, singleton=name != "disac4")
    assert 0 < sum(map(len, result.domains.values())) < 12 * 6


@pytest.mark.slow
def test_abt_on_twenty_processes():
    result = agentnet.solve(random_binary(20, 10, 0.5, 0.3, 1), "abt", agents=20, timeout=120)
    assert (result.status, result.agents) == ("sat", 20)


@needs_corpus
@pytest.mark.slow
@pytest.mark.parametrize(
    "stem", ["Queens-0008-m1", "Zebra", "Allergy", "Haystacks-04", "Knights-008-05", "RoomMate-sr0006"]
)
def test_abt_answers_public_files_over_tcp(stem):
    (entry,) = (entry for entry in EXPECTED if entry["file"].startswith(f"xcsp3/{stem}"))
    assert agentnet.solve(agentnet.load(CORPUS / entry["file"]), "abt", timeout=150).status == entry["status"]
