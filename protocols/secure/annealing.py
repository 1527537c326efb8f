"""The search for large problems: simulated annealing on a shared one-hot plan.

In each step some variables move, on a public schedule. Each takes the value that is cheapest beside the
others' present values, counting a penalty for each broken rule, and secret noise. A rule that stays broken
gets a higher penalty, as in Morris, "The Breakout Method for Escaping from Local Minima". After each stage
the plan is kept if it breaks no rule and is the cheapest so far. Nothing is opened before the end.
"""

from collections import Counter

import numpy as np

from agentnet.protocols.secure import cooling
from agentnet.protocols.secure.circuits import first_minimum, group_size, is_less, multiply, uniform, width
from agentnet.protocols.secure.cliques import Cliques
from agentnet.protocols.secure.limits import check_width
from agentnet.protocols.secure.messages import Stage
from agentnet.protocols.secure.movers import Movers
from agentnet.protocols.secure.network import COST, FORBIDDEN, Network, SharedTables
from agentnet.protocols.secure.rounds import Array, Rounds, together
from agentnet.protocols.secure.sharing import WORD, Shared, Sharing, Summand
from agentnet.protocols.secure.stacks import stacks_of

_NOISE_BITS = 8
_NOISE_DRAWN = 2**15  # at a time, so that its rounds count for little
_FEW_COMPARISONS, _MAX_COMPARISONS = 2**13, 2**19  # in a step
_ENOUGH_SWEEPS = 100  # with fewer, neighbours move at once in the early stages
_MOST_COMPANY = 3


