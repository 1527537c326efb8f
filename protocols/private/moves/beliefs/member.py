"""A party in belief propagation. In each round it prices its neighbours' states, and tells its beliefs."""

import math
from collections.abc import Mapping
from functools import cache
from random import Random

import numpy as np

from agentnet.protocols.model.expression import Value
from agentnet.protocols.prices.tasks import Task
from agentnet.protocols.private import tuning
from agentnet.protocols.private.moves.beliefs.factors import Array, Factors, size_of
from agentnet.protocols.private.moves.beliefs.maxsum import MaxSum, Summing
from agentnet.protocols.private.moves.beliefs.views import Views
from agentnet.protocols.private.moves.mail import in_slices
from agentnet.protocols.private.moves.member import Member
from agentnet.protocols.private.moves.messages import BEST, Beliefs, Costs, Prices, Round, Run, Scale, States

_FLOAT = np.dtype("<f4")


class BeliefMember(Member):
    def tasks(self) -> list[Task[None]]:
        return [self._take_part()]

    def plan(self, key: int) -> Mapping[str, Value]:
        states = np.concatenate(self._plans, axis=1)[:, key].tolist()
        return {
            x: values[state]
            for node, state in zip(self._own, states, strict=False)
            for x, values in node.items()
        }

    def _take_part(self) -> Task[None]:
        yield from self._introduce()
        spreads = [round(math.log2(spread)) for spread in sorted(self._factors.spreads())]
        self.mail.report(Scale((spreads[len(spreads) // 2], spreads[-1]) if spreads else None))
        self._anchor: Mapping[str, Value] = {}
        self._plans: list[Array] = []
        graph = None
        while True:
            run: Run = yield from self.mail.order(Run)
            if run.anchor is not None:
                self._anchor = self.books.latest[1] if run.anchor == BEST else self.plan(run.anchor)
            usual, largest = run.exponents
            graph = graph or MaxSum(
                self._factors, len(run.replicas), 2.0**usual, tuning.PENALTY * 2.0 ** min(largest - usual, 60)
            )
            yield from self._run(graph, run)
            self.mail.report(
                Costs(np.concatenate(list(map(graph.costs, self._plans))).astype("<f8").tobytes())
            )

    def _introduce(self) -> Task[None]:
        """Its own nodes come first, and then those of each owner."""
        self._factors = factors = Factors(self.seat.part)
        nodes = yield from in_slices(factors.own_nodes(self.seat.own))
        self._own, self._views = list(map(factors.values, nodes)), Views(nodes, self.neighbours.readers)
        letters = {to: States(tuple(map(factors.values, seen))) for to, seen in self._views.nodes.items()}
        self._own_rows = row = sum(map(size_of, nodes))
        self._heard: dict[int, slice] = {}  # the rows of each owner's nodes
        for owner, letter in (yield from self.mail.exchange(States, letters, self.neighbours.owners)).items():
            theirs = list(map(factors.node_of, letter.groups))
            self._heard[owner] = slice(row, row := row + sum(map(size_of, theirs)))
            nodes += theirs
        yield from in_slices(factors.build(nodes))

    def _run(self, graph: MaxSum, run: Run) -> Task[None]:
        """The noise fades, while each belief feeds ever more into the next, until one state stands out."""
        damping, loudness, freed = np.array(run.replicas, np.float32).T
        noise = loudness * _uniform(self.rng, graph.shape)
        held, summing = (
            self._held(graph, freed, run.seed) * graph.penalty,
            Summing(self._views.rows, graph.shape),
        )
        beliefs, self._plans = np.zeros(graph.shape, np.float32), []
        graph.forget()
        for done in range(1, run.rounds + 1):
            progress = done / (run.rounds + 1)
            reinforced = tuning.REINFORCEMENT * progress**2 * np.minimum(beliefs, graph.penalty / 2)
            beliefs = yield from self._round(graph, summing, held + (1 - progress) * noise + reinforced)
            graph.update(beliefs, damping)
            if run.rounds - done < tuning.LAST_PLANS:
                self._plans.append(graph.choices(beliefs))
            if self.seat.index == 0:
                self.mail.report(Round())
            if not self.neighbours.common:  # it never has to wait
                yield

    def _round(self, graph: MaxSum, summing: Summing, bias: Array) -> Task[Array]:
        beliefs, replicas, views = graph.prices(), graph.shape[1], self._views
        letters = {owner: Prices(_packed(beliefs[rows])) for owner, rows in self._heard.items()}
        if prices := (yield from self.mail.exchange(Prices, letters, views.spans)):
            beliefs += summing(_unpacked(prices, replicas)[views.states])
        beliefs += bias
        beliefs -= graph.least(beliefs)
        if prices:
            seen = views.of(beliefs)
            for reader, states in views.spans.items():
                self.mail.send(reader, Beliefs(_packed(seen[states])))
        beliefs[self._own_rows :] = _unpacked((yield from self.mail.gather(Beliefs, self._heard)), replicas)
        return beliefs

    def _held(self, graph: MaxSum, freed: Array, seed: int) -> Array:
        """How many of the variables that keep their values in the anchor each state would change.

        Half the replicas free the variables that have certain values, such as some periods. The others free
        those that certain parties name. All parties draw the same values and parties from the seed.
        """
        held, replicas = np.zeros(graph.shape, np.float32), graph.shape[1]
        draws = cache(lambda key: _uniform(Random(f"{seed} {key}"), (1, replicas))[0])
        is_by_value = np.arange(replicas) % 2 == 0
        for at, node in enumerate(self._own if self._anchor else ()):
            for name in node.keys() & self.seat.shared:
                seats, kept = self.seat.shared[name], self._anchor[name]
                by_party = 1 - (1 - np.min([draws(f"seat {seat}") for seat in seats], axis=0)) ** len(seats)
                is_held = np.where(is_by_value, draws(f"value {kept}"), by_party) > freed
                held[graph.rows(at)[[value != kept for value in node[name]]]] += is_held
        return held


def _packed(costs: Array) -> bytes:
    return costs.astype(_FLOAT, copy=False).tobytes()


def _unpacked(letters: Mapping[int, Prices | Beliefs], replicas: int) -> Array:
    return np.frombuffer(b"".join(letter.costs for letter in letters.values()), _FLOAT).reshape(-1, replicas)


def _uniform(rng: Random, shape: tuple[int, int]) -> Array:
    numbers: Array = np.frombuffer(rng.randbytes(4 * math.prod(shape)), "<u4") / 2**32
    return numbers.astype(np.float32).reshape(shape)
