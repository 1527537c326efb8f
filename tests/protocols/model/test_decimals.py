"""Decimals leave a problem exactly, and come back as they were written."""

import random
from fractions import Fraction
from itertools import product

import pytest

from agentnet.protocols.errors import InputError
from agentnet.protocols.model.decimals import rounded
from agentnet.protocols.model.parser import parse
from agentnet.protocols.model.problem import Problem
from agentnet.protocols.model.reals import Real

POINTS = [dict(zip("xy", point, strict=True)) for point in product(range(-3, 4), repeat=2)]


def integers():
    problem = Problem()
    for name in "xy":
        problem.add_variable(name, range(-3, 4))
    return problem


def term(rng, depth):
    """An expression as a file has it, and the same in Python's exact fractions."""
    if not depth:
        word = rng.choice(["x", "y", "x", "y", "0.1", ".25", "3", "1e-3", "2.5E+1", "2.0"])
        return word, word if word in "xy" else f"Fraction('{word}')"
    forms = [
        "({} + {})",
        "({} - {})",
        "({} * {})",
        "min({}, {})",
        "max({}, -{})",
        "abs({})",
        "({} if x > {} else y)",
    ]
    form = rng.choice(
        [*forms, "({} / 8)", "({} / -2)", "({} / (2 * 10))", "({} // 2)", "({} % 3)", "({} ** 2)"]
    )
    texts, exact = zip(term(rng, depth - 1), term(rng, rng.randrange(depth)), strict=True)
    return form.format(*texts), f"Fraction({form.format(*exact)})"


@pytest.mark.parametrize("seed", range(150))
def test_costs_and_tests_agree_with_exact_fractions(seed):
    rng, problem = random.Random(seed), integers()
    (left, exact_left), (right, exact_right) = term(rng, 3), term(rng, 1)
    sign = rng.choice(["<", "<=", "==", "!="])
    problem.add_cost(left)
    problem.add_cost(right)
    problem.add_constraint(f"{left} / 3 {sign} {right}")
    for point in POINTS:
        names = {"Fraction": Fraction} | {name: Fraction(value) for name, value in point.items()}
        total = Fraction(problem.cost(point), 10**problem.objective.decimals)
        assert total == eval(f"{exact_left} + {exact_right}", names)
        assert (not problem.broken_by(point)) == eval(f"{exact_left} / 3 {sign} {exact_right}", names)


@pytest.mark.parametrize(
    ("text", "solutions"),
    [
        ("0.1 * x == 0.3", [3]),
        ("x in 0.5..2.5", [1, 2]),
        ("x in 1..2", [1, 2]),
        ("x / 2 in [0.5, -1]", [-2, 1]),
        ("all_equal(x / 4, 0.5)", [2]),
        ("[0.5, 1.25][x > 0.5] * x == 2.5", [2]),
        ("x / (1 + 0.5) == 2", [3]),
    ],
)
def test_a_test_with_decimals_is_exact(text, solutions):
    problem = integers()
    problem.add_constraint(text)
    assert [x for x in range(-3, 4) if not problem.broken_by({"x": x, "y": 0})] == solutions


def test_every_kind_of_cost_shares_one_unit():
    problem = integers()
    problem.add_cost("2 * x")
    problem.add_preference("x > 5", weight=0.5)
    problem.add_cost_table(["y"], [(1, 0.125)], default=Fraction(1, 4))
    problem.add_cost("y")
    assert problem.objective.reported(problem.cost({"x": 1, "y": 1})) == 3.625
    problem.add_variable("power", Real(0, 9))
    problem.add_cost("0.31 * power")
    assert problem.objective.reported(problem.cost({"x": 1, "y": 0, "power": 2.5})) == 3.525


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x / 3", "no exact decimal form"),
        ("x / y", "write //"),
        ("x / (2 - 2)", "not by 0"),
        ("x / (1 // 0)", "not by 0"),
        ("x / 'a'", "string"),
        ("0.5 * 'a'", "string"),
        ("x / 9 ** 9 ** 9", "power could pass"),
        ("x ** 0.5", "whole exponent"),
        ("[1, 2][x / 2]", "index is a whole number"),
        ("1e999 * x", "too many digits"),
        ("1e-200 * 1e-200 * x", "too many digits"),
        ("0.5x", "write a product with"),
        ("0.5 x", "missing between 0.5 and x"),
        ("x in 2.5..0.5", "write 0.5..2.5"),
        ("0.5 * z", "unknown variable"),
        ("depot.load(3)", "backticks"),
    ],
)
def test_a_refused_cost_leaves_the_problem_as_it_was(text, cause):
    problem = integers()
    with pytest.raises(InputError, match=cause):
        problem.add_cost(text)
    assert problem == integers()


def test_a_name_may_have_dots():
    assert parse("depot.x[3] + a.b.c") == ("add", ("var", "depot.x[3]"), ("var", "a.b.c"))
    assert parse("x in a..b.c") == (
        "and",
        ("le", ("var", "a"), ("var", "x")),
        ("le", ("var", "x"), ("var", "b.c")),
    )


@pytest.mark.parametrize(
    ("value", "text"),
    [
        *[(250.5, "250.5"), (4.0, "4"), (100.0, "100"), (249.99999999997, "250"), (-0.0, "0"), (-1e-17, "0")],
        *[(0.00001, "0.00001"), (1 / 3, "0.333333333"), (1e15, "1000000000000000"), (10**20, f"{10**20}")],
    ],
)
def test_a_float_is_shown_without_its_noise(value, text):
    assert rounded(value) == text
