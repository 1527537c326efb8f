"""Seeded mixed-integer problems of several shapes, and a central judge of its own."""

import itertools
import math
from decimal import Decimal
from random import Random
from typing import NamedTuple

import highspy
import numpy as np

from agentnet.protocols.model.problem import Problem
from agentnet.protocols.model.reals import Real

SHAPES = ("hub", "hub with variables", "chain", "peers", "two hubs", "alone")


class Case(NamedTuple):
    columns: dict  # name -> owner, low, high, is_integer
    rows: list  # owner, {name: coefficient}, sense, limit
    costs: dict

    def problem(self):
        problem = Problem()
        for name, (owner, low, high, is_integer) in self.columns.items():
            problem.add_variable(name, range(low, high + 1) if is_integer else Real(low, high), owner)
        for at, (owner, terms, sense, limit) in enumerate(self.rows):
            problem.add_constraint(f"{_sum(terms)} {sense} {limit:f}", owner, name=f"row{at}")
        for name, weight in self.costs.items():
            problem.add_cost(_sum({name: weight}), self.columns[name][0])
        return problem

    def cost(self, values):
        """None unless the values keep every limit to a relative 1e-6."""
        for name, (_, low, high, is_integer) in self.columns.items():
            slack = 1e-6 * max(1, abs(values[name]))
            if not low - slack <= values[name] <= high + slack or (is_integer and values[name] % 1):
                return None
        for _, terms, sense, limit in self.rows:
            products = [float(weight) * values[name] for name, weight in terms.items()]
            excess, slack = math.fsum(products) - float(limit), 1e-6 * max(1, *map(abs, products))
            if (sense != ">=" and excess > slack) or (sense != "<=" and excess < -slack):
                return None
        return math.fsum(float(weight) * values[name] for name, weight in self.costs.items())

    def best(self):
        """The least cost, None if there is no plan, or minus infinity. Each integer point gets its own LP."""
        highs, names = highspy.Highs(), list(self.columns)
        highs.silent()
        highs.setOptionValue("dual_feasibility_tolerance", 1e-9)
        highs.setOptionValue("presolve", "off")
        for name, (_, low, high, _) in self.columns.items():
            highs.addCol(float(self.costs.get(name, 0)), low, high, 0, [], [])
        for _, terms, sense, limit in self.rows:
            low, high = (
                -math.inf if sense == "<=" else float(limit),
                math.inf if sense == ">=" else float(limit),
            )
            highs.addRow(
                low, high, len(terms), list(map(names.index, terms)), list(map(float, terms.values()))
            )
        whole = {
            at: range(low, high + 1)
            for at, (_, low, high, is_integer) in enumerate(self.columns.values())
            if is_integer
        }
        costs = []
        for point in itertools.product(*whole.values()):
            highs.changeColsBounds(
                len(whole), np.array(list(whole)), np.array(point, float), np.array(point, float)
            )
            for tolerance in (1e-9, 1e-7):  # the first is too strict for large numbers
                highs.setOptionValue("primal_feasibility_tolerance", tolerance)
                highs.clearSolver()
                highs.run()
                if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                    break
            if highs.getModelStatus() == highspy.HighsModelStatus.kUnbounded:
                return -math.inf
            if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                costs.append(self.cost(dict(zip(names, highs.getSolution().col_value, strict=True))))
        return min((cost for cost in costs if cost is not None), default=None)

    def only(self, names):
        return self._replace(rows=[row for at, row in enumerate(self.rows) if f"row{at}" in names], costs={})


def random_case(seed, is_wide=False, is_open=False):
    """`is_wide` spreads coefficients from 0.001 to 1,000,000. `is_open` leaves some variables no limit."""
    rng = Random(seed)
    shape = SHAPES[seed % len(SHAPES)]
    parties = [f"p{at}" for at in range(1 if shape == "alone" else rng.randint(2, 4))]
    columns, point, rows, points = {}, {}, [], 1

    def number():
        size = 10 ** rng.uniform(-3, 6) if is_wide else rng.uniform(0.1, 9)
        return rng.choice([-1, 1]) * max(Decimal(f"{size:.3g}").quantize(Decimal("0.001")), Decimal("0.001"))

    def declare(owner, name):
        nonlocal points
        low = rng.choice([0, 0, 0, -3])
        if rng.random() < 0.45 and points <= 100:
            high = low + rng.choice([1, 1, 3])
            points *= high - low + 1
            columns[name], point[name] = (owner, low, high, True), Decimal(rng.randint(low, high))
        else:
            high = low + rng.choice([1, 10, 250.5])
            point[name] = Decimal(f"{rng.uniform(low, high):.1f}")
            if is_open:
                low, high = rng.choice([(low, high), (low, math.inf), (low, math.inf), (-math.inf, math.inf)])
            columns[name] = owner, low, high, False

    def coupling(owner, names):
        terms = {
            name: number() for name in rng.sample(names, rng.randint(min(2, len(names)), min(5, len(names))))
        }
        sense, level = rng.choice(["<=", "<=", ">=", ">=", "=="]), sum(w * point[n] for n, w in terms.items())
        room = abs(rng.choice(list(terms.values()))) * Decimal(
            rng.choice(["0", "0.3", "2", "2", "2", "2", "-3"])
        )
        rows.append((owner, terms, sense, level + {"<=": room, ">=": -room, "==": 0}[sense]))

    own = {party: [f"{party}_x{at}" for at in range(rng.randint(2, 5))] for party in parties}
    for party, names in own.items():
        for name in names:
            declare(party, name)
        for _ in range(rng.randint(1, 3)):
            coupling(party, names)
    declare(parties[0], "p0_real")
    columns["p0_real"], point["p0_real"] = (parties[0], 0, 5.5, False), Decimal(1)
    own[parties[0]].append("p0_real")
    public = [name for names in own.values() for name in (*names[:2], *names[5:])] + ["p0_real"]
    public = list(dict.fromkeys(public))
    if shape == "hub with variables":
        for name in ("hub_a", "hub_b"):
            declare("hub", name)
            public.append(name)
    for at in range(rng.randint(2, 4)):
        if shape == "chain":
            first = at % (len(parties) - 1)
            coupling(parties[first], own[parties[first]] + own[parties[first + 1]][:2])
        else:
            owners = {"peers": parties, "alone": parties, "two hubs": ["hub", "other"][at % 2 :][:1]}
            coupling(rng.choice(owners.get(shape, ["hub"])), public)
    costs = {name: number() for name in columns if rng.random() < 0.8} if seed % 11 else {}
    if is_open:  # or most would be unbounded
        costs = {name: abs(weight) if rng.random() < 0.7 else weight for name, weight in costs.items()}
    return Case(columns, rows, costs)


def _sum(terms):
    return " + ".join(f"{weight:f} * {name}" for name, weight in terms.items())
