"""Constraints on many variables at once, made of the relations and operators that files have."""

from collections.abc import Callable, Iterable, Sequence
from itertools import combinations, islice, pairwise
from typing import Any

from agentnet.formats.builder import state_machine
from agentnet.formats.checking.meaning import automaton_doubts
from agentnet.modelling.caller import warn
from agentnet.modelling.expressions import (
    DecisionVariable,
    Expression,
    Operand,
    Term,
    TreeBuilder,
    Weight,
    compose,
    condition_of,
    is_collection,
    joined,
    limits_of,
    members,
    term_of,
    terms_of,
)
from agentnet.modelling.functions import Operands
from agentnet.modelling.operators import ModellingError
from agentnet.modelling.truths import doubt_plain
from agentnet.protocols.model.constraints import Constraint, scheduled, tabled
from agentnet.protocols.model.decimals import whole
from agentnet.protocols.model.expression import Tree, Value, substitute
from agentnet.protocols.model.limits import MAX_TERMS, within
from agentnet.protocols.model.relations import AllDifferent, AllEqual, Automaton, Table
from agentnet.protocols.model.schedules import schedule_of
from agentnet.protocols.model.validate import checked_row, checked_value, shown


class GlobalConstraint(Expression):
    """A condition that is required as one relation where it has one, and otherwise as each of its tests."""

    __slots__ = ("relation", "tests", "text")

    def __init__(
        self,
        text: str,
        terms: Sequence[Term],
        tests: Callable[[], Iterable[Term]],
        relation: Constraint | None = None,
    ) -> None:
        super().__init__("global", tuple(terms), boolean=True)
        self.text, self.tests, self.relation = text, tests, relation

    def __repr__(self) -> str:
        return self.text

    @property
    def function(self) -> str:
        """Its name, such as `all_different`."""
        return self.text.partition("(")[0]

    def expanded(self) -> Expression:
        return joined("and", self.tests())


def all_different(*terms: Operands) -> Expression:
    """The condition that no two of the terms have the same value."""
    items = _compared("all_different", terms)
    return _comparing("all_different", items, AllDifferent(), lambda: _pairs(items), "ne")


def all_equal(*terms: Operands) -> Expression:
    """The condition that all of the terms have the same value."""
    items = _compared("all_equal", terms)
    return _comparing("all_equal", items, AllEqual(), lambda: pairwise(items), "eq")


def no_overlap(starts: Iterable[Any], durations: Operands, present: Operands = True) -> Expression:
    """The condition that of any two tasks, one ends by the time that the other starts.

    Give a duration for each task, or one for all. Durations may be variables. `present` gives each task a
    condition, and a task whose condition is false is left out.
    """
    origins = _subjects("no_overlap", starts)
    return _schedule("no_overlap", origins, [_for_each_task("durations", durations, origins)], present)


def cumulative(
    starts: Iterable[Any], durations: Operands, demands: Operands, capacity: Operand, present: Operands = True
) -> Expression:
    """The condition that the tasks under way at any one time together demand no more than the capacity.

    Give a duration and a demand for each task, or one for all. Any of them may be variables. `present` gives
    each task a condition, and a task whose condition is false is left out.
    """
    origins, limit = _subjects("cumulative", starts), term_of(capacity)
    lengths = _for_each_task("durations", durations, origins)
    return _schedule(
        "cumulative", origins, [lengths, _for_each_task("demands", demands, origins), limit], present
    )


def _schedule(name: str, starts: list[Term], others: Sequence[Any], present: object) -> Expression:
    arguments = [starts, *others]
    conditions = list(map(condition_of, _one_each("conditions in `present`", present, starts)))
    if isinstance(present, list) and all(flag is False for flag in present):
        doubt_plain(present)
    if any(isinstance(condition, Expression) or not condition for condition in conditions):
        arguments.append(conditions)
    terms: list[Term] = []

    def leaf(term: Term) -> Tree:
        terms.append(term)
        return ("var", len(terms) - 1) if isinstance(term, Expression) else term

    def composed(tree: Tree) -> Term:
        if not isinstance(tree, tuple):
            return tree
        return terms[tree[1]] if tree[0] == "var" else compose(tree[0], map(composed, tree[1:]))

    shape = (
        name,
        *[("list", *map(leaf, each)) if isinstance(each, list) else leaf(each) for each in arguments],
    )
    relation = None
    # An index that may point outside its array fails only the tests that use it.
    if not any(isinstance(term, Expression) and term.guard is not None for term in terms):
        relation = scheduled(schedule_of(whole(substitute(shape, lambda at: TreeBuilder().tree(terms[at])))))
    text = f"{name}({', '.join(map(repr, arguments))})"
    return GlobalConstraint(text, terms, lambda: map(composed, schedule_of(shape).tests()), relation)


