"""A part as linear rows. The flattened constraints are written as inequalities.

What has no linear form is left out, so the rows always hold for every solution of the part.
"""

import math
from collections.abc import Collection, Sequence

import numpy as np

from agentnet.protocols.engine.solver import Assignment
from agentnet.protocols.engine.values import Slices
from agentnet.protocols.model.bounds import bounds, span_of
from agentnet.protocols.model.expression import Value
from agentnet.protocols.model.problem import Problem
from agentnet.protocols.model.relations import Formula
from agentnet.protocols.prices.linear import Feature, FeatureModel, Model, Relaxation, Sparse, Vector
from agentnet.solvers.flattening.model import (
    EXACT,
    FALSE,
    MAX_SUM,
    OVER,
    TRUE,
    UNDER,
    Intervals,
    Linear,
    as_linear,
    clipped,
    complement,
    intervals_of,
    sliced,
    total,
)
from agentnet.solvers.flattening.translation import Translation

# Beyond this, a solver's tolerances are as large as the step from one integer to the next.
_LARGEST = 2**30
_MAX_TESTED_VALUES = 128  # of a variable that has a feature for each value
_MAX_CODED_VALUES = 10_000  # strings and huge numbers are numbered one by one
_ONE: Linear = {TRUE: 1}


class _Rows(Translation):
    """Its variables are the columns."""

    is_linear = True

    def __init__(self, part: Problem) -> None:
        super().__init__({name: variable.domain for name, variable in part.variables.items()})
        self.rows: list[tuple[Linear, float, float]] = []
        self.implied: set[int] = set()  # columns that need not be declared integers
        self.has_all_rules = True
        for name, domain in self.domains.items():
            if len(domain) == 2:
                self.equals(name, domain[1])  # so that its feature is a column, and not one's negation

    def add(self, constraint: str, when: int = TRUE) -> None:
        self.has_all_rules = False

    def add_clause(self, literals: Sequence[int]) -> None:
        if TRUE not in literals:
            self._add_row(_count(literals), 1, math.inf)

    def add_all(self, literals: Sequence[int], when: int = TRUE) -> None:
        for literal in literals:
            self.add_clause([~when, literal])

    def add_none_of(self, literals: Sequence[int], when: int) -> None:
        self.add_one_of([when, *literals], exactly=False)

    def add_one_of(self, literals: Sequence[int], exactly: bool = True) -> None:
        self._add_row(_count(literals), 1 if exactly else -math.inf, 1)

    def add_within(self, linear: Linear, intervals: Intervals, when: int = TRUE) -> None:
        options = clipped(intervals, *self.span(linear))
        if when == FALSE or options == (self.span(linear),):
            return
        if len(options) == 1:
            self._add_choice(linear, [(when, *options[0])], ~when)
        else:
            chosen = [self.new_literal() for _ in options]
            self.add_one_of([~when, *chosen])
            self._add_choice(linear, [(b, *ends) for b, ends in zip(chosen, options, strict=True)], ~when)

    def function(
        self, kind: str, operands: Sequence[Linear], low: int, high: int, side: int = EXACT
    ) -> Linear:
        if len(operands) == 1:
            return operands[0]
        key = kind, side, *(frozenset(operand.items()) for operand in operands)
        if key not in self._defined:
            self._defined[key] = x = self.new_integer(low, high)
            self.implied.add(x)
            if kind == "lin_max":
                self._define_maximum({x: 1}, operands, side)
            elif kind == "int_prod":
                self._define_product({x: 1}, *sorted(operands, key=self._width))
            else:
                self._define_quotient(x, *operands)
        return {self._defined[key]: 1}

    def integer(self, name: str) -> Linear:
        if len(self.domains[name]) > _MAX_CODED_VALUES and not self.is_numeric(name):
            raise OverflowError("its values do not fit in doubles")
        return super().integer(name)

    def tested(self, name: str) -> list[Value]:
        return list(self._literals.get(name, ()))

    def is_sized(self, name: str) -> bool:
        return name in self._integers

    def coupling(self) -> Slices[None]:
        """Give each variable one value, on which its literals and its integer agree."""
        for name, domain in self.domains.items():
            literals = self._literals.get(name, {})
            live = {value: literal for value, literal in literals.items() if self._has(name, value)}
            self.add_all([~literal for value, literal in literals.items() if value not in live])
            if name not in self._integers:
                self.add_one_of(list(live.values()), exactly=len(live) == len(domain))
                continue
            x, options = self._integers[name], [(b, self.code(v), self.code(v)) for v, b in live.items()]
            untested = complement(intervals_of(map(self.code, live)))
            runs = [run for ends in self._intervals(name) for run in clipped(untested, *ends)]
            options += [(self.new_literal() if live or runs[1:] else TRUE, *run) for run in runs]
            self.add_one_of([literal for literal, _, _ in options])
            self._add_choice({x: 1}, options, FALSE)
            yield

    def _width(self, linear: Linear) -> int:
        low, high = self.span(linear)
        return high - low

    def _define_maximum(self, result: Linear, operands: Sequence[Linear], side: int) -> None:
        excesses = [total([(1, result), (-1, operand)]) for operand in operands]
        for excess in excesses if side != UNDER else ():
            self.add_within(excess, [(0, math.inf)])
        if side != OVER:
            chosen = [self.new_literal() for _ in excesses]
            self.add_one_of(chosen)
            for literal, excess in zip(chosen, excesses, strict=True):
                self.add_within(excess, [(-math.inf, 0)], literal)

    def _define_product(self, result: Linear, narrow: Linear, wide: Linear) -> None:
        """McCormick's envelope, which is exact if one factor has two values."""
        for a_sign, a in zip((1, -1), self.span(narrow), strict=True):
            for b_sign, b in zip((1, -1), self.span(wide), strict=True):
                product = total([(1, result), (-a, wide), (-b, narrow), (a * b, _ONE)])
                self._add_row(total([(a_sign * b_sign, product)]), 0, math.inf)
        columns = [x for x in narrow if x != TRUE]
        self.has_all_rules &= self._width(narrow) <= 1 or [self.spans[x] for x in columns] == [(0, 1)]

    def _define_quotient(self, x: int, dividend: Linear, divisor: Linear) -> None:
        low, high = self.span(divisor)
        if low == high > 0 and self.span(dividend)[0] >= 0:
            self.implied.remove(x)
            self._add_row(total([(1, dividend), (-low, {x: 1})]), 0, low - 1)
        else:
            self.has_all_rules = False

    def _add_choice(self, linear: Linear, options: Sequence[tuple[int, int, int]], otherwise: int) -> None:
        """The sum lies in the interval of the option that holds, and anywhere if `otherwise` does."""
        options = [*options, (otherwise, *self.span(linear))]
        above, below = (
            total([(1, linear), *((-option[end], as_linear(option[0])) for option in options)])
            for end in (1, 2)
        )
        if above.keys() - {TRUE} == below.keys() - {TRUE} and total([(1, above), (-1, below)]).keys() <= {0}:
            self._add_row(above, 0, above.get(TRUE, 0) - below.get(TRUE, 0))
        else:
            self._add_row(above, 0, math.inf)
            self._add_row(below, -math.inf, 0)

    def _add_row(self, linear: Linear, low: float, high: float) -> None:
        least, most = self.span(linear)
        if low <= least and most <= high:
            return
        if self.magnitude(linear) > _LARGEST:
            self.has_all_rules = False
            return
        shift = linear.get(TRUE, 0)
        terms = {x: factor for x, factor in linear.items() if x != TRUE}
        low, high = low if low > least else -math.inf, high if high < most else math.inf
        self.rows.append((terms, low - shift, high - shift))


