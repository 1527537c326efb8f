"""The lead's rounds with the parties and the other hubs. It keeps the master problem in step with them."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from agentnet.protocols.prices.columns import NO_PATTERN, Key, Weights, packed, unpacked
from agentnet.protocols.prices.linear import Indices, LinearSolver, Mask, Vector
from agentnet.protocols.prices.master import Combination, Master
from agentnet.protocols.prices.offers.hub import Hub
from agentnet.protocols.prices.offers.messages import (
    Allowance,
    Charges,
    Costed,
    Multipliers,
    Plan,
    PriceRequest,
    PriceResponse,
    Progress,
    Review,
    Reviewed,
    Room,
    Stated,
)
from agentnet.protocols.role import Outbox, Seat
from agentnet.protocols.tasks import WAITING, Task, Tasks

_MESSAGE_EFFORT = 0.0005  # of asking one party, beside its solver's

_STEP_EFFORT = 0.002  # of the lead's own work on a round or a node
_IDLE_ROUNDS, _IDLE_SURROGATES = 2, 10  # dropping rows costs the master its basis, so they go in batches


class Node(NamedTuple):
    """What a dive has committed so far."""

    fixed: Mapping[int, int] = {}  # by seat, an offer
    patterns: Mapping[int, int] = {}  # by seat
    own: Mapping[int, float] = {}  # by the place among the lead's own columns


class Decomposition:
    """`hubs` are the other hubs. `own` is the lead's model, without the columns that offers fill."""

    def __init__(
        self, seat: Seat, hub: Hub, hubs: Sequence[int], solver: LinearSolver, role: Tasks, out: Outbox
    ) -> None:
        self._seat, self._hub, self.hubs, self._role, self._out = seat, hub, hubs, role, out
        couplings = self._couplings = hub.couplings
        self.seats = [other for other in range(seat.count) if other != seat.index]
        self.own = couplings.rows.only(np.ones(len(couplings.rows.row_low), np.bool_), ~couplings.is_users)
        self._own_columns = np.flatnonzero(~couplings.is_users)
        self.master = Master(self.own, self.seats, solver)
        self._hub_of_rule = np.full(self.master.rules, seat.index)
        self.rules = np.arange(self.master.rules)  # a number for each, which is never used again
        self._last_used = np.zeros(self.master.rules)  # in which round its dual was not zero
        self._forgotten: dict[int, list[int]] = {}
        self.node = Node()
        self.allowed: set[Key] = set()  # at this node
        self.allowance = Allowance(role.episode, math.inf, 0)
        self.bound, self.dives = -math.inf, 0
        self.last_new_offer = 0  # the dive that last brought a new offer
        self._effort, self._plans, self._surrogates = 0.0, 0, 0
        self._rounds = 0

    @property
    def effort(self) -> float:
        return self._effort + self.master.effort + self._couplings.effort

    def enter(self, node: Node) -> Task[bool]:
        """False if the fixed offers break a hub's rules."""
        yield from self._take_turn()
        self.node, fixed = node, tuple(node.fixed.items())
        reviews = yield from self._consult(lambda hub: Review(self._role.episode, fixed, b"", ()))
        own = {int(self._own_columns[at]): value for at, value in node.own.items()}
        verdicts = [self._couplings.fix(fixed, own), *(review.excluded for review in reviews.values())]
        if None in verdicts:
            return False
        self.allowed = {
            (seat, number)
            for (seat, number), offer in self.master.offers.items()
            if node.fixed.get(seat, number) == number
            and node.patterns.get(seat, offer.pattern) == offer.pattern
        }.difference(*filter(None, verdicts))
        self.master.restrict(self.allowed, node.own)
        return True

    def ask(
        self,
        seats: Sequence[int],
        duals: Vector,
        request: PriceRequest,
        room: Room = "limits",
        weights: Weights = (),
    ) -> Task[dict[int, PriceResponse]]:
        """One round. Its offers join the master."""
        role, out, couplings, episode = self._role, self._out, self._couplings, self._role.episode
        if not seats:
            return {}
        yield from self._take_turn()
        self._rounds += 1
        for hub in self.hubs:
            role.send(
                hub, Multipliers(episode, tuple(seats), room, self._multipliers(hub, duals), weights), out
            )
        own_duals = duals[self._hub_of_rule == self._seat.index]
        yield from self._hub.quote(seats, own_duals, room, weights, (couplings.low, couplings.high))
        for seat in seats:
            pattern, forgotten = self.node.patterns.get(seat, NO_PATTERN), self._forgotten.pop(seat, ())
            role.send(
                seat, request._replace(episode=episode, pattern=pattern, forgotten=tuple(forgotten)), out
            )
        yield from self._hub.collect(seats)
        responses: dict[int, PriceResponse] = yield from role.gather(PriceResponse, seats)
        charges: dict[int, Charges] = yield from role.gather(Charges, self.hubs)
        self._take(responses, charges)
        self._effort += sum(response.effort + _MESSAGE_EFFORT for response in responses.values())
        if (
            self.node == Node()
            and request.kind != "recall"
            and (room, len(seats)) == ("limits", len(self.seats))
        ):
            terms = [
                self._hub.bound,
                *(response.bound for response in responses.values()),
                *(hub.bound for hub in charges.values()),
            ]
            if all(map(math.isfinite, terms)):
                self.bound = max(self.bound, math.nextafter(math.fsum(terms), -math.inf))
        self.report()
        return responses

    def review(self, combination: Combination) -> Task[int]:
        """Add a row for each other hub whose rules the combination breaks. Returns how many."""
        episode, rules = self._role.episode, self.master.rules
        self._last_used[combination.duals != 0] = self._rounds
        reviews = yield from self._consult(
            lambda hub: Review(episode, (), self._multipliers(hub, combination.duals), combination.weights)
        )
        for hub, review in reviews.items():
            if review.offers:
                charges = unpacked(review.charges, len(review.offers)).tolist()
                self.master.add_rule(dict(zip(review.offers, charges, strict=True)), review.limit)
                self._hub_of_rule = np.append(self._hub_of_rule, hub)
                self._surrogates += 1
                self.rules = np.append(self.rules, len(self.own.row_low) + self._surrogates)
                self._last_used = np.append(self._last_used, self._rounds)
        return self.master.rules - rules

    def prune(self, needed: Indices) -> Task[None]:
        """Drop the surrogate rows that are out of use, once they are many."""
        is_idle = (self._last_used < self._rounds - _IDLE_ROUNDS) & (self._hub_of_rule != self._seat.index)
        is_idle &= ~np.isin(self.rules, needed)
        if is_idle.sum() > _IDLE_SURROGATES + self.master.rules // 3:
            yield from self.drop((), is_idle)

    def drop(self, offers: Collection[Key], surrogates: Mask | bool = False) -> Task[None]:
        """Forget these offers, and these surrogate rows."""
        rules = np.zeros(self.master.rules, np.bool_) | surrogates

        def review(hub: int) -> Review:
            places = np.flatnonzero(rules[self._hub_of_rule == hub]).tolist()
            return Review(
                self._role.episode, tuple(self.node.fixed.items()), b"", (), tuple(offers), tuple(places)
            )

        yield from self._consult(review)
        self.master.drop(offers, rules)
        self._couplings.forget(offers)
        self._hub_of_rule, self.allowed = self._hub_of_rule[~rules], self.allowed.difference(offers)
        for seat, number in offers:
            self._forgotten.setdefault(seat, []).append(number)
        self.rules, self._last_used = self.rules[~rules], self._last_used[~rules]

    def check(self, offers: Mapping[int, int]) -> Task[int | None]:
        """The total of the stated costs, if all parties accept the plan that these offers make."""
        role, seats, keys = self._role, range(self._seat.count), tuple(offers.items())
        self._plans += 1
        for seat in seats:
            is_hub = seat == self._seat.index or seat in self.hubs
            role.send(
                seat, Plan(role.episode, self._plans, keys if is_hub else ((seat, offers[seat]),)), self._out
            )
        costs = [reply.cost for reply in (yield from role.gather(Costed, seats)).values()]
        self._effort += 4 * _MESSAGE_EFFORT * len(seats)
        if None in costs:
            return None
        self._tell(Stated(role.episode, self._plans, sum(costs)))
        return int(sum(costs))

    def report(self) -> None:
        bound = math.ceil(self.bound) if math.isfinite(self.bound) else None
        self._tell(Progress(self._role.episode, self.effort, bound, self.dives))

    def _take_turn(self) -> Task[None]:
        """Wait while the search is owed effort."""
        self._effort += _STEP_EFFORT
        yield
        while self.effort > self.allowance.effort:
            yield WAITING

    def _tell(self, message: object) -> None:
        self._out.send(2 * self._seat.count, message)

    def _multipliers(self, hub: int, duals: Vector) -> bytes:
        return packed(duals[self._hub_of_rule == hub].clip(0))

    def _consult(self, review: Callable[[int], Review]) -> Task[dict[int, Reviewed]]:
        for hub in self.hubs:
            self._role.send(hub, review(hub), self._out)
        self._effort += 2 * _MESSAGE_EFFORT * len(self.hubs)
        return self._role.gather(Reviewed, self.hubs)

    def _take(self, responses: Mapping[int, PriceResponse], charges: Mapping[int, Charges]) -> None:
        master, is_own = self.master, self._hub_of_rule == self._seat.index
        offered = {
            (seat, offer.number): offer for seat, response in responses.items() for offer in response.offers
        }
        if new := {key: offer for key, offer in offered.items() if key not in master.offers}:
            places = {key: at for at, key in enumerate(new)}
            costs, sums = np.array([offer.cost for offer in new.values()]), np.zeros((master.rules, len(new)))
            for key, at in places.items():
                if key[0] in self._couplings.links:
                    cost, sums[is_own, at] = self._couplings.column(*key)
                    costs[at] += cost
            for hub, reply in charges.items():
                rules, columns = (
                    np.flatnonzero(self._hub_of_rule == hub),
                    np.array([places[key] for key in reply.offers], np.intp),
                )
                table = unpacked(reply.charges, len(columns) * (1 + len(rules))).reshape(-1, 1 + len(rules))
                costs[columns] += table[:, 0]
                sums[rules[:, None], columns] = -table[:, 1:].T
            master.add_offers(new, costs, sums)
            self.last_new_offer = self.dives
        has_returned = not self.allowed.issuperset(offered.keys() - new.keys())
        self.allowed.update(offered)
        if has_returned:
            master.restrict(self.allowed, self.node.own)
