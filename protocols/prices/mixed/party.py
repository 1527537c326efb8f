"""One seat's role in branch and price: it answers the lead, and may be the lead as well."""

import hmac
import math
from random import Random
from typing import Any

import numpy as np

from agentnet.protocols.engine.solver import Assignment
from agentnet.protocols.engine.values import Slices
from agentnet.protocols.explanation.candidates import Candidates
from agentnet.protocols.prices.columns import unpacked
from agentnet.protocols.prices.election import rank_of
from agentnet.protocols.prices.linear import Model
from agentnet.protocols.prices.mixed import messages as m
from agentnet.protocols.prices.mixed.branch_and_price import BranchAndPrice
from agentnet.protocols.prices.mixed.decomposition import Decomposition
from agentnet.protocols.prices.mixed.explaining import Explanation
from agentnet.protocols.prices.mixed.incumbent import Incumbent
from agentnet.protocols.prices.mixed.links import Links
from agentnet.protocols.prices.mixed.model_pricing import ModelPricing
from agentnet.protocols.prices.mixed.part_model import PartModel, is_coded
from agentnet.protocols.prices.mixed.pricers import build, is_black_box, linear_solver, pricing_for
from agentnet.protocols.prices.mixed.pricing import Pricing
from agentnet.protocols.prices.mixed.unbounded import UnboundedError, directions, may_gain, unbounded_seat
from agentnet.protocols.prices.reporting import note_prices
from agentnet.protocols.role import Message, Outbox, RoleId, Seat, Verdict
from agentnet.protocols.tasks import Task, Tasks

_HUB_NEIGHBOURS = 3
_TRIAL_BUDGET = 30.0


