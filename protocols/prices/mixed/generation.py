"""Column generation at one node: rounds of prices, until no offer would improve the mixture."""

import itertools
import math
from typing import NamedTuple

from agentnet.protocols.prices.linear import Vector
from agentnet.protocols.prices.master import Mixture
from agentnet.protocols.prices.mixed.market import Market
from agentnet.protocols.prices.mixed.node import Node
from agentnet.protocols.prices.stabilisation import Stabilisation
from agentnet.protocols.tasks import Task

_INEXACTNESS = 0.1  # the share of the master's promise that the parties' answers may miss together
_NEAR = 3  # times the tolerance, for a mixture that must also fit
_FIRST_DOUBT = 6  # after so many rounds with no mixture that fits, it asks whether any does
_WIDEST = 1e15
_WIDEST_START = 1e4  # times the highest price; a hard node must not leave its widths to the next
_LAST_ROUNDS = 200
_IDLE_ROUNDS = 30  # with no new offer; the prices are then at the limit of the arithmetic


class Aim(NamedTuple):
    """When to stop. Costs are the stated ones."""

    tolerance: float
    cutoff: float  # only a mixture that is cheaper is of use
    until: float  # the market's effort
    must_prove: bool = True  # if not, what the known offers suggest will do


class Outcome(NamedTuple):
    mixture: Mixture | None  # it fits
    bound: float  # proved; infinite if the node is empty
    is_final: bool = True  # and not stopped for effort


def generate(market: Market, node: Node, prices: Stabilisation, aim: Aim) -> Task[Outcome]:
    master, market.node = market.master, node

    def ask(duals: Vector, gap: float) -> Task[float]:
        return market.ask(duals if aim.must_prove else market.ties.leant(duals), gap)

    prices.widths = prices.widths.clip(max=_WIDEST_START * (1 + abs(prices.centre).max(initial=0.0)))
    bound = yield from ask(prices.centre, _INEXACTNESS * aim.tolerance)
    prices.value, may_fit, doubt_at, idle = master.lagrangian(prices.centre), False, _FIRST_DOUBT, 0
    for spent in itertools.count():
        is_beaten = bound >= aim.cutoff or (prices.value >= aim.cutoff and not aim.must_prove)
        if is_beaten or not market.has_offers or idle > _IDLE_ROUNDS:
            return Outcome(None if is_beaten or not may_fit else (yield from master.fit()), bound)
        if not (mixture := (yield from _mix(market, prices))):
            return Outcome(None, math.inf if (yield from market.refutes_the_lead()) else bound)
        market.pool.note_used(mixture)
        may_fit, news = may_fit or mixture.fits, market.pool.added
        is_stalled, is_spent = (
            mixture.value - prices.value <= aim.tolerance,
            spent and market.effort > aim.until,
        )
        if is_stalled or is_spent:
            fitting = (yield from master.fit()) or (mixture if mixture.fits else None)
            if fitting:
                market.pool.note_used(fitting)
            is_near = bool(fitting and fitting.value - prices.value <= _NEAR * aim.tolerance)
            if is_near or is_spent:
                return Outcome(fitting, bound, is_near)
            may_fit = bool(fitting)
            prices.widen(mixture)
            mixture = (yield from _mix(market, prices)) or mixture
        if not may_fit and (is_stalled or spent >= doubt_at):
            doubt_at, breach = 3 * spent // 2, (yield from master.least_breach())
            may_fit = bool(breach and breach.fits)
            if breach and not may_fit and (yield from market.refutes(breach.duals)):
                return Outcome(None, math.inf)
        if prices.widths.max(initial=0.0) > _WIDEST:
            return Outcome((yield from master.fit()), bound)
        market.pool.prune()
        gap = _INEXACTNESS * min(max(mixture.value - prices.value, aim.tolerance), 1e30)
        bound = max(bound, (yield from ask(mixture.duals, gap)))
        prices.value = master.lagrangian(prices.centre)  # an answer there may not have been the best
        prices.update(mixture, master.lagrangian(mixture.duals))
        idle = idle + 1 if market.pool.added == news else 0
    raise AssertionError


def finish(market: Market, prices: Stabilisation, tolerance: float) -> Task[Outcome]:
    """Rounds at the master's own duals. Where a variable has no limit, only exact prices prove anything."""
    bound, mixture = -math.inf, None
    for _ in range(_LAST_ROUNDS):
        news = market.pool.added
        if not (mixture := (yield from market.master.fit())):
            break
        if (proved := (yield from market.ask(mixture.duals))) > bound:
            bound, prices.centre, prices.value = proved, mixture.duals, proved
        if market.pool.added == news or mixture.value - bound <= tolerance:
            break
    return Outcome(mixture, bound)


def _mix(market: Market, prices: Stabilisation) -> Task[Mixture | None]:
    """A column of the lead's with no limit needs prices that are far enough out to hold it."""
    while not (mixture := (yield from market.master.mix(prices.centre, prices.widths, is_soft=True))):
        if market.master.status != "unbounded" or prices.widths.min(initial=math.inf) > _WIDEST:
            break
        prices.widths = 8 * prices.widths
    return mixture
