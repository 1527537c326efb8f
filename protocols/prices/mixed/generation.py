"""Column generation at one node: rounds of prices, until no offer would improve the combination."""

import itertools
import math
from typing import NamedTuple

from agentnet.protocols.prices.linear import Vector
from agentnet.protocols.prices.master import Combination
from agentnet.protocols.prices.mixed.decomposition import Decomposition
from agentnet.protocols.prices.mixed.node import Node
from agentnet.protocols.prices.stabilisation import Stabilisation
from agentnet.protocols.tasks import Task

_INEXACTNESS = 0.1  # the share of the master's predicted gain that the parties' answers may miss together
_NEAR = 3  # times the tolerance, for a combination that must also fit
_FIRST_PHASE_ONE = 6  # after so many rounds with no combination that fits, phase one asks whether any does
_WIDEST = 1e15
_WIDEST_START = 1e4  # times the highest price; a hard node must not leave its widths to the next
_LAST_ROUNDS = 200
_IDLE_ROUNDS = 30  # with no new offer; the prices are then at the limit of the arithmetic


class Termination(NamedTuple):
    """When to stop. Costs are the stated ones."""

    tolerance: float
    cutoff: float  # only a combination that is cheaper is of use
    until: float  # the decomposition's effort
    must_prove: bool = True  # if not, what the known offers suggest will do


class Outcome(NamedTuple):
    combination: Combination | None  # it fits
    bound: float  # proved; infinite if the node is empty
    is_final: bool = True  # and not stopped for effort


def generate(
    decomposition: Decomposition, node: Node, prices: Stabilisation, stop: Termination
) -> Task[Outcome]:
    master, decomposition.node = decomposition.master, node

    def ask(duals: Vector, gap: float) -> Task[float]:
        return decomposition.ask(duals if stop.must_prove else decomposition.couplings.perturbed(duals), gap)

    prices.widths = prices.widths.clip(max=_WIDEST_START * (1 + abs(prices.centre).max(initial=0.0)))
    bound = yield from ask(prices.centre, _INEXACTNESS * stop.tolerance)
    prices.value, may_fit, phase_one_at, idle = master.lagrangian(prices.centre), False, _FIRST_PHASE_ONE, 0
    for spent in itertools.count():
        is_beaten = bound >= stop.cutoff or (prices.value >= stop.cutoff and not stop.must_prove)
        if is_beaten or not (decomposition.has_offers or may_fit):
            return Outcome(None, bound)
        if idle > _IDLE_ROUNDS or not decomposition.has_offers:
            return (yield from _give_up(decomposition, prices, bound))
        if not (combination := (yield from _solve_master(decomposition, prices))):
            return Outcome(None, math.inf if (yield from decomposition.refutes_the_lead()) else bound)
        decomposition.pool.note_used(combination)
        may_fit, added = may_fit or combination.fits, decomposition.pool.added
        is_stalled, is_spent = (
            combination.value - prices.value <= stop.tolerance,
            spent and decomposition.effort > stop.until,
        )
        if is_stalled or is_spent:
            fitting = (yield from master.fit()) or (combination if combination.fits else None)
            if fitting:
                decomposition.pool.note_used(fitting)
            is_near = bool(fitting and fitting.value - prices.value <= _NEAR * stop.tolerance)
            if is_near or is_spent:
                return Outcome(fitting, bound, is_near)
            may_fit = bool(fitting)
            prices.widen(combination)
            combination = (yield from _solve_master(decomposition, prices)) or combination
        if not may_fit and (is_stalled or spent >= phase_one_at):
            phase_one_at, violation = 3 * spent // 2, (yield from master.least_violation())
            may_fit = bool(violation and violation.fits)
            if violation and not may_fit and (yield from decomposition.refutes(violation.duals)):
                return Outcome(None, math.inf)
        if prices.widths.max(initial=0.0) > _WIDEST:
            return (yield from _give_up(decomposition, prices, bound))
        decomposition.pool.prune()
        gap = _INEXACTNESS * min(max(combination.value - prices.value, stop.tolerance), 1e30)
        bound = max(bound, (yield from ask(combination.duals, gap)))
        prices.value = master.lagrangian(prices.centre)  # an answer there may not have been the best
        prices.update(combination, master.lagrangian(combination.duals))
        idle = idle + 1 if decomposition.pool.added == added else 0
    raise AssertionError


def finish(decomposition: Decomposition, prices: Stabilisation, tolerance: float) -> Task[Outcome]:
    """Rounds at the master's own duals. Where a variable has no limit, only exact prices prove anything."""
    bound, combination = -math.inf, None
    for _ in range(_LAST_ROUNDS):
        added = decomposition.pool.added
        if not (combination := (yield from decomposition.master.fit())):
            break
        if (proved := (yield from decomposition.ask(combination.duals))) > bound:
            bound, prices.centre, prices.value = proved, combination.duals, proved
        if decomposition.pool.added == added or combination.value - bound <= tolerance:
            break
    return Outcome(combination, bound)


def _give_up(decomposition: Decomposition, prices: Stabilisation, bound: float) -> Task[Outcome]:
    """Prices that have grown without end point along a refutation, which phase one may have missed."""
    combination, highest = (yield from decomposition.master.fit()), abs(prices.centre).max(initial=0.0)
    is_empty = not combination and highest and (yield from decomposition.refutes(prices.centre / highest))
    return Outcome(combination, math.inf if is_empty else bound)


def _solve_master(decomposition: Decomposition, prices: Stabilisation) -> Task[Combination | None]:
    """A column of the lead's with no limit needs prices that are far enough out to hold it."""
    while not (
        combination := (
            yield from decomposition.master.solve_stabilised(prices.centre, prices.widths, is_soft=True)
        )
    ):
        if decomposition.master.status != "unbounded" or prices.widths.min(initial=math.inf) > _WIDEST:
            break
        prices.widths = 8 * prices.widths
    return combination
