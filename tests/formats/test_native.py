"""agentnet's own format, its expressions, and problems built in code."""

import json
from itertools import product

import numpy as np
import pytest

from agentnet.formats import load, load_part
from agentnet.protocols.errors import InputError
from agentnet.protocols.model.problem import Problem, Variable
from agentnet.protocols.model.validate import check_constraint
from tests.formats.samples import NATIVE, solutions
from tests.support import judge
from tests.support.corpus import ROOT

HEAD = "variables:\n  hour: 1..3\n  room: [blue, green]\nconstraints:\n"

EXPRESSIONS = {
    "x - y - 1 + 2 * x < 3": lambda x, y: x - y - 1 + 2 * x < 3,
    "-2 < x <= y != 1": lambda x, y: -2 < x <= y != 1,
    "x // y == x % y": lambda x, y: y != 0 and x // y == x % y,
    "y == 0 or div(x, y) == 0": lambda x, y: y == 0 or int(x / y) == 0,
    "-x ** 2 + 4 == max(y, 0)": lambda x, y: 4 - x * x == max(y, 0),
    "x in[1]or y not in (x, 2)": lambda x, y: x == 1 or y not in (x, 2),
    "(x if x > y else -y) == sum([1, True])": lambda x, y: (x if x > y else -y) == 2,
    "not all_different(x, y, 0)": lambda x, y: len({x, y, 0}) < 3,
    "all_equal(x + 1, y)\u00a0 # with a comment": lambda x, y: x + 1 == y,
    "x * 10**30 + y > 10**30": lambda x, y: (x, y) > (1, 0),
    "1 > 2": lambda x, y: False,
}


@pytest.mark.parametrize("text", EXPRESSIONS)
def test_expressions_mean_what_they_do_in_python(text):
    problem = Problem()
    problem.add_variable("x", range(-3, 4))
    problem.add_variable("y", np.arange(-3, 4))
    problem.add_constraint(text)
    assert solutions(problem) == {p for p in product(range(-3, 4), repeat=2) if EXPRESSIONS[text](*p)}


def test_names_are_never_normalised_or_taken_for_keywords():
    problem = Problem()
    for value, name in enumerate(["\ufb01", "fi", "कमरा", "class", "x[0][1]", "1", "if"]):
        problem.add_variable(name, [value])
    problem.add_constraint("\ufb01 < fi < कमरा < class < x[0][ 1 ] < `1` < `if`")
    assert problem.constraints[0].scope == tuple(problem.variables)
    assert len(solutions(problem)) == 1


def test_a_long_sum_stays_shallow():
    problem = Problem()
    problem.add_variable("x", range(3))
    problem.add_constraint(" + ".join(["x"] * 1000) + " == 2000")
    assert solutions(problem) == {(2,)}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p: p.add_variable("y", [True, False]), "write 1 or 0"),
        (lambda p: p.add_variable("y", [0.5]), "not 0.5"),
        (lambda p: p.add_variable("y", "abc"), "a list or a range"),
        (lambda p: p.add_variable(3, [1]), "must be a string"),
        (lambda p: p.add_constraint(lambda x: x), "is a string such as"),
        (lambda p: p.add_constraint("all_different(x + 1, 2, y)", owner="ann"), "unknown variable 'y'"),
        (lambda p: p.add_table(["x"]), "`allowed` or `forbidden`"),
        (lambda p: p.add_table(["x"], allowed=[(1, 2)]), "has length 2"),
    ],
)
def test_a_mistake_in_code_is_named_and_changes_nothing(call, message):
    problem = Problem()
    problem.add_variable("x", range(3))
    with pytest.raises(InputError, match=message):
        call(problem)
    assert problem == Problem({"x": Variable("x", range(3))})


def test_a_table_built_in_code():
    problem = Problem()
    problem.add_variable("x", range(2))
    problem.add_variable("s", {"b", "a"})
    problem.add_table(["x", "s"], forbidden=[(0, None), (1, "a")], owner="ann")
    assert (solutions(problem), problem.agents) == ({(1, "b")}, ["ann"])


