"""What a constraint says of a whole box: every tuple holds (True), none does (False), or it cannot tell."""

import itertools
import math
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from agentnet.protocols.aas.boxes import Range, whole
from agentnet.protocols.engine.tables import to_mask
from agentnet.protocols.model.bounds import Span, bounds, may_be_undefined, truth
from agentnet.protocols.model.constraints import written_out
from agentnet.protocols.model.expression import Value, value_order
from agentnet.protocols.model.problem import Constraint, Domain
from agentnet.protocols.model.relations import (
    AllDifferent,
    AllEqual,
    Automaton,
    Circuit,
    Formula,
    Relation,
    Table,
)

Ranges: TypeAlias = tuple[Range, ...]
# Never None for a single tuple.
Judge: TypeAlias = Callable[[Ranges], bool | None]

_REMEMBERED = 1 << 14
_ANY, _ABSENT = -1, -2


class BoxConstraint(NamedTuple):
    scope: tuple[str, ...]
    judge: Judge


class Checker:
    """Finds how far a verdict reaches. It counts the boxes it tests, and remembers its latest findings."""

    def __init__(self) -> None:
        self.checks = 0
        self.stretch = lru_cache(_REMEMBERED)(self._stretch)
        self.dead_ends = lru_cache(_REMEMBERED)(self._dead_ends)

    def _test(self, judge: Judge, ranges: Ranges, at: int, span: Range) -> bool | None:
        self.checks += 1
        return judge((*ranges[:at], span, *ranges[at + 1 :]))

    def _stretch(self, judge: Judge, ranges: Ranges, at: int, limit: Range, verdict: bool) -> Range:
        """Widen one range of a box that has this verdict, towards `limit`, for as long as it keeps it."""
        first, last = ranges[at]
        if (first, last) == limit or self._test(judge, ranges, at, limit) is verdict:
            return limit
        first = _farthest(first, limit[0], lambda to: self._test(judge, ranges, at, (to, last)) is verdict)
        last = _farthest(last, limit[1], lambda to: self._test(judge, ranges, at, (first, to)) is verdict)
        return first, last

    def _dead_ends(self, judge: Judge, ranges: Ranges, at: int) -> tuple[Range, ...]:
        """The stretches at either end of one range that no tuple of the box supports."""
        span = ranges[at]
        verdict = self._test(judge, ranges, at, span)
        if verdict is not None or span[0] == span[1]:
            return (span,) if verdict is False else ()
        return tuple(
            self._stretch(judge, (*ranges[:at], (end, end), *ranges[at + 1 :]), at, span, False)
            for end in span
            if self._test(judge, ranges, at, (end, end)) is False
        )


def _farthest(good: int, limit: int, holds: Callable[[int], bool]) -> int:
    if good == limit or holds(limit):
        return limit
    while abs(limit - good) > 1:
        middle = (good + limit) // 2
        good, limit = (middle, limit) if holds(middle) else (good, middle)
    return good


def box_constraints(constraints: Sequence[Constraint], domains: dict[str, Domain]) -> list[BoxConstraint]:
    """The constraints over sorted domains. Those with one relation and equal domains share a judge."""
    judge = lru_cache(None)(_judge)
    return [
        BoxConstraint(scope, judge(constraint.relation, tuple(domains[name] for name in scope)))
        for constraint in written_out(constraints)
        for scope in _scopes(constraint)
    ]


def _scopes(constraint: Constraint) -> Iterator[tuple[str, ...]]:
    if isinstance(constraint.relation, AllDifferent):
        return itertools.combinations(constraint.scope, 2)
    if isinstance(constraint.relation, AllEqual):
        return itertools.pairwise(constraint.scope)
    return iter([constraint.scope])


def _judge(relation: Relation, domains: tuple[Domain, ...]) -> Judge:
    if isinstance(relation, AllDifferent | AllEqual):
        equal = isinstance(relation, AllEqual)
        listed = next((domain for domain in domains if not isinstance(domain, range)), None)
        if listed is None:
            return _FormulaJudge(Formula(("eq" if equal else "ne", ("var", 0), ("var", 1))), domains)
        return _TableJudge(Table(tuple((value, value) for value in listed), equal), domains)
    if isinstance(relation, Formula):
        return _FormulaJudge(relation, domains)
    if isinstance(relation, Table):
        return _TableJudge(relation, domains)
    if isinstance(relation, Circuit):
        return partial(_circuit_verdict, relation, domains)
    assert isinstance(relation, Automaton)
    return _AutomatonJudge(relation, domains)


