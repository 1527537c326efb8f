"""`no_overlap` and `cumulative`, found again where a file has them written out as expressions.

A solver calls this on the constraints that it is built from. The problem keeps those that its author wrote,
so an explanation names them.
"""

from collections import defaultdict
from collections.abc import Generator, Iterator, Sequence
from functools import lru_cache
from itertools import permutations, repeat
from typing import Any

from agentnet.protocols.model.constraints import Constraint, scheduled
from agentnet.protocols.model.expression import Tree, is_total, substitute
from agentnet.protocols.model.linearity import linear_form
from agentnet.protocols.model.relations import Formula
from agentnet.protocols.model.schedules import Cumulative, NoOverlap, Task


def recognised(constraints: Sequence[Constraint]) -> Generator[None, None, list[Constraint]]:
    """Constraints with the same solutions, with those that it found last. Yields after each small step."""
    gaps: dict[str, dict[str, int]] = defaultdict(dict)  # how long after the one the other may start
    pairs: dict[tuple[str, str], int] = {}  # the constraint that says so
    moments: dict[Cumulative, dict[int, Tree]] = defaultdict(dict)  # at which its load is limited
    for at, (scope, relation, _, _) in enumerate(constraints):
        if not isinstance(relation, Formula):
            continue
        is_choice = len(scope) == 2 and isinstance(relation.tree, tuple) and relation.tree[0] == "or"
        if is_choice and (found := _gaps(relation.tree)):
            x, y = scope
            (gaps[x][y], gaps[y][x]), pairs[x, y], pairs[y, x] = found, at, at
            yield
        elif limit := _limit(relation.tree, scope):
            moments[limit[0]][at] = limit[1]
            yield from repeat(None, len(scope))
    replaced: set[int] = set()
    added: list[Constraint] = []
    for resource, limited in moments.items():
        if {task.start for task in resource.tasks} == set(limited.values()) and (new := scheduled(resource)):
            added.append(new)
            replaced.update(limited)
    for clique in _cliques(gaps):
        yield from repeat(None, len(clique))
        if len(clique) > 2:
            lengths = {x: min(gaps[x][y] for y in clique if y != x) for x in clique}
            tasks = tuple(Task(("var", at), length) for at, length in enumerate(lengths.values()))
            added.append(Constraint(tuple(clique), NoOverlap(tasks)))
            # A pair that needs more room, as for a changeover, stays.
            replaced.update(
                pairs[x, y]
                for x, y in permutations(clique, 2)
                if (gaps[x][y], gaps[y][x]) == (lengths[x], lengths[y])
            )
    return [constraint for at, constraint in enumerate(constraints) if at not in replaced] + added


def _cliques(neighbours: dict[str, dict[str, int]]) -> Iterator[list[str]]:
    """They are grown greedily, until they cover every pair."""
    uncovered = {x: dict(others) for x, others in neighbours.items()}
    for x, left in uncovered.items():
        while left:
            clique = [x]
            for y in left | neighbours[x]:
                if all(y in neighbours[member] for member in clique):
                    clique.append(y)
            for member, other in permutations(clique, 2):
                uncovered[member].pop(other, None)
            yield clique


@lru_cache(maxsize=1024)
def _gaps(tree: Tree) -> tuple[int, int] | None:
    """The positive a and b, if a tree on x and y says that `x + a <= y or y + b <= x`."""
    match tree:
        case ("or", one, other):
            gaps = dict(filter(None, map(_gap, (one, other))))
            # Terms that cancel out may still divide by zero.
            if len(gaps) == 2 and min(gaps.values()) > 0 and is_total(tree):
                return gaps[0], gaps[1]
    return None


def _gap(test: Tree) -> tuple[int, int] | None:
    """The position of x and the gap, if a test says that `x + gap <= y`."""
    match test:
        case ("le" | "lt" as name, left, right) | ("ge" | "gt" as name, right, left):
            factors, constant = linear_form(left, right)
            for x in 0, 1:
                if factors == {("var", x): 1, ("var", 1 - x): -1}:
                    return x, constant + (name in ("lt", "gt"))
    return None


def _limit(tree: Tree, scope: Sequence[str]) -> tuple[Cumulative, Tree] | None:
    """The resource and the moment, if the tree limits the demands of the tasks that run at one moment."""
    match tree:
        case ("le" | "lt", ("add", ("mul", _, ("le", _, _), _), *_), _):
            named: Any = substitute(tree, lambda position: ("var", scope[position]))
        case _:
            return None
    operator, (_, *terms), capacity = named
    tasks, now = [], terms[0][2][2]
    for term in terms:
        match term:
            case ("mul", demand, ("le", start, moment), ("lt", before, end) | ("gt", end, before)):
                is_sum = isinstance(end, tuple) and len(end) == 3 and end[:2] == ("add", start)
                tasks.append(Task(start, end[2] if is_sum else ("sub", end, start), demand))
                if moment == before == now:
                    continue
        return None
    return Cumulative(tuple(tasks), capacity if operator == "le" else ("sub", capacity, 1)), now
