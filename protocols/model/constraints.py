"""Variables, and the constraints on them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from agentnet.protocols.model.expression import (
    GLOBALS,
    Tree,
    Value,
    joined,
    numbered,
    pair_tests,
    value_order,
)
from agentnet.protocols.model.limits import MAX_TERMS, within
from agentnet.protocols.model.reals import Real
from agentnet.protocols.model.relations import AllDifferent, AllEqual, Formula, Relation, Table
from agentnet.protocols.model.schedules import Schedule, is_schedule, schedule_of

# Distinct values, in the order to try them. A range has step 1, and is never written out.
Domain: TypeAlias = range | tuple[Value, ...] | Real


class Variable(NamedTuple):
    """A name, the values that it may take, and the agent that chooses among them."""

    name: str
    domain: Domain
    owner: str | None = None


class Constraint(NamedTuple):
    """A relation on distinct variables. With no owner, all who own one of its variables know it."""

    scope: tuple[str, ...]
    relation: Relation
    owner: str | None = None
    label: str = ""  # a Label, where it has a name or a place

    def holds(self, assignment: Mapping[str, Value]) -> bool:
        return self.relation.holds([assignment[name] for name in self.scope])


def in_order(domain: Domain) -> Domain:
    """Integers ascending, then strings, so that a range of positions is a range of values."""
    return domain if isinstance(domain, range) else tuple(sorted(domain, key=value_order))


def formula(tree: Tree, owner: str | None = None, label: str = "") -> Constraint:
    """The constraint of a tree whose leaves are `("var", name)`."""
    scope, positional = numbered(tree)
    return Constraint(scope, Formula(positional), owner, label)


def constraints_of(tree: Tree, owner: str | None = None, label: str = "") -> Iterable[Constraint]:
    """Like `formula`, but the root may be one of GLOBALS or a schedule, over variables or expressions."""
    if is_schedule(tree):
        schedule = schedule_of(tree)
        if constraint := scheduled(schedule, owner, label):
            return [constraint]
        return (formula(test, owner, label) for test in schedule.tests())
    if not (isinstance(tree, tuple) and tree[0] in GLOBALS):
        return [formula(tree, owner, label)]
    name, *terms = tree
    scope = tuple({term[1]: None for term in terms if isinstance(term, tuple) and term[0] == "var"})
    if len(scope) == len(terms):
        return [Constraint(scope, AllDifferent() if name == "all_different" else AllEqual(), owner, label)]
    return (formula(test, owner, label) for test in pair_tests(name, terms))


def scheduled(schedule: Schedule, owner: str | None = None, label: str = "") -> Constraint | None:
    """The constraint of a schedule whose leaves are `("var", name)`, unless it has to be written out."""
    scope, positional = numbered(schedule.tree)
    return Constraint(scope, schedule_of(positional), owner, label) if scope and schedule.is_regular else None


def written_out(constraints: Iterable[Constraint]) -> Iterator[Constraint]:
    """The constraints with each schedule as its tests, for the methods that work best on small scopes."""
    for constraint in constraints:
        scope, relation, owner, label = constraint
        if not isinstance(relation, Schedule):
            yield constraint
            continue
        for positions, test in map(numbered, relation.tests()):
            # A test with no variable still needs a holder.
            yield Constraint(tuple(scope[at] for at in positions) or scope[:1], Formula(test), owner, label)


def without_global(tree: Tree) -> Tree:
    """The tree, with one of GLOBALS or a schedule at its root written out in operators."""
    if is_schedule(tree):
        schedule = schedule_of(tree)
        within(5 * len(schedule.tasks) ** 2, MAX_TERMS, "terms in an expression")
        return joined("and", list(schedule.tests()))
    if isinstance(tree, tuple) and tree[0] in GLOBALS:
        return joined("and", pair_tests(tree[0], tree[1:]))
    return tree


def tabled(names: Sequence[str], table: Table, owner: str | None = None, label: str = "") -> Constraint:
    """The constraint of a table on variables that may repeat."""
    scope = tuple(dict.fromkeys(names))
    if len(scope) == len(names):
        return Constraint(scope, table, owner, label)
    rows = []
    for row in table.rows:
        given = [(name, cell) for name, cell in zip(names, row, strict=True) if cell is not None]
        cells = dict(given)
        if all(cells[name] == cell for name, cell in given):
            rows.append(tuple(map(cells.get, scope)))
    return Constraint(scope, Table(tuple(rows), table.allowed), owner, label)
