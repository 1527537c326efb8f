"""Seeded mixed-integer models of several shapes, and their central solver.

It gives HiGHS a model's own numbers, so it shares neither the parser nor the translation with the agents.
"""

import itertools
import math
from collections.abc import Collection, Iterator, Mapping
from decimal import Decimal
from random import Random
from typing import Any, NamedTuple, Self

from agentnet.protocols.model.problem import Problem
from agentnet.protocols.model.reals import Real

SHAPES = ("hub", "hub with variables", "chain", "peers", "two hubs", "alone")
TOLERANCE = 1e-6  # relative


class Column(NamedTuple):
    owner: str
    low: float
    high: float
    is_integer: bool

    @property
    def domain(self) -> range | Real:
        return range(int(self.low), int(self.high) + 1) if self.is_integer else Real(self.low, self.high)


class Row(NamedTuple):
    owner: str
    terms: dict[str, Decimal]
    sense: str
    limit: Decimal


class LinearModel(NamedTuple):
    """The owner of a variable bears its cost."""

    columns: dict[str, Column]
    rows: list[Row]
    costs: dict[str, Decimal]

    def problem(self) -> Problem:
        problem = Problem()
        for name, column in self.columns.items():
            problem.add_variable(name, column.domain, column.owner)
        for at, (owner, terms, sense, limit) in enumerate(self.rows):
            problem.add_constraint(f"{_sum(terms)} {sense} {limit:f}", owner, name=f"row{at}")
        for name, weight in self.costs.items():
            problem.add_cost(_sum({name: weight}), self.columns[name].owner)
        return problem

    def cost(self, values: Mapping[str, Any]) -> float | None:
        """None unless the values keep every limit, to the tolerance."""
        for name, (_, low, high, is_integer) in self.columns.items():
            slack = TOLERANCE * max(1, abs(values[name]))
            if not low - slack <= values[name] <= high + slack or (is_integer and values[name] % 1):
                return None
        for _, terms, sense, limit in self.rows:
            products = [float(weight) * values[name] for name, weight in terms.items()]
            excess, slack = math.fsum(products) - float(limit), TOLERANCE * max(1, *map(abs, products))
            if (sense != ">=" and excess > slack) or (sense != "<=" and excess < -slack):
                return None
        return math.fsum(float(weight) * values[name] for name, weight in self.costs.items())

    def cost_of(self, party: str, values: Mapping[str, Any]) -> float:
        return math.fsum(float(weight) * values[name] for name, weight in self._costs_of(party).items())

    def best(self) -> float | None:
        """The least cost, None if there is no plan, or minus infinity."""
        return min((cost for cost, _ in self.plans()), default=None)

    def plans(self) -> Iterator[tuple[float, dict[str, Any]]]:
        """For each choice of the integers that has a plan, the cheapest one, after its cost."""
        import highspy  # not every platform has it

        highs, names, statuses = self._program(highspy.Highs), list(self.columns), highspy.HighsModelStatus
        whole = {name: column.domain for name, column in self.columns.items() if column.is_integer}
        for point in itertools.product(*whole.values()):
            highs.changeColsBounds(len(whole), list(map(names.index, whole)), point, point)
            for tolerance in (1e-9, 1e-7):  # the first is too strict for large numbers
                highs.setOptionValue("primal_feasibility_tolerance", tolerance)
                highs.clearSolver()
                highs.run()
                if highs.getModelStatus() == statuses.kOptimal:
                    break
            plan = dict(zip(names, highs.getSolution().col_value, strict=True))
            plan |= zip(whole, point, strict=True)
            if highs.getModelStatus() == statuses.kUnbounded:
                yield -math.inf, plan
            elif highs.getModelStatus() == statuses.kOptimal and (cost := self.cost(plan)) is not None:
                yield cost, plan

    def only(self, names: Collection[str]) -> Self:
        return self._replace(rows=[row for at, row in enumerate(self.rows) if f"row{at}" in names], costs={})

    def fixed(self, values: Mapping[str, Any]) -> Self:
        points = {name: self.columns[name]._replace(low=value, high=value) for name, value in values.items()}
        return self._replace(columns=self.columns | points)

    def under(self, ceilings: Mapping[str, float]) -> Self:
        """With a limit on each of these parties' costs."""
        limits = [Row(party, self._costs_of(party), "<=", Decimal(most)) for party, most in ceilings.items()]
        return self._replace(rows=[*self.rows, *(row for row in limits if row.terms)])

    def loosened(self) -> Self:
        """With each row's limit moved out by the tolerance."""
        rows = [
            row._replace(sense=sense, limit=row.limit + sign * Decimal(TOLERANCE) * abs(row.limit).max(1))
            for row in self.rows
            for sense, sign in (("<=", 1), (">=", -1))
            if row.sense in (sense, "==")
        ]
        return self._replace(rows=rows)

    def _costs_of(self, party: str) -> dict[str, Decimal]:
        return {name: weight for name, weight in self.costs.items() if self.columns[name].owner == party}

    def _program(self, solver: Any) -> Any:
        highs, names = solver(), list(self.columns)
        highs.silent()
        highs.setOptionValue("dual_feasibility_tolerance", 1e-9)
        highs.setOptionValue("presolve", "off")
        for name, (_, low, high, _) in self.columns.items():
            highs.addCol(float(self.costs.get(name, 0)), low, high, 0, [], [])
        for _, terms, sense, limit in self.rows:
            limits = -math.inf if sense == "<=" else float(limit), math.inf if sense == ">=" else float(limit)
            highs.addRow(*limits, len(terms), list(map(names.index, terms)), list(map(float, terms.values())))
        return highs


