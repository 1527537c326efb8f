"""From a mixture to a plan (Sadykov and others, "Primal Heuristics for Branch and Price").

A *dive* commits the party whose mixture is nearest to one pattern, prices on, and repeats. Once every party
has one pattern, what is left is to settle the quantities.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from copy import copy
from random import Random
from typing import NamedTuple

import numpy as np

from agentnet.protocols.prices.columns import NO_PATTERN, Key
from agentnet.protocols.prices.linear import FEW, TOLERANCE
from agentnet.protocols.prices.master import Mixture
from agentnet.protocols.prices.offers.generation import Generation
from agentnet.protocols.prices.offers.market import Market, Node
from agentnet.protocols.prices.offers.messages import Bid, Call
from agentnet.protocols.prices.stabilisation import Stabilisation
from agentnet.protocols.tasks import Task

_NODE_ROUNDS, _LAST_ROUNDS = 3, 60  # the last node's mixture is the plan, so it must be exact
_BLEND_FIRST = 0.2  # how often a party's blend of patterns is tried before its heaviest
_LEAST_DUALS = 1e-3  # within its share a party should mind its own costs, and still not waste


class Found(NamedTuple):
    offers: Mapping[int, int]  # by seat
    cost: float


class Style(NamedTuple):
    cutoff: float  # only a mixture that is cheaper is of use
    tolerance: float
    backtracks: int
    noise: float = 0.0  # in the order of choices
    stride: int = 1  # parties to commit at once, if their choices are clear
    avoided: Mapping[int, int] = {}  # by seat, offers whose patterns the first choice must differ from
    rounds: int = _NODE_ROUNDS  # at each node


class _Choice(NamedTuple):
    weight: float
    seat: int | None  # None for a column of the lead's own
    what: int | None  # an offer with the pattern, or the column's place; None for a pattern yet to be found
    value: float = 0.0  # of the column


class Diving:
    def __init__(self, market: Market, generation: Generation, rng: Random) -> None:
        self._market, self._master, self._generate, self._rng = market, market.master, generation.run, rng
        self.best = Found({}, math.inf)

    def committed(self, keys: Iterable[Key], node: Node = Node()) -> Node:  # noqa: B008
        """The node with these parties held to these offers' patterns."""
        fixed, patterns = dict(node.fixed), dict(node.patterns)
        for seat, number in keys:
            offer = self._master.offers[seat, number]
            if offer.is_rigid and offer.is_solution:
                fixed[seat] = number
            else:
                patterns[seat] = offer.pattern
        return node._replace(fixed=fixed, patterns=patterns)

    def dive(self, node: Node | None, prices: Stabilisation, style: Style) -> Task[Found | None]:
        """The first patterns that it reaches below the cutoff. If they are the best, they become a plan."""
        path: list[tuple[Node, Stabilisation, Mixture, list[_Choice]]] = []
        backtracks, stride = style.backtracks, style.stride
        while node:
            mixture = None
            if (yield from self._market.enter(node)):
                mixture = yield from self._generate(prices, style.rounds, style.tolerance, style.cutoff)
            if mixture and mixture.fits and (choices := self._choices(mixture, style, is_first=not path)):
                path.append((node, prices, mixture, self._options(choices)))
                clear = [
                    choice for choice in choices[1:stride] if choice.weight > 0.5 and self._is_rigid(choice)
                ]
            else:
                if mixture and mixture.fits and (found := (yield from self._finish(mixture, prices, style))):
                    return found
                backtracks, stride, clear = backtracks - 1, 1, []
            node = None
            while path and backtracks >= 0 and not node:
                parent, prices, mixture, options = path[-1]
                if options and (
                    choice := (yield from self._definite(options.pop(0), parent, prices, mixture))
                ):
                    node, prices = self._chosen(parent, [choice, *clear]), copy(prices)
                    options[:0] = [choice] * bool(clear)
                elif not options:
                    path.pop()
        return None

    def _settle(self, mixture: Mixture | None, prices: Stabilisation, style: Style) -> Task[None]:
        """Allot each party its share of the mixture. One that cannot live with that is fixed first."""
        market = self._market
        for _ in market.seats:
            if not (mixture and mixture.fits):
                return
            node, call = market.node, Call(0, "solve", style.tolerance / len(market.seats))
            seats = [seat for seat in market.seats if seat not in node.fixed]
            prices.follow(market.rules)
            bids = yield from market.ask(
                seats, prices.centre * _LEAST_DUALS, call, "allotted", mixture.weights
            )
            failed = [seat for seat in seats if not bids[seat].offers]
            if not failed:
                yield from self.check(bids, node.fixed)
            # A hub's own offer must follow from the others', so it never goes first.
            users = [seat for seat in seats if seat not in market.hubs]
            if not (failed and users):
                return
            seat = self._rng.choice([seat for seat in failed if seat in users] or users)
            for room in ("near", "limits"):
                if offers := (yield from market.ask([seat], prices.centre, call, room, mixture.weights))[
                    seat
                ].offers:
                    break
            if not (
                offers
                and (yield from market.enter(node._replace(fixed={**node.fixed, seat: offers[0].number})))
            ):
                return
            mixture = yield from self._generate(
                prices, _NODE_ROUNDS, style.tolerance, self.cutoff, exactly=True
            )

    def check(self, bids: Mapping[int, Bid], fixed: Mapping[int, int] = {}) -> Task[None]:
        """Try each party's first offer as a plan."""
        if not all(bid.offers for bid in bids.values()):
            return
        offers = {**fixed, **{seat: bid.offers[0].number for seat, bid in bids.items()}}
        cost = yield from self._market.check(offers)
        if cost is not None and cost <= self.best.cost:
            self.best = Found(offers, cost)

    @property
    def cutoff(self) -> float:
        """Costs are integers."""
        return self.best.cost - 0.5

    def _choices(self, mixture: Mixture, style: Style, is_first: bool) -> list[_Choice]:
        """The patterns that the mixture has some but not all of, the heaviest first."""
        offers, node, own = self._master.offers, self._market.node, mixture.own
        weights: dict[tuple[int, int], float] = defaultdict(float)
        heaviest: dict[tuple[int, int], int] = {}
        for seat, number, weight in sorted(mixture.weights, key=lambda entry: entry[2]):
            pattern = offers[seat, number].pattern
            if pattern != NO_PATTERN and seat not in node.patterns:
                weights[seat, pattern] += weight
                heaviest[seat, pattern] = number
        avoided = {(seat, offers[seat, number].pattern) for seat, number in style.avoided.items() if is_first}
        choices = [_Choice(w, key[0], heaviest[key]) for key, w in weights.items() if key not in avoided]
        for at in np.flatnonzero(
            self._market.own.integer & (abs(own) < FEW) & (own % 1 > TOLERANCE)
        ).tolist():
            whole, part = divmod(float(own[at]), 1)
            choices += [_Choice(part, None, at, whole + 1), _Choice(1 - part, None, at, whole)]
        choices = [choice for choice in choices if TOLERANCE < choice.weight < 1 - TOLERANCE]
        return sorted(choices, key=lambda choice: -choice.weight * (1 + style.noise * self._rng.random()))

    def _is_rigid(self, choice: _Choice) -> bool:
        return choice.seat is None or self._master.offers[choice.seat, choice.what or 0].is_rigid

    def _options(self, choices: list[_Choice]) -> list[_Choice]:
        """What a node tries. With quantities, a blend of a party's patterns may fit where none does."""
        first = choices[0]
        if self._is_rigid(first):
            return choices[:2]
        blend = first._replace(what=None)
        return [blend, first] if self._rng.random() < _BLEND_FIRST else [first, blend, *choices[1:2]]

    def _definite(
        self, choice: _Choice, node: Node, prices: Stabilisation, mixture: Mixture
    ) -> Task[_Choice | None]:
        """An open pattern is that of the party's cheapest plan within its share of the mixture."""
        market, seat = self._market, choice.seat
        if choice.what is not None or seat is None:
            return choice
        yield from market.enter(node)
        prices.follow(market.rules)
        bids = yield from market.ask([seat], prices.centre, Call(0, "solve"), "allotted", mixture.weights)
        return choice._replace(what=bids[seat].offers[0].number) if bids[seat].offers else None

    def _chosen(self, node: Node, choices: list[_Choice]) -> Node:
        own = {choice.what or 0: choice.value for choice in choices if choice.seat is None}
        keys = [(choice.seat, choice.what or 0) for choice in choices[::-1] if choice.seat is not None]
        return self.committed(dict(keys).items(), node._replace(own={**node.own, **own}))

    def _finish(self, mixture: Mixture, prices: Stabilisation, style: Style) -> Task[Found | None]:
        """Hold every party to the one pattern that it has, and find the best quantities."""
        market, offers, before = self._market, self._master.offers, self.best
        heaviest = {seat: number for seat, number, _ in sorted(mixture.weights, key=lambda entry: entry[2])}
        relaxed = {seat for seat, number, _ in mixture.weights if offers[seat, number].pattern == NO_PATTERN}
        if not (
            yield from market.enter(
                self.committed((k for k in heaviest.items() if k[0] not in relaxed), market.node)
            )
        ):
            return None
        if not relaxed and style.cutoff > mixture.value >= prices.value >= self.cutoff:
            return Found(heaviest, mixture.value)
        last = yield from self._generate(
            prices, _LAST_ROUNDS, style.tolerance / 10, style.cutoff, exactly=True
        )
        if not (last and last.fits and last.value < style.cutoff):
            return None
        if last.value >= self.cutoff:
            return None if relaxed else Found(heaviest, last.value)
        yield from self._settle(last, prices, style)
        return None if self.best is before else self.best