def table(
    terms: Iterable[Any], allowed: Iterable[Any] | None = None, *, forbidden: Iterable[Any] | None = None
) -> Expression:
    """The condition that the terms' values are one of the `allowed` rows, or none of the `forbidden` ones.

    None in a row stands for any value.
    """
    items, listed = _subjects("table", terms), forbidden if allowed is None else allowed
    if not is_collection(listed) or (allowed is not None and forbidden is not None):
        raise ModellingError("a table needs a list of rows, as either `allowed` or `forbidden`")
    relation = Table(tuple(checked_row(row, len(items)) for row in members(listed)), allowed is not None)

    def matches(row: Sequence[Value | None]) -> Expression:
        cells = zip(items, row, strict=True)
        return joined(
            "and", (compose("eq", [item, term_of(cell)]) for item, cell in cells if cell is not None)
        )

    def tests() -> Iterable[Term]:
        found = joined("or", map(matches, relation.rows))
        return [found if relation.allowed else ~found]

    names = _names(items)
    text = f"table({items}, {len(relation.rows)} {'allowed' if relation.allowed else 'forbidden'})"
    return GlobalConstraint(text, items, tests, tabled(names, relation) if names else None)


def automaton(
    variables: Iterable[Any],
    transitions: Iterable[Sequence[Value]],
    start: Value,
    final: Value | Iterable[Value],
) -> Expression:
    """The condition that the variables' values, in order, lead from the `start` state to a `final` one.

    Each transition is `(state, value, next state)`. It can be required, but is no part of an expression.
    """
    items = _subjects("automaton", variables)
    names = _names(items)
    if not names:
        raise ModellingError("an automaton reads variables: declare one for each expression, and equate them")
    moves = [tuple(map(checked_value, checked_row(move, 3))) for move in members(transitions)]
    finals = list(map(checked_value, terms_of(final)))
    states = {state for move in moves for state in move[::2]}
    for state in (start, *finals):
        if state not in states:
            raise ModellingError(f"the state {shown(state)} is in no transition (state, value, next state)")
    for doubt in islice(automaton_doubts(moves, start, finals), 1):
        warn(doubt)
    machine, places = (
        state_machine(moves, start, finals),
        {n: at for at, n in enumerate(dict.fromkeys(names))},
    )
    relation = Automaton(tuple(places[name] for name in names), machine.transitions, machine.finals)

    def tests() -> Iterable[Term]:
        raise ModellingError("an automaton cannot be part of an expression: require it by itself")

    return GlobalConstraint(f"automaton({items})", items, tests, Constraint(tuple(places), relation))


def _subjects(function: str, operands: object) -> list[Term]:
    terms = terms_of(operands)
    if terms and all(isinstance(term, str) for term in terms):
        raise ModellingError(f"{function} takes variables, not their names: write party.uses({terms[0]!r})")
    return terms


def _compared(function: str, operands: Sequence[object]) -> list[Term]:
    if len(operands) == 1 and isinstance(operands[0], Expression):
        warn(f"{function} of one term can never fail: give it all the terms in one call")
    return _subjects(function, operands)


def _names(terms: Sequence[Term]) -> list[str]:
    """The terms' names if all are variables, or else none."""
    names = [term.name for term in terms if isinstance(term, DecisionVariable)]
    return names if len(names) == len(terms) else []


def _pairs(items: Sequence[Any]) -> Iterable[tuple[Any, Any]]:
    within(len(items) * (len(items) - 1) // 2, MAX_TERMS, "pairs of terms")
    return combinations(items, 2)


def _comparing(
    function: str,
    terms: Sequence[Term],
    relation: AllDifferent | AllEqual,
    pairs: Callable[[], Iterable[tuple[Term, Term]]],
    comparison: str,
) -> Expression:
    scope = tuple(dict.fromkeys(_names(terms)))
    return GlobalConstraint(
        f"{function}({', '.join(map(repr, terms))})",
        terms,
        lambda: (compose(comparison, pair) for pair in pairs()),
        Constraint(scope, relation) if terms and len(scope) == len(terms) else None,
    )


def _one_each(what: str, given: object, starts: Sequence[Term]) -> list[Term]:
    terms = terms_of(given) if is_collection(given) else [term_of(given)] * len(starts)
    if isinstance(given, set | frozenset) and len(given) > 1:
        warn(f"a set does not keep the order of the {what}: write a list")
    if len(terms) != len(starts):
        raise ModellingError(f"there are {len(starts)} starts, but {len(terms)} {what}")
    return terms


def _for_each_task(what: str, given: object, starts: Sequence[Term]) -> list[Term]:
    terms = _one_each(what, given, starts)
    for term in terms:
        # A duration such as `end - start` has a negative bound, which other constraints rule out.
        varies = isinstance(term, Expression) and not isinstance(term, Weight)
        limits = None if what == "durations" and varies else limits_of(term)
        if limits is not None and not isinstance(limits[0], str) and limits[0] < 0:
            raise ModellingError(f"{what} cannot be negative, but {shown(term)} may be {limits[0]}")
    return terms
