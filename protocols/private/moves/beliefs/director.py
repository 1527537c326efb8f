"""Runs of belief propagation. The first start from nothing, and later ones search round an *anchor* plan.

Each replica frees its own share of the shared variables. The share grows while it finds the anchor again, and
shrinks while it finds only worse plans.
"""

import math
from random import Random

import numpy as np

from agentnet.protocols.prices.tasks import Task
from agentnet.protocols.private import tuning
from agentnet.protocols.private.moves.beliefs.factors import Array
from agentnet.protocols.private.moves.desk import Desk
from agentnet.protocols.private.moves.member import drawn_within
from agentnet.protocols.private.moves.messages import BEST, Costs, Replica, Round, Run, Scale


class BeliefDirector:
    def __init__(self, desk: Desk) -> None:
        self._desk, self._seats = desk, range(desk.seat.count)
        self._talk = tuning.MESSAGE_EFFORT * sum(2 + shape.neighbours for shape in desk.shapes)
        self._thought = tuning.CELL_EFFORT * sum(shape.cells or 1 for shape in desk.shapes)  # of one replica
        # Together they take about as long as their messages do.
        self._freed = np.ones(int(np.clip(self._talk / self._thought, *tuning.REPLICAS)))
        self._anchor: int | None = None  # if it is new
        self._anchor_cost = self._best = math.inf

    def run(self) -> Task[None]:
        desk, plans = self._desk, self._desk.plans
        told = (yield from desk.mail.gather(Scale, self._seats)).values()
        if not (scales := [scale.exponents for scale in told if scale.exponents]):
            return
        exponents = sorted(usual for usual, _ in scales)[len(scales) // 2], max(most for _, most in scales)
        for rounds in tuning.ROUNDS // 3, tuning.ROUNDS:
            yield from self._search(rounds, exponents)
        plans.sharing.judge("beliefs")
        yield  # the offers may be waiting for this
        adopted = 0
        while True:
            if plans.best and plans.number > adopted and plans.finder != "beliefs":
                self._anchor, adopted = BEST, plans.number
                self._anchor_cost = self._best = float(min(plans.best[-1], 2**1000))
            before = self._anchor_cost
            costs = yield from self._search(tuning.ROUNDS, exponents)
            if before < math.inf:
                steps = np.select([costs == math.inf, costs > before], [-2, -1], 1)
                self._freed = np.minimum(self._freed * tuning.FREED_STEP**steps, 1)

    def _search(self, rounds: int, exponents: tuple[int, int]) -> Task[Array]:
        """One run. Returns the cost of each replica's cheapest plan."""
        desk, mail = self._desk, self._desk.mail
        yield from desk.turn("beliefs")
        replicas = tuple(_drawn(desk.rng, freed) for freed in self._freed.tolist())
        mail.broadcast(Run(rounds, replicas, exponents, self._anchor, desk.rng.getrandbits(32)))
        for _ in range(rounds):
            yield from mail.gather(Round, [0])
            desk.plans.sharing.spend("beliefs", self._talk + len(replicas) * self._thought)
        told = (yield from mail.gather(Costs, self._seats)).values()
        costs = np.sum([np.frombuffer(each.costs, "<f8") for each in told], axis=0)
        others = np.where(costs == self._anchor_cost, math.inf, costs)
        key, self._anchor = int(others.argmin()), None
        # To leave a valley, the anchor may cost more than the best plan, by up to one usual cost.
        if others[key] < self._best + 2.0 ** exponents[0] * desk.rng.random():
            self._anchor, self._anchor_cost = key, others[key]
        if others[key] < self._best:
            self._best = others[key]
            yield from desk.submit("beliefs", key)
        return costs.reshape(-1, len(replicas)).min(axis=0)  # type: ignore[no-any-return]


def _drawn(rng: Random, freed: float) -> Replica:
    return Replica(drawn_within(tuning.DAMPING, rng), drawn_within(tuning.NOISE, rng), freed)
