"""Writing a problem and reading it again keeps its solutions, names and owners."""

import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agentnet.formats import instantiation, load, save
from agentnet.formats.solution import load_solution
from agentnet.protocols.errors import InputError
from agentnet.protocols.model.expression import substitute
from agentnet.protocols.model.problem import Constraint, Problem, formula
from agentnet.protocols.model.relations import AllDifferent, AllEqual, Automaton, Formula, Table
from tests.formats.samples import assignments, solutions
from tests.protocols.model.test_expressions import random_tree
from tests.support.problems import seeds, varied_problem

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # random constraints often cannot fail

SUFFIXES = ["yaml", "json", "xml"]


def meaning(problem):
    """Each owner's constraints, as the assignments of their own variables that they forbid."""
    forbidden = set()
    for constraint in problem.constraints:
        local = Problem({name: problem.variables[name] for name in constraint.scope})
        forbidden |= {
            (constraint.owner, *sorted(a.items())) for a in assignments(local) if not constraint.holds(a)
        }
    return problem.agents, {v.name: (set(v.domain), v.owner) for v in problem.variables.values()}, forbidden


def reread(problem, path):
    save(problem, path)
    return load(path)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_every_kind_of_relation(tmp_path, suffix):
    for seed in seeds(100):
        problem = varied_problem(seed)
        assert meaning(reread(problem, tmp_path / f"p.{suffix}")) == meaning(problem), seed


@pytest.mark.parametrize("suffix", ["yaml", "xml"])
def test_every_operator(tmp_path, suffix):
    for seed in seeds(200):
        problem = Problem()
        problem.add_variable("x", range(-3, 3))
        problem.add_variable("y", range(-2, 3))
        tree = substitute(random_tree(random.Random(seed), 3), lambda at: ("var", "xy"[at]))
        problem.constraints.append(formula(("eq", ("mod", tree, 2), 0) if seed % 2 else tree))
        assert solutions(reread(problem, tmp_path / f"p.{suffix}")) == solutions(problem), tree


AWKWARD = [
    "x[0]",
    "x[2]",
    "x",
    "x[0][0]",
    "1",
    "08",
    "1..3",
    "1-9",
    "1e3",
    "null",
    "no",
    "09:30",
    "e\u0301",
    "if",
    "add",
    "<<",
    "*",
]
WORDS = st.sampled_from(AWKWARD) | st.text(min_size=1, max_size=5).filter(str.strip)


@settings(max_examples=100, derandomize=True, deadline=None, database=None)
@given(st.lists(WORDS, min_size=3, max_size=3, unique=True), WORDS, WORDS, st.sampled_from(SUFFIXES))
def test_any_name_and_any_string(tmp_path_factory, names, value, agent, suffix):
    problem, folder = Problem(), tmp_path_factory.getbasetemp()
    for name in names:
        problem.add_variable(name, [value, "", names[0]], agent)
    problem.constraints.append(formula(("ne", ("var", names[0]), value), agent))
    problem.add_table(names[1:], forbidden=[(value, None)])
    assert meaning(reread(problem, folder / f"p.{suffix}")) == meaning(problem)
    assignment = dict.fromkeys(names, value)
    (folder / "solution").write_text(instantiation(problem, assignment))
    assert load_solution(folder / "solution", problem) == assignment


@pytest.mark.parametrize("suffix", [*SUFFIXES, "xml.xz"])
def test_empty_domains_empty_scopes_and_idle_agents(tmp_path, suffix):
    problem = Problem(agents=["idle"])
    assert meaning(reread(problem, tmp_path / f"p.{suffix}")) == meaning(problem)
    problem.add_variable("x", range(2))
    problem.constraints.append(Constraint((), Table(())))
    assert solutions(reread(problem, tmp_path / f"p.{suffix}")) == set()
    problem.add_variable("y", [])
    assert not reread(problem, tmp_path / f"p.{suffix}").variables["y"].domain


def test_a_mixed_domain_survives_losing_its_strings(tmp_path):
    problem = Problem()
    problem.add_variable("x", [1, 2, "none"])
    problem.add_constraint("x != 'none'")
    problem.add_table(["x"], allowed=[2, "none"])
    assert solutions(reread(problem.without({"x": ["none"]}), tmp_path / "p.yaml")) == {(2,)}


def test_strings_beside_numbers_go_to_xcsp3_as_numbers_that_nothing_else_can_equal(tmp_path):
    problem = Problem()
    problem.add_variable("x", [1, "none"])
    problem.add_variable("y", [1, 10])
    problem.add_constraint("x == y * y or x == 'none' and y == 1")
    assert solutions(reread(problem, tmp_path / "p.xml")) == {(1, 1), ("none", 1)}
    assert "<values> 1000 1 </values>" in instantiation(problem, {"x": "none", "y": 1})
    (tmp_path / "bare.xml").write_text((tmp_path / "p.xml").read_text().partition("\n")[2])
    assert solutions(load(tmp_path / "bare.xml")) == {(1, 1), (1000, 1)}


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize(
    "constraint",
    [
        Constraint(("word", "bit"), Automaton((0, 1), ((0, 0, 1), (0, "yes", 0), (1, 1, 1)), (1,))),
        Constraint(("word",), Automaton((0,), ((0, 0, 1),), (1,))),
        Constraint(("word", "bit"), AllEqual()),
        Constraint(("word", "switch"), AllDifferent()),
        Constraint(("word", "switch"), Formula(("eq", ("var", 0), ("var", 1)))),
        Constraint(("word",), Table((("true",),))),
    ],
)
def test_words_that_could_be_truth_values_keep_their_meaning(tmp_path, suffix, constraint):
    problem = Problem(constraints=[constraint])
    for name, domain in {"word": ("yes", "no"), "switch": ("on", "off"), "bit": range(2)}.items():
        problem.add_variable(name, domain)
    assert meaning(reread(problem, tmp_path / f"p.{suffix}")) == meaning(problem)


def shared_by(tmp_path, first, second, entry):
    (tmp_path / "p.yaml").write_text(f"variables: {{a: {first}, b: {second}}}\nconstraints: [{entry}]")
    return load(tmp_path / "p.yaml")


def test_a_transition_on_a_value_that_one_variable_has_is_not_read_as_a_truth_value(tmp_path):
    entry = "{scope: [a, b], transitions: [[s, no, s], [s, 0, t]], start: s, final: [t]}"
    problem = shared_by(tmp_path, "[yes, no]", "0..1", entry)
    assert [each for each in assignments(problem) if not problem.broken_by(each)] == [{"a": "no", "b": 0}]


def test_a_truth_value_that_the_scopes_spell_in_two_ways_is_refused(tmp_path):
    with pytest.raises(InputError, match="line 2: these variables spell 'true' as 'on' and 'yes'"):
        shared_by(tmp_path, "[yes, no]", "[on, off]", "{scopes: [[a], [b]], allowed: [[true]]}")
