"""DSA, after Zhang, Wang, Xing and Wittenburg: each variable that can gain moves, with some probability.

Neighbours may move at once, so the total may rise; the chance of standing still keeps them from swinging.
"""

from typing import Literal

from pydantic import Field

from agentnet.protocols.dcop.agent import Script
from agentnet.protocols.dcop.rounds import ROUND_MESSAGES, Limits, LocalSearch, Prices
from agentnet.protocols.role import Algorithm


class Settings(Limits):
    """DSA's parameters."""

    probability: float = Field(0.7, gt=0, le=1, description="The chance that a variable which may move does.")
    variant: Literal["A", "B", "C"] = Field(
        "B",
        description="Whether a variable may move for no gain: never (A), if penalised (B), or always (C).",
    )


class Dsa(LocalSearch):
    """A seat of DSA."""

    def move(self) -> Script[None]:
        settings = self.seat.parameters
        for name, prices in (yield from self.price_values()).items():
            gain, value = self.best_move(name, prices)
            sideways = settings.variant == "C" or (settings.variant == "B" and min(prices) > 0)
            if (gain > 0 or (gain == 0 and sideways)) and self.random.random() < settings.probability:
                self.values[name] = value


ALGORITHMS = {
    "dsa": Algorithm(
        "Incomplete local search: each variable that can gain moves, with some probability",
        {**ROUND_MESSAGES, "price": Prices},
        lambda seat: {seat.index: Dsa(seat)},
        parameters=Settings,
        counters=("rounds",),
        features=frozenset({"costs"}),
        complete=False,
    )
}
