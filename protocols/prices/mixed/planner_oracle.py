"""A party's planner as an oracle. Only an offer that it calls proved gives a bound."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from agentnet.protocols.agreed import ceiling
from agentnet.protocols.engine.values import Slices
from agentnet.protocols.planned import Ask, Asker, Offer, cost_variable
from agentnet.protocols.prices.linear import Vector
from agentnet.protocols.prices.mixed.black_box import Found, Oracle
from agentnet.protocols.prices.mixed.part_model import PartModel, is_coded
from agentnet.protocols.role import Outbox, RefusalError, Seat

_SLICE_EFFORT = 0.002
_BUSY_SLICES = 100
_SHARES_OF_PRICES = (0.75, 0.5, 0.25, 0.1, 0.0)
_OUTWEIGHING = 1e6  # a planner cannot leave its costs out, but prices can dwarf them


class PlannerOracle(Oracle):
    """The planner is also told the costs that its part states, as prices."""

    def __init__(self, seat: Seat, asker: Asker, built: PartModel, names: Sequence[str], out: Outbox) -> None:
        self._seat, self._asker, self._built, self._out = seat, asker, built, out
        self._cost_name = cost_variable(seat.part.agents[seat.index])
        self._names = [name for name in built.part.variables if name != self._cost_name]
        self._asked, self._shared = built.columns(self._names), built.columns(names)
        self._largest_cost = 1.0
        if any(map(is_coded, built.part.domains(self._names))):
            raise RefusalError("its planner can be asked only about numbers, and its part names strings")

    def ask(self, prices: Vector, low: Vector, high: Vector, has_costs: bool, effort: float) -> Slices[Found]:
        """A planner knows of no ceiling on its cost. While it passes one, the prices count for ever less."""
        first = found = yield from self._ask(prices, low, high, has_costs)
        for share in _SHARES_OF_PRICES:
            if found.values is None or not self._built.part.broken_by(found.values):
                return found._replace(bound=first.bound)
            again = yield from self._ask(share * prices, low, high, True)
            found = again._replace(effort=found.effort + again.effort)
        if found.values is None or not self._built.part.broken_by(found.values):
            return found._replace(bound=first.bound)
        # Its cheapest plan within these bounds is too dear.
        is_proved = found.bound > -math.inf
        return found._replace(values=None, bound=math.inf if is_proved else first.bound)

    def _ask(self, prices: Vector, low: Vector, high: Vector, has_costs: bool) -> Slices[Found]:
        part, model = self._built.part, self._built.model
        has_costs &= bool(part.costs)
        paid, least, most = model.costs * has_costs, model.low.copy(), model.high.copy()
        weight = 1.0 if has_costs else _OUTWEIGHING * self._largest_cost / (abs(prices).max(initial=0.0) or 1)
        paid[self._shared] += weight * prices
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
        at = np.flatnonzero(prices)
        bound = -math.inf if has_costs else float(prices[at] @ np.where(prices > 0, low, high)[at])
        if offer is None:
            return Found(None, bound, slices * _SLICE_EFFORT)
        values = {**offer.values, self._cost_name: offer.cost}
        if any(getattr(each, "label", None) is not ceiling.LABEL for each in part.broken_by(values)):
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
