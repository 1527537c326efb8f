"""The heads and tails that a party has heard and told."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

from agentnet.protocols.model.expression import Value
from agentnet.protocols.private.moves.messages import Times, Uses
from agentnet.protocols.private.moves.sequencing.network import Network, Tail


class Update(NamedTuple):
    heads: dict[str, int]
    tails: dict[str, Tail]
    choices: dict[str, Value]


class Exchange:
    def __init__(self, network: Network, uses: Mapping[int, Uses]) -> None:
        self._network = network
        self._readers: tuple[dict[int, list[int]], ...] = (defaultdict(list), defaultdict(list))
        for seat, (heads, tails, _) in uses.items():
            for readers, names in zip(self._readers, (heads, tails), strict=True):
                for name in names:
                    readers[network.numbers[name]].append(seat)
        self._heads: dict[int, dict[int, int]] = defaultdict(dict)  # by time and sender
        self._tails: dict[int, dict[int, Tail]] = defaultdict(dict)
        self._told: tuple[list[Any], ...] = list(network.heard_heads), list(network.heard_tails)

    def hear(self, seat: int, times: Times) -> None:
        network = self._network
        for name, head in times.heads.items():
            heads = self._heads[x := network.numbers[name]]
            heads[seat] = head
            network.heard_heads[x] = max(heads.values())
        for name, tail in times.tails.items():
            tails = self._tails[x := network.numbers[name]]
            tails[seat] = tail
            network.heard_tails[x] = tuple(map(max, *tails.values())) if len(tails) > 1 else tail

    def tell(self, outgoing: dict[int, Update]) -> None:
        """Add what has changed to the updates for those who need it."""
        network = self._network
        givens: tuple[list[Any], ...] = network.given_heads, network.given_tails
        for kind, given in enumerate(givens):
            told = self._told[kind]
            for x, seats in self._readers[kind].items():
                if given[x] != told[x]:
                    told[x] = given[x]
                    for seat in seats:
                        news: Any = outgoing[seat][kind]
                        news[network.names[x]] = told[x]
