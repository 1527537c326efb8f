"""Checks on what users write: names, values, and constraints that must mean something on their domains."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import islice, product
from math import isfinite, prod
from numbers import Integral
from typing import TypeAlias

from agentnet.protocols.errors import InputError, suggest
from agentnet.protocols.model.bounds import bounds, may_be_undefined, span_of
from agentnet.protocols.model.constraints import Constraint, Domain, Variable
from agentnet.protocols.model.costs import Cost, CostTable
from agentnet.protocols.model.expression import Tree, Value, subtrees, value_order
from agentnet.protocols.model.limits import (
    MAX_DIGITS,
    MAX_DOMAIN,
    MAX_NESTING,
    MAX_TABLE_CELLS,
    MAX_TERMS,
    within,
)
from agentnet.protocols.model.linearity import Linearity
from agentnet.protocols.model.reals import Linear, LinearCost, Real
from agentnet.protocols.model.relations import Formula, Row, Table
from agentnet.protocols.model.schedules import Schedule
from agentnet.protocols.model.times import is_time, time_refusal

# Which of int and str something can be. Empty for an empty or unknown domain, which fits anywhere.
Kinds: TypeAlias = frozenset[type]
_NUMBER: Kinds = frozenset([int])
_SUGGESTION_POOL = 20_000
_MOST_TUPLES_TRIED = 100_000
_TOO_LARGE = 10**MAX_DIGITS


def shown(value: object) -> str:
    """A value as a message quotes it, cut short."""
    text = f"{value.start}..{value.stop - 1}" if isinstance(value, range) else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def unknown(what: str, name: object, known: Iterable[str]) -> InputError:
    return InputError(f"unknown {what} {shown(name)}{nearest(str(name), known)}")


def nearest(word: str, known: Iterable[str]) -> str:
    """Like `suggest`, but quick on a large problem, and a match in another case comes first."""
    word, pool = word[:100], list(islice(known, _SUGGESTION_POOL))
    recased = [other for other in pool if other.casefold() == word.casefold()]
    return f"; did you mean {recased[0]!r}?" if recased else suggest(word, pool)


def checked_name(name: object) -> str:
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"a name must be a string that is not blank, not {shown(name)}")
    return str(checked_value(name))


def checked_unit(unit: object) -> str:
    if not (isinstance(unit, str) and 0 < len(unit.strip()) <= 40 and unit.isprintable()):
        raise InputError(f"a unit is a word such as GBP or kWh, not {shown(unit)}")
    return checked_name(unit).strip()


def checked_value(value: object) -> int | str:
    """The plain int or str that a value stands for."""
    if isinstance(value, str):
        try:
            return value.encode().decode()
        except UnicodeError:
            raise InputError(f"{shown(value)} is not valid Unicode") from None
    if not isinstance(value, int) and is_time(value):
        raise time_refusal(value)
    if isinstance(value, bool) or not isinstance(value, int | Integral):
        fixes: dict[type, str] = {
            bool: "; write 1 or 0",
            float: "; declare a real variable, scale it to a whole number, or put it in quotes",
        }
        raise InputError(f"values are integers or strings, not {shown(value)}{fixes.get(type(value), '')}")
    if abs(int(value)) >= _TOO_LARGE:
        raise InputError(f"too many digits in an integer: the limit is {MAX_DIGITS}")
    return int(value)


def checked_number(value: object) -> Value:
    """Like `checked_value`, for a solution: that may also give a real variable its value."""
    if isinstance(value, float) and isfinite(value):
        return float(value)
    return checked_value(value)


def decimal(digits: str) -> int:
    within(len(digits), MAX_DIGITS, "digits in an integer")
    return int(digits)


def checked_domain(values: Iterable[object] | Real) -> Domain:
    if isinstance(values, Real):
        return values
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        raise InputError(f"a domain is a list or a range of values, not {shown(values)}")
    if isinstance(values, range) and values:
        checked_value(values[0]), checked_value(values[-1])
        within((values[-1] - values[0]) // values.step + 1, MAX_DOMAIN, "values in a domain")
        if values.step == 1:
            return values
    listed = list(map(checked_value, islice(values, MAX_DOMAIN + 1)))
    within(len(listed), MAX_DOMAIN, "values in a domain")
    if isinstance(values, set | frozenset):  # their order differs from one process to the next
        listed.sort(key=value_order)
    return tuple(dict.fromkeys(listed))


def checked_row(row: object, arity: int) -> Row:
    if isinstance(row, str) or not isinstance(row, Iterable):
        row = [row]
    cells = tuple([None if cell is None else checked_value(cell) for cell in row])
    if len(cells) != arity:
        raise InputError(f"the tuple {shown(list(cells))} has length {len(cells)}, but its scope has {arity}")
    return cells


def tree_size(tree: Tree) -> int:
    """The number of terms in a tree, which must be within the limits on size and nesting."""
    level, size = [tree], 1
    for _ in range(MAX_NESTING + 1):
        branches = [node for node in level if isinstance(node, tuple) and node[0] != "var"]
        if not branches:
            return size
        size += sum(map(len, branches)) - len(branches)
        within(size, MAX_TERMS, "terms in an expression")
        level = [operand for node in branches for operand in node[1:]]
    raise too_deep()


def too_deep() -> InputError:
    return InputError(f"nested too deeply: the limit is {MAX_NESTING} levels")


def kinds_of(domain: Domain) -> Kinds:
    if isinstance(domain, Real):
        return _NUMBER
    return frozenset(map(type, domain[:1] if isinstance(domain, range) else domain))


def check_constraint(constraint: Constraint, variables: Mapping[str, Variable]) -> None:
    """Raise InputError for an unknown variable, a string used as a number, or a limit passed."""
    scope, relation = constraint.scope, constraint.relation
    domains = _domains(scope, variables)
    if isinstance(relation, Formula):
        tree_size(relation.tree)
        check_number(relation.tree, scope, domains)
        if Real in map(type, domains):
            Linearity(scope, domains).rules(relation.tree)
    elif isinstance(relation, Schedule):
        _refuse_reals(scope, domains, f", and not in {relation.tree[0]}")
        tree_size(relation.tree)
        check_number(relation.tree, scope, domains)
    elif not isinstance(relation, Linear):
        _refuse_reals(scope, domains)
        if isinstance(relation, Table):
            _check_table(relation, scope, domains)


def _refuse_reals(scope: Sequence[str], domains: Sequence[Domain], ending: str = "") -> None:
    for name, domain in zip(scope, domains, strict=True):
        if isinstance(domain, Real):
            kind = "has too wide a domain" if domain.whole else "is a real variable"
            raise InputError(f"{name} {kind}, so it can stand only in linear terms{ending}")


def _narrowed(domains: Sequence[Domain]) -> list[Domain]:
    """One value stands in for each real, which is in no term that these checks are about."""
    return [range(1, 2) if isinstance(domain, Real) else domain for domain in domains]


def check_number(tree: Tree, scope: Sequence[str], domains: Sequence[Domain]) -> None:
    """Raise InputError unless the tree is a number of bounded size, whatever values its variables take."""
    _Typing(scope, domains).number(tree)
    if all(domains):
        _check_powers(tree, _narrowed(domains))


def check_cost(cost: Cost, variables: Mapping[str, Variable]) -> None:
    """Like `check_constraint`. A cost must also be a number for all values of its variables."""
    function, domains = cost.function, _domains(cost.scope, variables)
    if isinstance(function, LinearCost):
        return
    if isinstance(function, CostTable):
        check_constraint(Constraint(cost.scope, Table(tuple(row for row, _ in function.rows))), variables)
        return
    tree_size(function.tree)
    check_number(function.tree, cost.scope, domains)
    if Real in map(type, domains):
        Linearity(cost.scope, domains).sum(function.tree)
    if all(domains) and _can_be_undefined(function, _narrowed(domains)):
        raise InputError(
            "this cost could divide by zero, have a negative exponent or index past a list, and a cost needs"
            " a value everywhere; narrow the domain, or write a divisor such as max(1, y)"
        )


def check_entry(entry: Constraint | Cost, variables: Mapping[str, Variable]) -> None:
    """`check_constraint` or `check_cost`, whichever suits."""
    if isinstance(entry, Cost):
        check_cost(entry, variables)
    else:
        check_constraint(entry, variables)


def _can_be_undefined(function: Formula, domains: Sequence[Domain]) -> bool:
    if not may_be_undefined(function.tree, [span_of(domain) for domain in domains]):
        return False
    if prod(map(len, domains)) > _MOST_TUPLES_TRIED:
        return True
    try:  # bounds see neither the gaps in a domain nor a guard such as `if y != 0`
        for values in product(*domains):
            function.value(values)
    except ArithmeticError:
        return True
    return False


def _domains(scope: Sequence[str], variables: Mapping[str, Variable]) -> list[Domain]:
    for name in scope:
        if name not in variables:
            raise unknown("variable", name, variables)
    return [variables[name].domain for name in scope]


def depends_on_domains(tree: Tree) -> bool:
    """Whether `check_constraint` could refuse this tree even over integer variables."""
    return any(
        isinstance(node, str) or (isinstance(node, tuple) and node[0] == "pow") for node in subtrees(tree)
    )


def _check_powers(tree: Tree, domains: Sequence[Domain]) -> None:
    powers = [node for node in subtrees(tree) if isinstance(node, tuple) and node[0] == "pow"]
    box = [span_of(domain) for domain in domains] if powers else []
    for power in powers:
        bounds(power, box)


def _check_table(table: Table, scope: Sequence[str], domains: Sequence[Domain]) -> None:
    within(len(table.rows) * len(scope), MAX_TABLE_CELLS, "cells in a table")
    for name, domain, column in zip(scope, domains, zip(*table.rows, strict=True), strict=False):
        kinds = kinds_of(domain)
        for cell in dict.fromkeys(column):
            if cell == "*" and (isinstance(domain, range) or cell not in domain):
                raise InputError(f"'*' is not a value of {name}; for any value write null (None in Python)")
            if kinds and cell is not None and type(cell) not in kinds:
                takes = "numbers" if int in kinds else "strings"
                raise InputError(f"a tuple gives {shown(cell)} to {name}, whose values are {takes}")


class _Typing:
    """Strings may be compared for equality with strings, or chosen by `if`, and nothing else."""

    def __init__(self, scope: Sequence[str], domains: Sequence[Domain]) -> None:
        self._scope, self._domains = scope, domains
        self._kinds = [kinds_of(domain) for domain in domains]

    def number(self, tree: Tree) -> None:
        if str in self._of(tree):
            fix = (
                "for a variable, remove the quotes"
                if isinstance(tree, str)
                else "strings allow only ==, != and in"
            )
            if isinstance(tree, tuple) and tree[0] == "var":
                example = next(value for value in self._domains[tree[1]] if isinstance(value, str))
                fix = f"it has the value {shown(example)}, and {fix}"
            raise InputError(f"{self._named(tree)} is a string, used here as a number; {fix}")

    def _of(self, tree: Tree) -> Kinds:
        if not isinstance(tree, tuple):
            return frozenset([type(tree)])
        name, *operands = tree
        if name == "var":
            return self._kinds[int(operands[0])]
        if name == "if":
            self.number(operands[0])
            return self._of(operands[1]) | self._of(operands[2])
        if name in ("eq", "ne", "in"):
            self._compare(operands[0], operands[1:])
        else:
            for operand in operands:
                if name in ("and", "or") and isinstance(operand, str):
                    raise InputError(
                        f"{shown(operand)} is a string, not a test; write a comparison, or x in ['a', 'b']"
                    )
                self.number(operand)
        return _NUMBER

    def _compare(self, left: Tree, others: Sequence[Tree]) -> None:
        kinds = self._of(left)
        for right in others:
            other = self._of(right)
            if kinds and other and kinds.isdisjoint(other):
                text, number = map(self._named, (left, right) if str in kinds else (right, left))
                raise InputError(
                    f"a string ({text}) is compared with a number ({number}); add or remove quotes"
                )

    def _named(self, tree: Tree) -> str:
        if not isinstance(tree, tuple):
            return shown(tree)
        return self._scope[tree[1]] if tree[0] == "var" else "an expression"
