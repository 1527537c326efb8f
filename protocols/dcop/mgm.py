"""MGM, after Maheswaran, Pearce and Tambe: a variable moves if it gains more than any neighbour would.

No term sees two moves in one round, so the gains add up, and the total falls until no one variable can lower
it.
"""

from collections.abc import Mapping
from typing import NamedTuple

from pydantic import Field

from agentnet.protocols.dcop.agent import Script, addressed, merged
from agentnet.protocols.dcop.rounds import RESTARTS, ROUND_MESSAGES, STALL, Limits, LocalSearch, Prices
from agentnet.protocols.role import Algorithm


class Bid(NamedTuple):
    """What a move would gain. The ticket tells it from every other move, and breaks ties."""

    gain: int
    ticket: int


class Gain(NamedTuple):
    """From the owner of variables that want to move, to a seat that knows them."""

    bids: dict[str, Bid]


class Veto(NamedTuple):
    """To an owner: its variables that a neighbour outbids in one of the sender's terms."""

    variables: dict[str, None]


class Settings(Limits):
    """MGM's parameters. One round with no gain shows that no later one has any."""

    stall: int = Field(1, ge=1, description=STALL)
    restarts: int = Field(20, ge=0, description=RESTARTS)


class Mgm(LocalSearch):
    """A seat of MGM."""

    def move(self) -> Script[None]:
        prices = yield from self.price_values()
        moves = {name: self.best_move(name, prices[name]) for name in prices}
        tickets = self.draw_tickets()
        bids = {name: Bid(gain, tickets[name]) for name, (gain, _) in moves.items() if gain > 0}
        for name in (yield from self.winners(bids)):
            self.values[name] = moves[name][1]

    def draw_tickets(self) -> dict[str, int]:
        """A random number for each own variable, which no other variable of any seat has."""
        own = self.seat.own
        drawn = self.random.sample(range(2**30), len(own))
        return {name: n * self.seat.count + self.seat.index for name, n in zip(own, drawn, strict=True)}

    def winners(self, own_bids: Mapping[str, Bid]) -> Script[list[str]]:
        """The own variables that no neighbour outbids. Only a term's holder knows who its neighbours are."""
        bids = yield from self.publish(Gain, own_bids)
        outbid: dict[str, None] = {}
        for term in self.terms:
            rivals = {name: bids[name] for name in term.scope if name in bids}
            highest = max(rivals.values(), default=None)
            outbid |= {name: None for name, bid in rivals.items() if bid != highest}
            yield from self.spend(2)
        mail = addressed(outbid, lambda name: [self.seat.owners[name]])
        vetoed = merged((yield from self.tell_owners(Veto, mail)))
        return [name for name in own_bids if name not in vetoed]


MESSAGES = {**ROUND_MESSAGES, "price": Prices, "gain": Gain, "veto": Veto}
ALGORITHMS = {
    "mgm": Algorithm(
        "Incomplete local search: among neighbours, the variable that gains most moves",
        MESSAGES,
        lambda seat: {seat.index: Mgm(seat)},
        parameters=Settings,
        counters=("rounds",),
        features=frozenset({"costs"}),
        complete=False,
    )
}
