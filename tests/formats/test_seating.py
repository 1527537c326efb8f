"""A pyDcop file with no hosting hints: a seat for each variable, unless `auto` chooses."""

import pytest

import agentnet


@pytest.fixture
def ring(tmp_path):
    lines = ["domains: {d: {values: [0, 1]}}", "variables:", *[f"  v{n}: {{domain: d}}" for n in range(11)]]
    lines += ["constraints:"]
    lines += [f"  c{n}: {{type: intention, function: 3 * (v{n} == v{(n + 1) % 11})}}" for n in range(11)]
    (tmp_path / "ring.yaml").write_text("\n".join(lines))
    return agentnet.load(tmp_path / "ring.yaml")


@pytest.mark.parametrize("algorithm", ["dpop", "syncbb", "mgm"])
def test_a_named_algorithm_counts_the_same_messages_on_any_number_of_processes(ring, algorithm):
    results = [agentnet.solve(ring, algorithm, simulate=True, agents=count) for count in (None, 1, 3)]
    assert [(result.agents, result.objective) for result in results] == [(11, 3), (1, 3), (3, 3)]
    assert len({result.stats["messages"] for result in results}) == 1


def test_real_processes_count_what_the_simulator_does(ring):
    real, simulated = (agentnet.solve(ring, "dpop", simulate=simulate) for simulate in (False, True))
    assert real.stats["messages_by_type"] == simulated.stats["messages_by_type"]


def test_each_variable_is_a_private_part(ring):
    assert agentnet.solve(ring, "dpop", simulate=True, private=True).agents == 11


@pytest.mark.parametrize("algorithm", ["auto", "eps"])
def test_a_search_of_the_whole_problem_takes_no_seat_for_each_variable(ring, algorithm):
    result = agentnet.solve(ring, algorithm, simulate=True)
    assert (result.algorithm, result.agents, result.objective) == ("eps", 2, 3)
