"""CP-SAT as an Optimiser, against enumeration."""

import asyncio
import itertools
import math
import random
import subprocess
import sys

import pytest

from agentnet.protocols.engine.solver import Query
from agentnet.protocols.model.bounds import may_be_undefined, span_of
from agentnet.protocols.model.costs import Cost, CostTable, cost_of
from agentnet.protocols.model.expression import OPERATORS
from agentnet.protocols.model.problem import Constraint, Problem, formula
from agentnet.protocols.model.relations import AllDifferent, AllEqual, Automaton, Table
from agentnet.solvers import background, find_optimiser
from agentnet.solvers.flattening import encoding, translation
from tests.support.problems import seeds

NUMBERS = "wxyz"
DOMAINS = [range(-1, 3), range(1, 4), range(2), (5, -3, 0, 2), (4, 1), (2,)]


def reply_to(optimiser, query):
    steps = optimiser.ask(query)
    try:
        while True:
            next(steps)
    except StopIteration as end:
        return end.value


def random_tree(rng, depth, name=None):
    if not name and (depth == 0 or rng.random() < 0.2):
        return ("var", rng.choice(NUMBERS)) if rng.random() < 0.65 else rng.randint(-2, 3)
    name = name or rng.choice([*OPERATORS, "add", "add", "eq", "le", "not", "word"])
    if name == "word":
        return "eq", ("var", "s"), ("if", random_tree(rng, 0), rng.choice(["a", "c", 1]), random_tree(rng, 0))
    if name == "pow":
        return name, random_tree(rng, 0), random_tree(rng, 0)
    count = rng.randint(OPERATORS[name].fewest, min(OPERATORS[name].most, 3))
    return name, *[random_tree(rng, depth - 1) for _ in range(count)]


def random_rows(rng, problem, scope):
    rows = list(itertools.product(*problem.domains(scope)))
    return rng.sample(rows, rng.randint(1, len(rows)))


def random_constraints(rng, problem):
    scope = tuple(rng.sample(list(problem.variables), rng.randint(1, 3)))
    match rng.randrange(10):
        case 0:
            return [Constraint(scope, rng.choice([AllDifferent(), AllDifferent(), AllEqual()]))]
        case 1 | 2:
            stars, rows = rng.choice([0, 0, 0.2]), random_rows(rng, problem, scope)
            rows = [tuple(None if rng.random() < stars else cell for cell in row) for row in rows]
            return [Constraint(scope, Table(tuple(rows), rng.random() < 0.7))]
        case 3:
            moves = {(rng.randrange(2), rng.randint(-1, 4), rng.randrange(2)) for _ in range(14)}
            return [Constraint(scope, Automaton((*range(len(scope)), 0), tuple(moves), (1,)))]
        case 4:
            ends = {("var", x): ("add", ("var", x), rng.randint(0, 2)) for x in rng.sample(NUMBERS, 3)}
            pairs = itertools.combinations(ends, 2)
            return [formula(("or", ("le", ends[a], b), ("ge", a, ends[b]))) for a, b in pairs]
    return [formula(random_tree(rng, rng.randint(1, 3), rng.choice([None, "le", "ne", "or", "not"])))]


def random_costs(rng, problem, unit):
    costs = []
    for _ in range(rng.randint(0, 3)):
        scope = tuple(rng.sample(list(problem.variables), rng.randint(1, 3)))
        rows = [
            (row, unit * rng.randint(-3, 3) + rng.randrange(2)) for row in random_rows(rng, problem, scope)
        ]
        costs.append(Cost(scope, CostTable(tuple(rows), rng.randint(-1, 2))))
        cost = cost_of(("mul", unit * rng.randint(-3, 3), random_tree(rng, 2)))
        if not may_be_undefined(cost.function.tree, list(map(span_of, problem.domains(cost.scope)))):
            costs[-1:] = rng.choice([[cost], [cost, costs[-1]]])
    return costs


@pytest.mark.parametrize(("unit", "as_if_large"), [(1, False), (1, True), (10**30, False)])
def test_replies_agree_with_enumeration(unit, as_if_large, monkeypatch):
    if as_if_large:
        for limit in "_MAX_TUPLES", "_MAX_FILTERED", "FEW_VALUES":
            monkeypatch.setattr(translation, limit, 2)
        monkeypatch.setattr(encoding, "FEW_VALUES", 1)
    for seed in seeds(12):
        rng, problem = random.Random(seed), Problem()
        for name in NUMBERS:
            problem.add_variable(name, rng.choice(DOMAINS))
        problem.add_variable("s", rng.choice([("a", "b"), ("a", 1, 2**70)]))
        for _ in range(rng.randint(0, 2)):
            problem.constraints += random_constraints(rng, problem)
        problem.costs = random_costs(rng, problem, unit)
        names, optimiser = list(problem.variables), find_optimiser()(problem, seed)
        tuples = [dict(zip(names, row, strict=True)) for row in itertools.product(*problem.domains(names))]
        solutions = [each for each in tuples if not problem.broken_by(each)]
        for style in "usual", "usual", "broad", "lean":
            domains = {x: tuple({rng.choice(tuples)[x]: 0 for _ in "ab"}) for x in rng.sample(names, 2)}
            domains |= rng.choice([{}, {"w": range(1, 3)}])
            ceiling = rng.choice([None, problem.cost(rng.choice(tuples))])
            prices, hint = random_costs(rng, problem, 1), rng.choice([{}, rng.choice(tuples)])
            effort, blame, reports = rng.choice([1, math.inf]), rng.random() < 0.5, []
            report = rng.choice([None, reports.append])
            query = Query(domains, prices, rng.randrange(3), ceiling, hint, effort, blame, report)
            query = query._replace(style=style, effort=1 if style == "broad" else effort)
            check(problem, query, reply_to(optimiser, query), reports, solutions, seed)


