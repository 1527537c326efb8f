"""A party's costs and deadlines, as the ends of the tails."""

import math
from bisect import bisect_right
from collections.abc import Callable, Mapping
from functools import partial
from random import Random
from typing import NamedTuple

from agentnet.protocols.model.costs import Cost
from agentnet.protocols.model.expression import Value
from agentnet.protocols.private import tuning
from agentnet.protocols.private.moves.sequencing.network import Network
from agentnet.protocols.private.moves.sequencing.rules import Rules

IN_TIME = 0.5  # added to the end of a sink that costs nothing yet, so that no path to it is critical
_SECRETS = 2**40
_SLOPE_STEPS = 64  # in a domain


class _Sink(NamedTuple):
    time: int
    due: int
    cost: Callable[[int], int]
    entry: int


def count_sinks(rules: Rules) -> int:
    """Where there are more costs than this, several share an entry, which stands for the latest of them."""
    return min(len(rules.sinks), tuning.SINKS_OF_A_PARTY)


class Sinks:
    def __init__(self, network: Network, first: int, rng: Random) -> None:
        self._network, self._first = network, first
        self._secrets = [rng.randrange(_SECRETS) for _ in range(count_sinks(network.rules))]
        self._sinks: list[_Sink] = []
        self._dues: dict[tuple[int, tuple[Value, ...]], int] = {}

    def renew(self) -> None:
        """After the choices have changed."""
        network, self._sinks = self._network, []
        tails = [[float(-high), *network.no_tail[1:]] for high in network.highs]
        for at, (name, cost) in enumerate(network.rules.sinks):
            x, domain, entry = network.numbers[name], network.rules.domains[name], at % len(self._secrets)
            cost_at = partial(_cost_at, cost, name, {y: network.choices[y] for y in cost.scope if y != name})
            key = at, tuple(network.choices[y] for y in cost.scope if y != name)
            if key not in self._dues:
                self._dues[key] = domain[max(bisect_right(domain, cost_at(domain[0]), key=cost_at) - 1, 0)]
            if cost_at(domain[-1]) > cost_at(domain[0]):
                self._sinks.append(_Sink(x, due := self._dues[key], cost_at, entry))
                place = self._first + entry
                tails[x][place] = max(tails[x][place], self._secrets[entry] - due)
        network.sink_tails = list(map(tuple, tails))

    def ends(self) -> tuple[tuple[float, float], ...]:
        """For each entry: the length of its longest path, and roughly what a unit more would cost."""
        network = self._network
        lateness, weights = [-math.inf] * len(self._secrets), [0.0] * len(self._secrets)
        for x, due, cost_at, entry in self._sinks:
            domain, head = network.rules.domains[network.names[x]], network.heads[x]
            step = len(domain) // _SLOPE_STEPS + 1
            low = min(max(bisect_right(domain, max(head, due)) - 1, 0), max(len(domain) - 1 - step, 0))
            early, late = domain[low], domain[min(low + step, len(domain) - 1)]
            lateness[entry] = max(lateness[entry], head - due)
            weights[entry] += max(min(cost_at(late) - cost_at(early), 2**62), 0) / (late - early)
        return tuple(
            (float(secret + max(late, IN_TIME)), _rough(weight))
            for secret, late, weight in zip(self._secrets, lateness, weights, strict=True)
        )


def _rough(weight: float) -> float:
    steps = tuning.RATES_PER_DOUBLING
    return weight and math.pow(2, round(steps * math.log2(weight)) / steps)


def _cost_at(cost: Cost, name: str, choices: Mapping[str, Value], time: int) -> int:
    return cost.value({**choices, name: time})
