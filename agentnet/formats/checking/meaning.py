"""Constraints that read well but are unlikely to say what was meant."""

import re
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from itertools import islice

from agentnet.formats.checking.form import settled
from agentnet.formats.checking.grouping import cost_doubt, misplaced_bracket, settled_part
from agentnet.formats.checking.truths import listed_domain
from agentnet.formats.infix import infix
from agentnet.protocols.errors import InputError
from agentnet.protocols.model.bounds import bounds, span_of
from agentnet.protocols.model.expression import GLOBALS, Tree, Value, is_test, numbered
from agentnet.protocols.model.problem import Domain, Problem
from agentnet.protocols.model.relations import Row
from agentnet.protocols.model.schedules import is_schedule, schedule_of
from agentnet.protocols.model.validate import nearest, shown

_WIDEST_SET = 200
_LOGIC = ("and", "or", "not", "xor")


class Meaning:
    """Finds warnings for the entries of one file. `strings` has the strings of all its domains."""

    def __init__(self, problem: Problem, strings: Container[str], partial: bool) -> None:
        self._variables, self._strings, self._partial = problem.variables, strings, partial
        self._sets: dict[int, Container[Value]] = {}
        self.consulted = False  # whether a domain has been looked at

    def domain(self, name: str) -> Domain:
        """See `listed_domain`."""
        self.consulted = True
        return listed_domain(self._variables, name)

    def expression(self, tree: Tree, text: str, test: bool) -> str | None:
        """The first warning for a well-typed constraint or preference (a test), or for another cost."""
        if is_schedule(tree):
            tasks = schedule_of(tree).tasks
            tests = (task.present for task in tasks if task.present not in (0, 1))
            return next((doubt for test in tests for doubt in self._doubts(test, text, True)), None)
        if doubt := next(self._doubts(tree, text, test, root=True), None):
            return doubt
        if not test:
            return cost_doubt(tree, text)
        if (outcome := settled(tree)) is None:
            return None
        fix = "" if numbered(tree)[0] else "it names no variable; "
        fix = fix or (
            "check its operators, and `and` against `or`; " if is_test(tree) else "check its list; "
        )
        return f"{shown(text)} can never {'fail' if outcome else 'hold'}: {fix}correct it or remove it"

    def table(self, rows: Sequence[Row], scopes: Sequence[Sequence[str]]) -> Iterator[tuple[int, str]]:
        """For each column, the first row with a value that no variable there has, and a warning."""
        for column, names in zip(zip(*rows, strict=True), zip(*scopes, strict=True), strict=False):
            own = self._set(self.domain(names[0]))
            for cell in dict.fromkeys(column):
                if cell is not None and cell not in own and (doubt := self.foreign(cell, names)):
                    yield column.index(cell), doubt
                    break

    def foreign(self, value: Value, names: Sequence[str]) -> str | None:
        """A warning if none of these variables has the value."""
        if any(not self.domain(name) or value in self._set(self.domain(name)) for name in names):
            return None
        name, domain = names[0], self.domain(names[0])
        if isinstance(value, str) and value in self._variables and value not in self._strings:
            return f"{shown(value)} in quotes is a string, which {name} never equals; remove the quotes"
        for other in islice(domain, 1000):
            if str(other) == str(value):
                return f"{name} has the value {shown(other)}, not {shown(value)}; add or remove quotes"
        ending = _its_values(domain)
        if isinstance(value, str):
            near = nearest(value, [each for each in domain[:100] if isinstance(each, str)])
            if near and value not in self._strings and not self._partial:
                return f"no variable has the value {shown(value)}{near}"
            ending = near or ending
        return f"{name} never has the value {shown(value)}{ending}"

    def _set(self, domain: Domain) -> Container[Value]:
        if id(domain) not in self._sets:
            wide = isinstance(domain, range) and len(domain) > _WIDEST_SET
            self._sets[id(domain)] = _Numbers(domain) if wide else frozenset(domain)
        return self._sets[id(domain)]

    def _doubts(self, tree: Tree, text: str, as_test: bool, root: bool = False) -> Iterator[str]:
        name, *operands = tree if isinstance(tree, tuple) else ("constant",)
        if doubt := (as_test and misplaced_bracket(tree)) or (not (root and as_test) and settled_part(tree)):
            yield doubt
        if as_test and name not in ("if", *GLOBALS) and not is_test(tree):
            yield from self._not_a_test(tree, text, root)
        if name in ("eq", "ne", "in", *GLOBALS):
            yield from self._compared(name, operands)
        match tree:
            case ("and", ("le", low, item), ("le", same, high)) if item == same:
                yield from self._outside(item, low, high)
        for position, operand in enumerate(operands if name != "var" else ()):
            if name == "if" and position and operand in (0, 1):
                continue
            needed = name in _LOGIC or (name == "if" and (as_test or not position))
            if needed or (isinstance(operand, tuple) and operand[0] != "var"):
                yield from self._doubts(operand, text, needed)

    def _outside(self, item: Tree, low: Tree, high: Tree) -> Iterator[str]:
        """A warning for a range, as in `a in 7..9`, that holds none of the item's values."""
        scope, positional = numbered(item)
        if not scope or numbered(("add", low, high))[0] or not all(domains := list(map(self.domain, scope))):
            return
        first, last = (bounds(end, []) or (0, 0) for end in (low, high))
        test, boxes = ("and", ("le", low, positional), ("le", positional, high)), [[*map(span_of, domains)]]
        if (is_variable := positional == ("var", 0)) and isinstance(domains[0], tuple):
            boxes = [[(value, value)] for value in domains[0]]
        if all(bounds(test, box) == (0, 0) for box in boxes):
            ending = _its_values(domains[0]) if is_variable else ""
            yield f"{infix(positional, scope)[:60]} is never in {first[0]}..{last[1]}{ending}"

    def _not_a_test(self, tree: Tree, text: str, root: bool) -> Iterator[str]:
        scope, positional = numbered(tree)
        if scope:
            box = [span_of(self.domain(name) or (0, 1)) for name in scope]
            span = bounds(positional, box)
            if span is None or (span[0] in (0, 1) and span[1] in (0, 1)):
                return
        elif root or (tree in (0, 1) and re.search(r"(?i)true|false|\(\s*(\[\s*\])?\s*\)", text)):
            return
        fix = (
            "compare it with something, as in x != 0"
            if root
            else "write each comparison out, as in x == 4 or x == 5"
        )
        number = infix(positional, scope)[:60]
        yield f"{number} is a number where a test is needed, and all but 0 count as true; {fix}"

    def _compared(self, operator: str, operands: Sequence[Tree]) -> Iterator[str]:
        names = [each[1] for each in operands if isinstance(each, tuple) and each[0] == "var"]
        constants = [each for each in operands if not isinstance(each, tuple)]
        if operator in GLOBALS or len(constants) == len(operands):
            for quoted in constants:
                if quoted in self._variables and quoted not in self._strings:
                    yield f"{shown(quoted)} in quotes is a string, not the variable; remove the quotes"
        elif len(names) == 1 and (operator != "in" or operands[0] == ("var", names[0])):
            chosen = [value for operand in operands for value in _chosen_strings(operand)]
            yield from filter(None, (self.foreign(value, names) for value in constants + chosen))
        elif operator == "in" and constants == operands[:1] and len(names) == len(operands) - 1:
            yield from filter(None, [self.foreign(constants[0], names)])
        elif operator != "in" and len(names) == 2 and self._strings:
            first, second = map(self.domain, names)
            worded = first and second and isinstance(first[0], str) and isinstance(second[0], str)
            if worded and not any(value in self._set(second) for value in first):
                yield f"{names[0]} and {names[1]} have no value in common; spell their values alike"


