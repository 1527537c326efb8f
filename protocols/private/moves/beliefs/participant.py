"""A party in Max-Sum. Each round it sends owners its costs for their states, and neighbours its beliefs."""

import math
from collections.abc import Mapping
from functools import cache
from random import Random

import numpy as np

from agentnet.protocols.model.expression import Value
from agentnet.protocols.private import tuning
from agentnet.protocols.private.moves.beliefs.factors import Array, Factors, size_of
from agentnet.protocols.private.moves.beliefs.maxsum import MaxSum, Summing
from agentnet.protocols.private.moves.beliefs.views import Views
from agentnet.protocols.private.moves.mailbox import in_slices
from agentnet.protocols.private.moves.messages import (
    BEST,
    Annealing,
    Beliefs,
    Costs,
    FactorCosts,
    Round,
    Run,
    Scale,
    States,
)
from agentnet.protocols.private.moves.participant import Participant
from agentnet.protocols.tasks import Task

_FLOAT = np.dtype("<f4")
_NEVER, _BARELY = np.float32(1e30), np.float32(1e-4)  # what it costs to move: for a node that rests, and else


class BeliefParticipant(Participant):
    def tasks(self) -> list[Task[None]]:
        return [self._take_part()]

    def plan(self, key: int) -> Mapping[str, Value]:
        states = self._choices[:, key].tolist()
        return {
            x: values[state]
            for node, state in zip(self._own, states, strict=False)
            for x, values in node.items()
        }

    def _take_part(self) -> Task[None]:
        yield from self._introduce()
        spreads = [round(math.log2(spread)) for spread in sorted(self._factors.spreads())]
        self.mailbox.report(Scale((spreads[len(spreads) // 2], spreads[-1]) if spreads else None))
        self._reference: Mapping[str, Value] = {}
        graph = summing = None
        while True:
            run: Run = yield from self.mailbox.order(Run)
            if run.reference is not None:
                self._reference = self.state.latest[1] if run.reference == BEST else self.plan(run.reference)
            usual, largest = run.exponents
            graph = graph or MaxSum(
                self._factors, len(run.replicas), 2.0**usual, tuning.PENALTY * 2.0 ** min(largest - usual, 60)
            )
            summing = summing or Summing(self._views.rows, graph.shape)
            if run.annealing:
                yield from self._anneal(graph, summing, run.rounds, run.annealing)
            else:
                yield from self._propagate(graph, summing, run)
            self.mailbox.report(Costs(graph.costs(self._choices).astype("<f8").tobytes()))

    def _introduce(self) -> Task[None]:
        """Its own nodes come first, and then those of each owner."""
        self._factors = factors = Factors(self.seat.part)
        nodes = yield from in_slices(factors.own_nodes(self.seat.own))
        self._own, self._views = list(map(factors.values, nodes)), Views(nodes, self.neighbours.readers)
        outgoing = {to: States(tuple(map(factors.values, seen))) for to, seen in self._views.nodes.items()}
        self._own_rows = row = sum(map(size_of, nodes))
        self._heard: dict[int, slice] = {}  # the rows of each owner's nodes
        for owner, payload in (
            yield from self.mailbox.exchange(States, outgoing, self.neighbours.owners)
        ).items():
            theirs = list(map(factors.node_of, payload.groups))
            self._heard[owner] = slice(row, row := row + sum(map(size_of, theirs)))
            nodes += theirs
        yield from in_slices(factors.build(nodes))

    def _propagate(self, graph: MaxSum, summing: Summing, run: Run) -> Task[None]:
        """The noise fades, while each belief feeds ever more into the next, until one state stands out."""
        damping, amplitude, freed = np.array(run.replicas, np.float32).T
        noise, held = (
            amplitude * _uniform(self.rng, graph.shape),
            self._held(graph, freed, run.seed) * graph.penalty,
        )
        beliefs: Array = np.zeros(graph.shape, np.float32)
        graph.forget()
        for done in range(1, run.rounds + 1):
            progress = done / (run.rounds + 1)
            reinforced = tuning.REINFORCEMENT * progress**2 * np.minimum(beliefs, graph.penalty / 2)
            beliefs = yield from self._gather_costs(graph, summing)
            beliefs += held + (1 - progress) * noise + reinforced
            yield from self._tell(beliefs := beliefs - graph.least(beliefs))
            graph.update(beliefs, damping)
        self._choices = graph.choices(beliefs)

    def _anneal(self, graph: MaxSum, summing: Summing, sweeps: int, annealing: Annealing) -> Task[None]:
        """In each sweep, half the nodes draw a new state, by what each would cost as the others stand."""
        reference = np.zeros((len(self._choices), 1), int)
        for at, node in enumerate(self._own if self._reference else ()):
            reference[at] = list(zip(*node.values(), strict=True)).index(
                tuple(map(self._reference.get, node))
            )
        departs = graph.departures(np.hstack([self._choices, reference])[:, annealing.parents])
        yield from self._tell(departs, counts=False)
        for temperature in np.linspace(*annealing.temperature, sweeps).tolist():
            graph.condition_on(graph.choices(departs))
            costs = yield from self._gather_costs(graph, summing)
            is_resting = _uniform(self.rng, self._choices.shape) < 0.5
            costs += departs * np.where(is_resting, _NEVER, _BARELY)[graph.node_of_row]
            costs += (temperature + _BARELY / 50) * np.log(
                _BARELY - np.log(_uniform(self.rng, graph.shape) + 2.0**-33)
            )
            yield from self._tell(departs := (costs > graph.least(costs)).astype(np.float32))
        self._choices = graph.choices(departs)

    def _gather_costs(self, graph: MaxSum, summing: Summing) -> Task[Array]:
        """What each of its own states costs all parties."""
        costs = graph.factor_costs()
        outgoing = {owner: FactorCosts(_packed(costs[rows])) for owner, rows in self._heard.items()}
        if factor_costs := (yield from self.mailbox.exchange(FactorCosts, outgoing, self._views.spans)):
            costs += summing(_unpacked(factor_costs, graph.shape[1])[self._views.states])
        return costs

    def _tell(self, beliefs: Array, counts: bool = True) -> Task[None]:
        """The rows of the other parties' nodes are filled with what their owners tell."""
        if self._views.spans:
            seen = self._views.of(beliefs)
            for reader, states in self._views.spans.items():
                self.mailbox.send(reader, Beliefs(_packed(seen[states])))
        beliefs[self._own_rows :] = _unpacked(
            (yield from self.mailbox.gather(Beliefs, self._heard)), beliefs.shape[1]
        )
        if counts and self.seat.index == 0:
            self.mailbox.report(Round())
        if not self.neighbours.common:  # it never has to wait
            yield

    def _held(self, graph: MaxSum, freed: Array, seed: int) -> Array:
        """How many of the variables that keep their values in the reference each state would change.

        Half the replicas free the variables that have certain values, such as some periods. The others free
        those that certain parties name. All parties draw the same values and parties from the seed.
        """
        held, replicas = np.zeros(graph.shape, np.float32), graph.shape[1]
        draws = cache(lambda key: _uniform(Random(f"{seed} {key}"), (1, replicas))[0])
        is_by_value = np.arange(replicas) % 2 == 0
        for at, node in enumerate(self._own if self._reference else ()):
            for name in node.keys() & self.seat.shared:
                seats, kept = self.seat.shared[name], self._reference[name]
                by_party = 1 - (1 - np.min([draws(f"seat {seat}") for seat in seats], axis=0)) ** len(seats)
                is_held = np.where(is_by_value, draws(f"value {kept}"), by_party) > freed
                held[graph.rows(at)[[value != kept for value in node[name]]]] += is_held
        return held


def _packed(costs: Array) -> bytes:
    return costs.astype(_FLOAT, copy=False).tobytes()


def _unpacked(outgoing: Mapping[int, FactorCosts | Beliefs], replicas: int) -> Array:
    return np.frombuffer(b"".join(payload.costs for payload in outgoing.values()), _FLOAT).reshape(
        -1, replicas
    )


def _uniform(rng: Random, shape: tuple[int, int]) -> Array:
    numbers: Array = np.frombuffer(rng.randbytes(4 * math.prod(shape)), "<u4") / 2**32
    return numbers.astype(np.float32).reshape(shape)
