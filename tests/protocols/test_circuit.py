"""The circuit relation in every solver, format and kind of search, against a plain walk along the cycle."""

import itertools
import random

import pytest

import agentnet
from agentnet import solvers
from agentnet.formats import load
from agentnet.protocols.engine.solver import Failure
from agentnet.protocols.model.problem import Constraint, Problem
from agentnet.protocols.model.relations import Circuit
from tests.formats.test_xcsp3 import is_circuit
from tests.support.problems import seeds


def random_graph(seed):
    """A circuit in which some successors are missing, and some are no nodes."""
    rng, problem = random.Random(seed), Problem()
    count, first = rng.randint(1, 5), rng.randint(-1, 1)
    for node in range(count):
        offered = [*range(first, first + count + 1), "none"]
        problem.add_variable(
            f"x{node}", tuple(rng.sample(offered, rng.randint(len(offered) // 2, count + 1)))
        )
    problem.constraints.append(Constraint(tuple(problem.variables), Circuit(first)))
    rows = itertools.product(*problem.domains(problem.variables))
    return problem, {row for row in rows if "none" not in row and is_circuit([v - first for v in row])}


def test_open_successors_are_refused_only_if_nothing_completes_them():
    whole = [row for row in itertools.product(range(5), repeat=4) if is_circuit(row)]
    for row in itertools.product([None, *range(5)], repeat=4):
        can_hold = any(all(a in (None, b) for a, b in zip(row, each, strict=True)) for each in whole)
        assert Circuit().holds(row) == can_hold or (None in row and not can_hold), row
    assert not Circuit().holds([1, 0, 3, None])


@pytest.mark.parametrize("name", ["builtin", "cpsat"])
def test_a_solver_finds_every_round_trip_and_no_other(name):
    for seed in seeds(40):
        problem, expected = random_graph(seed)
        solver, found = solvers.find(name)(problem), []
        while not isinstance(outcome := next(filter(None, solver.solve({}, found))), Failure):
            found.append(outcome)
        assert sorted(tuple(each[x] for x in problem.variables) for each in found) == sorted(expected), seed


@pytest.mark.parametrize("algorithm", ["abt", "aas2", "sync-blocks", "eps"])
def test_a_search_agrees(algorithm):
    for seed in seeds(12):
        problem, expected = random_graph(seed)
        result = agentnet.solve(problem, algorithm, simulate=True)
        assert result.status == ("sat" if expected else "unsat"), seed
        assert not expected or tuple(result.assignment[x] for x in problem.variables) in expected


@pytest.mark.filterwarnings("ignore:.*can never hold")
@pytest.mark.parametrize("suffix", ["yaml", "json", "xml"])
def test_it_survives_a_file(suffix, tmp_path):
    for seed in seeds(12):
        problem, expected = random_graph(seed)
        agentnet.save(problem, tmp_path / f"trip.{suffix}")
        read = load(tmp_path / f"trip.{suffix}")
        rows = itertools.product(*read.domains(problem.variables))
        assert expected == {
            row for row in rows if not read.broken_by(dict(zip(problem.variables, row, strict=True)))
        }


def typed(tmp_path, domain, scope, first):
    text = (
        f"variables: {{a: {domain}, b: {domain}}}\nconstraints: [{{scope: {scope}, circuit_from: {first}}}]"
    )
    (tmp_path / "trip.yaml").write_text(text)
    return load(tmp_path / "trip.yaml")


@pytest.mark.parametrize(
    ("scope", "first", "cause"),
    [
        ("[a, a]", 0, "a circuit needs a variable of its own"),
        *[
            ("[a, b]", slip, "`circuit_from` takes the first node's number")
            for slip in ("a", 1.5, "true", "")
        ],
    ],
)
def test_what_cannot_be_a_circuit_is_refused(tmp_path, scope, first, cause):
    with pytest.raises(agentnet.InputError, match=f"line 2: {cause}"):
        typed(tmp_path, "0..1", scope, first)


@pytest.mark.parametrize(("domain", "cause"), [("1..2", "no variable can be 0"), ("[x, y]", "no value of a")])
def test_values_that_do_not_fit_the_nodes_get_a_warning(tmp_path, domain, cause):
    with pytest.warns(UserWarning, match=f"line 2: .*can never hold, as {cause}.*nodes are 0..1"):
        typed(tmp_path, domain, "[a, b]", 0)


def test_values_beyond_the_nodes_are_not_tried_one_by_one(tmp_path):
    result = agentnet.solve(typed(tmp_path, "-99999..99999", "[a, b]", 0), "aas2", agents=1, simulate=True)
    assert result.assignment == {"a": 1, "b": 0}
    assert result.stats["checks"] < 1000


def test_a_round_trip_through_80_nodes_is_found(tmp_path):
    (tmp_path / "trip.xml").write_text(
        '<instance format="XCSP3" type="CSP"><variables><array id="x" size="[80]"> 0..79 </array>'
        "</variables><constraints><circuit><list> x[] </list><size> 80 </size></circuit></constraints>"
        "</instance>"
    )
    successors = list(agentnet.solve(load(tmp_path / "trip.xml"), simulate=True).assignment.values())
    assert is_circuit(successors)
    assert all(successor != node for node, successor in enumerate(successors))


def test_a_filter_keeps_only_the_nodes_of_an_xcsp3_circuit(tmp_path):
    (tmp_path / "trip.xml").write_text(
        '<instance format="XCSP3" type="CSP"><variables><array id="x" size="[3]"> 0..99 </array></variables>'
        "<constraints><circuit> x[] </circuit></constraints></instance>"
    )
    result = agentnet.filter_domains(load(tmp_path / "trip.xml"), simulate=True)
    assert [list(left) for left in result.domains.values()] == [[0, 1, 2]] * 3


@pytest.mark.parametrize(
    "circuit",
    ['<circuit startIndex="1"> x[] </circuit>', '<circuit><list startIndex="1"> x[] </list></circuit>'],
)
def test_an_xcsp3_circuit_may_number_its_nodes_from_one(tmp_path, circuit):
    (tmp_path / "trip.xml").write_text(
        '<instance format="XCSP3" type="CSP"><variables><array id="x" size="[3]"> 0..3 </array></variables>'
        f"<constraints>{circuit}</constraints></instance>"
    )
    result = agentnet.solve(load(tmp_path / "trip.xml"), simulate=True, solutions="all")
    trips = sorted(tuple(trip.values()) for trip in result.solutions)
    assert trips == [(1, 3, 2), (2, 1, 3), (2, 3, 1), (3, 1, 2), (3, 2, 1)]
