"""What the translation of each kind of constraint works with: the model's variables, and its enforcement."""

import math
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, TypeAlias

from agentnet.formats.models.draft import Draft, between, sum_tree
from agentnet.protocols.model.expression import Tree, joined
from agentnet.protocols.model.limits import MAX_DOMAIN, MAX_TERMS, within

Intervals: TypeAlias = list[tuple[float, float]]

_MOST_LISTED = 10_000  # values of a domain with holes; beyond that the holes become a constraint
_NO_LIMIT = 2**62  # no valid sum reaches it


class Sum(NamedTuple):
    terms: dict[str, Any]
    constant: int = 0

    @property
    def tree(self) -> Tree:
        return sum_tree(self.terms, self.constant)


def total(*parts: tuple[int, Sum]) -> Sum:
    """The sum of some sums, each with a factor."""
    terms: dict[str, int] = {}
    for factor, part in parts:
        for name, coefficient in part.terms.items():
            terms[name] = terms.get(name, 0) + factor * coefficient
    constant = sum(factor * part.constant for factor, part in parts)
    return Sum({name: coefficient for name, coefficient in terms.items() if coefficient}, constant)


def intervals_of(ends: Sequence[int], shift: int = 0) -> Intervals:
    limits = [end + shift if abs(end) <= _NO_LIMIT else math.copysign(math.inf, end) for end in ends]
    return list(zip(limits[::2], limits[1::2], strict=True))


def among(term: Tree, intervals: Intervals) -> list[Tree]:
    """The tests that keep a term in one of the intervals."""
    match intervals:
        case [(low, high)] if low < math.inf and high > -math.inf:
            return list(between(term, low, high))
        case [(low, before), (after, high)] if after - before == 2:
            return [("ne", term, int(before) + 1), *between(term, low, high)]
    return [joined("or", [joined("and", between(term, a, b)) for a, b in intervals if a < math.inf > -b])]


def negation(test: Tree) -> Tree:
    if isinstance(test, tuple):
        return test[1] if test[0] == "not" else ("not", test)
    return int(not test)


def any_of(tests: Iterable[Tree]) -> Tree:
    kept = [test for test in tests if test != 0]
    return 1 if 1 in kept else joined("or", kept)


class Context:
    def __init__(self, model: Any, party: str, file: str) -> None:
        given = [unicodedata.normalize("NFC", variable.name.strip()) for variable in model.variables]
        self.model, self.draft = model, Draft(party, file, given)
        self.enforcement: Sequence[int] = ()  # the literals under which the current constraint holds
        self.spans: dict[str, tuple[int, int]] = {}  # of each variable
        self.wide: dict[str, None] = {}  # the variables with more values than a domain may have
        self._sums: list[Sum] = []
        self._pairs = 0
        for index, (name, variable) in enumerate(zip(given, model.variables, strict=True)):
            low, high = variable.domain[0], variable.domain[-1]
            if name or low < high:
                if not name or name in self.spans:
                    name = self.draft.unused(f"{name or 'var'}_{index}")
                self._declare(name, variable.domain)
            self._sums.append(Sum({name: 1}) if low < high else Sum({}, low))

    def _declare(self, name: str, ends: Sequence[int]) -> None:
        pieces = [range(low, high + 1) for low, high in zip(ends[::2], ends[1::2], strict=True)]
        self.spans[name] = ends[0], ends[-1]
        size, is_wide = sum(piece.stop - piece.start for piece in pieces), ends[-1] - ends[0] >= MAX_DOMAIN
        if len(pieces) > 1 and size <= max(_MOST_LISTED, len(ends)):
            self.draft.variable(name, tuple(value for piece in pieces for value in piece))
            return
        self.draft.variable(name, range(ends[0], ends[-1] + 1))
        if is_wide:
            self.wide[name] = None
        if len(pieces) > 1:
            self.draft.entry("the holes in its domain", f"domain of {name}")
            self.require(*among(("var", name), intervals_of(ends)))

    def helper(self, name: str, domain: range | tuple[int, ...]) -> str:
        """A variable that the current constraint needs. The model's variables must determine its value."""
        name = self.draft.helper(f"{name}_{self.draft.label.number}", domain)
        self.spans[name] = min(domain), max(domain)
        return name

    def variable(self, reference: int) -> Sum:
        return self._sums[reference] if reference >= 0 else total((-1, self._sums[~reference]))

    def sum(self, expression: Any) -> Sum:
        """Of any message with variables and coefficients. An offset counts only if it is an integer."""
        offset = getattr(expression, "offset", 0)
        terms = zip(expression.coeffs, map(self.variable, expression.vars), strict=True)
        return total(*terms, (1, Sum({}, offset if isinstance(offset, int) else 0)))

    def sums(self, message: Any) -> list[Sum]:
        """The expressions of a message, or the variables that older versions wrote in their place."""
        return [*map(self.sum, message.exprs)] or [*map(self.variable, getattr(message, "vars", ()))]

    def literal(self, reference: int) -> Tree:
        return self._sums[reference].tree if reference >= 0 else negation(self._sums[~reference].tree)

    def plain(self, term: Sum) -> str | None:
        """The name, if the sum is just a variable whose values can be listed."""
        name = next(iter(term.terms), "")
        return name if term == ({name: 1}, 0) and name not in self.wide else None

    def excuses(self, enforcement: Iterable[int]) -> list[Tree]:
        """The tests of which one is true where these literals do not all hold."""
        return [self.literal(~reference) for reference in enforcement]

    def require(self, *tests: Tree) -> None:
        """Require the tests where the current constraint is enforced."""
        excuses = self.excuses(self.enforcement)
        for test in tests:
            self.draft.require(any_of([*excuses, test]))

    def otherwise(self, test: Tree) -> None:
        """Require a test where the current constraint is not enforced."""
        for reference in self.enforcement:
            self.draft.require(any_of([self.literal(reference), test]))

    def require_within(self, term: Sum, ends: Sequence[int]) -> None:
        self.require(*among(sum_tree(term.terms), intervals_of(ends, -term.constant)))

    def afford_pairs(self, count: int) -> None:
        """Count a constraint that is written out for each two of so many things."""
        self._pairs += count * (count - 1) // 2
        within(self._pairs, MAX_TERMS, "pairs of tasks or terms, once constraints are written out")
