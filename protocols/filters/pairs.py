"""The pairs of variables that constraints join, sorted by the table that each needs."""

import itertools
from collections import defaultdict
from collections.abc import Generator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from agentnet.protocols.filters.cells import Oriented
from agentnet.protocols.model.problem import Constraint
from agentnet.protocols.model.relations import Pairwise, Relation

_CONSTRAINTS_PER_STEP = 8192
_USE = "<u4"  # each number in `Pairwise.uses`

Pair: TypeAlias = tuple[int, int]
# Pairs of variables end to end, by the numbers of their domains. Tuples would take ten times the room.
Shapes: TypeAlias = dict[Pair, memoryview]
_Numbers: TypeAlias = NDArray[np.integer[Any]]


class Group(NamedTuple):
    """The pairs on which the same relations hold. Each has its lower number first."""

    relations: list[Oriented]
    shapes: Shapes


def bundled(constraints: Sequence[Constraint]) -> list[Constraint]:
    """The same constraints, with all that are binary made into one."""
    is_binary = [len(c.scope) == 2 and type(c.relation) is not Pairwise for c in constraints]
    others = [c for c, binary in zip(constraints, is_binary, strict=True) if not binary]
    if len(others) == len(constraints):
        return others
    scopes, relations, _, _ = zip(*itertools.compress(constraints, is_binary), strict=True)
    positions, numbers = (defaultdict[Any, int](itertools.count().__next__) for _ in range(2))
    # By identity first, which is quicker to hash.
    known = {at: numbers[each] for at, each in dict(zip(map(id, relations), relations, strict=True)).items()}
    ends = np.fromiter(map(positions.__getitem__, itertools.chain.from_iterable(scopes)), _USE)
    codes = np.fromiter(map(known.__getitem__, map(id, relations)), _USE)
    uses = np.column_stack((ends.reshape(-1, 2), codes)).astype(_USE).tobytes()
    return [*others, Constraint(tuple(positions), Pairwise(tuple(numbers), uses))]


def grouped(
    constraints: Sequence[Constraint],
    numbers: Mapping[str, int],
    kinds: Sequence[int],
    revised: bytes,
) -> Generator[int, None, list[Group]]:
    """Yields the microseconds that each step roughly takes. `kinds` numbers the variables' domains.

    An allDifferent or allEqual gives only the pairs that hold a revised variable.
    """
    relations: dict[Relation, int] = defaultdict(itertools.count().__next__)
    blocks = []
    for start in range(0, len(constraints), _CONSTRAINTS_PER_STEP):
        for scope, relation, _, _ in bundled(constraints[start : start + _CONSTRAINTS_PER_STEP]):
            if isinstance(relation, Pairwise):
                xs, ys, used = np.frombuffer(relation.uses, _USE).reshape(-1, 3).T
                ends = np.array([numbers[name] for name in scope], np.int32)
                codes = np.array([relations[each] for each in relation.relations], np.int32)
                blocks.append(np.array([ends[xs], ends[ys], codes[used]]))
                yield 50 + len(xs) // 2
            elif len(scope) > 2:
                xs, ys = _all_pairs([numbers[name] for name in scope], revised)
                blocks.append(np.array([xs, ys, np.full(len(xs), relations[relation], np.int32)]))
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
    pairs = np.column_stack((lows[order], highs[order])).astype(np.int32).ravel().data
    yield len(order) // 8
    shapes: dict[int, Shapes] = defaultdict(dict)
    spans = itertools.pairwise([*firsts.tolist(), len(order)])
    for (start, stop), at, rows, columns in zip(
        spans, *[k[order[firsts]].tolist() for k in keys], strict=True
    ):
        shapes[at][rows, columns] = pairs[2 * start : 2 * stop]
    oriented = [(relation, swapped) for relation in relations for swapped in (False, True)]
    return [Group([oriented[code] for code in conjunctions[at]], each) for at, each in shapes.items()]


def _all_pairs(scope: list[int], revised: bytes) -> tuple[_Numbers, _Numbers]:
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