def test_the_sample(read):
    problem = read(NATIVE)
    assert problem.variables["salle à manger"] == ("salle à manger", ("no", "09:30", "7"), "zoé")
    assert solutions(problem) == {(9, "no", 3), (9, "09:30", 3), (9, "7", 3), (10, "no", 3)}


def test_json_with_tabs_and_escapes(read):
    data = {"variables": {"\U0001f600": "1..2", "b": ["\U0001f600"]}, "constraints": ["\U0001f600 > 1"]}
    assert solutions(read(json.dumps(data, indent="\t"))) == {(2, "\U0001f600")}


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("huor < 2", "unknown variable 'huor'; did you mean 'hour'?"),
        ("hour = 2", "write == to compare"),
        ("hour ≤ 2", "write <="),
        ("hour > 1 && hour < 3", "write `and`"),
        ("2 / hour == 1", "write //"),
        ("hour < 2.5.1", "not a number"),
        ("room == blue", "write it in quotes"),
        ("room == 3", "a string (room) is compared with a number (3)"),
        ("hour in [1, '2']", "a string ('2') is compared with a number (hour)"),
        ("room < 'green'", "room is a string"),
        ("alldifferent(hour, room)", "did you mean 'all_different'"),
        ("__import__('os').getpid()", "cannot read"),
        ("`hour` < 2", "put the whole expression in double quotes"),
        ("{scope: [hour, room], allowed: [[1]]}", "has length 1, but its scope has 2"),
        ("{scope: [hour, room], allowed: [[blue, 1]]}", "gives 'blue' to hour"),
        ("{scope: [hour, room], allowed: [[1, '*']]}", "write null"),
        ("{scope: [hour], forbiden: [1]}", "did you mean 'forbidden'"),
        ("{scope: [hour], scope: [room]}", "'scope' repeats the key on line 5"),
    ],
)
def test_a_mistake_gets_its_file_line_and_fix(refusal, entry, message):
    said = refusal(f"{HEAD}  - {entry}\n")
    assert message in said
    assert "problem, line 5: " in said


@pytest.mark.parametrize("domain", ["[1 2 3]", "[1-9]", "[1...9]", "[1-3, 7]", "[1, 2 3]", "1-9", "1, 2"])
def test_numbers_run_together_are_not_taken_for_a_string(refusal, domain):
    assert "[1, 2, 3] or" in refusal(f"variables:\n  x: {domain}\n")


def test_an_item_indented_too_far_is_not_taken_for_a_subtraction(read, refusal):
    assert "line 6: align this item" in refusal(HEAD + "  - 1 < hour\n    - hour < 3\n")
    assert len(read(HEAD + "  - 1 < hour -\n    1\n  - hour > 1\n").constraints) == 2


def test_a_misspelt_value_gets_a_warning(read):
    with pytest.warns(UserWarning, match="line 5: no variable has the value 'bleu'; did you mean 'blue'"):
        read(HEAD + "  - room != 'bleu'\n")


def test_a_part_names_foreign_variables_which_are_checked_later(tmp_path):
    path = tmp_path / "ann.yaml"
    path.write_text("agents:\n  ann:\n    variables: {x: 1..3}\nconstraints:\n  - x < y\n")
    part = load_part(path)
    assert (part.agents, list(part.variables), part.constraints[0].owner) == (["ann"], ["x"], "ann")
    check_constraint(part.constraints[0], {**part.variables, "y": Variable("y", range(3))})
    with pytest.raises(InputError, match="y is a string"):
        check_constraint(part.constraints[0], {**part.variables, "y": Variable("y", ("red",))})
    with pytest.raises(InputError, match="a part is read with"):
        load(path)
    with pytest.raises(InputError, match="exactly one agent, not 3"):
        load_part(ROOT / "examples/meetings.yaml")


@pytest.mark.parametrize("name", ["meetings", "frequencies", "australia"])
def test_examples_have_solutions(name):
    assert judge.status(load(ROOT / f"examples/{name}.yaml")) == "sat"


def test_both_filters_prune_the_frequency_example():
    problem = load(ROOT / "examples/frequencies.yaml")
    arc, singleton = (sum(map(len, judge.closure(problem, each).values())) for each in (False, True))
    assert 64 > arc > singleton
