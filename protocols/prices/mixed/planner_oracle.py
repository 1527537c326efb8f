"""A party's planner as an oracle. Only an offer that it calls proved gives a bound."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from agentnet.protocols.agreed.ceiling import Ceiling, ceiling_of
from agentnet.protocols.engine.solver import Assignment
from agentnet.protocols.engine.values import Slices
from agentnet.protocols.model.reals import Real
from agentnet.protocols.planned import Ask, Asker, Offer, cost_variable
from agentnet.protocols.prices.linear import Vector
from agentnet.protocols.prices.mixed.black_box import Found, Oracle
from agentnet.protocols.prices.mixed.part_model import PartModel, is_coded
from agentnet.protocols.role import Outbox, RefusalError, Seat

_SLICE_EFFORT = 0.002
_BUSY_SLICES = 100
_MOST_TIES = 12
_TIED = 1e-9  # relative
_OUTWEIGHING = 1e6  # a planner cannot leave its costs out, but prices can dwarf them


class _Plan(NamedTuple):
    values: Assignment
    point: Vector  # its shared values
    cost: float
    paid: float  # at the prices


class PlannerOracle(Oracle):
    """The planner is also told the costs that its part states, as prices."""

    def __init__(self, seat: Seat, asker: Asker, built: PartModel, names: Sequence[str], out: Outbox) -> None:
        self._seat, self._asker, self._built, self._out = seat, asker, built, out
        self._cost_name = cost_variable(seat.part.agents[seat.index])
        self._names = [name for name in built.part.variables if name != self._cost_name]
        self._asked, self._shared = built.columns(self._names), built.columns(names)
        self._priced, self._largest_cost = names, 1.0
        if any(map(is_coded, built.part.domains(self._names))):
            raise RefusalError("its planner can be asked only about numbers, and its part names strings")

    def ask(self, prices: Vector, low: Vector, high: Vector, has_costs: bool, effort: float) -> Slices[Found]:
        # With no costs to count, only the ratios between prices matter.
        weight = 1.0 if has_costs else _OUTWEIGHING * self._largest_cost / (abs(prices).max(initial=0.0) or 1)
        found = yield from self._ask(weight * prices, low, high, has_costs)
        if not has_costs:
            at = np.flatnonzero(prices)
            found = found._replace(bound=float(prices[at] @ np.where(prices > 0, low, high)[at]))
        if found.values is None or not self._built.part.broken_by(found.values):
            return found
        return (yield from self._under_ceiling(found, weight, prices, low, high, has_costs))

    def _under_ceiling(
        self, first: Found, weight: float, prices: Vector, low: Vector, high: Vector, has_costs: bool
    ) -> Slices[Found]:
        """A planner knows of no ceiling on its cost, so this is a Lagrangian relaxation of it.

        The prices are scaled down until a plan that is too dear ties with one that is not. It then asks for
        the mixture of the two that reaches the ceiling, which is the best plan if its costs are convex.
        """
        part, bound, effort = self._built.part, first.bound, first.effort
        most = (ceiling_of(part) or 0) / 10**part.objective.decimals
        cheapest = yield from self._ask(0 * prices, low, high, True)
        effort += cheapest.effort
        if cheapest.values is None or part.broken_by(cheapest.values):
            return Found(None, math.inf if cheapest.bound > -math.inf else bound, effort)
        dear, cheap = self._plan(first, prices), self._plan(cheapest, prices)
        for _ in range(_MOST_TIES):
            if cheap.paid <= dear.paid or dear.cost <= cheap.cost:
                return Found(cheap.values, bound, effort)
            scale = min((dear.cost - cheap.cost) / (cheap.paid - dear.paid), weight)
            found = yield from self._ask(scale * prices, low, high, True)
            effort += found.effort
            if found.values is None:
                break
            bound = max(bound, (found.bound - most) / scale + most * has_costs)
            plan, tie = self._plan(found, prices), cheap.cost + scale * cheap.paid
            if plan.cost + scale * plan.paid >= tie - _TIED * max(abs(tie), 1):
                break
            dear, cheap = (plan, cheap) if part.broken_by(found.values) else (dear, plan)
        share = (most - cheap.cost) / (dear.cost - cheap.cost) if cheap.cost < most < dear.cost else 0.0
        way, is_whole = share * (dear.point - cheap.point), self._built.model.integer[self._shared]
        point = (cheap.point + np.where(is_whole, np.trunc(way), way)).clip(low, high)
        for at, domain in enumerate(part.domains(self._priced)):
            if not isinstance(domain, Real) and int(point[at]) not in domain:
                point[at] = cheap.point[at]
        mixed = yield from self._ask(0 * prices, point, point, True)
        if mixed.values is not None and not part.broken_by(mixed.values):
            plans = cheap, self._plan(mixed, prices)
            cheap = min(plans, key=lambda plan: plan.cost * has_costs + plan.paid)
        return Found(cheap.values, bound, effort + mixed.effort)

    def _plan(self, found: Found, prices: Vector) -> _Plan:
        part, values = self._built.part, found.values or {}
        point = np.array([values[name] for name in self._priced], np.float64)
        return _Plan(values, point, part.cost(values) / 10**part.objective.decimals, float(prices @ point))

    def _ask(self, prices: Vector, low: Vector, high: Vector, has_costs: bool) -> Slices[Found]:
        part, model = self._built.part, self._built.model
        paid, least, most = model.costs * has_costs, model.low.copy(), model.high.copy()
        paid[self._shared] += prices
        least[self._shared], most[self._shared] = low, high
        bounds: dict[str, Any] = {
            name: tuple(
                int(end) if model.integer[at] and math.isfinite(end) else float(end)
                for end in (least[at], most[at])
            )
            for name, at in zip(self._names, self._asked, strict=True)
        }
        offer, slices = yield from self._wait(
            Ask(dict(zip(self._names, paid[self._asked].tolist(), strict=True)), bounds)
        )
        bound = -math.inf
        if offer is None:
            return Found(None, bound, slices * _SLICE_EFFORT)
        values = {**offer.values, self._cost_name: offer.cost}
        if any(not isinstance(getattr(each, "label", None), Ceiling) for each in part.broken_by(values)):
            raise RefusalError(
                "its planner offered values that its part's domains or constraints do not allow"
            )
        self._largest_cost = max(self._largest_cost, abs(offer.cost))
        if offer.proved and has_costs and self._built.is_linear:
            point = np.array([offer.values[name] for name in self._names], np.float64)
            bound = offer.cost + self._built.constant + float(paid[self._asked] @ point)
        return Found(values, bound, slices * _SLICE_EFFORT)

    def _wait(self, ask: Ask) -> Slices[tuple[Offer | None, int]]:
        asking = self._asker(ask)
        for slices in itertools.count(1):
            try:
                yield next(asking)
            except StopIteration as end:
                return end.value, slices
            if slices % _BUSY_SLICES == 0:
                self._out.stuck_on("planner", [self._seat.index])
        raise AssertionError
