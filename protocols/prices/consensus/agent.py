"""The price agent: one seat's role in the rounds. Seat 0's is the aggregator as well."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from agentnet.protocols.engine.solver import Assignment, Query
from agentnet.protocols.model.costs import Cost
from agentnet.protocols.model.problem import Problem
from agentnet.protocols.prices.consensus import aggregator
from agentnet.protocols.prices.consensus.combination import Vector
from agentnet.protocols.prices.consensus.features import features_of
from agentnet.protocols.prices.consensus.links import Links
from agentnet.protocols.prices.consensus.messages import (
    MEAN_UNIT,
    Begin,
    Bounded,
    Classes,
    End,
    Features,
    Impossible,
    Keep,
    Means,
    Minimum,
    Ready,
    Refuted,
    Round,
    Stalled,
)
from agentnet.protocols.prices.consensus.subproblem import BlockCombination, Subproblem
from agentnet.protocols.role import Message, Outbox, RoleId, Seat
from agentnet.protocols.tasks import Task, Tasks

_EXCHANGES = 8  # of means, in a round
_FIRST_EFFORT = 0.1
_EFFORT_FACTOR = 4
# The share of the scaled dual that outlasts an exchange, without costs and with them.
_MEMORY = {False: 0.98, True: 0.9}


class PriceAgent(Tasks):
    """Its id is `seat.count + seat.index`. It answers to a coordinator, whose id is `2 * seat.count`."""

    label = "prices"

    def __init__(self, seat: Seat, current_part: Callable[[], Problem]) -> None:
        super().__init__(seat.count)
        self._seat, self._current_part = seat, current_part
        self._subproblem = Subproblem(seat)
        self._features: dict[bool, dict[str, Features]] = {}
        self._asked: Sequence[Cost] = ()
        self._kept: Sequence[Cost] = ()
        self._has_proof = False
        self.last_minimum = Query(), 0  # the last round's question, and the bound that it proved

    def receive(self, sender: RoleId, message: Message, out: Outbox) -> None:
        episode = message.episode
        if isinstance(message, Keep):
            self._kept = self._asked
        elif isinstance(message, Begin | End):
            if self.enter(episode) and isinstance(message, Begin):
                self.tasks = [self._respond(message, self._current_part(), out)]
                self.tasks += [self._aggregate(message, out)] if self._seat.index == 0 else []
        else:
            self.keep(sender, message, Minimum if isinstance(message, Impossible) else type(message))

    def _aggregate(self, begin: Begin, out: Outbox) -> Task[None]:
        """Run the aggregator: send its rounds to all seats, and give it the sums of their replies."""
        episode, seats, coordinator = begin.episode, range(self._seat.count), 2 * self._seat.count
        parties = list((yield from self.gather(Ready, seats)).values())
        rounds = (
            aggregator.bound(episode, parties)
            if begin.costs
            else aggregator.refute(episode, parties, self._has_proof, begin.kept_only)
        )
        totals: Any = None
        is_new = False
        while True:
            try:
                call = rounds.send(totals)
            except StopIteration as end:
                refuted = end.value
                break
            if isinstance(call, Bounded):
                out.send(coordinator, call)
                continue
            is_new |= call.prices in ("flat", "new")
            for seat in seats:
                self.send(seat, call, out)
            replies = list((yield from self.gather(Minimum, seats)).values())
            if any(isinstance(reply, Impossible) for reply in replies):
                out.send(coordinator, Refuted(episode))
                return
            totals = aggregator.Totals.of(replies)
        if refuted:
            self._has_proof = True
            for seat in seats:
                self.send(seat, Keep(episode), out)
        out.send(coordinator, Refuted(episode, totals.bound, is_new) if refuted else Stalled(episode))

    def _respond(self, begin: Begin, part: Problem, out: Outbox) -> Task[None]:
        """Answer each round of an episode."""
        episode, subproblem = begin.episode, self._subproblem
        links = yield from self._link(begin, part, out)
        yield from subproblem.adopt(part)
        width_bits = int(links.widths.max(initial=1) - 1).bit_length()
        cost_bits = _cost_bits(subproblem.part) if begin.costs else None
        self.send(0, Ready(episode, len(links.widths), width_bits, cost_bits), out)
        blocks = None
        payments: Sequence[Cost]
        known: Assignment | None = None  # the best solution at the present prices
        centre = prices = scaled_dual = np.zeros(len(links.widths))
        while True:
            call: Round = (yield from self.gather(Round, [0]))[0]
            if call.prices == "new":
                if blocks is None:
                    blocks = BlockCombination(subproblem.part, links, call.cost_bits if begin.costs else None)
                    for remembered in subproblem.solutions:
                        blocks.add(remembered)
                        yield
                centre, step = prices if call.advance else centre, 2.0**call.step
                scaled_dual = yield from self._exchange(
                    begin, links, blocks, centre / step, scaled_dual, step, out
                )
                prices = centre + step * scaled_dual
                payments, known = links.payments(_whole(prices / links.widths, call)), blocks.cheapest(prices)
            elif call.prices == "flat":
                payments, known = links.payments(_whole(call.sign * links.sides, call)), None
            elif call.prices == "kept":
                payments, known = self._kept, None
            else:
                payments = self._asked
            self._asked, weight = payments, aggregator.cost_weight(call) if begin.costs else 0
            # No hint: CP-SAT takes three times as long over these questions when it starts from one.
            query = Query({}, payments, weight, effort=_FIRST_EFFORT * _EFFORT_FACTOR**call.effort)
            value = expected = None if known is None else subproblem.value(query, known)
            solution, bound, failure = yield from subproblem.minimise(query)
            if solution is not None:
                if blocks:
                    blocks.add(solution)
                if (found := subproblem.value(query, solution)) < (math.inf if value is None else value):
                    known, value = solution, found
            self.last_minimum = query, bound or 0
            minimum = Minimum(episode, bound, value, expected, int(scaled_dual @ scaled_dual * MEAN_UNIT**2))
            self.send(0, Impossible(episode) if failure else minimum, out)

    def _link(self, begin: Begin, part: Problem, out: Outbox) -> Task[Links]:
        """Agree with each neighbour on what is priced."""
        seat = self._seat
        if begin.costs not in self._features:
            whole = seat.part.derive(costs=part.costs)
            self._features[begin.costs] = yield from features_of(whole, list(seat.shared), begin.costs)
        own = self._features[begin.costs]
        offered: dict[int, dict[str, Features]] = defaultdict(dict)
        for name, seats in seat.shared.items():
            owner = seat.owners[name]
            for other in seats if owner == seat.index else [owner]:
                # An owner with several users stands for them all, so it must follow each one's classes.
                if other != seat.index:
                    offered[other] |= {name: own[name]} if other == owner or len(seats) == 2 else {}
        for other, variables in offered.items():
            self.send(other, Classes(begin.episode, variables), out)
        heard = yield from self.gather(Classes, offered)
        return Links(seat.index, offered, {other: message.variables for other, message in heard.items()})

    def _exchange(
        self,
        begin: Begin,
        links: Links,
        blocks: BlockCombination,
        centre: Vector,
        scaled_dual: Vector,
        step: float,
        out: Outbox,
    ) -> Task[Vector]:
        """A few iterations of ADMM with the neighbours. Returns the new scaled dual variables.

        A feature's scaled dual is a decaying sum of the differences between the two ends' means. Both ends
        work it out from the same numbers by the same exactly rounded operations, so theirs are opposite.
        """
        memory = _MEMORY[begin.costs]
        for _ in range(_EXCHANGES):
            own = np.rint(blocks.mean.clip(0, 1) * MEAN_UNIT) / MEAN_UNIT
            for seat, means in links.packed(own).items():
                self.send(seat, Means(begin.episode, means), out)
            told = yield from self.gather(Means, links.neighbours)
            others = links.unpacked({seat: message.variables for seat, message in told.items()})
            scaled_dual = memory * scaled_dual + (own - others)
            blocks.approach(
                (own + others - centre - scaled_dual + (1 - memory) * (own - others)) / 2, 1 / step
            )
            yield
        return scaled_dual


def _whole(prices: Vector, call: Round) -> list[int]:
    """Prices as integers. Opposite ones stay opposite."""
    shift = max(call.cost_bits - call.precision, 0)
    return [int(price) << shift for price in np.rint(prices * 2.0**call.precision).tolist()]


def _cost_bits(part: Problem) -> int | None:
    """The order of magnitude of the range of a part's cost functions."""
    ranges = [high - low for low, high in (cost.span(part.variables) for cost in part.costs)]
    return (sum(ranges) // len(ranges)).bit_length() if any(ranges) else None
