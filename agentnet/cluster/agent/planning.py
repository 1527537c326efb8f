"""Calls of a party's planner. They run off the event loop, and what they raise stays in this process."""

import logging
import math
import time
from collections.abc import Generator, Mapping
from decimal import Decimal
from numbers import Real as Number
from threading import Lock
from typing import Any

from agentnet.modelling.planner import Planner
from agentnet.protocols.errors import InputError, suggest
from agentnet.protocols.model.expression import Value
from agentnet.protocols.model.reals import NO_LIMIT, TOLERANCE
from agentnet.protocols.planned import Ask, Offer
from agentnet.protocols.role import RefusalError
from agentnet.solvers.background import Background

log = logging.getLogger(__name__)


class Planning:
    """One planner, for all the jobs of its agent."""

    def __init__(self, planner: Planner) -> None:
        if not isinstance(planner, Planner):
            raise InputError(
                f"planner takes an instance of a subclass of agentnet.Planner, not {planner!r:.80}"
            )
        if not (_is_number(planner.timeout) or planner.timeout == math.inf) or planner.timeout <= 0:
            raise InputError(
                f"a planner's timeout is a number of seconds above 0, not {planner.timeout!r:.40}"
            )
        self.planner, self.lock = planner, Lock()

    def ask(self, ask: Ask) -> Generator[None, None, Offer | None]:
        """Raises RefusalError with a cause that quotes nothing of the planner's."""
        call, seconds = _Call(self, ask), float(self.planner.timeout)
        waiting, deadline = call.receive(), time.monotonic() + seconds
        try:
            while time.monotonic() < deadline:
                yield next(waiting)
        except StopIteration as end:
            offer: Offer | None = end.value[0]
            return offer
        finally:
            call.stop()
        log.error("the planner has not answered for %g s; its attribute `timeout` sets that limit", seconds)
        raise RefusalError(f"its planner did not answer within {seconds:g} s")


class _Call(Background[tuple[Offer | None]]):
    def __init__(self, planning: Planning, ask: Ask) -> None:
        self._planning, self._ask = planning, ask
        super().__init__()

    def solve(self) -> tuple[Offer | None]:
        with self._planning.lock:
            if self.is_stopped:  # its job ended while an earlier call still ran
                return (None,)
            try:
                offer = self._planning.planner.plan(Ask(dict(self._ask.prices), dict(self._ask.bounds)))
            except BaseException:
                log.exception("the planner failed")
                raise RefusalError("its planner raised an error; see its log") from None
            return (None if offer is None else _checked(offer, self._ask),)

    def effort_of(self, news: tuple[Offer | None]) -> float:
        return 0.0


def _checked(offer: Any, ask: Ask) -> Offer:
    if not (isinstance(offer, Offer) and isinstance(offer.values, Mapping)):
        raise _fault(
            "gave no Offer", f"expected agentnet.Offer({{name: value}}, cost=...), not {offer!r:.200}"
        )
    if not _is_number(offer.cost):
        raise _fault("offered a cost that is not a finite number", f"the cost is {offer.cost!r:.80}")
    for name in offer.values.keys() - ask.bounds.keys():
        hint = suggest(str(name), ask.bounds)
        raise _fault("offered a variable that its part does not name", f"{name!r:.80} is unknown{hint}")
    for name in ask.bounds.keys() - offer.values.keys():
        raise _fault("offered no value for a variable", f"{name} is missing")
    values = {name: _within(name, offer.values[name], *ends) for name, ends in ask.bounds.items()}
    return Offer(values, float(offer.cost), bool(offer.proved))


def _within(name: str, value: Any, low: float, high: float) -> Value:
    """A solver's value may miss a bound or an integer by its tolerance."""
    if not _is_number(value):
        raise _fault("offered a value that is not a finite number", f"{name} is {value!r:.80}")
    number = float(value)
    slack = TOLERANCE * max(abs(number), 1)
    if not low - slack <= number <= high + slack:
        raise _fault(
            "offered a value outside the bounds", f"{name} is {value}, and was to be from {low} to {high}"
        )
    if isinstance(low, int) or isinstance(high, int):
        if abs(number - round(number)) > TOLERANCE:
            raise _fault("offered a fraction for an integer variable", f"{name} is {value}")
        return min(max(round(number), low), high)
    return min(max(number, low), high)


def _is_number(value: Any) -> bool:
    return isinstance(value, Number | Decimal) and abs(float(value)) < NO_LIMIT


def _fault(cause: str, detail: str) -> RefusalError:
    log.error("the planner %s: %s", cause, detail)
    return RefusalError(f"its planner {cause}; see its log")
