"""The coordinator's side of minimising a conflict. Each test is a run of the private search.

Each party's rules count as one decision, so a refutation tells which parties it needs, and leaving out a
party's constraints retracts only what followed from that party. Between tests, the `explainer`s trim the
refutation and rotate the solutions. The coordinator learns how many constraints each party has left, and
nothing else about them.
"""

import itertools
from collections.abc import Callable, Sequence

from agentnet.protocols.explanation.deletion import Deletion
from agentnet.protocols.explanation.rotation import FIRST_MOVES
from agentnet.protocols.private import tuning
from agentnet.protocols.private.backtracking import Backtracking, Ending
from agentnet.protocols.private.explainer.messages import Rotate, Trace, Trim, explainer_of
from agentnet.protocols.private.messages import Order
from agentnet.protocols.private.price_control import PriceControl
from agentnet.protocols.private.steps import Waiting
from agentnet.protocols.role import Message, RoleId, Seat, Verdict

_GROWTH = 10  # of the budget in each pass; a test that has used it up starts again from nothing
_LEAST_TRIMMED = 0.05  # of the untried constraints; after less, trimming again would take longer than tests


class Explanation(Deletion):
    """`attempt` searches the constraints in force within a budget of conflicts."""

    def __init__(
        self,
        seat: Seat,
        search: Backtracking,
        prices: PriceControl,
        attempt: Callable[[float], Waiting[Ending]],
    ) -> None:
        super().__init__(search.steps.seats)
        self._seat, self._search, self._steps = seat, search, search.steps
        self._prices, self._attempt = prices, attempt
        self._replies: dict[int, Message] = {}
        self._walks = itertools.count(1)
        self._is_trimmed = False

    def receive(self, sender: RoleId, message: Message) -> None:
        self._replies[sender % self._seat.count] = message

    def run(self) -> Waiting[None]:
        yield from self._steps.order("report_conflict", self._holders)
        yield from self._drop_uninvolved()
        if self._prices.has_refuted:
            yield from self._drop_parties()
            yield from self._trim_by_prices()
        elif not self._search.conflicts:
            yield from self._trim_propagation()
        yield from self.minimise(tuning.BRIEF_CONFLICTS * _GROWTH**number for number in itertools.count())
        yield from self._steps.order("report_conflict", self._holders, 1)

    def untried(self, holder: int) -> int:
        return self._steps.statuses[holder].pending

    def in_turn(self) -> list[int]:
        """The largest shares come last, since every drop from them weakens propagation in later tests."""
        return sorted(self._holders, key=self.untried)

    def first_count(self, holder: int) -> int:
        """Most of what trimming has left is needed."""
        return 1 if self._is_trimmed else self.untried(holder)

    def test_without(self, holder: int, count: int, budget: float) -> Waiting[Verdict]:
        proofs = self._prices.proofs
        # A negation speeds a search up, but the refutation then tells nothing about other constraints.
        negates = count == 1 and (budget > tuning.BRIEF_CONFLICTS or not self._prices.has_refuted)
        yield from self._omit([holder], count, "negate" if negates else "omit")
        ending = yield from self._attempt(budget)
        if ending == "refuted":
            yield from self._steps.order("drop", [holder])
            if not negates:
                yield from self._drop_uninvolved()
                if self._prices.proofs > proofs:
                    yield from self._trim_by_prices()
            return "unsat"
        if ending == "solved":
            yield from self._steps.order("keep", [holder])
            yield from self._ask([holder], Rotate(next(self._walks), FIRST_MOVES, {}))
            yield from self._steps.order("propagate", self._undecided())  # for their new counts
            return "sat"
        yield from self._steps.order("defer", [holder])
        return "unknown"

    def _shrink(self, holder: int, budget: float) -> Waiting[None]:
        if self.untried(holder):
            yield from super()._shrink(holder, budget)
            yield from self._omit([holder], 0)  # its engine still has the constraints of the last test

    def _drop_uninvolved(self) -> Waiting[None]:
        """A party that is not in the refutation's label has no constraint that is needed."""
        if seats := [seat for seat in self._undecided() if not self._search.core >> seat & 1]:
            yield from self._omit(seats, max(map(self.untried, seats)))
            yield from self._steps.order("drop", seats)

    def _drop_parties(self) -> Waiting[None]:
        """A shortage that fewer parties show is easier to read than one that all show by less."""
        for holder in self._holders:
            if count := self.untried(holder):
                yield from self.test_without(holder, count, 0)
                yield from self._omit([holder], 0)

    def _trim_by_prices(self) -> Waiting[None]:
        """The sum of the minima may fall to 1. All share that slack, and then each is offered the rest."""
        yield from self._steps.order("propagate", (), retract=self._steps.levels)
        yield from self._attempt(0)
        everyone, share = self._undecided(), -1
        for seats in [everyone, *([seat] for seat in everyone)] if everyone else ():
            if (slack := (self._prices.excess - 1) // len(seats)) > share:
                yield from self._trim(seats, slack)
                share = slack if seats is everyone else share

    def _trim_propagation(self) -> Waiting[None]:
        """With fewer constraints the refutation takes another course, which may need fewer still."""
        steps = self._steps
        while labels := {
            seat: status.conflict
            for seat, status in enumerate(steps.statuses)
            if status.conflict is not None and not status.conflict & ~steps.reserved
        }:
            before = sum(map(self.untried, self._holders))
            yield from self._ask([min(labels, key=lambda seat: labels[seat].bit_count())], Trace())
            if (yield from self._trim(self._holders, None)) <= _LEAST_TRIMMED * before:
                break

    def _trim(self, seats: Sequence[int], slack: int | None) -> Waiting[int]:
        """Returns how many constraints were dropped."""
        replies = yield from self._ask(seats, Trim(slack))
        if not (trimmed := [seat for seat in seats if replies[seat].omitted]):
            return 0
        yield from self._omit(trimmed, 0, "omit_trimmed")
        ending = yield from self._attempt(0)
        if ending != "refuted":
            ending = yield from self._attempt(tuning.BRIEF_CONFLICTS)
        if ending != "refuted":
            yield from self._omit(trimmed, 0)
            return 0
        self._is_trimmed = True
        yield from self._steps.order("drop", trimmed)
        return sum(reply.omitted for reply in replies.values())

    def _undecided(self) -> list[int]:
        return [seat for seat in self._holders if self.untried(seat)]

    def _ask(self, seats: Sequence[int], message: Message) -> Waiting[dict[int, Message]]:
        """As many replies come as were asked for. A walk's comes from the party where it ends."""
        self._replies = {}
        for seat in seats:
            self._steps.out.send(explainer_of(self._seat, seat), message)
        while len(self._replies) < len(seats):
            yield
        return self._replies

    def _omit(self, seats: list[int], count: int, order: Order = "omit") -> Waiting[None]:
        retract = self._steps.levels | sum(1 << seat for seat in seats)
        return self._steps.order(order, seats, count, retract=retract)
