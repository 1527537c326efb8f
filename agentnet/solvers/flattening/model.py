"""A CP-SAT model as lines of text, which are quick to write and to copy, and need no OR-Tools.

A variable is its index, and a literal is a Boolean variable `b` or its negation `~b`. Variable 0 is the
constant 1, so it is the literal TRUE, and its coefficient is a sum's constant.

A literal or a sum that stands for an expression is built for a *side*: it need only be at most the
expression's value (UNDER), or at least that (OVER), where the model gains nothing from an error on that
side. The exact value always satisfies what is posted, so one literal serves every use of an expression.
"""

import copy
import math
from collections.abc import Generator, Hashable, Iterable, Sequence
from typing import Self, TypeAlias, TypeVar

Linear: TypeAlias = dict[int, int]  # variable -> coefficient
Intervals: TypeAlias = Sequence[tuple[float, float]]  # ascending and apart; integers, or infinite at the ends

TRUE, FALSE = 0, ~0
UNDER, EXACT, OVER = 1, 0, -1
REACH = 2**40  # no number in a variable is larger
MAX_SUM = 2**50  # CP-SAT's doubles are exact below it
# With numbers of 10**9, CP-SAT 9.15 can lose solutions or abort: in a cumulative, and with no presolve.
MODEST = 2**24
# From about 3 * 10**9, whose square passes 64 bits, CP-SAT 9.15 calls solvable models infeasible.
TRUSTED = 2**30  # for an integer's width, a constraint's coefficient, and all in a product or a quotient
_MAX_TRUSTED_SIZE = 2**62 // TRUSTED  # of an integer, so that any coefficient times it fits
_WIDE = 2**20  # CP-SAT may step through an integer's span without a pause, at 50 bytes a value
_STEPS_PER_SLICE = 200

_T = TypeVar("_T")


class UntranslatableError(Exception):
    """An expression that CP-SAT's 64-bit operators cannot follow."""


def total(terms: Iterable[tuple[int, Linear]]) -> Linear:
    """The sum of multiples of sums."""
    result: Linear = {}
    for factor, linear in terms:
        for variable, coefficient in linear.items():
            result[variable] = result.get(variable, 0) + factor * coefficient
    return {variable: coefficient for variable, coefficient in result.items() if coefficient}


def largest_coefficient(linear: Linear) -> int:
    return max((abs(factor) for variable, factor in linear.items() if variable != TRUE), default=0)


def as_linear(literal: int) -> Linear:
    """The sum that is 1 where a literal is true, and else 0."""
    return {literal: 1} if literal >= 0 else {} if literal == FALSE else {TRUE: 1, ~literal: -1}


def intervals_of(numbers: Iterable[int]) -> list[tuple[int, int]]:
    """The runs of consecutive numbers."""
    if isinstance(numbers, range):
        return [(numbers.start, numbers.stop - 1)] if numbers else []
    runs: list[tuple[int, int]] = []
    for number in sorted(numbers):
        if runs and runs[-1][1] >= number - 1:
            runs[-1] = runs[-1][0], number
        else:
            runs.append((number, number))
    return runs


def complement(intervals: Intervals) -> Intervals:
    """The integers outside the intervals."""
    starts = [-math.inf, *(high + 1 for _, high in intervals)]
    ends = [*(low - 1 for low, _ in intervals), math.inf]
    return [(a, b) for a, b in zip(starts, ends, strict=True) if a != math.inf and b != -math.inf]


def terms_text(linear: Linear) -> str:
    """The fields of a sum, without its constant."""
    variables = [variable for variable in linear if variable]
    return f"vars:{variables} coeffs:{[linear[variable] for variable in variables]}"


