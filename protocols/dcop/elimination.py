"""The order in which DPOP eliminates variables, and so the size of its tables."""

import heapq
import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from agentnet.protocols.dcop.agent import MAX_DOMAIN
from agentnet.protocols.dcop.tables import MAX_TABLE
from agentnet.protocols.dcop.terms import term_scopes
from agentnet.protocols.model.problem import Problem
from agentnet.protocols.model.relations import AllDifferent


def eliminations(
    scopes: Iterable[Sequence[int]], sizes: Mapping[int, int], variables: Collection[int]
) -> Iterator[tuple[int, tuple[int, ...]]]:
    """Each of the variables with its separator, taking next the one whose separator has fewest tuples."""
    neighbours: dict[int, set[int]] = {x: set() for x in sizes}
    for scope in scopes:
        for x in scope:
            neighbours[x] |= set(scope) - {x}
    weights = {x: math.prod(sizes[y] for y in neighbours[x]) for x in variables}
    queue = sorted((weight, x) for x, weight in weights.items())
    while queue:
        weight, x = heapq.heappop(queue)
        if weights.get(x) != weight:
            continue
        del weights[x]
        yield x, tuple(sorted(neighbours[x]))
        for y in neighbours[x]:
            added = neighbours[x] - neighbours[y] - {y}
            neighbours[y] |= added
            neighbours[y].remove(x)
            if y in weights:
                weights[y] = weights[y] // sizes[x] * math.prod(sizes[z] for z in added)
                heapq.heappush(queue, (weights[y], y))


class Sizes(NamedTuple):
    """Numbers of entries. Once a table passes the default limit, they are only some numbers above it."""

    largest: int
    total: int  # of the tables that eliminate a variable
    largest_term: int


def table_sizes(problem: Problem) -> Sizes:
    """Of DPOP's tables on a whole problem."""
    numbers = {name: number for number, name in enumerate(problem.variables)}
    sizes = {numbers[name]: max(len(variable.domain), 1) for name, variable in problem.variables.items()}
    too_large = Sizes(*[MAX_TABLE + 1] * 3)

    def entries(variables: Iterable[int]) -> int:
        return math.prod(sizes[x] for x in variables)

    cliques = (c.scope for c in problem.constraints if isinstance(c.relation, AllDifferent))
    if max(sizes.values(), default=1) > MAX_DOMAIN or any(
        entries(map(numbers.__getitem__, clique)) > MAX_TABLE for clique in cliques
    ):
        return too_large
    scopes, tables = [], [1]
    for names in term_scopes(problem):
        scopes.append([numbers[name] for name in names if sizes[numbers[name]] > 1])
        if entries(scopes[-1]) > MAX_TABLE:
            return too_large
    for x, separator in eliminations(scopes, sizes, sizes):
        tables.append(entries([x, *separator]))
        if tables[-1] > MAX_TABLE:
            return too_large
    return Sizes(max(tables), sum(tables), max(map(entries, scopes), default=1))
