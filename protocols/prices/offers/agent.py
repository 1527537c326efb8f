"""One seat's role in column generation: it solves its pricing problem, and may be a hub or the lead."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Protocol, TypeAlias

from agentnet.protocols.engine.solver import Assignment
from agentnet.protocols.engine.values import Slices
from agentnet.protocols.model.problem import Problem
from agentnet.protocols.prices.columns import Key, unpacked
from agentnet.protocols.prices.election import rank_of
from agentnet.protocols.prices.linear import Feature, Relaxation
from agentnet.protocols.prices.offers.couplings import Couplings
from agentnet.protocols.prices.offers.decomposition import Decomposition
from agentnet.protocols.prices.offers.diving_search import DivingSearch
from agentnet.protocols.prices.offers.hub import Hub, OtherHub
from agentnet.protocols.prices.offers.links import Layout, Links, lay_out
from agentnet.protocols.prices.offers.messages import (
    Adopt,
    Adopted,
    Allowance,
    Busy,
    Checked,
    Close,
    Closed,
    Costed,
    Features,
    Multipliers,
    Offers,
    Open,
    Plan,
    PriceRequest,
    Prices,
    Ranked,
    Review,
    Survey,
    Surveyed,
    Values,
)
from agentnet.protocols.prices.offers.subproblem import Subproblem
from agentnet.protocols.prices.reporting import note_prices
from agentnet.protocols.role import Message, Outbox, RoleId, Seat
from agentnet.protocols.tasks import Task, Tasks

_BUSY_SLICES = 100  # slices
_Assembler: TypeAlias = Callable[[Sequence[Key]], Slices[Assignment]]


class SharedState(Protocol):
    """What the party's search and its offers have in common."""

    latest: tuple[int, Assignment]  # the search's last plan, with its number
    has_own_solver: bool  # which must have the last word on a plan

    def cost_bits(self) -> int: ...

    def priced_part(self, change: int) -> Problem:
        """The part, with this cost for each changed variable."""

    def share(self, values: Assignment) -> tuple[int, int]:
        """Its share of a plan's score."""

    def adopt(self, number: int, values: Assignment, out: Outbox) -> None: ...


