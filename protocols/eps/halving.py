"""Cutting a problem of quantities, by looking ahead for the halves that propagation narrows most.

Such variables depend on each other, so that halves chosen by degree are mostly empty and one holds nearly all
the work. Single values are more even, but what a solver learns about bounds must be learned for each again.
"""

import heapq
import itertools
import math
import random
from collections.abc import Sequence
from typing import NamedTuple

from agentnet.protocols.engine.store import Conflict, Store
from agentnet.protocols.engine.tables import lowest
from agentnet.protocols.engine.values import lower_half
from agentnet.protocols.eps.messages import Decisions, narrowed
from agentnet.protocols.eps.solvers import Sliced, Solvers

_FIRST_CANDIDATES = 64  # variables that are tried for the first decision
_CANDIDATES = 16  # the best of those are tried for each later one
# Looking ahead is slow. Where more pieces are wanted, it makes a few, which idle agents cut side by side.
_MOST_PIECES, _FEW_PIECES = 32, 8
_MOST_SLICES = 500  # of one cut: about two seconds
_LEAST_GAIN = 0.1  # in bits; keeps a product of gains from being zero

_Half = tuple[float, Decisions]  # the bits of choice that it takes away, and its decision


class _Piece(NamedTuple):
    taken: float  # the bits of choice that its decisions have taken away
    age: int
    decisions: Decisions


class Halver:
    """Always halves the piece that has the most choices left."""

    def __init__(self, solvers: Solvers, names: Sequence[str]) -> None:
        """The domains of these variables must be in ascending order, as the engine's are."""
        self._solvers = solvers
        sample = random.Random(0).sample(names, min(len(names), _FIRST_CANDIDATES))
        self._merits = dict.fromkeys(sample, math.inf)

    def cut(self, decisions: Decisions, pieces: int) -> Sliced[list[Decisions]]:
        """Subproblems that share out the solutions of this one. Itself alone, if it cannot halve in time."""
        pending, decided = [_Piece(0.0, 0, decisions)], list[Decisions]()
        work = self._halve(pending, decided, pieces if pieces <= _MOST_PIECES else _FEW_PIECES)
        yield from itertools.islice(work, _MOST_SLICES)
        return [*decided, *(piece.decisions for piece in pending)]

    def _halve(self, pending: list[_Piece], decided: list[Decisions], pieces: int) -> Sliced[None]:
        """Between slices, the two lists together always hold every solution."""
        ages = itertools.count(1)
        while pending and len(pending) + len(decided) < pieces:
            taken, _, parent = pending[0]
            halves = yield from self._halves(parent)
            heapq.heappop(pending)
            if halves is None:
                decided.append(parent)
            for gain, decision in halves or ():
                heapq.heappush(pending, _Piece(taken + gain, next(ages), parent | decision))

    def _halves(self, decisions: Decisions) -> Sliced[list[_Half] | None]:
        """Two halves, or those that may hold a solution. None if no candidate is open."""
        store = yield from self._solvers.builtin.propagated(narrowed(self._solvers.problem, decisions))
        if store is None:
            return []
        merits = self._merits
        is_open = [name for name in merits if not store.fixed(store.numbers[name])]
        untried = sum(merits[name] == math.inf for name in is_open)
        best: list[_Half] | None = None
        highest = -1.0
        for name in heapq.nlargest(max(_CANDIDATES, untried), is_open, key=merits.__getitem__):
            halves = yield from _probed(store, name)
            if not halves:
                return []
            merit = math.prod(gain + _LEAST_GAIN for gain, _ in halves) if len(halves) == 2 else 0
            merits[name] = merit or _LEAST_GAIN
            if merit > highest:
                best, highest = halves, merit
        return best


def _probed(store: Store, name: str) -> Sliced[list[_Half]]:
    """The halves of a variable's values that propagation does not refute."""
    x, before, depth = store.numbers[name], list(store.masks), len(store.marks)
    halves = []
    for half in lower_half(before[x]), before[x] ^ lower_half(before[x]):
        store.push()
        try:
            store.restrict(x, half, 0)
            yield from store.propagate()
            changed = [y for y in store.changed() if y < len(store.names)]
            gain = sum(math.log2(before[y].bit_count() / store.masks[y].bit_count()) for y in changed)
            halves.append((gain, {name: (lowest(half), half.bit_length())}))
        except Conflict:
            pass
        store.undo(depth)
    return halves