class Annealing:
    def __init__(self, sharing: Sharing, network: Network, tables: SharedTables, seed: int) -> None:
        self._sharing, self._network, self._tables = sharing, network, tables
        self.movers, self._scales = Movers(network, seed), cooling.scales(network.cap)
        self._sizes, count = np.array(network.sizes), len(network.sizes)
        self._outweighing, self._highest = _limits(network, self._scales[-1])
        self._bits = width(2 * self._highest + 1)
        self._plan = self._zeros(count, max(network.sizes))
        self._unary = self._zeros(2, count, max(network.sizes))
        for variable, size in enumerate(network.sizes):
            drawn = sharing.constant((np.arange(size) == self.movers.position(size)).astype(WORD))
            self._plan[:, variable, :size] = tables.start[variable] if network.has_start else drawn
            self._unary[:, :, variable, :size] = tables.by_scope[variable,]
        self._stacks, self._cliques = (
            stacks_of(sharing, network, tables),
            Cliques(sharing, network, self._plan),
        )
        self._infinity = sharing.constant(np.array([network.infinity], WORD))
        # Each value's position, and last the energy.
        self._best = np.concatenate([self._zeros(count), self._infinity], axis=1)
        self._noise = self._is_above = self._zeros(0)

    @property
    def is_small(self) -> bool:
        return self.movers.in_a_step * max(self._network.sizes) ** 2 // 2 <= _FEW_COMPARISONS

    def begin(self) -> Rounds[None]:
        """Find the scale: for each but the last, whether the mean cost is nearer to the next."""
        total, count = self._tables.cost_sums[:, :1], self._tables.cost_sums[:, 1:]
        scales = np.array(self._scales, WORD)
        bits = width(self._scales[-1] * self._network.entries)
        middles = (scales[:-1] + scales[1:]) // 2
        self._is_above = yield from is_less(self._sharing, count * middles, total * cooling.UNIT, bits)
        yield from self._keep_if_best()

    def stage(self, stage: Stage) -> Rounds[None]:
        number, scales = max(stage.number, 0), self._scales
        penalty = self._at_scale([cooling.penalty(scale, number, self._outweighing) for scale in scales])
        temperature = self._at_scale([cooling.temperature(scale, number) for scale in scales])
        rise = self._at_scale(list(map(cooling.rise, scales)))
        # To take a value that is forbidden by itself never helps.
        unary = self._unary[0, COST] * cooling.UNIT + self._unary[0, FORBIDDEN] * 2 * self._outweighing
        between_raises = max(self.movers.sweep // 2, -(-stage.steps // cooling.RAISES))
        yield from together(stack.weigh(penalty, 2 * rise) for stack in self._stacks)
        for left in reversed(range(stage.steps)):
            movers = np.array(self.movers.next(self._company(stage)))
            field = unary[movers] + self._cliques.penalties(movers, self._plan, penalty)
            rows = np.full(len(self._sizes), -1)
            rows[movers] = np.arange(len(movers))
            yield from together(stack.add_costs(field, rows, self._plan) for stack in self._stacks)
            yield from self._move(movers, field, temperature, stage.saves_rounds)
            if left and left % between_raises == 0:
                yield from self._cliques.raise_penalties(rise)
        yield from together([self._keep_if_best(), self._cliques.raise_penalties(rise * (stage.number >= 0))])

    def outcome(self) -> Rounds[tuple[Shared, Shared]]:
        """Whether it found a plan, and the position of each value in the best."""
        positions, energy = self._best[:, :-1], self._best[:, -1:]
        found = yield from is_less(self._sharing, energy, self._infinity, width(self._network.infinity))
        return found, positions

    def _company(self, stage: Stage) -> int:
        """Neighbours that move at once may clash, so that stops before the end."""
        is_short = cooling.STAGES * stage.steps < _ENOUGH_SWEEPS * self.movers.sweep
        if not (stage.saves_rounds and is_short):
            return 0
        return _MOST_COMPANY - (_MOST_COMPANY + 1) * max(stage.number, 0) // cooling.STAGES

    def _move(self, movers: Array, field: Summand, temperature: Shared, saves_rounds: bool) -> Rounds[None]:
        sharing, size = self._sharing, int(self._sizes[movers].max())
        cells = size * len(movers)
        if self._noise.shape[1] < cells:
            count = min(_NOISE_DRAWN, _ENOUGH_SWEEPS * cells)
            self._noise = yield from uniform(sharing, max(cells, count), _NOISE_BITS)
        noise, self._noise = self._noise[:, :cells], self._noise[:, cells:]
        noisy = field.T[:size] * 2**_NOISE_BITS + sharing.product(noise, temperature).reshape(size, -1)
        beyond = (np.arange(size)[:, None] >= self._sizes[movers]).astype(WORD) * (self._highest + 1)
        values = (yield from sharing.reshare(noisy)) + sharing.constant(beyond)
        levels = 1 if saves_rounds else 2
        while cells * group_size(size, levels) // 2 > _MAX_COMPARISONS:
            levels += 1
        chosen = np.zeros_like(self._plan[:, movers])
        chosen[..., :size] = (yield from first_minimum(sharing, values, self._bits, levels)).swapaxes(1, 2)
        self._cliques.move(movers, chosen - self._plan[:, movers])
        self._plan[:, movers] = chosen

    def _keep_if_best(self) -> Rounds[None]:
        sharing, plan = self._sharing, self._plan
        stacked = yield from together(stack.review(plan) for stack in self._stacks)
        unary = sharing.product(self._unary, plan).sum(axis=(1, 2))
        totals = np.sum([*stacked, unary, self._tables.by_scope[()][0]], axis=0)[:, None]
        broken = totals[FORBIDDEN] + self._cliques.broken().sum(keepdims=True)
        energy = yield from sharing.reshare(totals[COST] + broken * self._network.infinity)
        present = np.concatenate([plan @ np.arange(plan.shape[2], dtype=WORD), energy], axis=1)
        # On a tie the later plan wins, which owes more to the noise and less to the start.
        is_worse = yield from is_less(
            sharing, self._best[:, -1:], energy, width(self._network.highest_energy)
        )
        self._best = present + (yield from multiply(sharing, is_worse, self._best - present))

    def _at_scale(self, amounts: list[int]) -> Shared:
        public = np.array(amounts, WORD)
        amount: Shared = self._sharing.constant(public[:1]) + (self._is_above @ np.diff(public))[:, None]
        return amount

    def _zeros(self, *shape: int) -> Shared:
        return self._sharing.constant(np.zeros(shape, WORD))


def check_fit(network: Network) -> None:
    """Refuse a network on which any of the annealing's comparisons could overflow."""
    scale = cooling.scales(network.cap)[-1]
    highest_value = _limits(network, scale)[1]
    check_width(width(max(network.highest_energy, scale * network.entries, 2 * highest_value + 1)))


def _limits(network: Network, scale: int) -> tuple[int, int]:
    """A penalty that outweighs any variable's costs, and the most that a value can cost with its noise."""
    tables, rivals = Counter[int](), Counter[int]()
    for scope, owners in network.scopes.items():
        tables.update(dict.fromkeys(scope, owners))
    for clique in network.cliques:
        rivals.update(dict.fromkeys(clique, len(clique) - 1))
    outweighing = max(tables.values()) * network.cap * cooling.UNIT + cooling.temperature(scale, 0) + 1
    most_owners = max(owners for scope, owners in network.scopes.items() if scope)
    # The trials and the first review count as three more stages.
    surcharge = (cooling.STAGES + 3) * max(cooling.RAISES, 2 * most_owners) * cooling.rise(scale)
    penalties = max((tables + rivals).values()) * (2 * outweighing + surcharge)
    return outweighing, (outweighing + penalties) * 2**_NOISE_BITS