class OfferAgent(Tasks):
    """Its id is `3 * seat.count + seat.index`. It answers to a coordinator, whose id is `2 * seat.count`."""

    label = "offers"

    def __init__(self, seat: Seat, state: SharedState) -> None:
        super().__init__(3 * seat.count)
        self._seat, self._state, self._coordinator = seat, state, 2 * seat.count
        self._links: Links
        self._slices = 0  # since its last message
        self._decomposition: Decomposition | None = None
        self._plans: dict[tuple[int, int], Assignment] = {}  # checked, and not yet judged

    def receive(self, sender: RoleId, message: Message, out: Outbox) -> None:
        self._slices = 0
        match message:
            case Adopt(episode, plan, number):
                values = self._plans.pop((episode, plan), {})
                if number:
                    self._state.adopt(number, values, out)
                    out.send(self._coordinator, Adopted(episode))
            case Allowance(episode) if self._decomposition and episode == self.episode:
                self._decomposition.allowance = message
            case Survey(episode) if self.enter(episode):
                self.tasks = [self._survey(out)]
            case Open(episode) if self.enter(episode):
                self.tasks, self._decomposition = [self._open(message, out)], None
            case Close(episode):
                self.enter(episode)
                self._decomposition = None
            case _:
                self.keep(sender, message, Multipliers if isinstance(message, Review) else type(message))

    def work(self, out: Outbox) -> bool:
        self._slices += 1
        if self._slices % _BUSY_SLICES == 0:
            out.send(self._coordinator, Busy(self.episode))
        return super().work(out)

    def _survey(self, out: Outbox) -> Task[None]:
        """Exchange ranks with the neighbours, which tells each party whether it is a hub."""
        seat, rank = self._seat, rank_of(self._seat)
        neighbours = sorted({other for seats in seat.shared.values() for other in seats} - {seat.index})
        for other in neighbours:
            self.send(other, Ranked(self.episode, rank), out)
        ranks = {other: told.rank for other, told in (yield from self.gather(Ranked, neighbours)).items()}
        self._links = Links(seat, ranks | {seat.index: rank})
        has_solver = not self._state.has_own_solver and seat.find_linear_solver() is not None
        bits = self._state.cost_bits()
        out.send(self._coordinator, Surveyed(self.episode, rank, bool(self._links.down), has_solver, bits))

    def _open(self, opening: Open, out: Outbox) -> Task[None]:
        seat, links, solver = self._seat, self._links, self._seat.find_linear_solver()
        part = self._state.priced_part(opening.change)
        try:
            relaxation = yield from solver.relaxation(
                part, [x for names in links.down.values() for x in names]
            )
            layout = yield from lay_out(
                relaxation, (yield from self._agree(relaxation, out)), opening.ceiling
            )
        except OverflowError:
            out.send(self._coordinator, Closed(self.episode))
            return
        note, hub = partial(self._note_prices, opening, layout), None
        if seat.index == opening.lead:
            couplings = Couplings(layout, links.down, None, solver)
            self.tasks.append(
                self._check(opening.lead, part, partial(_completed, part, relaxation, couplings), None, out)
            )
            lead = Hub(couplings, self, out)
            self._decomposition = Decomposition(seat, lead, opening.hubs, solver, self, out)
            yield from DivingSearch(
                self._decomposition, seat.seed + self.episode, partial(note, lead, {})
            ).run()
            out.send(self._coordinator, Closed(self.episode))
            return
        if links.down:
            couplings = Couplings(layout, links.down, seat.index, solver)
            above = {hub: layout.columns[hub] for hub in links.up}
            # It offers what is its own. Its own prices come first, as it works them out from those above.
            subproblem = Subproblem.linear(
                relaxation, couplings.own_model, {seat.index: couplings.links[seat.index]} | above, solver
            )
            hub = OtherHub(couplings, above, seat.index, subproblem.pricing.suggested.append, self, out)
            self.tasks.append(self._follow(opening.lead, hub, out))
            values_of: _Assembler = partial(_completed, part, relaxation, couplings)
        else:
            if relaxation.is_exact:
                subproblem = Subproblem.linear(relaxation, layout.model, layout.columns, solver)
            else:
                subproblem = Subproblem.general(seat, part, layout.features, opening.ceiling)
            values_of = subproblem.values
        self.tasks.append(self._check(opening.lead, part, values_of, subproblem, out))
        yield from self._respond(opening.lead, subproblem, partial(note, hub), out)

    def _agree(self, relaxation: Relaxation, out: Outbox) -> Task[dict[int, Sequence[Feature]]]:
        """The features of each link."""
        links = self._links
        own = {other: {x: relaxation.features(x) for x in links.described_here(other)} for other in links.all}
        for other, names in links.all.items():
            # Later messages go by position, so this one names all, for the record of what was disclosed.
            self.send(other, Features(self.episode, dict.fromkeys(names, ()) | own[other]), out)
        heard = yield from self.gather(Features, own)
        both = {other: heard[other].variables | own[other] for other in own}
        return {o: [(x, value) for x in names for value in both[o][x]] for o, names in links.all.items()}

    def _respond(
        self, lead: int, subproblem: Subproblem, note: Callable[[Mapping[int, Prices]], None], out: Outbox
    ) -> Task[None]:
        while True:
            request: PriceRequest = (yield from self.gather(PriceRequest, [lead]))[lead]
            quotes = yield from self.gather(Prices, subproblem.hubs)
            if request.kind == "note":
                note(quotes)
            response = yield from subproblem.respond(request, quotes, self._state.latest)
            for hub in subproblem.hubs:
                self.send(hub, Offers(self.episode, subproblem.features(hub, response.offers)), out)
            self.send(lead, response, out)

    def _note_prices(
        self, opening: Open, layout: Layout, hub: Hub | None, quotes: Mapping[int, Prices]
    ) -> None:
        """Those of the variables that are priced by the unit. With --fair or --from they would mislead."""
        if not self._seat.goal.costs or opening.change or opening.ceiling is not None:
            return
        part, prices = self._seat.part, dict[str, float]()
        for other, features in layout.features.items():
            paid = (
                -hub.charged()[other]
                if hub and other in self._links.down
                else unpacked(quotes[other].prices, len(features))
            )
            for (name, value), price in zip(features, paid.tolist(), strict=True):
                if value is None or tuple(part.variables[name].domain[:3]) == (0, value) == (0, 1):
                    prices[name] = prices.get(name, 0.0) + price / 10**part.objective.decimals
        by_value = {
            name
            for features in layout.features.values()
            for name, value in features
            if value is not None and len(part.variables[name].domain) > 2
        }
        note_prices(self._seat, {name: price for name, price in prices.items() if name not in by_value})

    def _follow(self, lead: int, hub: OtherHub, out: Outbox) -> Task[None]:
        while True:
            order = (yield from self.gather(Multipliers, [lead]))[lead]
            reply = yield from hub.review(order) if isinstance(order, Review) else hub.follow(order)
            self.send(lead, reply, out)

    def _check(
        self, lead: int, part: Problem, values_of: _Assembler, subproblem: Subproblem | None, out: Outbox
    ) -> Task[None]:
        """Put each plan together with the neighbours, and check it against the part as it is written."""
        links = self._links
        while True:
            plan: Plan = (yield from self.gather(Plan, [lead]))[lead]
            values = yield from values_of(plan.offers)
            for other in links.all:
                self.send(other, Values(self.episode, {x: values[x] for x in links.valued_here(other)}), out)
            for other, told in (yield from self.gather(Values, links.all)).items():
                values |= {name: told.values[name] for name in links.described_here(other)}
            cost = share = None
            if not part.broken_by(values):
                cost, share = (
                    part.cost(values) - (subproblem.secret if subproblem else 0),
                    self._state.share(values),
                )
                self._plans[self.episode, plan.plan] = values
            out.send(self._coordinator, Checked(self.episode, plan.plan, share))
            self.send(lead, Costed(self.episode, cost), out)


def _completed(
    part: Problem, relaxation: Relaxation, couplings: Couplings, offers: Sequence[Key]
) -> Slices[Assignment]:
    """A hub's cheapest values beside these offers. If it has none, any will do: the check refuses them."""
    point = yield from couplings.complete(tuple((*key, 1.0) for key in offers))
    return {x: v.domain[0] for x, v in part.variables.items()} if point is None else relaxation.decoded(point)