class MixedParty(Tasks):
    def __init__(self, seat: Seat) -> None:
        super().__init__(0)
        self._seat, self._candidates = seat, Candidates(seat.part)
        self._solver = linear_solver(seat)
        self._built: PartModel
        self._links: Links
        self._blindings, self._quoted = 0, b""
        self._pricing: Pricing | None = None  # None if its rows are in its own master
        self._decomposition: Decomposition | None = None
        self._secret: int | None = None  # the cost of its first offer
        self._told = 0  # the number of the last offer that the lead has
        self._plan: Assignment = {}

    def start(self, out: Outbox) -> None:
        self.enter(0)
        self.tasks = [self._serve(out)]

    def receive(self, sender: RoleId, message: Message, out: Outbox) -> None:
        self.keep(sender, message, m.Open if isinstance(message, m.ORDERS) else type(message))

    def _serve(self, out: Outbox) -> Task[None]:
        seat = self._seat
        self._built = yield from build(seat, seat.part)
        elected = yield from self._elect(out)
        if elected.lead == seat.index:
            self.tasks.append(self._lead(elected, out))
        while True:
            order = (yield from self.gather(m.Open, [elected.lead]))[elected.lead]
            if (reply := (yield from self._obey(order, elected, out))) is not None:
                self.send(elected.lead, reply, out)

    def _elect(self, out: Outbox) -> Task[m.Elected]:
        """In the master a lead's own choices are only relaxed, so unless it is a hub it makes offers."""
        seat, rank, model = self._seat, rank_of(self._seat), self._built.model
        choices = model.integer.sum() - model.integer[self._built.columns(seat.shared)].sum()
        is_hub = choices <= (len(seat.shared) if rank[0] >= _HUB_NEIGHBOURS else 0)
        can_host_rows = bool(seat.shared and is_hub and self._built.is_exact and not seat.ask_planner)
        self.send(0, m.Candidate(rank, can_host_rows, may_gain(self._directions())), out)
        if seat.index == 0:
            told: dict[int, m.Candidate] = yield from self.gather(m.Candidate, range(seat.count))
            lead = max(told, key=lambda other: (told[other].rank[:2], told[other].can_host_rows))
            may_be_unbounded = any(candidate.may_be_unbounded for candidate in told.values())
            for other in told:
                self.send(other, m.Elected(lead, told[lead].can_host_rows, may_be_unbounded), out)
        elected: m.Elected = (yield from self.gather(m.Elected, [0]))[0]
        return elected

    def _directions(self) -> Model:
        """A planner is taken to have none."""
        return directions(self._built.model, slice(None if self._seat.ask_planner else 0))

    def _obey(self, order: Any, elected: m.Elected, out: Outbox) -> Task[Message]:
        pricing = self._pricing
        match order:
            case m.Open(subject):
                return (yield from self._open(subject, elected.lead if elected.has_rows else None, out))
            case m.PriceRequest() if pricing:
                return (yield from self._respond(order, pricing))
            case m.Review(shares) if pricing:
                return pricing.review(shares)
            case m.Commit() if pricing:
                effort, prices = pricing.effort, self._links.prices(order.prices)[0]
                pattern = yield from pricing.commit(order, prices, self._links.rooms(order.rooms))
                return m.Committed(pattern, pricing.effort - effort)
            case m.Plan():
                return m.Counted((yield from self._check(order, out)))
            case m.Adopt(number):
                out.propose(number, {name: self._plan[name] for name in self._seat.own})
                return m.Counted(None)
            case m.AddUp():
                return m.Counted((yield from self._blinded_secret(out)))
            case m.Shrink():
                self._shrink(order, out)
                return m.Counted(self._candidates.untried())
            case m.Quote(quoted):
                self._note_prices(quoted)
        return None

    def _open(self, subject: m.Subject, hub: int | None, out: Outbox) -> Task[m.Opened]:
        seat = self._seat
        if subject == "rules":
            part = seat.part.derive(constraints=self._candidates.in_force(), costs=[])
            if self._built.part.costs or part.constraints != self._built.part.constraints:
                self._built = yield from build(seat, part)
        built, self._secret, self._told = self._built, None, 0
        if hub == seat.index:
            return m.Opened()
        if is_steps := subject == "directions":
            built, self._secret = built._replace(model=self._directions(), constant=0.0), 0
        may_split = is_steps or not is_black_box(seat, built)
        self._links = links = Links(seat, hub, built, may_split, Random(self._draw("ties")))
        for owner, masked_terms in links.masked_terms.items():
            self.send(owner, masked_terms, out)
        if is_steps:
            self._pricing = ModelPricing(links.built, links.columns, self._solver)
        else:
            self._pricing = pricing_for(seat, links.built, links.names, links.columns, out)
        return links.join((yield from self.gather(m.MaskedTerms, links.holders)))

    def _respond(self, request: m.PriceRequest, pricing: Pricing) -> Slices[m.PriceResponse]:
        effort, unit = pricing.effort, 10**self._seat.part.objective.decimals
        pricing.forget(request.forgotten)
        (prices, shift), self._quoted = self._links.prices(request.prices), request.prices
        bound, hit_effort_limit, is_boxed = yield from pricing.answer(request, prices)
        new = [offer for number, offer in pricing.offers.items() if number > self._told]
        self._told = new[-1].number if new else self._told
        if self._secret is None:
            self._secret = round(new[0].cost * unit) if new else 0
        secret = self._secret / unit
        offers = tuple(
            (
                offer._replace(cost=offer.cost - secret),
                self._links.shown(pricing.vectors[offer.number][pricing.shared]),
            )
            for offer in new
        )
        least = float(bound + shift - secret * request.has_costs)
        return m.PriceResponse(
            offers,
            tuple(pricing.allowed(request)),
            least,
            pricing.effort - effort,
            hit_effort_limit,
            is_boxed,
        )

    def _check(self, plan: m.Plan, out: Outbox) -> Task[int | None]:
        """Each variable takes its owner's value. The others' differ from it by rounding at most."""
        seat, built = self._seat, self._built
        if self._pricing:
            values = self._pricing.values(plan.shares)
        else:
            values = built.values(unpacked(plan.point, len(built.model.costs)))
        outgoing: dict[int, Assignment] = {}
        for name in filter(seat.shared.__contains__, seat.own):
            for other in set(seat.shared[name]) - {seat.index}:
                outgoing.setdefault(other, {})[name] = values[name]
        for other, given in outgoing.items():
            self.send(other, m.Values(given), out)
        told = yield from self.gather(m.Values, sorted(set(seat.owners.values()) - {seat.index}))
        theirs = {
            name: told[owner].values[name] for name, owner in seat.owners.items() if owner != seat.index
        }
        self._plan = values | theirs
        # A black box's rules are not in its part, so its offer must stand as it was made.
        is_moved = seat.ask_planner and not all(
            math.isclose(float(values[name]), float(value), rel_tol=1e-6, abs_tol=1e-6)
            for name, value in theirs.items()
        )
        if is_moved or built.part.broken_by(self._plan):
            return None
        return built.part.cost(self._plan) - (self._secret or 0)

    def _blinded_secret(self, out: Outbox) -> Task[int]:
        self._blindings += 1
        seat, blinding = self._seat, int.from_bytes(self._draw(self._blindings))
        before = (seat.index - 1) % seat.count
        self.send((seat.index + 1) % seat.count, m.Blinding(blinding), out)
        other: m.Blinding = (yield from self.gather(m.Blinding, [before]))[before]
        return (self._secret or 0) + blinding - other.number

    def _draw(self, purpose: object) -> bytes:
        return hmac.digest(self._seat.entropy, repr((self._seat.index, purpose)).encode(), "sha256")

    def _note_prices(self, quoted: bytes) -> None:
        seat, names = self._seat, sorted(self._seat.shared)
        if self._pricing:
            prices = self._links.worth(quoted)
        else:
            prices = dict(zip(names, unpacked(quoted, len(names)).tolist(), strict=True))
        note_prices(
            seat, {x: price for x, price in prices.items() if not is_coded(seat.part.variables[x].domain)}
        )

    def _shrink(self, order: m.Shrink, out: Outbox) -> None:
        candidates = self._candidates
        match order.action:
            case "omit":
                candidates.omit(order.number)
            case "omit unused":
                if (used := self._used()) is not None:
                    candidates.omit_all_but([self._built.part.constraints[at] for at in used])
            case "keep":
                candidates.keep(self._plan)
            case "defer":
                candidates.defer()
            case "drop" | "report":
                candidates.drop()
                out.conflict(candidates.left(), bool(order.number))

    def _used(self) -> set[int] | None:
        if self._pricing:
            used = {-1} if self._pricing.used is None else self._pricing.used | self._links.used(self._quoted)
        else:
            duals, sources = (
                self._decomposition.refutation if self._decomposition else None,
                self._built.sources,
            )
            used = set() if duals is None else set(sources[np.flatnonzero(duals[: len(sources)])].tolist())
        return None if -1 in used else used

    def _lead(self, elected: m.Elected, out: Outbox) -> Task[None]:
        seat, endless = self._seat, None
        out.stuck_on("shared limits", [seat.index])
        if elected.may_be_unbounded:
            endless = yield from unbounded_seat(
                (yield from self._open_decomposition("directions", out)), seat.index
            )
        verdict = yield from self._solve(math.inf if endless is None else _TRIAL_BUDGET, out)
        if endless is not None and verdict != "unsat":
            raise UnboundedError(seat.part.agents[endless], is_sure=verdict != "unknown")
        if verdict == "unsat" and seat.goal.explain:
            yield from Explanation(seat.count, lambda budget: self._solve(budget, out), self, out).run()
        out.finish(verdict)

    def _solve(self, budget: float, out: Outbox) -> Task[Verdict]:
        """Within a budget, it only asks whether the rules have a plan."""
        seat, is_trial = self._seat, budget < math.inf
        decomposition = yield from self._open_decomposition("rules" if is_trial else "part", out)
        return (
            yield from BranchAndPrice(
                decomposition, Incumbent(seat, decomposition, is_trial, self, out), seat.seed
            ).run(budget)
        )

    def _open_decomposition(self, subject: m.Subject, out: Outbox) -> Task[Decomposition]:
        seat = self._seat
        for other in range(seat.count):
            self.send(other, m.Open(subject), out)
        parties = yield from self.gather(m.Opened, range(seat.count))
        built = None
        if not self._pricing:
            del parties[seat.index]
            built = self._built._replace(model=self._directions()) if subject == "directions" else self._built
        self._decomposition = Decomposition(seat, built, parties, self, out)
        return self._decomposition
