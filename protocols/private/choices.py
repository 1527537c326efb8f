"""What a party decides when it is ordered to, and how urgent that is."""

import math
from collections.abc import Iterable, Iterator
from random import Random
from typing import NamedTuple

from agentnet.protocols.engine.store import Literal
from agentnet.protocols.engine.terms import Unary
from agentnet.protocols.private import tuning
from agentnet.protocols.private.knowledge import Knowledge
from agentnet.protocols.private.messages import DONE
from agentnet.protocols.private.wishes import Wishes
from agentnet.protocols.private.witness import Witness
from agentnet.protocols.role import Seat

_BID_SCALE = 2**20


class Decision(NamedTuple):
    literal: Literal
    rank: int = 0
    term: Unary | None = None  # of a wish


class Choices:
    """Its iterators are lazy: each decision is propagated before the next is chosen."""

    def __init__(self, seat: Seat, knowledge: Knowledge, witness: Witness) -> None:
        self._knowledge, self._store, self._witness = knowledge, knowledge.store, witness
        self._listing = seat.goal.solutions is not None
        self._listed = [self._store.numbers[n] for n in seat.own if n in seat.shared or not seat.private]
        self._rng = Random(f"{seat.seed} {seat.index}")
        self.made: dict[int, Decision] = {}  # by level
        self.wishes = Wishes(self._store, [], 0)

    def bid(self) -> int:
        """The least dom/wdeg of what it would decide."""
        score, ordering = self.urgent_ordering()
        if not ordering:
            if self._witness.follow_defaults():
                return DONE
            # Whoever starts first goes first: its plan would overturn the plans of those that follow it.
            if (start := self._knowledge.search.precedences.resources.first_start()) is not None:
                return min(max(start, 0), DONE - 1)
            score = min((self._store.scores[x] for x in self._knowledge.public), default=math.inf)
        return 0 if score == math.inf else int(score * _BID_SCALE)

    def urgent_ordering(self) -> tuple[float, Literal | None]:
        precedences, public = self._knowledge.search.precedences, self._knowledge.public
        orderings = [pair for pair in precedences.orderings if pair.x in public or pair.y in public]
        if self._listing:  # no assignment of the shared variables may be possible in both branches
            orderings = [p for p in orderings if p.x in public and p.y in public and p.x_shift > -p.y_shift]
        return precedences.most_urgent(orderings)

    def orderings(self) -> Iterator[Decision]:
        while literal := self.urgent_ordering()[1]:
            yield Decision(literal)

    def approach(self) -> Iterator[Decision]:
        """Make the witness's values the defaults."""
        store, witness, timed = self._store, self._witness, self._knowledge.search.precedences.timed
        for x in sorted(witness.departures(), key=store.scores.__getitem__):
            bit, values = witness.bits[x], store.values[x]
            if witness.default(x) != bit:
                is_quantity = x in timed or (
                    isinstance(values.items, range) and values.size > tuning.FEW_VALUES
                )
                yield Decision((x, -bit if is_quantity else bit))

    def unpinned(self) -> int:
        return sum(not self._store.fixed(x) for x in self._listed) if self._listing else 0

    def pins(self) -> Iterator[Decision]:
        return (Decision((x, self._witness.bits[x])) for x in self._listed if not self._store.fixed(x))

    def best_rank(self) -> int:
        witness = self._witness
        if witness.cheapest:  # it wishes to rethink
            return int(witness.cost > witness.found_cost and self.wishes.asked[None] < tuning.RETHINKS)
        return max((wish.rank for wish in self._open_wishes()), default=0)

    def wish(self, least_rank: int) -> Iterator[Decision]:
        self.wishes.asked[None] += 1
        if self._witness.cheapest and self._witness.is_possible():
            yield from self.approach()
        for wish in list(self._open_wishes()):
            x, allowed = wish.literal
            if wish.rank >= least_rank:
                self.wishes.asked[wish.term] += 1
                if self._store.masks[x] & allowed not in (0, self._store.masks[x]):
                    yield wish

    def _open_wishes(self) -> Iterable[Decision]:
        if self._witness.cheapest or self._listing:
            return ()
        granted = {decision.term for decision in self.made.values()}
        return (Decision(*wish) for wish in self.wishes.possible(granted))

    def demand(self) -> Iterator[Decision]:
        """A cheaper value for one variable or, where costs are not that simple, any other value."""
        witness, possible = self._witness, self._store.certain()
        if not witness.cheapest:
            if wish := self.wishes.demand(witness.bits, possible, self._rng):
                yield Decision(*wish)
        elif witness.has_joint_costs and (
            free := [x for x in self._knowledge.public if possible[x] & ~witness.bits[x]]
        ):
            x = self._rng.choice(free)
            yield Decision((x, ~witness.bits[x]))

    def undercut(self) -> Iterator[Decision]:
        assert self._knowledge.objective
        yield Decision(self._knowledge.objective.at_most(self._witness.cost - 1))
