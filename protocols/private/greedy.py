"""A *greedy decision* restricts a variable to the values that cost its party least.

Neighbours see only a narrower domain. The coordinator sees only a *rank*, the bit length of the saving, and
lets the highest ranks decide first. A decision that is refuted is made again with more values allowed.
"""

from collections import Counter
from collections.abc import Iterator
from random import Random

from agentnet.protocols.engine.store import Literal, Store
from agentnet.protocols.engine.tables import indices, lowest
from agentnet.protocols.engine.terms import Unary
from agentnet.protocols.private import tuning

_CHANGE_RANK = 10_000  # above every cost


class GreedyDecisions:
    def __init__(self, store: Store, terms: list[Unary], change: int) -> None:
        self._store, self._terms, self._change = store, terms, change
        self.asked: Counter[Unary | None] = Counter()
        self.is_exhaustive = False  # branch and bound must branch on each term until its cost is settled

    def forget(self) -> None:
        self.asked.clear()
        self.is_exhaustive = False

    def possible(self, in_force: set[Unary | None]) -> Iterator[tuple[Literal, int, Unary]]:
        """The literal, rank and cost term of each greedy decision that could be made now."""
        masks = self._store.masks
        for term in self._terms:
            if term not in in_force:
                mask = masks[term.x]
                least = term.of(mask)
                if costlier := mask & ~term.within(least):
                    gap = term.of(costlier) - least
                    allowed = term.within(least + gap * (4 ** min(self.asked[term], 32) // 4))
                    if self.is_exhaustive and not mask & ~allowed:
                        allowed = term.within(_halfway(term, mask, least))
                    if mask & ~allowed:
                        yield (term.x, allowed), self._rank(gap), term

    def _rank(self, gap: int) -> int:
        if self._change and gap >= self._change:
            return _CHANGE_RANK
        return min(gap.bit_length(), _CHANGE_RANK - 1)  # a finer scale would give small weights away

    def cheaper_value(
        self, bits: list[int], possible: list[int], rng: Random
    ) -> tuple[Literal, int, Unary] | None:
        """A decision that lowers one term of the local solution's cost, the larger ones more often."""
        excess = {
            term: extra
            for term in self._terms
            if (extra := term.of(bits[term.x]) - term.of(possible[term.x] | bits[term.x]))
        }
        if not excess:
            return None
        (term,) = rng.choices(list(excess), [float(min(extra, 2**62)) for extra in excess.values()])
        saving = rng.randint(1, max(excess[term] >> rng.randrange(3), 1))
        allowed = term.within(term.of(bits[term.x]) - saving)
        # Its rank is that of the term's first step up, as in `possible`.
        full = self._store.values[term.x].full
        return (term.x, allowed), self._rank(term.of(full & ~term.within(term.floor)) - term.floor), term


def _halfway(term: Unary, mask: int, least: int) -> int:
    """A cost halfway up from the least."""
    places = indices(mask) if mask.bit_count() <= tuning.FEW_VALUES else [lowest(mask), mask.bit_length() - 1]
    return (least + max(least + 1, *(term.of(1 << place) for place in places))) // 2
