"""Runs of belief propagation and of annealing, which after the first ones search round an *anchor* plan."""

import math
from itertools import pairwise

import numpy as np

from agentnet.protocols.private import tuning
from agentnet.protocols.private.moves.beliefs.factors import Array
from agentnet.protocols.private.moves.desk import Desk
from agentnet.protocols.private.moves.member import drawn_within
from agentnet.protocols.private.moves.messages import (
    ANCHOR,
    BEST,
    Annealing,
    Costs,
    Replica,
    Round,
    Run,
    Scale,
)
from agentnet.protocols.private.sharing import Sharing
from agentnet.protocols.tasks import Task


class BeliefDirector:
    def __init__(self, desk: Desk) -> None:
        self._desk, self._seats = desk, range(desk.seat.count)
        self._talk = tuning.MESSAGE_EFFORT * sum(2 + shape.neighbours for shape in desk.shapes)
        self._thought = tuning.CELL_EFFORT * sum(shape.cells or 1 for shape in desk.shapes)  # of one replica
        # Together they take about as long as their messages do.
        self._count = int(np.clip(self._talk / self._thought, *tuning.REPLICAS))
        self._freed = np.ones(self._count)
        self._anchor: int | None = None  # if it is new
        self._anchor_cost = self._best = math.inf
        self._sharing, self._kind = Sharing(), "propagation"  # between the two kinds of run
        self._annealings = 0

    def run(self) -> Task[None]:
        desk, plans, sharing = self._desk, self._desk.plans, self._sharing
        told = (yield from desk.mail.gather(Scale, self._seats)).values()
        if not (scales := [scale.exponents for scale in told if scale.exponents]):
            return
        self._exponents = (
            sorted(usual for usual, _ in scales)[len(scales) // 2],
            max(most for _, most in scales),
        )
        yield from self._propagate(tuning.ROUNDS // 3)
        self._anchor_cost = math.inf  # so that the next also starts from nothing
        yield from self._propagate(tuning.ROUNDS)
        plans.sharing.judge("beliefs")
        yield  # the offers may be waiting for this
        adopted, due = 0, {"annealing": 0.0, "propagation": 0.0}
        while True:
            if plans.best and plans.number > adopted and plans.finder != "beliefs":
                self._anchor, adopted = BEST, plans.number
                self._anchor_cost = self._best = float(min(plans.best[-1], 2**1000))
            self._kind = kind = min(due, key=due.__getitem__)
            spent = sharing.spent[kind]
            yield from self._anneal() if kind == "annealing" else self._propagate(tuning.ROUNDS)
            due[kind] += (sharing.spent[kind] - spent) / sharing.weight(kind)

    def _propagate(self, rounds: int) -> Task[None]:
        """Each replica frees its own share of the shared variables.

        That grows while it finds the anchor again, and shrinks while it finds only worse plans.
        """
        rng, before = self._desk.rng, self._anchor_cost
        replicas = tuple(
            Replica(drawn_within(tuning.DAMPING, rng), drawn_within(tuning.NOISE, rng), freed)
            for freed in self._freed.tolist()
        )
        costs = yield from self._run(rounds, replicas)
        self._move_anchor(costs)
        if costs.min() == math.inf:
            yield from self._quench(np.arange(self._count))
        if before < math.inf:
            steps = np.select([costs == math.inf, costs > before], [-2, -1], 1)
            self._freed = np.minimum(self._freed * tuning.FREED_STEP**steps, 1)

    def _anneal(self) -> Task[None]:
        """All replicas cool together. After each stage, the cheapest take the places of the dearest."""
        self._annealings += 1
        cold, hot = tuning.ANNEALING_HEAT
        heats = np.geomspace(hot * self._desk.rng.uniform(0.1, 1), cold, tuning.STAGE + 1).tolist()
        parents = np.full(self._count, ANCHOR) if self._anchor_cost < math.inf else np.arange(self._count)
        for heat in pairwise(heats):
            sweeps = tuning.STAGE * min(self._annealings, tuning.STAGE // 2)
            costs = yield from self._run(sweeps, Annealing(heat, tuple(parents.tolist())))
            parents = np.argsort(costs, kind="stable")
            parents[-(self._count // 4) :] = parents[: self._count // 4]
        yield from self._quench(parents)

    def _quench(self, parents: Array) -> Task[Array]:
        """Annealing with no heat, which mends broken rules."""
        costs = yield from self._run(tuning.STAGE, Annealing((0.0, 0.0), tuple(parents.tolist())))
        self._move_anchor(costs)
        return costs

    def _run(self, rounds: int, settings: tuple[Replica, ...] | Annealing) -> Task[Array]:
        """Returns each replica's cost at the end. The cheapest is submitted if it is the best."""
        desk, mail = self._desk, self._desk.mail
        yield from desk.turn("beliefs")
        replicas, annealing = ((), settings) if isinstance(settings, Annealing) else (settings, None)
        mail.broadcast(
            Run(rounds, self._exponents, self._anchor, desk.rng.getrandbits(32), replicas, annealing)
        )
        self._anchor, effort = None, self._talk + len(replicas) * self._thought
        for _ in range(rounds):
            yield from mail.gather(Round, [0])
            desk.plans.sharing.spend("beliefs", effort)
        self._sharing.spend(self._kind, rounds * effort)
        told = (yield from mail.gather(Costs, self._seats)).values()
        costs: Array = np.sum([np.frombuffer(each.costs, "<f8") for each in told], axis=0)
        if (lowest := costs.min()) < self._best:
            self._sharing.gain(self._kind, self._best - lowest if self._best < math.inf else 0)
            self._best = lowest
            self._anchor, self._anchor_cost = int(costs.argmin()), lowest
            yield from desk.submit("beliefs", int(costs.argmin()))
        return costs

    def _move_anchor(self, costs: Array) -> None:
        """To leave a valley, it may cost more than the best plan, by up to one usual cost."""
        others = np.where(costs == self._anchor_cost, math.inf, costs)
        allowed = self._best + 2.0 ** self._exponents[0] * self._desk.rng.random()
        if self._anchor is None and others.min() < allowed:
            self._anchor, self._anchor_cost = int(others.argmin()), others.min()
