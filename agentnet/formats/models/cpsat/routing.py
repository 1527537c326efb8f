"""CP-SAT's circuits and routes, which have a literal for each arc."""

from collections import defaultdict
from typing import Any

from agentnet.formats.models.cpsat.context import Context, any_of, negation
from agentnet.protocols.model.expression import Tree, joined
from agentnet.protocols.model.relations import Circuit

_DEPOT = 0


def circuit(c: Context, given: Any) -> None:
    """A helper for each node holds the node that follows it."""
    nodes = {node: at for at, node in enumerate(sorted({*given.tails, *given.heads}))}
    arcs: list[dict[int, list[Tree]]] = [defaultdict(list) for _ in nodes]
    for tail, head, literal in zip(given.tails, given.heads, given.literals, strict=True):
        arcs[nodes[tail]][nodes[head]].append(c.literal(literal))
    names = []
    for at, leaving in enumerate(arcs):
        if c.enforcement or not leaving:
            leaving.setdefault(at, [])
        names.append(name := c.helper(f"next{at}", tuple(sorted(leaving))))
        for head, literals in leaving.items():
            c.require(("eq", joined("add", literals), ("eq", ("var", name), head)))
        c.otherwise(("eq", ("var", name), at))
    if all(at in leaving for at, leaving in enumerate(arcs)):
        # CP-SAT lets every node be skipped. Two spare nodes then make the one cycle that `Circuit` needs.
        spare = range(len(nodes), len(nodes) + 2)
        names += [c.helper(f"next{at}", spare) for at in spare]
    c.draft.add(names, Circuit())


def routes(c: Context, given: Any) -> None:
    """A helper for each node holds its place in its route, so that no cycle can avoid the depot."""
    arcs = list(zip(given.tails, given.heads, map(c.literal, given.literals), strict=True))
    nodes = sorted({*given.tails, *given.heads} - {_DEPOT})
    places: dict[int, Tree] = {n: ("var", c.helper(f"place{n}", range(1, len(nodes) + 1))) for n in nodes}
    leaving: dict[int, list[Tree]] = defaultdict(list)
    entering: dict[int, list[Tree]] = defaultdict(list)
    for tail, head, literal in arcs:
        leaving[tail].append(literal)
        entering[head].append(literal)
        if head != _DEPOT:
            place = 1 if tail in (_DEPOT, head) else ("add", places[tail], 1)
            c.require(any_of([negation(literal), ("eq", places[head], place)]))
    for node in nodes:
        c.require(*(("eq", joined("add", side[node]), 1) for side in (leaving, entering)))
        c.otherwise(("eq", places[node], 1))