def random_model(seed: int, is_wide: bool = False, is_open: bool = False) -> LinearModel:
    """`is_wide` spreads coefficients from 0.001 to 1,000,000. `is_open` leaves some variables no limit."""
    rng, shape = Random(seed), SHAPES[seed % len(SHAPES)]
    parties = [f"p{at}" for at in range(1 if shape == "alone" else rng.randint(2, 4))]
    draft = _Draft(rng, is_wide, is_open)
    own = {party: [f"{party}_x{at}" for at in range(rng.randint(2, 5))] for party in parties}
    for party, names in own.items():
        for name in names:
            draft.declare(party, name)
        for _ in range(rng.randint(1, 3)):
            draft.couple(party, names)
    draft.declare("p0", "p0_real")
    draft.columns["p0_real"], draft.point["p0_real"] = Column("p0", 0, 5.5, False), Decimal(1)
    own["p0"].append("p0_real")
    public = [name for names in own.values() for name in (*names[:2], *names[5:])]
    public = list(dict.fromkeys([*public, "p0_real"]))
    if shape == "hub with variables":
        for name in ("hub_a", "hub_b"):
            draft.declare("hub", name)
            public.append(name)
    for at in range(rng.randint(2, 4)):
        if shape == "chain":
            first = at % (len(parties) - 1)
            draft.couple(parties[first], own[parties[first]] + own[parties[first + 1]][:2])
        else:
            owners = {"peers": parties, "alone": parties, "two hubs": ["other" if at % 2 else "hub"]}
            draft.couple(rng.choice(owners.get(shape, ["hub"])), public)
    costs = {name: draft.number() for name in draft.columns if rng.random() < 0.8} if seed % 11 else {}
    if is_open:  # or most would be unbounded
        costs = {name: abs(weight) if rng.random() < 0.7 else weight for name, weight in costs.items()}
    return LinearModel(draft.columns, draft.rows, costs)


class _Draft:
    """Most rows are made to hold at one `point`, so that most models have a plan."""

    def __init__(self, rng: Random, is_wide: bool, is_open: bool) -> None:
        self._rng, self._is_wide, self._is_open = rng, is_wide, is_open
        self._choices = 1  # of the integers
        self.columns: dict[str, Column] = {}
        self.point: dict[str, Decimal] = {}
        self.rows: list[Row] = []

    def number(self) -> Decimal:
        rng, least = self._rng, Decimal("0.001")
        size = 10 ** rng.uniform(-3, 6) if self._is_wide else rng.uniform(0.1, 9)
        return rng.choice([-1, 1]) * max(Decimal(f"{size:.3g}").quantize(least), least)

    def declare(self, owner: str, name: str) -> None:
        rng = self._rng
        low = rng.choice([0, 0, 0, -3])
        if rng.random() < 0.45 and self._choices <= 100:
            width = rng.choice([1, 1, 3])
            self._choices *= width + 1
            self.columns[name] = Column(owner, low, low + width, True)
            self.point[name] = Decimal(rng.randint(low, low + width))
            return
        limits: tuple[float, float] = low, low + rng.choice([1, 10, 250.5])
        self.point[name] = Decimal(f"{rng.uniform(*limits):.1f}")
        if self._is_open:
            limits = rng.choice([limits, (low, math.inf), (low, math.inf), (-math.inf, math.inf)])
        self.columns[name] = Column(owner, *limits, False)

    def couple(self, owner: str, names: list[str]) -> None:
        rng = self._rng
        named = rng.sample(names, rng.randint(min(2, len(names)), min(5, len(names))))
        terms = {name: self.number() for name in named}
        sense = rng.choice(["<=", "<=", ">=", ">=", "=="])
        level = sum((weight * self.point[name] for name, weight in terms.items()), Decimal())
        size = abs(rng.choice(list(terms.values())))
        room = size * Decimal(rng.choice(["0", "0.3", "2", "2", "2", "2", "-3"]))
        self.rows.append(Row(owner, terms, sense, level + {"<=": room, ">=": -room, "==": Decimal()}[sense]))


def _sum(terms: Mapping[str, Decimal]) -> str:
    return " + ".join(f"{weight:f} * {name}" for name, weight in terms.items())