class Model:
    """Variables and constraints, with a memory of the literals that it has defined."""

    is_linear = False  # then what counts is a tight relaxation

    def __init__(self) -> None:
        self.spans: list[tuple[int, int]] = [(1, 1)]
        self.variables = ["variables{domain:[1,1]}"]
        self.constraints: list[str] = []
        self._defined: dict[Hashable, int] = {}
        self._implications: set[int] = set()  # the defined literals that imply their meaning
        self.is_modest = True  # whether all its integers and sums stay within MODEST
        self.is_wide = False  # whether the ends of some integer are more than _WIDE apart

    def fork(self) -> Self:
        """A copy that can be added to."""
        twin = copy.copy(self)
        vars(twin).update({name: copy.copy(held) for name, held in vars(self).items()})
        return twin

    def new_literal(self) -> int:
        self.spans.append((0, 1))
        self.variables.append("variables{domain:[0,1]}")
        return len(self.spans) - 1

    def new_integer(self, low: int, high: int) -> int:
        # Codes, which start at REACH, are only ever compared.
        is_trusted = high - low <= TRUSTED and (max(-low, high) <= _MAX_TRUSTED_SIZE or low >= REACH)
        if max(-low, high) > 2 * REACH or not (is_trusted or self.is_linear):
            raise UntranslatableError
        self.is_modest &= max(-low, high) <= MODEST
        self.is_wide |= high - low > _WIDE
        self.spans.append((low, high))
        self.variables.append(f"variables{{domain:[{low},{high}]}}")
        return len(self.spans) - 1

    def span(self, linear: Linear) -> tuple[int, int]:
        low = high = 0
        for variable, coefficient in linear.items():
            span = self.spans[variable]
            low += coefficient * span[coefficient < 0]
            high += coefficient * span[coefficient > 0]
        return low, high

    def magnitude(self, linear: Linear) -> int:
        """A limit on every partial sum."""
        spans = self.spans
        return sum(abs(factor) * max(1, -spans[x][0], spans[x][1]) for x, factor in linear.items())

    def expression(self, linear: Linear) -> str:
        """A sum as an argument of a constraint."""
        self._admit(linear)
        return f"{{{terms_text(linear)} offset:{linear.get(TRUE, 0)}}}"

    def add(self, constraint: str, when: int = TRUE) -> None:
        if when == TRUE:
            self.constraints.append(f"constraints{{{constraint}}}")
        elif when != FALSE:
            self.constraints.append(f"constraints{{enforcement_literal:{when} {constraint}}}")

    def add_clause(self, literals: Sequence[int]) -> None:
        if TRUE not in literals:
            self.add(f"bool_or{{literals:{[literal for literal in literals if literal != FALSE]}}}")

    def add_all(self, literals: Sequence[int], when: int = TRUE) -> None:
        self.add(f"bool_and{{literals:{list(literals)}}}", when)

    def add_none_of(self, literals: Sequence[int], when: int) -> None:
        """For literals that exclude each other."""
        self.add_all([~literal for literal in literals], when)

    def add_one_of(self, literals: Sequence[int], exactly: bool = True) -> None:
        self.add(f"{'exactly_one' if exactly else 'at_most_one'}{{literals:{list(literals)}}}")

    def add_within(self, linear: Linear, intervals: Intervals, when: int = TRUE) -> None:
        """Require a sum to lie in one of the intervals."""
        shift, span = linear.get(TRUE, 0), self.span(linear)
        kept = clipped(intervals, *span)
        if not kept:
            self.add_clause([~when])
        elif kept != (span,):
            self._admit(linear)
            ends = [end - shift for interval in kept for end in interval]
            self.add(f"linear{{{terms_text(linear)} domain:{ends}}}", when)

    def within(self, linear: Linear, intervals: Intervals, side: int) -> int:
        """The literal for a sum lying in one of the intervals."""
        span = self.span(linear)
        kept = clipped(intervals, *span)
        if kept in ((), (span,)):
            return TRUE if kept else FALSE
        self._admit(linear)
        variables = [variable for variable in linear if variable]
        if len(variables) == 1:
            side = EXACT  # it costs CP-SAT nothing
            if self.spans[x := variables[0]] == (0, 1):
                at_zero, at_one = (bool(clipped(kept, end, end)) for end in span[:: _sign(linear[x])])
                return (TRUE if at_one else FALSE) if at_zero == at_one else x if at_one else ~x
        literal = self._literal((frozenset(linear.items()), kept))
        if side != OVER and self._is_new(literal):
            self.add_within(linear, kept, literal)
        if side != UNDER and self._is_new(~literal):
            self.add_within(linear, complement(kept), ~literal)
        return literal

    def any_of(self, literals: Iterable[int], side: int) -> int:
        """The literal for a disjunction."""
        options = [literal for literal in dict.fromkeys(literals) if literal != FALSE]
        if TRUE in options or len(options) < 2:
            return TRUE if TRUE in options else options[0] if options else FALSE
        literal = self._literal(frozenset(options))
        if side != OVER and self._is_new(literal):
            self.add_clause([~literal, *options])
        if side != UNDER and self._is_new(~literal):
            self.add_all([~option for option in options], ~literal)
        return literal

    def all_of(self, literals: Iterable[int], side: int) -> int:
        """The literal for a conjunction."""
        return ~self.any_of((~literal for literal in literals), -side)

    def one_of(self, literals: Sequence[int]) -> int:
        """The literal for a disjunction of literals that exclude each other: their sum."""
        if len(literals) < 2:
            return literals[0] if literals else FALSE
        literal = self._literal(("one", frozenset(literals)))
        if self._is_new(literal):
            self.add_one_of([~literal, *literals])
        return literal

    def function(
        self, kind: str, operands: Sequence[Linear], low: int, high: int, side: int = EXACT
    ) -> Linear:
        """The result of `lin_max`, `int_prod` or `int_div`, which is known to lie between two limits."""
        if kind != "lin_max" and max(-low, high, *map(self.magnitude, operands)) > TRUSTED:
            raise UntranslatableError
        text = f"{kind}{{" + "".join(f"exprs{self.expression(operand)}" for operand in operands)
        if (key := (text, low, high)) not in self._defined:
            self._defined[key] = result = self.new_integer(low, high)
            self.add(f"{text} target{{vars:{result} coeffs:1}}}}")
        return {self._defined[key]: 1}

    def _admit(self, linear: Linear) -> None:
        if (magnitude := self.magnitude(linear)) > MAX_SUM:
            raise UntranslatableError
        if magnitude > TRUSTED and not self.is_linear and largest_coefficient(linear) > TRUSTED:
            raise UntranslatableError
        self.is_modest &= magnitude <= MODEST

    def _literal(self, meaning: Hashable) -> int:
        if meaning not in self._defined:
            self._defined[meaning] = self.new_literal()
        return self._defined[meaning]

    def _is_new(self, literal: int) -> bool:
        new = literal not in self._implications
        self._implications.add(literal)
        return new


def _sign(number: int) -> int:
    return 1 if number > 0 else -1


def clipped(intervals: Intervals, low: int, high: int) -> tuple[tuple[int, int], ...]:
    return tuple((int(max(a, low)), int(min(b, high))) for a, b in intervals if a <= high and b >= low)


def sliced(steps: Generator[None, None, _T]) -> Generator[None, None, _T]:
    """Take the steps, and yield after each slice of them."""
    try:
        while True:
            for _ in range(_STEPS_PER_SLICE):
                next(steps)
            yield
    except StopIteration as end:
        result: _T = end.value
        return result
