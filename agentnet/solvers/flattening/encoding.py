"""A problem's variables in a CP-SAT model.

A variable gets a literal for each value that is asked about, and an integer only if it is computed with.
Sets of values are sums of these literals, which keeps the linear relaxation tight. The constraints that
tie the literals to each other and to the integer are written last, when all of them are known.
"""

import itertools
from collections.abc import Collection, Generator, Mapping, Sequence
from typing import Any

from agentnet.protocols.model.bounds import span_of
from agentnet.protocols.model.expression import Value
from agentnet.protocols.model.problem import Domain
from agentnet.solvers.flattening.model import (
    EXACT,
    FALSE,
    REACH,
    TRUE,
    Linear,
    Model,
    as_linear,
    complement,
    intervals_of,
    total,
)

FEW_VALUES = 64


def is_plain(value: Value) -> bool:
    """Whether a value stands for itself. Strings and huge integers get codes beyond REACH."""
    return isinstance(value, int) and -REACH < value < REACH


class Encoding(Model):
    """A model with named variables. No domain is empty."""

    def __init__(self, domains: Mapping[str, Domain]) -> None:
        super().__init__()
        self.domains = dict(domains)
        self._literals: dict[str, dict[Value, int]] = {}  # the inner ones are shared with forks until touched
        self._integers: dict[str, int] = {}
        self._sets: dict[str, frozenset[Value]] = {}  # of the long domains that are not ranges
        self._links: dict[str, str] = {}
        self._touched: dict[str, None] = {}
        self._codes: dict[Value, int] = {}
        self._coded: list[Value] = []

    def code(self, value: Value) -> int:
        if is_plain(value):
            return int(value)
        if value not in self._codes:
            self._codes[value] = REACH + len(self._coded)
            self._coded.append(value)
        return self._codes[value]

    def is_numeric(self, name: str) -> bool:
        domain = self.domains[name]
        return all(map(is_plain, (domain[0], domain[-1]) if isinstance(domain, range) else domain))

    def box(self, scope: Sequence[str]) -> list[Any]:
        """The spans of these variables."""
        return [span_of(self.domains[name]) for name in scope]

    def narrow(self, name: str, allowed: Domain) -> None:
        """Keep only some of a variable's values."""
        domain = self.domains[name]
        if not (kept := common(domain, allowed)):
            self.add_clause([])
        elif len(kept) < len(domain):
            self.domains[name] = kept
            self._sets.pop(name, None)
            self._touch(name)

    def equals(self, name: str, value: Value) -> int:
        """The literal for a variable having a value."""
        known = self._literals.get(name, {})
        if value in known:
            return known[value]
        domain = self.domains[name]
        if not self._has(name, value):
            return FALSE
        if len(domain) == 1:
            return TRUE
        known = self._touch(name)
        other = known.get(domain[domain[0] == value]) if len(domain) == 2 else None
        known[value] = self.new_literal() if other is None else ~other
        return known[value]

    def among(self, name: str, values: Collection[Value]) -> int:
        """The literal for a variable having one of some distinct values."""
        if len(values) == 1:
            return self.equals(name, *values)
        listed, inside = self._shorter(name, values)
        if len(listed) > FEW_VALUES:
            return self.within(self.integer(name), intervals_of(map(self.code, values)), EXACT)
        literal = self.one_of([self.equals(name, value) for value in listed])
        return literal if inside else ~literal

    def count_among(self, name: str, values: Collection[Value]) -> Linear:
        """As `among`, but as a sum, which needs no further variable."""
        listed, inside = self._shorter(name, values)
        if len(listed) > FEW_VALUES:
            return as_linear(self.among(name, values))
        found = total((1, as_linear(self.equals(name, value))) for value in listed)
        return found if inside else total([(1, {TRUE: 1}), (-1, found)])

    def integer(self, name: str) -> Linear:
        """A variable's value, or its code."""
        if name not in self._integers:
            domain = self.domains[name]
            if len(domain) <= 2:
                low, high = sorted((domain[0], domain[-1]), key=self.code)
                step = self.code(high) - self.code(low)
                return total([(self.code(low), {TRUE: 1}), (step, as_linear(self.equals(name, high)))])
            intervals = self._intervals(name)
            self._integers[name] = self.new_integer(intervals[0][0], intervals[-1][1])
            self._touch(name)
        return {self._integers[name]: 1}

    def link(self) -> Generator[None, None, None]:
        """Bring the ties up to date, in small steps. It comes before `fork` and `lines`."""
        for name in list(self._touched):
            others, self.constraints = self.constraints, []
            self._link(name)
            self._links[name], self.constraints = "".join(self.constraints), others
            del self._touched[name]
            yield from itertools.repeat(None, 1 + len(self._literals[name]) // 4)

    def lines(self) -> list[str]:
        # The ties come last, as `no_overlap` names constraints by their positions.
        return [*self.variables, *self.constraints, *self._links.values()]

    def hinted(self, name: str, value: Value) -> dict[int, int]:
        """The values of the model's variables that say that a variable has a value."""
        if not self._has(name, value):
            return {}
        literals = self._literals.get(name, {}).items()
        hints = {max(b, ~b): int((option == value) == (b >= 0)) for option, b in literals}
        if name in self._integers:
            hints[self._integers[name]] = self.code(value)
        return hints

    def decoded(self, name: str, solution: Sequence[int], preferred: Value | None) -> Value:
        """A variable's value in a solution. Where several would do, it is the preferred one, or the first."""
        if name in self._integers:
            code = solution[self._integers[name]]
            return code if code < REACH else self._coded[code - REACH]
        literals, domain = self._literals.get(name, {}), self.domains[name]
        for value, literal in literals.items():
            if solution[literal] if literal >= 0 else not solution[~literal]:
                return value
        if preferred is not None and preferred not in literals and self._has(name, preferred):
            return preferred
        return next(value for value in domain if value not in literals)

    def _has(self, name: str, value: Value) -> bool:
        domain = self.domains[name]
        if isinstance(domain, range) or len(domain) <= FEW_VALUES:
            return _holds(domain, value)
        if name not in self._sets:
            self._sets[name] = frozenset(domain)
        return value in self._sets[name]

    def _touch(self, name: str) -> dict[Value, int]:
        if name not in self._touched:
            self._touched[name] = None
            self._literals[name] = dict(self._literals.get(name, {}))
        return self._literals[name]

    def _shorter(self, name: str, values: Collection[Value]) -> tuple[list[Value], bool]:
        """The values of the domain that are inside the set (True), or those outside if they are fewer."""
        domain = self.domains[name]
        inside = [value for value in values if self._has(name, value)]
        if 2 * len(inside) <= len(domain):
            return inside, True
        members = set(inside)
        return [value for value in domain if value not in members], False

    def _intervals(self, name: str) -> list[tuple[int, int]]:
        domain = self.domains[name]
        if isinstance(domain, range) and self.is_numeric(name):
            return intervals_of(domain)
        return intervals_of(map(self.code, domain))

    def _link(self, name: str) -> None:
        domain, literals = self.domains[name], self._literals[name]
        live = {value: literal for value, literal in literals.items() if self._has(name, value)}
        if len(live) < len(literals):
            self.add_all([~literal for value, literal in literals.items() if value not in live])
        if len(live) > 1 or len(live) == len(domain):
            self.add_one_of(list(live.values()), exactly=len(live) == len(domain))
        if (x := self._integers.get(name)) is not None:
            ends = [end for interval in self._intervals(name) for end in interval]
            self.variables[x] = f"variables{{domain:{ends}}}"
            for value, literal in live.items():
                point = [(self.code(value), self.code(value))]
                self.add_within({x: 1}, point, literal)
                self.add_within({x: 1}, complement(point), ~literal)


def common(domain: Domain, allowed: Domain) -> Domain:
    """The values of a domain that are allowed, in its order."""
    if isinstance(domain, range):
        if isinstance(allowed, range):
            return range(max(domain.start, allowed.start), min(domain.stop, allowed.stop))
        return tuple(sorted(value for value in allowed if _holds(domain, value)))
    members = allowed if isinstance(allowed, range) else set(allowed)
    return tuple(value for value in domain if _holds(members, value))


def _holds(values: Collection[Value], value: Value) -> bool:
    # A range would compare a string with each of its numbers.
    return not (isinstance(value, str) and isinstance(values, range)) and value in values