class PartRelaxation(Relaxation):
    def __init__(self, part: Problem, tied: Collection[str]) -> None:
        self._part, self._rows = part, _Rows(part)
        self._rows.tied = frozenset(tied)
        self._costs: Linear = {}
        self._ruled: dict[str, int] = {}  # how many of its values the rules test

    def translate(self) -> Slices[None]:
        rows = self._rows
        yield from rows.add_constraints(self._part.constraints)
        self._ruled = {name: len(rows.tested(name)) for name in rows.domains}
        self._costs = yield from rows.cost(self._part.costs)
        largest = rows.magnitude(self._costs)
        for scope, function, *_ in self._part.costs if rows.has_cost_left_out else ():
            if isinstance(function, Formula):
                largest += max(map(abs, bounds(function.tree, rows.box(scope)) or [0]))
        if largest > MAX_SUM:
            raise OverflowError("its costs do not fit in doubles")

    def features(self, name: str) -> tuple[Value | None, ...]:
        rows, domain = self._rows, self._part.variables[name].domain
        tested, is_sized = rows.tested(name), rows.is_sized(name)
        may_size = all(isinstance(end, int) and abs(end) <= _LARGEST for end in span_of(domain) or [None])
        # Features that followed a cost function, or a rule on this variable alone, would give it away.
        is_telling = len(tested) > self._ruled[name] or len(rows.domains[name]) < len(domain)
        if len(domain) <= 2:
            return tuple(domain[1:])
        if is_sized and may_size and not tested:
            return (None,)
        if len(domain) <= _MAX_TESTED_VALUES and (is_telling or not self.is_whole or is_sized):
            return tuple(domain)
        if may_size and (is_telling or not self.is_whole or len(tested) > _MAX_TESTED_VALUES):
            return (None,)
        return (*tested, *[None] * (is_sized and may_size))

    @property
    def is_whole(self) -> bool:
        return self._rows.has_all_rules and not (self._rows.left_out or self._rows.has_cost_left_out)

    def model(self, features: Sequence[Feature]) -> Slices[FeatureModel]:
        rows = self._rows
        sums = [
            rows.integer(x) if value is None else as_linear(rows.equals(x, value)) for x, value in features
        ]
        rules = len(rows.rows)
        yield from sliced(rows.coupling())
        self.is_exact, count = self.is_whole, len(rows.spans)
        low, high = np.array(rows.spans, np.float64).T.copy()
        costs, integer = np.zeros(count), np.ones(count, np.bool_)
        costs[list(self._costs)] = list(self._costs.values())
        integer[list(rows.implied)] = False
        row_low, row_high = np.array([row[1:] for row in rows.rows], np.float64).reshape(-1, 2).T.copy()
        matrix = _matrix([terms for terms, _, _ in rows.rows], count)
        model = Model(costs, low, high, integer, matrix, row_low, row_high)
        return FeatureModel(model, _matrix(sums, count), np.arange(len(row_low)) >= rules)

    def encoded(self, values: Assignment) -> dict[int, int]:
        hints = (self._rows.hinted(name, value) for name, value in values.items())
        return {column: number for hint in hints for column, number in hint.items()}

    def decoded(self, point: Vector) -> Assignment:
        numbers = np.rint(point).astype(np.int64).tolist()
        return {name: self._rows.decoded(name, numbers, None) for name in self._rows.domains}


def relaxation_of(part: Problem, tied: Collection[str]) -> Slices[Relaxation]:
    relaxation = PartRelaxation(part, tied)
    yield from sliced(relaxation.translate())
    return relaxation


def _count(literals: Sequence[int]) -> Linear:
    return total((1, as_linear(literal)) for literal in literals)


def _matrix(sums: Sequence[Linear], columns: int) -> Sparse:
    entries = [(at, x, factor) for at, linear in enumerate(sums) for x, factor in linear.items()]
    return Sparse.of(entries, (len(sums), columns))
