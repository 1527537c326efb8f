"""A part with real variables as a mixed-integer linear model.

Linear constraints and costs become rows as they stand. All else is over integers, and is left to the solver's
own translation, whose columns are tied to the part's by equations.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from agentnet.protocols.engine.solver import Assignment
from agentnet.protocols.engine.values import Slices
from agentnet.protocols.model.bounds import bounds, span_of
from agentnet.protocols.model.constraints import Constraint, Domain, Variable, formula
from agentnet.protocols.model.costs import Cost, CostTable, cost_of
from agentnet.protocols.model.expression import Tree, Value, numbered
from agentnet.protocols.model.linearity import Linearity, Rule
from agentnet.protocols.model.pieces import named
from agentnet.protocols.model.problem import Problem
from agentnet.protocols.model.reals import Linear, LinearCost, Real
from agentnet.protocols.model.relations import Formula, mentions_strings
from agentnet.protocols.prices.linear import Feature, Indices, LinearSolver, Model, Sparse, Vector

_LARGEST = 2**53  # doubles hold every integer up to this
_LARGEST_FACTOR = 1e9  # a row of integers is exact as it stands, unless its numbers pass this
_SLICE = 1000  # constraints
_SHORT_DIGITS, _DIGITS, _NOISE = 9, 13, 1e-11


class PartModel(NamedTuple):
    """Its first columns are the part's variables, in order. Its costs are in the owner's own unit."""

    part: Problem
    model: Model
    constant: float
    sources: Indices  # for each row, the position of its constraint, or -1
    is_exact: bool  # each integer point is a solution, of the same cost
    is_linear: bool  # as it is written

    def columns(self, names: Iterable[str]) -> Indices:
        places = {name: at for at, name in enumerate(self.part.variables)}
        return np.array([places[name] for name in names], np.intp)

    def values(self, point: Vector) -> Assignment:
        numbers = point.clip(self.model.low, self.model.high).tolist()
        return {
            v.name: value_at(v.domain, x) for v, x in zip(self.part.variables.values(), numbers, strict=False)
        }


def is_coded(domain: Domain) -> bool:
    """Whether its column holds a value's position, and not the value."""
    return isinstance(domain, tuple) and str in map(type, domain)


def number_of(domain: Domain, value: Any) -> float:
    return float(domain.index(value) if is_coded(domain) else value)


def ends_of(domain: Domain) -> tuple[float, float]:
    if isinstance(domain, Real):
        ends = domain.low, domain.high
        return (float(np.ceil(ends[0])), float(np.floor(ends[1]))) if domain.whole else ends
    low, high = (0, len(domain) - 1) if is_coded(domain) else span_of(domain) or (0, 0)
    if max(-low, high) > _LARGEST:
        raise OverflowError("its values do not fit in doubles")
    return low, high


def value_at(domain: Domain, number: float) -> Value:
    """A real value loses the noise of the solver's arithmetic, so that 0.3 reads as 0.3."""
    if not isinstance(domain, Real) or domain.whole:
        return domain[round(number)] if is_coded(domain) else round(number)
    if abs(number - round(number)) <= _NOISE * max(abs(number), 1):
        return float(round(number))
    short = float(f"{number:.{_SHORT_DIGITS}g}")
    return short if abs(short - number) <= _NOISE * abs(number) else float(f"{number:.{_DIGITS}g}")


