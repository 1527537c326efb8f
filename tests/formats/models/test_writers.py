"""Seeded models as PuLP and Pyomo write them, against the numbers that they were built from."""

import random
from itertools import product
from operator import eq, ge, le

import pulp
import pyomo.environ as pyo
import pytest

from agentnet.formats.models import read_model
from agentnet.protocols.errors import InputError
from agentnet.protocols.model.reals import Linear, Real
from tests.formats.models import listing
from tests.support.problems import seeds

LABELS = {"symbolic_solver_labels": True}


def drawn(seed):
    """Bounds, rows, costs and a sense. Every number is a float exactly."""
    rng = random.Random(seed)
    bounds = [sorted(rng.sample(range(-3, 4), 2)) for _ in range(3)]
    inside = [rng.randint(*ends) for ends in bounds]
    factors = [[rng.choice([-2, -0.5, 1, 1.25]) for _ in bounds] for _ in range(4)]
    rows = [(row, rng.choice([le, ge, le, ge, eq]), dot(row, inside)) for row in factors[1:]]
    return bounds, rows, factors[0], bool(seed % 2)


def dot(factors, values):
    return sum(k * x for k, x in zip(factors, values, strict=True))


def check(problem, bounds, rows, costs, maximise, constant):
    points = product(*(range(low, high + 1) for low, high in bounds))
    points = [x for x in points if all(test(dot(row, x), limit) for row, test, limit in rows)]
    assert listing.solutions(problem) == points
    assert listing.optimum(problem) == (max if maximise else min)(dot(costs, x) for x in points) + constant
    assert not any(isinstance(c.relation, Linear) for c in problem.constraints)


def from_pulp(model, path):
    (model.writeLP if path.suffix == ".lp" else model.writeMPS)(str(path))
    return read_model(path, "p")


def from_pyomo(model, path):
    model.write(str(path), io_options=LABELS)
    return read_model(path, "p")


@pytest.fixture(params=["m.lp", "m.mps"])
def path(request, tmp_path):
    return tmp_path / request.param


def test_pulp_models(path):
    for seed in seeds(12):
        bounds, rows, costs, maximise = drawn(seed)
        model = pulp.LpProblem("m", pulp.LpMaximize if maximise else pulp.LpMinimize)
        x = [model.add_variable(f"x({at}, 'a b')", *ends, "Integer") for at, ends in enumerate(bounds)]
        model += dot(costs, x)
        for row, test, limit in rows:
            model += test(dot(row, x), limit)
        check(from_pulp(model, path), bounds, rows, costs, maximise, 0)


def test_pyomo_models(path):
    for seed in seeds(12):
        bounds, rows, costs, maximise = drawn(seed)
        model = pyo.ConcreteModel()
        model.x = pyo.Var(range(3), ["a b"], domain=pyo.Integers, bounds=lambda _, at, __, b=bounds: b[at])
        x = list(model.x.values())
        model.goal = pyo.Objective(expr=dot(costs, x) + 7.5, sense=pyo.maximize if maximise else pyo.minimize)
        model.rows = pyo.ConstraintList()
        for row, test, limit in rows:
            model.rows.add(test(dot(row, x), limit))
        check(from_pyomo(model, path), bounds, rows, costs, maximise, 7.5)


DOMAINS = {
    "loose": Real(None, None),
    "below": Real(None, -2.5),
    "negative": Real(-7, -2),
    "count": Real(0, None, whole=True),
    "signed": Real(None, None, whole=True),
    "inflow": Real(0, None),
}


def limits(domain):
    return [None if abs(end) == float("inf") else end for end in (domain.low, domain.high)]


def test_pulp_bounds(path):
    model = pulp.LpProblem("m")
    x = [
        model.add_variable(n, *limits(d), "Integer" if d.whole else "Continuous") for n, d in DOMAINS.items()
    ]
    model += sum(x) + model.add_variable("on", cat="Binary") <= 4, "the limit"
    problem = from_pulp(model, path)  # with no objective, for which PuLP writes a dummy variable
    assert {name[2:]: v.domain for name, v in problem.variables.items()} == DOMAINS | {"on": range(2)}
    assert [c.label.name for c in problem.constraints] == ["the_limit"] and not problem.costs


def test_an_empty_row_from_pulp_still_fails(path):
    model = pulp.LpProblem("m")
    model += model.add_variable("x", cat="Binary")
    model += pulp.lpSum([]) >= 1, "nobody_is_free"
    assert [c.label.name for c in from_pulp(model, path).broken_by({"p.x": 0})] == ["nobody_is_free"]


def test_pyomo_bounds_and_ranges(path):
    model = pyo.ConcreteModel()
    for name, domain in DOMAINS.items():
        model.add_component(
            name, pyo.Var(domain=pyo.Integers if domain.whole else pyo.Reals, bounds=limits(domain))
        )
    model.on = pyo.Var(domain=pyo.Binary)
    model.band = pyo.Constraint(expr=(-1, sum(model.component_data_objects(pyo.Var)), 4))
    model.goal = pyo.Objective(expr=model.loose)
    problem = from_pyomo(model, path)
    assert {name[2:]: v.domain for name, v in problem.variables.items()} == DOMAINS | {"on": range(2)}
    rows = [(c.label.name, c.relation.low, c.relation.high) for c in problem.constraints]
    assert rows == [("band", -1, float("inf")), ("band", float("-inf"), 4)]


@pytest.mark.parametrize("in_row", [False, True])
def test_a_quadratic_term_from_pyomo_is_refused(path, in_row):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(), pyo.Var()
    model.goal = pyo.Objective(expr=model.x if in_row else model.x * model.y)
    model.row = pyo.Constraint(expr=(model.x * model.y if in_row else model.x + model.y) <= 1)
    with pytest.raises(InputError, match="quadratic"):
        from_pyomo(model, path)


@pytest.mark.parametrize(
    ("model", "advice"), [(pulp.LpProblem(), "writeLP"), (pyo.ConcreteModel(), "model.write")]
)
def test_an_object_of_theirs_is_told_how_to_become_a_file(model, advice):
    with pytest.raises(InputError, match=advice):
        read_model(model, "p")