def _its_values(domain: Domain) -> str:
    listed = f"{domain[0]}..{domain[-1]}" if isinstance(domain, range) else shown(list(domain[:20]))
    return f"; its values are {listed}"


def _chosen_strings(tree: Tree) -> Iterator[str]:
    """The strings that a choice, or an indexed list, may give."""
    for branch in tree[2:] if isinstance(tree, tuple) and tree[0] == "if" else ():
        yield from [branch] if isinstance(branch, str) else _chosen_strings(branch)


class _Numbers:
    """A range, which would otherwise look for a string by walking all its values."""

    def __init__(self, values: Domain) -> None:
        self._values = values

    def __contains__(self, value: object) -> bool:
        return isinstance(value, int) and value in self._values


def circuit_doubts(first: int, domains: Mapping[str, Domain]) -> Iterator[str]:
    """Warnings about values that do not fit the nodes. Another part's variable has an empty domain here."""
    nodes = range(first, first + len(domains))
    fix = f"; its nodes are {first}..{nodes[-1]}, so change `circuit_from` or the values"
    for name, domain in domains.items():
        if domain and not any(node in domain for node in nodes):
            yield f"this circuit can never hold, as no value of {name} is a node{fix}"
    for node in nodes if all(domains.values()) else ():
        if not any(node in domain for domain in domains.values()):
            yield f"this circuit can never hold, as no variable can be {node}{fix}"


def automaton_doubts(
    moves: Sequence[Sequence[Value]], start: Value, finals: Iterable[Value]
) -> Iterator[str]:
    """Warnings about states that lead nowhere. Raises InputError for one that is surely misspelt."""
    sources, targets = ({move[at]: None for move in moves} for at in (0, 2))
    states, finals = sources | targets, list(finals)
    for role, state in [("start", start), *(("final", each) for each in finals)]:
        if state not in states:
            cause = f"no transition names the {role} state {shown(state)}"
            if alike := [each for each in states if str(each).casefold() == str(state).casefold()]:
                raise InputError(f"{cause}; did you mean {shown(alike[0])}?")
            yield cause + (nearest(str(state), map(str, states)) or f"; the states are {shown(list(states))}")
    if not finals:
        yield "with no `final` state, this constraint can never hold; list one"
    for state in sources:
        if state != start and state not in targets:
            yield f"no transition leads to the state {shown(state)}; check its spelling, and `start`"
    spelt = {str(state).casefold() for state in (*sources, *finals)}
    for state in targets:
        if state not in sources and state not in finals and str(state).casefold() in spelt:
            yield f"no transition leaves the state {shown(state)}; check its spelling"
