"""A problem as the filters see it: unary constraints and constrained pairs, and the memory that they take."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence

from agentnet.protocols.errors import InputError
from agentnet.protocols.model.constraints import written_out
from agentnet.protocols.model.problem import Constraint, Domain, Problem
from agentnet.protocols.model.relations import AllDifferent, AllEqual, Relation
from agentnet.protocols.model.schedules import NoOverlap, Schedule

MEMORY_LIMIT = 4 << 30
_PAIR_BYTES = 300  # its arcs, and the Python objects that list it while tables are built


def in_pairs(constraints: Iterable[Constraint]) -> Iterator[Constraint]:
    """The constraints, with the schedules written out whose tests may be on two variables."""
    for constraint in constraints:
        scope, relation, _, _ = constraint
        if isinstance(relation, Schedule) and (len(scope) <= 2 or isinstance(relation, NoOverlap)):
            yield from written_out([constraint])
        else:
            yield constraint


def is_filtered(constraint: Constraint) -> bool:
    return len(constraint.scope) <= 2 or isinstance(constraint.relation, AllDifferent | AllEqual)


def unary_relations(problem: Problem) -> dict[str, list[Relation]]:
    found: dict[str, list[Relation]] = defaultdict(list)
    for scope, relation, _, _ in problem.constraints:
        if len(scope) == 1 and not isinstance(relation, AllDifferent | AllEqual):
            found[scope[0]].append(relation)
    return dict(found)


def degrees(problem: Problem) -> Counter[str]:
    """How many binary constraints each variable is in."""
    found = Counter(name for c in problem.constraints if len(c.scope) == 2 for name in c.scope)
    for constraint in problem.constraints:
        if len(constraint.scope) > 2:
            found.update(dict.fromkeys(constraint.scope, len(constraint.scope) - 1))
    return found


def check_memory(problem: Problem, state_bytes: int) -> None:
    """Refuse a problem whose tables, with this much besides, would pass the limit. No table is built."""
    joining = [constraint for constraint in problem.constraints if len(constraint.scope) > 1]
    pairs = sum(len(c.scope) * (len(c.scope) - 1) // 2 for c in joining)
    sizes = {name: len(variable.domain) for name, variable in problem.variables.items()}
    needed, largest = state_bytes + pairs * _PAIR_BYTES, max(sizes.values(), default=0)
    if needed + pairs * _table_bytes(largest, largest) <= MEMORY_LIMIT:
        return
    # By numbers first, since a relation or a listed domain is slow to hash.
    distinct: dict[Domain, int] = {}
    kinds = {name: distinct.setdefault(v.domain, len(distinct)) for name, v in problem.variables.items()}
    alike = {(id(c.relation), *map(kinds.__getitem__, c.scope)): c for c in joining}
    tables = {
        (relation, *pair)
        for scope, relation, _, _ in alike.values()
        for pair in itertools.combinations(_at_most_twice(problem.domains(scope)), 2)
    }
    needed += sum(_table_bytes(len(rows), len(columns)) for _, rows, columns in tables)
    if needed > MEMORY_LIMIT:
        widest = (sorted(c.scope, key=lambda name: -sizes[name])[:2] for c in joining)
        x, y = max(widest, key=lambda pair: sizes[pair[0]] * sizes[pair[1]])
        raise InputError(
            f"filtering would need {needed / 2**30:,.1f} GiB, and the limit is {MEMORY_LIMIT >> 30} GiB. "
            f"Constrained pairs: {pairs:,}; the largest is {x!r} and {y!r}, with {sizes[x]:,} by "
            f"{sizes[y]:,} values. Narrow the domains, or search without a filter"
        )


def _at_most_twice(domains: Sequence[Domain]) -> list[Domain]:
    """Enough of the domains to form each distinct pair."""
    return [domain for domain, count in Counter(domains).items() for _ in range(min(count, 2))]


def _table_bytes(rows: int, columns: int) -> int:
    return rows * (columns // 8 + 12) + columns * (rows // 8 + 12)
