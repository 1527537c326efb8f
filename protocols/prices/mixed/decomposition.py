"""The lead's rounds with the parties. It keeps the master problem in step with them."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from agentnet.protocols.prices.columns import NO_PATTERN, packed
from agentnet.protocols.prices.linear import LinearSolver, Vector
from agentnet.protocols.prices.master import Combination
from agentnet.protocols.prices.mixed.choices import Choices
from agentnet.protocols.prices.mixed.couplings import Couplings
from agentnet.protocols.prices.mixed.master import ExactMaster
from agentnet.protocols.prices.mixed.messages import (
    AddUp,
    Commit,
    Committed,
    Counted,
    Opened,
    Plan,
    PriceRequest,
    PriceResponse,
    Quote,
    Restriction,
    Review,
    Reviewed,
    Shares,
)
from agentnet.protocols.prices.mixed.node import Node
from agentnet.protocols.prices.mixed.part_model import PartModel
from agentnet.protocols.prices.mixed.pool import Pool
from agentnet.protocols.prices.mixed.proofs import MARGIN, refuting_rows
from agentnet.protocols.role import Message, Outbox, Seat
from agentnet.protocols.tasks import Task, Tasks

_MESSAGE_EFFORT = 0.0007  # of asking one party, beside its solver's
_USUAL_PARTIES = 30
_FIRST_BOX = 1e4
_OWN_PENALTY = 100  # the lead sees what the others can make up for, so it pays more to violate a row


class Decomposition:
    """With `built`, the lead's rows are in the master. Else it answers prices as the others do."""

    def __init__(
        self, seat: Seat, built: PartModel | None, parties: Mapping[int, Opened], role: Tasks, out: Outbox
    ) -> None:
        self._seat, self._built, self._role, self._out = seat, built, role, out
        self.couplings = couplings = Couplings(built, parties)
        self._offering_seats, self.seats = list(parties), range(seat.count)
        solver: LinearSolver = seat.find_linear_solver()
        self.master = ExactMaster(couplings.own, couplings.is_shared, self._offering_seats, solver)
        self._own_choices = Choices(couplings.own.low, couplings.own.high, couplings.own.integer)
        self.pool = Pool(couplings, self.master)
        self._requests: dict[int, PriceRequest] = {}
        self.responses: dict[int, PriceResponse] = {}  # each party's last
        self.node, self.box = Node(), _FIRST_BOX
        self.offset = 0.0  # the true cost of a combination, less the one that is stated
        self._secrets: int | None = None
        self.refutation: Vector | None = None  # the duals that last proved a node empty
        self._effort = 0.0

    @property
    def effort(self) -> float:
        """Among many parties it is counted for so many, so that each limit allows as many rounds."""
        return (self._effort + self.master.effort) / max(len(self.seats) / _USUAL_PARTIES, 1)

    @property
    def has_offers(self) -> bool:
        return all(
            any((seat, n) in self.master.offers for n in response.allowed)
            for seat, response in self.responses.items()
        )

    def ask(self, duals: Vector, gap: float = 0.0) -> Task[float]:
        """One round at this node. Returns the bound that it proves on the stated costs."""
        terms = yield from self._round(duals, gap, has_costs=True)
        if self._secrets is None:
            told = yield from self._all(Counted, dict.fromkeys(self.seats, AddUp()))
            self._secrets = sum(counted.number or 0 for counted in told.values())
            self.offset = self._secrets / 10**self._seat.part.objective.decimals
            self.offset += self._built.constant if self._built else 0.0
        return _total([*terms, self.master.own_bound(duals)[0]])

    def refutes(self, duals: Vector) -> Task[bool]:
        """Farkas pricing: whether the least payments at these duals exceed what they can be in a plan."""
        terms = yield from self._round(duals, 0.0, has_costs=False)
        own, size = self.master.own_bound(duals, has_costs=False)
        size += sum(abs(term) for term in terms if math.isfinite(term)) + float(abs(duals).max(initial=0.0))
        if is_refuted := _total([*terms, own]) > MARGIN * size:
            self.refutation = duals
        return is_refuted

    def refutes_the_lead(self) -> Task[bool]:
        """Whether the lead's rules on its own columns cannot hold, whatever the offers."""
        own, couplings = self.master.own, self.couplings
        model = own.only(~couplings.is_shared, np.ones(len(own.costs), np.bool_))
        if (rows := (yield from refuting_rows(model, self._seat.find_linear_solver()))) is not None:
            self.refutation = np.zeros(self.master.rules)
            self.refutation[np.flatnonzero(~couplings.is_shared)[rows]] = 1
        return rows is not None

    def review(self, combination: Combination) -> Task[dict[int, Reviewed]]:
        orders = {seat: Review(shares) for seat, shares in self._shares(combination).items()}
        reviews: dict[int, Reviewed] = yield from self._all(Reviewed, orders)
        if self._built:
            lead, weights = self._seat.index, np.ones(len(combination.own))
            reviews[lead] = self._own_choices.review(combination.own, self.node.of(lead), weights)
        return reviews

    def commit(
        self, seats: list[int], combination: Combination, duals: Vector, settings: Commit
    ) -> Task[dict[int, int]]:
        """A pattern for each of these seats. `settings` gives the penalty, the width and the effort."""
        couplings, shares, point, orders = (
            self.couplings,
            self._shares(combination),
            self.pool.point(combination),
            {},
        )
        quoted = couplings.prices(duals)
        for seat in filter(shares.__contains__, seats):
            rooms = packed(
                couplings.rooms(seat, point, len(seats), self.pool.leeway(self.responses, seat, point))
            )
            orders[seat] = settings._replace(
                shares=shares[seat], prices=packed(quoted[couplings.links[seat]]), rooms=rooms
            )
            del self._requests[seat]
        replies: dict[int, Committed] = yield from self._all(Committed, orders)
        self._effort += sum(reply.effort for reply in replies.values())
        patterns = {seat: reply.pattern for seat, reply in replies.items()}
        if len(patterns) < len(seats):
            widths = _OWN_PENALTY * settings.penalty * (abs(duals) + abs(duals).max(initial=0.0) + 1)
            own = yield from self.master.own_pattern(duals, widths, settings.effort)
            patterns[self._seat.index] = NO_PATTERN if own is None else self._own_choices.pattern_of(own)
        return patterns

    def check(self, combination: Combination) -> Task[int | None]:
        """The true total of the plan that this combination makes, if every party accepts it."""
        orders = {seat: Plan(shares) for seat, shares in self._shares(combination).items()}
        if self._built:
            orders[self._seat.index] = Plan(
                (), packed(self.pool.point(combination)[: len(self._built.model.costs)])
            )
        costs = [reply.number for reply in (yield from self._all(Counted, orders)).values()]
        return None if None in costs else sum(filter(None, costs)) + (self._secrets or 0)

    def quote(self, duals: Vector) -> None:
        """The lead is paid what the others pay, less what their values cost it."""
        couplings, prices = self.couplings, self.couplings.prices(duals)
        for seat, columns in couplings.links.items():
            self._role.send(seat, Quote(packed(prices[columns])), self._out)
        if self._built:
            paid = np.zeros(len(prices))
            for seat, columns in couplings.links.items():
                np.subtract.at(
                    paid,
                    np.array(couplings.names[seat], np.intp),
                    prices[columns[: len(couplings.names[seat])]],
                )
            shared = self._built.columns(sorted(self._seat.shared))
            self._role.send(self._seat.index, Quote(packed(paid[shared])), self._out)

    def _round(self, duals: Vector, gap: float, has_costs: bool) -> Task[list[float]]:
        """A party whose last answer still stands is not asked again."""
        couplings, node, requests = self.couplings, self.node, {}
        self.pool.age()
        prices = couplings.prices(duals, has_costs)
        for seat, columns in couplings.links.items():
            last, forgotten = self._requests.get(seat), self.pool.take_forgotten(seat)
            request = PriceRequest(
                packed(prices[columns]),
                node.of(seat),
                node.effort,
                gap / len(self.seats),
                self.box,
                has_costs,
            )
            if (
                forgotten
                or last is None
                or request != last._replace(gap=request.gap)
                or request.gap < last.gap * bool(node.effort) / 2
            ):
                self._requests[seat], requests[seat] = request, request._replace(forgotten=forgotten)
        responses: dict[int, PriceResponse] = yield from self._all(PriceResponse, requests)
        self._effort += sum(response.effort for response in responses.values())
        self.responses |= responses
        self.pool.add(responses)
        allowed = {(seat, number) for seat, response in self.responses.items() for number in response.allowed}
        self.master.narrow(
            allowed, *self._own_choices.bounds(node.of(self._seat.index) if self._built else Restriction())
        )
        return [response.bound for response in self.responses.values()]

    def _all(self, kind: type, orders: Mapping[int, Message]) -> Task[dict[int, Any]]:
        for seat, order in orders.items():
            self._role.send(seat, order, self._out)
        self._effort += _MESSAGE_EFFORT * (1 + len(orders))
        yield
        return (yield from self._role.gather(kind, orders))

    def _shares(self, combination: Combination) -> dict[int, Shares]:
        shares: dict[int, Shares] = dict.fromkeys(self._offering_seats, ())
        for seat, number, weight in combination.weights:
            shares[seat] += ((number, weight),)
        return shares


def _total(terms: Iterable[float]) -> float:
    """One party with no plan at all refutes a node, whatever the others can prove."""
    terms = list(terms)
    return math.inf if math.inf in terms else math.fsum(terms)
