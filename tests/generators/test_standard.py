import itertools
import random
from collections import Counter

import pytest

import agentnet
from agentnet.cli.generate import command
from agentnet.generators import standard
from agentnet.generators.classes import CLASSES, generate
from agentnet.protocols.errors import InputError
from tests.support import judge


def content(problem):
    return list(problem.variables.values()), [
        (c.scope, repr(c.relation), c.owner) for c in problem.constraints
    ]


def solutions(problem):
    rows = itertools.product(*problem.domains(problem.variables))
    return [row for row in rows if not problem.broken_by(dict(zip(problem.variables, row, strict=True)))]


def degrees(problem):
    return Counter(name for constraint in problem.constraints for name in constraint.scope)


@pytest.mark.parametrize("name", CLASSES)
def test_the_seed_alone_decides_the_problem(name):
    settings = {"restricted": "3"} if name in ("queens", "reverse-queens", "ncs") else {}
    assert content(generate(name, settings, 1)) == content(generate(name, settings, 1))
    assert content(generate(name, settings, 1)) != content(generate(name, settings, 2))


@pytest.mark.parametrize("name", [name for name in CLASSES if name != "homes"])  # it has real variables
@pytest.mark.parametrize("suffix", [".yaml", ".xml"])
def test_the_file_holds_the_problem(tmp_path, name, suffix):
    def meaning(problem):
        rng, names = random.Random(0), sorted(problem.variables)
        points = [{name: rng.choice(problem.variables[name].domain) for name in names} for _ in range(20)]
        return [sorted(sorted(broken.scope) for broken in problem.broken_by(point)) for point in points]

    path, settings = str(tmp_path / f"problem{suffix}"), {"attendees": "2"} if name == "meetings" else {}
    command(name, [f"{key}={value}" for key, value in settings.items()], seed=3, output=path)
    assert meaning(agentnet.load(path)) == meaning(generate(name, settings, 3))


def test_model_b_has_exact_numbers_of_constraints_and_conflicts():
    problem = standard.random_binary(20, 10, 0.2, 0.37, seed=5)
    assert len({constraint.scope for constraint in problem.constraints}) == 38
    for constraint in problem.constraints:
        assert (
            sum(not constraint.relation.holds(pair) for pair in itertools.product(range(10), repeat=2)) == 37
        )


@pytest.mark.parametrize("graph", ["random", "small-world", "scale-free"])
@pytest.mark.parametrize(
    ("n", "degree"), [(1, 0), (2, 1), (6, 5), (7, 6), (10, 8), (30, 1), (30, 3), (50, 4)]
)
def test_graphs_are_simple_and_have_the_mean_degree_asked_for(graph, n, degree):
    scopes = [frozenset(c.scope) for c in standard.coloring(n, 3, degree, graph).constraints]
    assert len(scopes) == len(set(scopes)) == n * degree // 2
    assert all(len(scope) == 2 for scope in scopes)


def test_graphs_have_the_structure_of_their_name():
    def triangles(problem):
        edges = {frozenset(constraint.scope) for constraint in problem.constraints}
        return sum({a, c} in edges and {b, c} in edges for a, b in edges for c in problem.variables) // 3

    plain, small_world, scale_free = (
        standard.coloring(300, 3, 6, graph) for graph in ("random", "small-world", "scale-free")
    )
    assert triangles(small_world) > 8 * triangles(plain)
    assert max(degrees(scale_free).values()) > 2 * max(degrees(plain).values())
    assert set(degrees(standard.coloring(30, 3, 4, "small-world", rewire=0)).values()) == {4}


def test_boards_have_their_known_solutions():
    assert len(solutions(standard.queens(5))) == 10
    assert solutions(standard.queens(4)) == [(2, 4, 1, 3), (3, 1, 4, 2)]
    assert len(solutions(standard.reverse_queens(5))) == 5 + 2  # the columns and the two diagonals
    assert solutions(standard.ncs(4)) == list(itertools.combinations_with_replacement(range(1, 5), 4))


@pytest.mark.parametrize("board", [standard.queens, standard.reverse_queens, standard.ncs])
def test_restricted_domains_propagate_and_keep_a_solution(board):
    for n in range(4, 22):
        fixed = board(n, restricted=n)
        assert not fixed.broken_by({name: variable.domain[0] for name, variable in fixed.variables.items()})
    left = judge.closure(board(8, restricted=1), singleton=False)
    assert sum(map(len, left.values())) < 7 * 8 + 1


def test_meetings_need_a_slot_each_when_everyone_attends():
    assert judge.status(standard.meetings(3, meetings=4, attendees=3, slots=4, busy=0)) == "sat"
    assert judge.status(standard.meetings(3, meetings=4, attendees=3, slots=4, busy=0.25)) == "unsat"


def test_components_own_their_constraints_and_share_the_external_ones():
    problem = standard.components(parts=3, n=4, pe=1, pc=1)
    for scope, _, owner, _ in problem.constraints:
        owners = {problem.variables[name].owner for name in scope}
        assert owners == {owner} if owner else len(owners) == 2
    assert Counter(constraint.owner is None for constraint in problem.constraints) == {False: 18, True: 48}


@pytest.mark.parametrize(
    ("name", "settings", "complaint"),
    [
        ("quens", {}, "did you mean 'queens'"),
        ("queens", {"size": "3"}, "no setting 'size'; it has n, restricted"),
        ("queens", {"n": "0"}, "n=0: .* greater than or equal to 1"),
        ("queens", {"restricted": "9"}, "cannot restrict 9 of 8"),
        ("random", {"p1": "nan"}, "p1=nan"),
        ("random", {"n": "100000"}, "the limit is"),
        ("coloring", {"graph": "ring"}, "small-world"),
        ("coloring", {"n": "4"}, "at most 3"),
        ("meetings", {"people": "2"}, "3 attendees out of 2"),
    ],
)
def test_bad_settings_are_named(name, settings, complaint):
    with pytest.raises(InputError, match=complaint):
        generate(name, settings, 0)
