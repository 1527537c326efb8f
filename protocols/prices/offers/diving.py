"""From the master's solution to a plan (Sadykov and others, "Primal Heuristics for Branch and Price").

A *pattern* is the discrete choices of an offer. A *dive* fixes the pattern that has most weight, generates
more columns, and repeats. Once every party has one pattern, what is left is to settle the quantities.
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
from agentnet.protocols.prices.master import Combination
from agentnet.protocols.prices.offers.decomposition import Decomposition, Node
from agentnet.protocols.prices.offers.generation import Generation
from agentnet.protocols.prices.offers.messages import PriceRequest, PriceResponse
from agentnet.protocols.prices.stabilisation import Stabilisation
from agentnet.protocols.tasks import Task

_NODE_ROUNDS, _LAST_ROUNDS = 3, 60  # the last node's combination is the plan, so it must be exact
_NEW_PATTERN_FIRST = 0.2  # how often a party is asked for a new pattern before its heaviest is tried
_LEAST_DUALS = 1e-3  # within its share a party should mind its own costs, and still not waste


class Found(NamedTuple):
    offers: Mapping[int, int]  # by seat
    cost: float


class DiveSettings(NamedTuple):
    cutoff: float  # only a combination that is cheaper is of use
    tolerance: float
    backtracks: int
    noise: float = 0.0  # in the order of choices
    batch: int = 1  # parties to commit at once, if their choices are clear
    avoided: Mapping[int, int] = {}  # by seat, offers whose patterns the first choice must differ from
    rounds: int = _NODE_ROUNDS  # at each node


class _Choice(NamedTuple):
    weight: float
    seat: int | None  # None for a column of the lead's own
    what: int | None  # an offer with the pattern, or the column's place; None for a pattern yet to be found
    value: float = 0.0  # of the column


class Diving:
    def __init__(self, decomposition: Decomposition, generation: Generation, rng: Random) -> None:
        self._decomposition, self._master, self._generate, self._rng = (
            decomposition,
            decomposition.master,
            generation.run,
            rng,
        )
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

    def dive(self, node: Node | None, prices: Stabilisation, settings: DiveSettings) -> Task[Found | None]:
        """The first patterns that it reaches below the cutoff. If they are the best, they become a plan."""
        path: list[tuple[Node, Stabilisation, Combination, list[_Choice]]] = []
        backtracks, batch = settings.backtracks, settings.batch
        while node:
            combination = None
            if (yield from self._decomposition.enter(node)):
                combination = yield from self._generate(
                    prices, settings.rounds, settings.tolerance, settings.cutoff
                )
            if (
                combination
                and combination.fits
                and (choices := self._choices(combination, settings, is_first=not path))
            ):
                path.append((node, prices, combination, self._options(choices)))
                clear = [
                    choice for choice in choices[1:batch] if choice.weight > 0.5 and self._is_rigid(choice)
                ]
            else:
                if (
                    combination
                    and combination.fits
                    and (found := (yield from self._finish(combination, prices, settings)))
                ):
                    return found
                backtracks, batch, clear = backtracks - 1, 1, []
            node = None
            while path and backtracks >= 0 and not node:
                parent, prices, combination, options = path[-1]
                if options and (
                    choice := (yield from self._definite(options.pop(0), parent, prices, combination))
                ):
                    node, prices = self._chosen(parent, [choice, *clear]), copy(prices)
                    options[:0] = [choice] * bool(clear)
                elif not options:
                    path.pop()
        return None

    def _settle(
        self, combination: Combination | None, prices: Stabilisation, settings: DiveSettings
    ) -> Task[None]:
        """Allot each party its share of the combination. One that has no plan within its share is fixed
        first.
        """
        decomposition = self._decomposition
        for _ in decomposition.seats:
            if not (combination and combination.fits):
                return
            node, request = (
                decomposition.node,
                PriceRequest(0, "solve", settings.tolerance / len(decomposition.seats)),
            )
            seats = [seat for seat in decomposition.seats if seat not in node.fixed]
            prices.follow(decomposition.rules)
            responses = yield from decomposition.ask(
                seats, prices.centre * _LEAST_DUALS, request, "allotted", combination.weights
            )
            failed = [seat for seat in seats if not responses[seat].offers]
            if not failed:
                yield from self.check(responses, node.fixed)
            # A hub's own offer must follow from the others', so it never goes first.
            users = [seat for seat in seats if seat not in decomposition.hubs]
            if not (failed and users):
                return
            seat = self._rng.choice([seat for seat in failed if seat in users] or users)
            for room in ("near", "limits"):
                if offers := (
                    yield from decomposition.ask([seat], prices.centre, request, room, combination.weights)
                )[seat].offers:
                    break
            if not (
                offers
                and (
                    yield from decomposition.enter(
                        node._replace(fixed={**node.fixed, seat: offers[0].number})
                    )
                )
            ):
                return
            combination = yield from self._generate(
                prices, _NODE_ROUNDS, settings.tolerance, self.cutoff, exactly=True
            )

    def check(self, responses: Mapping[int, PriceResponse], fixed: Mapping[int, int] = {}) -> Task[None]:
        """Try each party's first offer as a plan."""
        if not all(response.offers for response in responses.values()):
            return
        offers = {**fixed, **{seat: response.offers[0].number for seat, response in responses.items()}}
        cost = yield from self._decomposition.check(offers)
        if cost is not None and cost <= self.best.cost:
            self.best = Found(offers, cost)

    @property
    def cutoff(self) -> float:
        """Costs are integers."""
        return self.best.cost - 0.5

    def _choices(self, combination: Combination, settings: DiveSettings, is_first: bool) -> list[_Choice]:
        """The patterns that the combination has some but not all of, the heaviest first."""
        offers, node, own = self._master.offers, self._decomposition.node, combination.own
        weights: dict[tuple[int, int], float] = defaultdict(float)
        heaviest: dict[tuple[int, int], int] = {}
        for seat, number, weight in sorted(combination.weights, key=lambda entry: entry[2]):
            pattern = offers[seat, number].pattern
            if pattern != NO_PATTERN and seat not in node.patterns:
                weights[seat, pattern] += weight
                heaviest[seat, pattern] = number
        avoided = {
            (seat, offers[seat, number].pattern) for seat, number in settings.avoided.items() if is_first
        }
        choices = [_Choice(w, key[0], heaviest[key]) for key, w in weights.items() if key not in avoided]
        for at in np.flatnonzero(
            self._decomposition.own.integer & (abs(own) < FEW) & (own % 1 > TOLERANCE)
        ).tolist():
            whole, part = divmod(float(own[at]), 1)
            choices += [_Choice(part, None, at, whole + 1), _Choice(1 - part, None, at, whole)]
        choices = [choice for choice in choices if TOLERANCE < choice.weight < 1 - TOLERANCE]
        return sorted(choices, key=lambda choice: -choice.weight * (1 + settings.noise * self._rng.random()))

    def _is_rigid(self, choice: _Choice) -> bool:
        return choice.seat is None or self._master.offers[choice.seat, choice.what or 0].is_rigid

    def _options(self, choices: list[_Choice]) -> list[_Choice]:
        """The branches to try. With quantities, a new pattern may fit where no known one does."""
        first = choices[0]
        if self._is_rigid(first):
            return choices[:2]
        new_pattern = first._replace(what=None)
        return (
            [new_pattern, first]
            if self._rng.random() < _NEW_PATTERN_FIRST
            else [first, new_pattern, *choices[1:2]]
        )

    def _definite(
        self, choice: _Choice, node: Node, prices: Stabilisation, combination: Combination
    ) -> Task[_Choice | None]:
        """The choice with a known pattern. A new one is of the party's cheapest plan within its share."""
        decomposition, seat = self._decomposition, choice.seat
        if choice.what is not None or seat is None:
            return choice
        yield from decomposition.enter(node)
        prices.follow(decomposition.rules)
        responses = yield from decomposition.ask(
            [seat], prices.centre, PriceRequest(0, "solve"), "allotted", combination.weights
        )
        return choice._replace(what=responses[seat].offers[0].number) if responses[seat].offers else None

    def _chosen(self, node: Node, choices: list[_Choice]) -> Node:
        own = {choice.what or 0: choice.value for choice in choices if choice.seat is None}
        keys = [(choice.seat, choice.what or 0) for choice in choices[::-1] if choice.seat is not None]
        return self.committed(dict(keys).items(), node._replace(own={**node.own, **own}))

    def _finish(
        self, combination: Combination, prices: Stabilisation, settings: DiveSettings
    ) -> Task[Found | None]:
        """Hold every party to the one pattern that it has, and find the best quantities."""
        decomposition, offers, before = self._decomposition, self._master.offers, self.best
        heaviest = {
            seat: number for seat, number, _ in sorted(combination.weights, key=lambda entry: entry[2])
        }
        relaxed = {
            seat for seat, number, _ in combination.weights if offers[seat, number].pattern == NO_PATTERN
        }
        if not (
            yield from decomposition.enter(
                self.committed((k for k in heaviest.items() if k[0] not in relaxed), decomposition.node)
            )
        ):
            return None
        if not relaxed and settings.cutoff > combination.value >= prices.value >= self.cutoff:
            return Found(heaviest, combination.value)
        last = yield from self._generate(
            prices, _LAST_ROUNDS, settings.tolerance / 10, settings.cutoff, exactly=True
        )
        if not (last and last.fits and last.value < settings.cutoff):
            return None
        if last.value >= self.cutoff:
            return None if relaxed else Found(heaviest, last.value)
        yield from self._settle(last, prices, settings)
        return None if self.best is before else self.best