def check(problem, query, reply, reports, solutions, seed):
    def value(each):
        return query.cost_weight * problem.cost(each) + sum(price.value(each) for price in query.prices)

    cheap = [each for each in solutions if query.ceiling is None or problem.cost(each) <= query.ceiling]
    narrowed = reply.failure.culprits if reply.failure else query.domains
    left = [each for each in cheap if all(each[name] in query.domains[name] for name in narrowed)]
    if reply.failure:
        assert not left, seed
    else:
        assert reply.solution in left, seed
        assert reply.bound <= min(map(value, left)), seed
        assert value(reply.solution) == reply.bound or query.effort < math.inf, seed
        assert all(each.solution in [None, *left] and each.bound <= reply.bound for each in reports), seed
        assert not query.report or reply.solution in [each.solution for each in reports], seed


def golomb_ruler(marks):
    problem = Problem(costs=[cost_of(("sub", ("var", f"m{marks - 1}"), 1000))])
    for mark in range(marks):
        problem.add_variable(f"m{mark}", range(marks**2))
    for a, b in itertools.combinations(range(marks), 2):
        problem.add_variable(f"d{a}_{b}", range(1, marks**2))
        problem.add_constraint(f"d{a}_{b} == m{b} - m{a}")
    problem.add_constraint(f"all_different({', '.join(x for x in problem.variables if x[0] == 'd')})")
    return problem


@pytest.mark.parametrize("style", ["usual", "broad"])
@pytest.mark.parametrize("effort", [0, 1e-5, 1e-3, 0.01])
def test_a_spent_effort_gives_a_true_bound_and_no_failure(effort, style):
    reply = reply_to(find_optimiser()(golomb_ruler(10)), Query(cost_weight=1, effort=effort, style=style))
    assert reply.failure is None
    assert reply.bound <= 55 - 1000


@pytest.mark.parametrize(("style", "is_refuted"), [("usual", False), ("broad", True)])
def test_a_broad_question_finds_the_strategy_that_suits(style, is_refuted):
    problem = golomb_ruler(10)
    problem.add_constraint("m9 <= 48")
    reply = reply_to(find_optimiser()(problem), Query(effort=0.3, style=style))
    assert (reply.failure is not None) == is_refuted


def test_one_seed_gives_the_same_reports_in_the_same_slices():
    def run():
        events = []
        query = Query(cost_weight=1, report=events.append)
        for step in find_optimiser()(golomb_ruler(6), 3).ask(query):
            events.append(step)
        return events

    events = run()
    assert events == run()
    assert [event.bound for event in events if event][-1] == 17 - 1000


def test_an_endless_question_yields_to_the_event_loop_and_ends_when_closed():
    async def ask():
        reports = []
        query = Query(cost_weight=1, effort=math.inf, report=reports.append)
        steps = find_optimiser()(golomb_ruler(14)).ask(query)
        while not reports:
            next(steps)
        for _ in range(10):
            next(steps)
        (running,) = background.running
        steps.close()
        running.thread.join(20)
        assert not running.thread.is_alive()

    asyncio.run(ask())


def test_asking_loads_no_pandas():
    script = (
        "import sys, agentnet.solvers as s; from agentnet import Problem; p = Problem();"
        "p.add_variable('x', [1, 2]); solver = s.find('cpsat')(p); assert 'ortools.sat' not in sys.modules;"
        "assert list(solver.solve({'x': 2}, []))[-1] == {'x': 2}; assert 'pandas' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize(("allowed", "best"), [(True, {"x": 1, "y": 700}), (False, {"x": 0, "y": 999})])
def test_a_table_between_a_narrow_and_a_wide_variable(allowed, best):
    problem = Problem(costs=[cost_of(("sub", ("var", "x"), ("var", "y")))])
    problem.add_variable("x", range(3))
    problem.add_variable("y", range(1000))
    rows = [(0, 5), *[(1, y) for y in range(300, 701)]]
    problem.constraints.append(Constraint(("x", "y"), Table(tuple(rows), allowed)))
    assert reply_to(find_optimiser()(problem), Query(cost_weight=1)).solution == best


def test_a_product_of_many_factors():
    problem = Problem()
    for number in range(600):
        problem.add_variable(f"b{number}", range(2))
    problem.constraints.append(formula(("eq", ("mul", *[("var", name) for name in problem.variables]), 1)))
    assert set(reply_to(find_optimiser()(problem), Query()).solution.values()) == {1}