def integer_costs(costs: Sequence[Cost]) -> tuple[list[Cost], int]:
    """Costs on integers with no common factor, and that factor. A fine unit would make them too large."""
    sums = [
        Linearity((), ()).sum(cost.function.tree) if isinstance(cost.function, Formula) else None
        for cost in costs
    ]
    tables = [cost.function for cost in costs if isinstance(cost.function, CostTable)]
    factor = math.gcd(
        *(number for each in sums if each for number in (each.constant, *each.terms.values())),
        *(number for table in tables for number in (table.default, *(amount for _, amount in table.rows))),
    )
    factor, reduced = factor or 1, []
    for cost, each in zip(costs, sums, strict=True):
        function: Any = cost.function
        if each:
            terms = [("mul", weight // factor, term) for term, weight in each.terms.items()]
            function = Formula(("add", each.constant // factor, *terms))
        else:
            rows = tuple((row, amount // factor) for row, amount in function.rows)
            function = CostTable(rows, function.default // factor)
        reduced.append(cost._replace(function=function))
    return reduced, factor


def model_of(part: Problem, solver: LinearSolver) -> Slices[PartModel]:
    """Raises OverflowError if the part's integers are too large for doubles."""
    builder = _Builder(part)
    for at, constraint in enumerate(part.constraints):
        builder.add_constraint(constraint, at)
        if at % _SLICE == 0:
            yield
    for cost in part.costs:
        builder.add_cost(cost)
    return (yield from builder.finish(solver))


class _Builder:
    def __init__(self, part: Problem) -> None:
        self._part, self._unit = part, 10**part.objective.decimals
        self._variables = dict(part.variables)  # and one more for each term that is not a variable
        self._columns = {name: at for at, name in enumerate(part.variables)}
        self._ends = [ends_of(variable.domain) for variable in part.variables.values()]
        self._terms: dict[Tree, int] = {}
        self._entries: tuple[list[int], list[int], list[float]] = [], [], []
        self._rows: list[tuple[float, float, int]] = []
        self._costs: list[tuple[int, float]] = []
        self._constant = 0.0
        self._rest = Problem()  # what is not linear

    def add_constraint(self, constraint: Constraint, source: int) -> None:
        scope, relation = constraint.scope, constraint.relation
        if isinstance(relation, Linear):
            columns = list(map(self._columns.__getitem__, scope))
            self._add_row(columns, relation.coefficients, relation.low, relation.high, source)
        elif isinstance(relation, Formula) and (rules := self._rules(relation, scope)):
            for rule in rules:
                self._add_rule(rule, scope, source)
        else:
            self._rest.constraints.append(constraint)

    def add_cost(self, cost: Cost) -> None:
        scope, function = cost.scope, cost.function
        if isinstance(function, LinearCost):
            self._costs += zip(map(self._columns.__getitem__, scope), function.coefficients, strict=True)
            self._constant += function.constant
        elif isinstance(function, CostTable):
            self._rest.costs.append(cost)
        else:
            terms, constant = Linearity(scope, self._part.domains(scope)).sum(function.tree)
            self._constant += constant / self._unit
            for term, weight in terms.items():
                if _is_variable(term):
                    self._costs.append((self._column(term, scope), weight / self._unit))
                else:
                    self._rest.costs.append(cost_of(("mul", weight, named(term, scope))))

    def finish(self, solver: LinearSolver) -> Slices[PartModel]:
        rest, is_linear = self._rest, not (self._rest.constraints or self._rest.costs)
        named = {name for scope, *_ in (*rest.constraints, *rest.costs) for name in scope}
        rest.variables = {n: v for n, v in self._variables.items() if n in named or _has_holes(v.domain)}
        model, is_exact = self._model(), True
        if rest.variables or not is_linear:
            rest.costs, factor = integer_costs(rest.costs)
            relaxation = yield from solver.relaxation(rest, ())
            features, weights = self._features(rest.variables)
            inner, sums, _ = yield from relaxation.model(features)
            inner, is_exact = inner._replace(costs=inner.costs * (factor / self._unit)), relaxation.is_exact
            model = self._joined(model, inner, sums, features, weights)
        if not len(model.costs):  # a solver takes no model without columns
            model = model.with_columns(np.zeros(1), np.zeros(1), np.zeros(1), Sparse.of([], (0, 0)))
        sources = np.full(len(model.row_low), -1)
        sources[: len(self._rows)] = [source for *_, source in self._rows]
        return PartModel(self._part, model, self._constant, sources, is_exact, is_linear)

    def _rules(self, relation: Formula, scope: Sequence[str]) -> list[Rule]:
        """Nothing for a constraint that the solver's translation takes better."""
        domains = self._part.domains(scope)
        linearity = Linearity(scope, domains)
        if Real in map(type, domains):
            return linearity.rules(relation.tree)
        if mentions_strings(relation) or any(map(is_coded, domains)):
            return []
        tree: Any = relation.tree
        rules = list(
            map(linearity.comparison, tree[1:] if isinstance(tree, tuple) and tree[0] == "and" else [tree])
        )
        plain = [rule for rule in rules if rule and all(map(_is_variable, rule.terms))]
        return plain if len(plain) == len(rules) else []

    def _add_rule(self, rule: Rule, scope: Sequence[str], source: int) -> None:
        terms: dict[int, float] = {}
        for term, weight in rule.terms.items():
            # Where the rule is off, a term need not have a value.
            guarded = term if rule.when == 1 or _is_variable(term) else ("if", rule.when, term, 0)
            terms[self._column(guarded, scope)] = weight
        if rule.when == 1:
            self._add_row(list(terms), list(terms.values()), rule.low, rule.high, source)
            return
        off = self._column(("not", rule.when), scope)
        corners = [sorted(weight * end for end in self._ends[at]) for at, weight in terms.items()]
        for side, limit in enumerate((rule.low, rule.high)):
            if math.isfinite(limit):
                row = terms | {off: terms.get(off, 0) + limit - sum(each[side] for each in corners)}
                ends = (-math.inf, limit) if side else (limit, math.inf)
                self._add_row(list(row), list(row.values()), *ends, source)

    def _column(self, term: Any, scope: Sequence[str]) -> int:
        if _is_variable(term):
            return self._columns[scope[term[1]]]
        tree = named(term, scope)
        if tree not in self._terms:
            names, positional = numbered(tree)
            low, high = bounds(positional, list(map(span_of, self._part.domains(names)))) or (0, 0)
            name = f"\0{len(self._terms)}"
            self._terms[tree] = self._columns[name] = len(self._ends)
            self._variables[name] = Variable(name, range(low, high + 1))
            self._ends.append(ends_of(range(low, high + 1)))
            self._rest.constraints.append(formula(("eq", ("var", name), tree)))
        return self._terms[tree]

    def _add_row(
        self, columns: list[int], weights: Sequence[float], low: float, high: float, source: int
    ) -> None:
        if low > high:  # as two rows, prices can refute it
            self._add_row(columns, weights, low, math.inf, source)
            low = -math.inf
        self._entries[0].extend([len(self._rows)] * len(columns))
        self._entries[1].extend(columns)
        self._entries[2].extend(weights)
        self._rows.append((low, high, source))

    def _model(self) -> Model:
        low, high = np.array(self._ends, np.float64).reshape(-1, 2).T.copy()
        row_low, row_high, _ = np.array(self._rows, np.float64).reshape(-1, 3).T
        integer = np.array([getattr(v.domain, "whole", True) for v in self._variables.values()], np.bool_)
        costs = np.zeros(len(low))
        for column, weight in self._costs:
            costs[column] += weight
        values = np.array(self._entries[2], np.float64)
        rows, columns = (np.array(each, np.intp)[values != 0] for each in self._entries[:2])
        values = values[values != 0]
        # A solver's tolerances are absolute, and a rule with decimals has been multiplied out.
        least, most = np.full(len(row_low), np.inf), np.zeros(len(row_low))
        np.minimum.at(least, rows, abs(values))
        np.maximum.at(most, rows, abs(values))
        is_scaled = (np.bincount(rows, ~integer[columns], len(row_low)) > 0) | (most > _LARGEST_FACTOR)
        scales = np.ones(len(row_low))
        scales[is_scaled] = 2.0 ** -np.rint(np.log2(least[is_scaled] * most[is_scaled]) / 2)
        matrix = Sparse(rows, columns, values * scales[rows], (len(row_low), len(low)))
        return Model(costs, low, high, integer, matrix, row_low * scales, row_high * scales)

    @staticmethod
    def _features(variables: Mapping[str, Variable]) -> tuple[list[Feature], Vector]:
        """Those that add up to each variable's column, and their weights."""
        features: list[Feature] = []
        weights: list[float] = []
        for name, domain, _ in variables.values():
            features += [(name, value) for value in domain] if is_coded(domain) else [(name, None)]
            weights += range(len(domain)) if is_coded(domain) else [1]
        return features, np.array(weights, np.float64)

    def _joined(
        self, outer: Model, inner: Model, sums: Sparse, features: list[Feature], weights: Vector
    ) -> Model:
        names = {name: at for at, name in enumerate(dict.fromkeys(name for name, _ in features))}
        first, zeros = len(outer.costs), np.zeros(len(names))
        couplings: dict[tuple[int, int], float] = {
            (at, self._columns[name]): -1.0 for name, at in names.items()
        }
        for at, column, value in zip(*(field.tolist() for field in sums[:3]), strict=True):
            key = names[features[at][0]], first + column
            couplings[key] = couplings.get(key, 0.0) + weights[at] * value
        model = outer.with_columns(inner.costs, inner.low, inner.high, Sparse.of([], (0, 0)))
        model.integer[first:] = inner.integer
        model = model.with_rows(
            inner.row_low, inner.row_high, inner.matrix._replace(columns=inner.matrix.columns + first)
        )
        return model.with_rows(
            zeros, zeros, Sparse.of([(*key, v) for key, v in couplings.items() if v], (0, 0))
        )


def _is_variable(term: Tree) -> bool:
    return isinstance(term, tuple) and term[0] == "var"


def _has_holes(domain: Domain) -> bool:
    if not isinstance(domain, tuple) or is_coded(domain):
        return False
    low, high = ends_of(domain)
    return high - low >= len(domain)
