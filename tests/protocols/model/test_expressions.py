"""The three readings of an expression agree: exact, over NumPy arrays, and over intervals."""

import itertools
import random

import pytest

from agentnet.protocols.engine.tables import grid, indices, supports
from agentnet.protocols.model.bounds import bounds, may_be_undefined, span_of
from agentnet.protocols.model.expression import OPERATORS, evaluator
from agentnet.protocols.model.relations import Formula, Table

X, Y = ("var", 0), ("var", 1)


def random_tree(rng, depth):
    if depth == 0 or rng.random() < 0.15:
        return rng.choice([X, X, Y, Y, rng.randint(-3, 3), rng.choice([2, 3, 2**40])])
    name, (fewest, most, _) = rng.choice(list(OPERATORS.items()))
    if name == "pow":
        return (name, random_tree(rng, depth - 1), rng.choice([Y, 2, 3]))
    return (name, *(random_tree(rng, depth - 1) for _ in range(rng.randint(fewest, min(most, 3)))))


def test_grids_and_bounds_match_exact_evaluation():
    rng = random.Random(1)
    for _ in range(3000):
        tree = random_tree(rng, 3)
        domains = [
            range(low, low + rng.choice([1, 6, 7])) for low in (rng.randint(-6, 2), rng.randint(-3, 1))
        ]
        box, points = [span_of(domain) for domain in domains], list(itertools.product(*domains))
        assert grid(Formula(tree), domains).ravel().tolist() == [Formula(tree).holds(p) for p in points], tree
        low, high = bounds(tree, box)
        for point in points:
            try:
                assert low <= evaluator(tree)(point) <= high, (tree, point)
            except ArithmeticError:
                assert may_be_undefined(tree, box), tree


@pytest.mark.parametrize("name", OPERATORS)
def test_the_span_of_each_operator_holds_its_values_and_is_exact_at_a_point(name):
    rng, (fewest, most, _) = random.Random(name), OPERATORS[name]
    for _ in range(300):
        tree = (name, *(("var", at) for at in range(rng.randint(fewest, min(most, 3)))))
        centres = [0] if name == "pow" else [0, 0, 0, 10**12, -(10**12)]
        lows = [rng.choice(centres) + rng.randint(-6, 4) for _ in tree[1:]]
        domains = [range(low, low + rng.choice([1, 2, 7 if len(lows) < 3 else 3])) for low in lows]
        box, evaluate = list(map(span_of, domains)), evaluator(tree)
        low, high = bounds(tree, box)
        for point in itertools.product(*domains):
            try:
                value = evaluate(point)
            except ArithmeticError:
                assert may_be_undefined(tree, box), (tree, point)
            else:
                assert low <= value <= high, (tree, box, point)
                assert bounds(tree, [(each, each) for each in point]) == (value, value), (tree, point)


@pytest.mark.parametrize(("name", "value"), [("div", -3), ("mod", -1), ("floordiv", -4), ("floormod", 1)])
def test_division_rounds_as_named(name, value):
    assert evaluator((name, X, Y))((-7, 2)) == value


def test_division_by_zero_fails_the_tuple_unless_it_is_guarded():
    test = ("ne", ("div", X, Y), 5)
    assert not Formula(test).holds((1, 0))
    assert not Formula(("not", test)).holds((1, 0))
    assert Formula(("or", ("eq", Y, 0), test)).holds((1, 0))


def test_large_integers_do_not_wrap_around():
    multiple_of_two_to_64 = Formula(("eq", ("mul", X, 2**32, 2**32), 0))
    assert indices(supports(multiple_of_two_to_64, [0], 0, range(100))) == [0]


def test_a_table_grid_reads_stars_and_ignores_values_outside_the_domains():
    table = Table(((None, "b"), (1, "a"), (7, "a"), (None, "z")), allowed=False)
    assert grid(table, [range(2), ("a", "b")]).tolist() == [[True, False], [False, False]]
