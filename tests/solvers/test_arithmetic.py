"""Products, quotients, remainders and powers: their spans, and numbers that CP-SAT cannot be trusted with."""

import itertools
import math
import random

import pytest

import agentnet
from agentnet.protocols.engine.solver import Query
from agentnet.protocols.model.bounds import may_be_undefined, span_of
from agentnet.protocols.model.costs import cost_of
from agentnet.protocols.model.expression import DIVISIONS, OPERATORS
from agentnet.protocols.model.problem import formula
from agentnet.solvers.cpsat import CpSatOptimiser
from agentnet.solvers.flattening import translation
from agentnet.solvers.flattening.model import TRUSTED
from tests.solvers.test_cpsat import check
from tests.support.corpus import ROOT
from tests.support.problems import seeds
from tests.support.slices import finished
from tests.support.written import problem_of

pytest.importorskip("ortools")

FIXTURES = ROOT / "tests/fixtures/solvers"
X, Y, Z = LEAVES = [("var", name) for name in "xyz"]
ARITHMETIC = [*DIVISIONS, "mul", "pow", "sub", "add", "max", "min", "abs", "if"]


def random_term(rng, depth, numbers, name=None):
    """It has a value everywhere, though the span of a divisor's sum often holds 0."""
    if depth == 0 or (not name and rng.random() < 0.15):
        return rng.choice(LEAVES) if rng.random() < 0.75 else rng.choice(numbers)
    name = name or rng.choice(ARITHMETIC if rng.random() < 0.8 else list(OPERATORS))
    a, b, c = (random_term(rng, depth - 1, numbers) for _ in "abc")
    if name in DIVISIONS:
        sizes = [("abs", b), ("floormod", b, 3), ("max", b, 0), ("if", c, ("abs", b), 2)]
        divisor = ("add", 1, rng.choice(sizes))
        return name, a, rng.choice([divisor, divisor, ("neg", divisor), rng.choice(numbers) or 1])
    if name == "pow":
        return name, a, rng.randrange(4)
    if name == "if":
        return name, ("lt", a, c), b, c
    return (name, a, b)[: 1 + min(OPERATORS[name].most, 2)]


def random_problem(seed, largest):
    rng = random.Random(seed)
    large = [largest, largest // 2 + 1, -largest, math.isqrt(largest), rng.randint(1, largest)]
    numbers = [*range(-3, 6), *large]
    problem = problem_of({name: tuple({*rng.sample(numbers, 3), *rng.sample(large, 1)}) for name in "xyz"})
    problem.costs.append(cost_of(random_term(rng, rng.randint(1, 3), numbers, rng.choice(ARITHMETIC[:6]))))
    if rng.random() < 0.6:
        sides = [random_term(rng, depth, numbers) for depth in (2, 1)]
        problem.constraints.append(formula((rng.choice(["le", "ne", "gt", "eq"]), *sides)))
    return problem


def compare_with_enumeration(problem, seed):
    names = list(problem.variables)
    tuples = [dict(zip(names, row, strict=True)) for row in itertools.product(*problem.domains(names))]
    solutions = [each for each in tuples if not problem.broken_by(each)]
    optimiser, reports = CpSatOptimiser(problem, seed), []
    for query in Query(cost_weight=1), Query(ceiling=problem.cost(random.Random(seed).choice(tuples))):
        query = query._replace(effort=math.inf if seed % 2 else 1, report=reports.append)
        reports.clear()
        check(problem, query, finished(optimiser.ask(query)), reports, solutions, seed)


def test_cp_sat_takes_every_divisor_that_cannot_be_zero(caplog):
    caplog.set_level("INFO")
    for seed in seeds(100):
        problem = random_problem(seed, 7)
        (cost,) = problem.costs
        assert not may_be_undefined(cost.function.tree, list(map(span_of, problem.domains(cost.scope))))
        compare_with_enumeration(problem, seed)
        assert not caplog.records, seed


@pytest.mark.parametrize("largest", [10**3, 10**6, TRUSTED, 10**12])
def test_huge_numbers_agree_with_enumeration(largest):
    for seed in seeds(20):
        compare_with_enumeration(random_problem(seed, largest), seed)


@pytest.mark.parametrize(
    "tree", [("mul", X, Y), ("pow", X, 2), *((name, X, Y) for name in DIVISIONS), ("div", Y, X)], ids=str
)
@pytest.mark.parametrize("largest", [100, TRUSTED + 1])
def test_only_small_numbers_reach_its_products_and_quotients(tree, largest):
    model = translation.Translation({"x": (1, 2, largest), "y": (1, 2, 3)})
    finished(model.cost([cost_of(tree)]))
    assert any("int_" in line for line in model.constraints) == (largest <= TRUSTED)


def test_the_engine_finishes_what_is_too_large_for_a_table():
    problem = problem_of(dict.fromkeys("xy", range(10**6, 10**6 + 400)), f"x * y == {1_000_033 * 1_000_381}")
    problem.costs.append(cost_of(("floordiv", ("mul", X, X, Y), 7)))
    reply = finished(CpSatOptimiser(problem).ask(Query(cost_weight=1, effort=20)))
    assert reply.solution == {"x": 1_000_033, "y": 1_000_381}
    assert reply.bound == problem.cost(reply.solution)


def test_a_division_of_numbers_near_a_trillion():
    problem = agentnet.load(FIXTURES / "huge-division-1.json")
    reply = finished(CpSatOptimiser(problem).ask(Query(cost_weight=1, effort=0.05)))
    best = 1 - 10**12 + 23
    assert reply.bound <= best <= problem.cost(reply.solution) < best + 100


@pytest.mark.parametrize(
    ("domains", "rule"),
    [
        (dict.fromkeys("xy", (1, 5, 4 * 10**9)), "x < y"),
        (dict.fromkeys("xy", range(10**11, 10**11 + 3)), "x < y"),
        (dict.fromkeys("xy", range(3)), "4000000001 * x + 3 < 3999999999 * y"),
    ],
    ids=["wide", "far", "steep"],
)
def test_a_sum_with_huge_numbers_becomes_a_table(domains, rule):
    problem, model = problem_of(domains, rule), translation.Translation(domains)
    list(model.add_constraints(problem.constraints))
    assert model.constraints and not model.left_out
    assert not any("linear" in line for line in model.constraints)


def test_presolve_keeps_the_best_solution_among_large_numbers():
    problem = problem_of(
        {**dict.fromkeys("wxy", (-22_369_622, 2)), "z": (0, 3, 7)},
        "0 * w + y - x == -22369624 or w + y + x != -22369618",
        "14317399 * z - y + 2 * x - w == 22369625 or w + y - 6511101 * z != -22369620",
    )
    problem.add_cost("102520780600 * (x < w) - 358759340891 * y + 111084260220 * z")
    compare_with_enumeration(problem, 6708)


def test_a_divisor_with_an_absolute_value(caplog):
    caplog.set_level("INFO", "agentnet.solvers")
    problem = agentnet.load(FIXTURES / "divisor-span-1.yaml")
    reply = finished(CpSatOptimiser(problem).ask(Query(cost_weight=1, effort=0.05)))
    assert reply.bound <= 33 and not problem.broken_by(reply.solution) and not caplog.records
