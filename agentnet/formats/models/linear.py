"""A linear model, and the problem that it becomes: in exact integers where it can be, and else in reals."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

from agentnet.formats.models.draft import Draft, Terms, row_text
from agentnet.protocols.errors import InputError
from agentnet.protocols.model.limits import MAX_DOMAIN
from agentnet.protocols.model.problem import Problem
from agentnet.protocols.model.reals import Real

_MOST_DECIMALS = 6
_SLACK = 1e-6  # by which a solver lets an integer pass its bound


class Column(NamedTuple):
    name: str
    low: float
    high: float
    whole: bool = False
    or_zero: bool = False  # semi-continuous


class Row(NamedTuple):
    name: str
    terms: Terms  # by the columns' names
    low: float
    high: float
    line: int = 0


@dataclass
class LinearModel:
    columns: list[Column]
    rows: list[Row]
    costs: Terms
    constant: float
    maximise: bool


def as_problem(model: LinearModel, party: str, file: str) -> Problem:
    draft, rows = Draft(party, file, (column.name for column in model.columns)), list(model.rows)
    for column in model.columns:
        draft.variable(column.name, _domain(column, draft, rows))
    numbers = chain.from_iterable((row.low, row.high, *row.terms.values()) for row in rows)
    exact = all(isinstance(v.domain, range) for v in draft.problem.variables.values()) and all(
        _decimals(number) <= _MOST_DECIMALS for number in {model.constant, *model.costs.values(), *numbers}
    )
    for name, terms, low, high, line in rows:
        draft.entry(row_text(terms, low, high), name, line)
        if not terms:
            draft.require(int(low <= 0 <= high))
        elif exact:
            (low, high, *scaled), _ = _whole_numbers([low, high, *terms.values()])
            draft.exact_row(dict(zip(terms, scaled, strict=True)), low, high)
        elif (low, high) != (-math.inf, math.inf):
            draft.real_row(terms, low, high)
    if exact:
        (constant, *scaled), decimals = _whole_numbers([model.constant, *model.costs.values()])
        draft.exact_cost(dict(zip(model.costs, scaled, strict=True)), constant, model.maximise, decimals)
    else:
        draft.real_cost(model.costs, model.constant, model.maximise)
    return draft.problem


def _domain(column: Column, draft: Draft, rows: list[Row]) -> range | Real:
    """What a domain cannot say is added to the rows, where a conflict can name it."""
    name, low, high, whole, or_zero = column
    if or_zero and low > high:
        low = high = 0
    if or_zero and not low <= 0 <= high:
        if math.isinf(high - low):
            raise InputError(f"the semi-continuous variable {name} needs finite bounds; give it them")
        switch, title = draft.helper(f"{name}_is_on", range(2)), f"bounds of {name}"
        rows += [Row(title, {name: 1, switch: -low}, 0, math.inf)]
        rows += [Row(title, {name: 1, switch: -high}, -math.inf, 0)]
        low, high = min(low, 0), max(high, 0)
    if whole:
        low = low if math.isinf(low) else math.ceil(low - _SLACK)
        high = high if math.isinf(high) else math.floor(high + _SLACK)
    if low > high:
        rows.append(Row(f"bounds of {name}", {name: 1}, column.low, column.high))
        high = low
    if high - low < MAX_DOMAIN and (whole or low == high == int(low)):
        return range(int(low), int(high) + 1)
    return Real(float(low), float(high), whole)


@lru_cache(maxsize=4096)
def _decimals(number: float) -> int:
    """The fewest decimals that write a number, but for the noise that a sum leaves in its last bit."""
    fits = (n for n in range(_MOST_DECIMALS + 1) if math.isclose(round(number, n), number, rel_tol=4e-16))
    return next(fits, _MOST_DECIMALS + 1)


def _whole_numbers(numbers: Sequence[float]) -> tuple[list[float], int]:
    """The numbers times the least power of ten that makes them integers, and its exponent."""
    decimals = max(map(_decimals, numbers))
    return [n if math.isinf(n) else int(f"{n:.{decimals}f}".replace(".", "")) for n in numbers], decimals