def _circuit_verdict(circuit: Circuit, domains: tuple[Domain, ...], ranges: Ranges) -> bool | None:
    first, last = value_order(circuit.first), value_order(circuit.first + len(domains) - 1)
    for domain, (a, b) in zip(domains, ranges, strict=True):
        if value_order(domain[b]) < first or value_order(domain[a]) > last:
            return False
    known = [domain[a] if a == b else None for domain, (a, b) in zip(domains, ranges, strict=True)]
    return circuit.holds(known) and (None if None in known else True)


def _position(domain: Domain, value: Value) -> int:
    if isinstance(domain, range):
        return value - domain.start if isinstance(value, int) and value in domain else _ABSENT
    at = bisect_left(domain, value_order(value), key=value_order)
    return at if domain[at : at + 1] == (value,) else _ABSENT


class _FormulaJudge:
    """Interval arithmetic."""

    def __init__(self, formula: Formula, domains: tuple[Domain, ...]) -> None:
        self.formula, self.domains = formula, domains
        self.partial = may_be_undefined(formula.tree, self._spans(tuple(map(whole, domains))))

    def _spans(self, ranges: Ranges) -> list[Span]:
        return [
            None if first < last and isinstance(domain[last], str) else (domain[first], domain[last])
            for domain, (first, last) in zip(self.domains, ranges, strict=True)
        ]

    def __call__(self, ranges: Ranges) -> bool | None:
        spans: list[Any] = self._spans(ranges)
        if all(first == last for first, last in ranges):
            return self.formula.holds([span[0] for span in spans])
        always, ever = truth(bounds(self.formula.tree, spans))
        if not ever:
            return False
        return True if always and not (self.partial and may_be_undefined(self.formula.tree, spans)) else None


class _TableJudge:
    """Counts the rows inside the box, with one bit for each row."""

    def __init__(self, table: Table, domains: tuple[Domain, ...]) -> None:
        self.allowed = table.allowed
        rows = list(dict.fromkeys(table.rows))
        self.columns = []
        for at, domain in enumerate(domains):
            cells = [row[at] for row in rows]
            places = {
                cell: _ANY if cell is None else _position(domain, cell) for cell in dict.fromkeys(cells)
            }
            self.columns.append(np.array([places[cell] for cell in cells]))
        self.exact = to_mask(np.array([None not in row for row in rows], np.bool_))
        self.matching = lru_cache(1024)(self._matching)

    def _matching(self, at: int, span: Range) -> tuple[int, int]:
        """The rows that match some of the range, and those that match all of it."""
        column = self.columns[at]
        stars = to_mask(column == _ANY)
        some = stars | to_mask((column >= span[0]) & (column <= span[1]))
        return some, some if span[0] == span[1] else stars

    def __call__(self, ranges: Ranges) -> bool | None:
        meeting = covering = -1
        for at, span in enumerate(ranges):
            some, every = self.matching(at, span)
            meeting &= some
            covering &= every
        if not meeting:
            return not self.allowed
        volume = math.prod(last - first + 1 for first, last in ranges)
        return self.allowed if covering or (meeting & self.exact).bit_count() == volume else None


class _AutomatonJudge:
    """Follows the states that some word of the box reaches, and those from which every word is accepted."""

    def __init__(self, automaton: Automaton, domains: tuple[Domain, ...]) -> None:
        self.word, self.finals = automaton.word, set(automaton.finals)
        moves = {
            domain: [(state, _position(domain, value), to) for state, value, to in automaton.transitions]
            for domain in dict.fromkeys(domains)
        }
        self.moves = [moves[domain] for domain in domains]

    def __call__(self, ranges: Ranges) -> bool | None:
        possible = certain = self.finals
        for at in reversed(self.word):
            first, last = ranges[at]
            moves = [move for move in self.moves[at] if first <= move[1] <= last]
            possible = {state for state, _, to in moves if to in possible}
            safe: dict[int, set[int]] = {}
            for state, position, to in moves:
                if to in certain:
                    safe.setdefault(state, set()).add(position)
            certain = {state for state, positions in safe.items() if len(positions) == last - first + 1}
        return True if 0 in certain else None if 0 in possible else False
