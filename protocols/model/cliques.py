"""Variables that must all differ, and have too few values. A search would try every permutation of these."""

from collections.abc import Iterator, Mapping, Set
from typing import TypeVar

from agentnet.protocols.model.expression import Value

_Variable = TypeVar("_Variable", int, str)


def crowded_cliques(
    unequal: Mapping[_Variable, Set[_Variable]], domains: Mapping[_Variable, Set[Value]]
) -> Iterator[tuple[_Variable, list[_Variable] | None]]:
    """Each variable that is tried, and the clique that grows greedily from it if that has too few values."""
    for x, neighbours in unequal.items():
        if len(neighbours) < len(domains[x]):
            continue
        clique, pool, candidates = [x], set(domains[x]), neighbours
        for y in sorted(neighbours, key=lambda y: (len(domains[y] - pool), -len(unequal[y] & neighbours), y)):
            if y in candidates and len(clique) <= len(pool):
                clique.append(y)
                candidates = candidates & unequal[y]
                pool |= domains[y]
        yield x, clique if len(clique) > len(pool) else None
