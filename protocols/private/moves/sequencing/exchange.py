"""The heads and tails that a party has heard and told."""

from collections import defaultdict
from collections.abc import Mapping, Set
from typing import Any, NamedTuple

from agentnet.protocols.private.moves.messages import Times
from agentnet.protocols.private.moves.sequencing.network import Network, Tail, longer


class Letter(NamedTuple):
    heads: dict[str, tuple[int, ...]]
    tails: dict[str, Tail]
    choices: dict[str, Any]


class Exchange:
    """For an optional task, the loose head or tail follows the other in the same tuple."""

    def __init__(
        self, network: Network, uses: Mapping[int, Mapping[str, tuple[bool, bool]]], optional: Set[str]
    ) -> None:
        self._network, self._optional = network, {network.numbers[name] for name in optional}
        self._readers: tuple[dict[int, list[int]], ...] = (defaultdict(list), defaultdict(list))
        for seat, variables in uses.items():
            for name, needs in variables.items():
                for readers, is_needed in zip(self._readers, needs, strict=True):
                    if is_needed:
                        readers[network.numbers[name]].append(seat)
        self._lows = list(network.heard_heads)
        self.loose_heads, self.loose_tails = list(network.heard_heads), list(network.heard_tails)
        self._heads: dict[int, dict[int, tuple[int, ...]]] = defaultdict(dict)  # by time and sender
        self._tails: dict[int, dict[int, Tail]] = defaultdict(dict)
        self._told_heads: dict[int, tuple[int, ...]] = {x: (low,) for x, low in enumerate(self._lows)}
        self._told_tails: dict[int, Tail] = {}

    def hear(self, seat: int, times: Times) -> None:
        network, sinks = self._network, len(self._network.no_tail)
        for name, told in times.heads.items():
            heard = self._heads[x := network.numbers[name]]
            heard[seat] = told
            network.heard_heads[x] = max(heard.values())[0]
            if x in self._optional:
                self.loose_heads[x] = max(each[-1] for each in heard.values())
        for name, tail in times.tails.items():
            tails = self._tails[x := network.numbers[name]]
            tails[seat] = tail
            if len(tails) > 1:
                tail = tuple(map(max, *tails.values()))
            network.heard_tails[x], self.loose_tails[x] = tail[:sinks], tail[-sinks:]

    def tell_heads(self, letters: dict[int, Letter]) -> None:
        network = self._network
        for x, seats in self._readers[0].items():
            head = (
                (network.given_heads[x], network.loose_head(x))
                if x in self._optional
                else (network.given_heads[x],)
            )
            if head != self._told_heads[x]:
                self._told_heads[x] = head
                for seat in seats:
                    letters[seat].heads[network.names[x]] = head

    def tell_tails(self, letters: dict[int, Letter]) -> None:
        network = self._network
        for x, seats in self._readers[1].items():
            tail = (
                network.given_tails[x] + self._loose_tail(x)
                if x in self._optional
                else network.given_tails[x]
            )
            if tail != self._told_tails.get(x):
                self._told_tails[x] = tail
                for seat in seats:
                    letters[seat].tails[network.names[x]] = tail

    def _loose_tail(self, x: int) -> Tail:
        network, name = self._network, self._network.names[x]
        tail = network.sink_tails[x]
        for lag in network.rules.lags_on[name]:
            if lag.before == name and lag.after and not lag.applies.variables:
                tail = longer(
                    tail, lag.length.value(network.choices), network.tails[network.numbers[lag.after]]
                )
        return tail
