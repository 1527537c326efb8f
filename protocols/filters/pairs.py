"""The pairs of variables that constraints join, sorted by the table that each needs."""

import itertools
from collections import defaultdict
from collections.abc import Generator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from agentnet.protocols.filters.cells import Oriented
from agentnet.protocols.model.problem import Constraint
from agentnet.protocols.model.relations import Relation

_CONSTRAINTS_PER_STEP = 8192

Pair: TypeAlias = tuple[int, int]
# Pairs of variables end to end, by the numbers of their domains. Tuples would take ten times the room.
Shapes: TypeAlias = dict[Pair, Sequence[int]]
_Numbers: TypeAlias = NDArray[np.integer[Any]]


class Group(NamedTuple):
    """The pairs on which the same relations hold. Each has its lower number first."""

    relations: list[Oriented]
    shapes: Shapes


def grouped(
    constraints: Sequence[Constraint],
    numbers: Mapping[str, int],
    kinds: Sequence[int],
    revised: Sequence[bool],
) -> Generator[int, None, list[Group]]:
    """Yields the microseconds that each step roughly takes. `kinds` numbers the variables' domains.

    An allDifferent or allEqual gives only the pairs that hold a revised variable.
    """
    relations: dict[Relation, int] = {}
    known: dict[int, int] = {}  # by identity, which is quicker to hash
    blocks = []
    for start in range(0, len(constraints), _CONSTRAINTS_PER_STEP):
        scopes, listed, _, _ = zip(*constraints[start : start + _CONSTRAINTS_PER_STEP], strict=True)
        for identity, relation in dict(zip(map(id, listed), listed, strict=True)).items():
            if identity not in known:
                known[identity] = relations.setdefault(relation, len(relations))
        codes = np.array(list(map(known.__getitem__, map(id, listed))), np.int32)
        arities = np.array(list(map(len, scopes)))
        names = itertools.chain.from_iterable(itertools.compress(scopes, (arities == 2).tolist()))
        ends = np.array(list(map(numbers.__getitem__, names)), np.int32)
        blocks.append(np.array([ends[::2], ends[1::2], codes[arities == 2]]))
        yield len(scopes) // 2
        for at in np.flatnonzero(arities > 2).tolist():
            xs, ys = _all_pairs([numbers[name] for name in scopes[at]], revised)
            blocks.append(np.array([xs, ys, np.full(len(xs), codes[at])]))
            yield 50 + len(xs) // 16
    if not sum(block.size for block in blocks):
        return []
    xs, ys, codes = np.hstack(blocks)
    lows, highs = np.minimum(xs, ys), np.maximum(xs, ys)
    order, firsts = _runs(highs, lows)
    yield len(xs) // 8
    # An odd code stands for a relation that takes the pair the other way round.
    conjunctions, used = yield from _conjunctions((2 * codes + (xs > ys))[order], firsts)
    lows, highs = lows[order[firsts]], highs[order[firsts]]
    kind_of = np.array(kinds, np.int32)
    keys = used, kind_of[lows], kind_of[highs]
    order, firsts = _runs(*keys[::-1])
    pairs = np.column_stack((lows[order], highs[order])).ravel().data
    yield len(order) // 8
    shapes: dict[int, Shapes] = defaultdict(dict)
    spans = itertools.pairwise([*firsts.tolist(), len(order)])
    for (start, stop), at, rows, columns in zip(
        spans, *[k[order[firsts]].tolist() for k in keys], strict=True
    ):
        shapes[at][rows, columns] = pairs[2 * start : 2 * stop]
    oriented = [(relation, swapped) for relation in relations for swapped in (False, True)]
    return [Group([oriented[code] for code in conjunctions[at]], each) for at, each in shapes.items()]


def _all_pairs(scope: list[int], revised: Sequence[bool]) -> tuple[_Numbers, _Numbers]:
    near_first = np.array(sorted(scope, key=lambda x: not revised[x]), np.int32)
    one, other = np.triu_indices(sum(revised[x] for x in scope), 1, len(scope))
    return near_first[one], near_first[other]


def _runs(*keys: _Numbers) -> tuple[_Numbers, _Numbers]:
    """The order that sorts by the keys, the last one first, and where in it each run of equals starts."""
    order = np.lexsort(keys)
    is_first = np.arange(len(order)) == 0
    for key in keys:
        in_order = key[order]
        is_first[1:] |= in_order[1:] != in_order[:-1]
    return order, np.flatnonzero(is_first)


def _conjunctions(
    codes: _Numbers, firsts: _Numbers
) -> Generator[int, None, tuple[list[tuple[int, ...]], _Numbers]]:
    """The distinct runs among those that start at `firsts`, and the number of each run among them."""
    distinct: list[tuple[int, ...]] = [()]
    lengths, used = np.diff(firsts, append=len(codes)), np.zeros(len(firsts), np.int32)
    longer, depth = np.arange(len(firsts)), 0
    while len(longer := longer[lengths[longer] > depth]):
        before, added = used[longer], codes[firsts[longer] + depth]
        order, starts = _runs(added, before)
        used[longer[order]] = len(distinct) + np.searchsorted(starts, np.arange(len(order)), "right") - 1
        news = zip(before[order[starts]].tolist(), added[order[starts]].tolist(), strict=True)
        distinct += [(*distinct[at], code) for at, code in news]
        depth += 1
        yield 50 + len(order) // 8
    return distinct, used
