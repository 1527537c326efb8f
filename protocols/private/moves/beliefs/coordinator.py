"""Runs of Max-Sum and of simulated annealing. Later runs search the neighbourhood of a *reference* plan."""

import math
from itertools import pairwise

import numpy as np

from agentnet.protocols.private import tuning
from agentnet.protocols.private.moves.beliefs.factors import Array
from agentnet.protocols.private.moves.context import MoveContext
from agentnet.protocols.private.moves.messages import (
    BEST,
    REFERENCE,
    Annealing,
    Costs,
    Replica,
    Round,
    Run,
    Scale,
)
from agentnet.protocols.private.moves.participant import drawn_within
from agentnet.protocols.private.portfolio import Portfolio
from agentnet.protocols.tasks import Task


class BeliefCoordinator:
    def __init__(self, context: MoveContext) -> None:
        self._context, self._seats = context, range(context.seat.count)
        self._message_effort = tuning.MESSAGE_EFFORT * sum(
            2 + structure.neighbours for structure in context.structures
        )
        self._replica_effort = tuning.CELL_EFFORT * sum(part.cells or 1 for part in context.structures)
        # Together they take about as long as their messages do.
        self._count = int(np.clip(self._message_effort / self._replica_effort, *tuning.REPLICAS))
        self._freed = np.ones(self._count)
        self._reference: int | None = None  # if it is new
        self._reference_cost = self._best = math.inf
        self._portfolio, self._kind = Portfolio(), "propagation"  # between the two kinds of run
        self._annealings = 0

    def run(self) -> Task[None]:
        context, plans, portfolio = self._context, self._context.plans, self._portfolio
        told = (yield from context.mailbox.gather(Scale, self._seats)).values()
        if not (scales := [scale.exponents for scale in told if scale.exponents]):
            return
        self._exponents = (
            sorted(usual for usual, _ in scales)[len(scales) // 2],
            max(most for _, most in scales),
        )
        yield from self._propagate(tuning.ROUNDS // 3)
        self._reference_cost = math.inf  # so that the next also starts from nothing
        yield from self._propagate(tuning.ROUNDS)
        plans.portfolio.end_trial("beliefs")
        yield  # the offers may be waiting for this
        adopted, due = 0, {"annealing": 0.0, "propagation": 0.0}
        while True:
            if plans.best and plans.number > adopted and plans.finder != "beliefs":
                self._reference, adopted = BEST, plans.number
                self._reference_cost = self._best = float(min(plans.best[-1], 2**1000))
            self._kind = kind = min(due, key=due.__getitem__)
            spent = portfolio.spent[kind]
            yield from self._anneal() if kind == "annealing" else self._propagate(tuning.ROUNDS)
            due[kind] += (portfolio.spent[kind] - spent) / portfolio.weight(kind)

    def _propagate(self, rounds: int) -> Task[None]:
        """A run of Max-Sum, in which each replica frees its own share of the shared variables.

        That share grows while the replica finds the reference again, and shrinks while it finds only worse
        plans.
        """
        rng, before = self._context.rng, self._reference_cost
        replicas = tuple(
            Replica(drawn_within(tuning.DAMPING, rng), drawn_within(tuning.NOISE, rng), freed)
            for freed in self._freed.tolist()
        )
        costs = yield from self._run(rounds, replicas)
        self._move_reference(costs)
        if costs.min() == math.inf:
            yield from self._quench(np.arange(self._count))
        if before < math.inf:
            steps = np.select([costs == math.inf, costs > before], [-2, -1], 1)
            self._freed = np.minimum(self._freed * tuning.FREED_STEP**steps, 1)

    def _anneal(self) -> Task[None]:
        """All replicas cool together. After each stage, the cheapest take the places of the costliest."""
        self._annealings += 1
        cold, hot = tuning.ANNEALING_TEMPERATURE
        temperatures = np.geomspace(hot * self._context.rng.uniform(0.1, 1), cold, tuning.STAGE + 1).tolist()
        parents = (
            np.full(self._count, REFERENCE) if self._reference_cost < math.inf else np.arange(self._count)
        )
        for temperature in pairwise(temperatures):
            sweeps = tuning.STAGE * min(self._annealings, tuning.STAGE // 2)
            costs = yield from self._run(sweeps, Annealing(temperature, tuple(parents.tolist())))
            parents = np.argsort(costs, kind="stable")
            parents[-(self._count // 4) :] = parents[: self._count // 4]
        yield from self._quench(parents)

    def _quench(self, parents: Array) -> Task[Array]:
        """Annealing at zero temperature, which repairs broken rules."""
        costs = yield from self._run(tuning.STAGE, Annealing((0.0, 0.0), tuple(parents.tolist())))
        self._move_reference(costs)
        return costs

    def _run(self, rounds: int, settings: tuple[Replica, ...] | Annealing) -> Task[Array]:
        """Returns each replica's cost at the end. The cheapest is submitted if it is the best."""
        context, mailbox = self._context, self._context.mailbox
        yield from context.turn("beliefs")
        replicas, annealing = ((), settings) if isinstance(settings, Annealing) else (settings, None)
        mailbox.broadcast(
            Run(rounds, self._exponents, self._reference, context.rng.getrandbits(32), replicas, annealing)
        )
        self._reference, effort = None, self._message_effort + len(replicas) * self._replica_effort
        for _ in range(rounds):
            yield from mailbox.gather(Round, [0])
            context.plans.portfolio.spend("beliefs", effort)
        self._portfolio.spend(self._kind, rounds * effort)
        told = (yield from mailbox.gather(Costs, self._seats)).values()
        costs: Array = np.sum([np.frombuffer(each.costs, "<f8") for each in told], axis=0)
        if (lowest := costs.min()) < self._best:
            self._portfolio.gain(self._kind, self._best - lowest if self._best < math.inf else 0)
            self._best = lowest
            self._reference, self._reference_cost = int(costs.argmin()), lowest
            yield from context.submit("beliefs", int(costs.argmin()))
        return costs

    def _move_reference(self, costs: Array) -> None:
        """To escape a local optimum, the reference may cost up to one usual cost more than the best plan."""
        others = np.where(costs == self._reference_cost, math.inf, costs)
        allowed = self._best + 2.0 ** self._exponents[0] * self._context.rng.random()
        if self._reference is None and others.min() < allowed:
            self._reference, self._reference_cost = int(others.argmin()), others.min()
