"""Objects build the trees that files do, mean what Python means, and refuse the usual slips."""

import sys
from functools import reduce
from itertools import product

import numpy as np
import pytest

import agentnet
from agentnet import InputError


@pytest.fixture
def problem():
    return agentnet.Problem()


@pytest.fixture
def names(problem):
    names = {name: problem.variable(name, range(-2, 4)) for name in "xyz"}
    names |= {"b": problem.variable("b", [0, 1]), "room": problem.variable("room", ["blue", "green"])}
    return names | {"agentnet": agentnet, "np": np, "problem": problem}


@pytest.mark.parametrize(
    ("python", "text"),
    [
        ("x + y - z + 1 <= 3", None),
        ("x - y - 2 == -z", None),
        ("abs(x - y) >= 2", None),
        ("2 * x * y != z // 2", None),
        ("x % 3 + (y - z) > 2**b", None),
        ("x - (y + z) < 0", None),
        ("room == 'blue'", None),
        ("sum([x, y, z]) == 2", "x + y + z == 2"),
        ("(x < y) & (y < z) & b", "x < y and y < z and b"),
        ("(x < y) | ~(room == 'blue')", "x < y or not room == 'blue'"),
        ("(x < y) ^ b", "xor(x < y, b)"),
        ("b.implies(x == 1)", "not b or x == 1"),
        ("~x.is_in([1, 3])", "x not in [1, 3]"),
        ("agentnet.max(x, y) <= agentnet.min([z, 2])", "max(x, y) <= min(z, 2)"),
        ("agentnet.count((v for v in (x, y)), 1) == 1", "sum(x == 1, y == 1) == 1"),
        ("agentnet.if_else(b, x, 3) > y", "(x if b else 3) > y"),
        ("agentnet.any(b, agentnet.all(x == 1, y == 1))", "b or x == 1 and y == 1"),
        ("agentnet.all_different(x, y, z)", "all_different(x, y, z)"),
        ("agentnet.all_different([x, y + 1, x])", "all_different(x, y + 1, x)"),
        ("agentnet.all_equal(x, y)", "all_equal(x, y)"),
        ("b | agentnet.all_different(x, y, z)", "b or all_different(x, y, z)"),
        ("agentnet.no_overlap([x, y], [2, z + 2])", "no_overlap([x, y], [2, z + 2])"),
        ("agentnet.array([3, y, 7, 1, 0, 2])[x + 2] == z", "[3, y, 7, 1, 0, 2][x + 2] == z"),
        ("np.int64(2) * x <= np.int8(3)", "2 * x <= 3"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*can never hold")
def test_objects_build_the_constraints_of_the_same_text(problem, names, python, text):
    written = problem.derive()
    written.add_constraint(text or python)
    problem.require(eval(python, names))
    assert [c[:2] for c in problem.constraints] == [c[:2] for c in written.constraints]


@pytest.mark.parametrize(
    "python",
    ["1 - x - (y - z)", "x + (y + (z - 1)) - -x", "7 // (b + 1) + 7 % (b + 2) * +x", "(x < y) + (2 >= z)"],
)
def test_values_are_pythons(names, python):
    expression = eval(python, names)
    for values in product(range(-2, 4), range(-2, 4), range(-2, 4), (0, 1)):
        assignment = dict(zip("xyzb", values, strict=True))
        assert expression.value_in(assignment) == eval(python, dict(assignment))


@pytest.mark.parametrize(
    ("python", "advice"),
    [
        ("x < 1 and y < 1", r"\(a\) & \(b\)"),
        ("1 if x == 1 else 2", "if_else"),
        ("0 <= x <= 2", "chained comparison"),
        ("x in [1, 2]", "is_in"),
        ("max(x, y)", "agentnet.max"),
        ("x == 1 | y == 2", "in brackets"),
        ("b == 1 & b", "in brackets"),
        ("~x == 1", "in brackets"),
        ("x * float('nan')", "finite number"),
        ("np.float64(np.inf) * x", "finite number"),
        ("2 / x", "write //"),
        ("[5, 7][b]", r"agentnet.array\(values\)\[x\]"),
        ("int(x)", r"result\[x\]"),
        ("x == [1, 2]", "is_in"),
        ("x == None", "not None"),
        ("problem.require(x + 1)", "not a condition"),
        ("problem.prefer(x < 1, None)", "finite number"),
        ("problem.require(room < 3)", "is a string"),
        ("problem.require('xx < 3')", "unknown variable 'xx'"),
        ("problem.minimize(6 // x)", "divide by zero"),
        ("agentnet.all_different('x', 'y')", "not their names"),
        ("agentnet.all_different({'x': x})", r"\.values\(\)"),
        ("agentnet.Problem().require(x < 1)", "another problem"),
        ("agentnet.Problem().require(agentnet.all_different(x, y))", "another problem"),
        ("agentnet.Problem().minimize(x)", "another problem"),
        ("agentnet.no_overlap([x, y], [1])", "2 starts, but 1 durations"),
        ("agentnet.cumulative([x, y], 1, [z, 1], 2)", "cannot be negative"),
        ("problem.require(b | agentnet.automaton([x], [(0, 1, 0)], 0, 0))", "by itself"),
        ("problem.array('a', range(3), (2, 3))", "a shape is"),
        ("x.value_in({})", "no variable 'x'"),
    ],
)
def test_a_slip_is_told_what_to_write(problem, names, python, advice):
    with pytest.raises(InputError, match=advice):
        eval(python, names)
    assert not problem.constraints and not problem.costs


def test_a_variable_of_another_problem_is_refused_though_its_name_is_known(problem, names):
    other = agentnet.Problem()
    other.variable("x", range(-2, 4))
    with pytest.raises(InputError, match="another problem"):
        other.require(names["x"] < 1)


@pytest.mark.parametrize("size", [2 * sys.getrecursionlimit(), pytest.param(100_000, marks=pytest.mark.slow)])
def test_a_long_sum_is_one_flat_node(problem, size):
    cells = problem.array("v", size, [0, 1])
    problem.require(sum(cells) <= 5)
    problem.minimize(reduce(lambda total, cell: total - cell, cells))
    assert problem.constraints[0].relation.tree == ("le", ("add", *[("var", at) for at in range(size)]), 5)
    assert problem.cost(dict.fromkeys(problem.variables, 1)) == 2 - size


def test_deep_nesting_is_refused_without_a_recursion_error(problem, names):
    deep = reduce(lambda inner, _: abs(inner), range(5000), names["x"])
    with pytest.raises(InputError, match="nested too deeply"):
        problem.require(deep == 1)
    assert "nested too deeply" in repr(deep)
