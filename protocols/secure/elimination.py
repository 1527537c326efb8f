"""The exact search: bucket elimination on shares (Dechter, "Bucket Elimination: A Unifying Framework").

Going up, each variable's tables are summed and minimised over its values. Going down, each takes a best
value given those above it, and secret noise breaks its ties. Buckets of one height share their rounds.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from agentnet.protocols.dcop.elimination import eliminations
from agentnet.protocols.secure.circuits import first_minimum, is_less, look_up, minimum, uniform, width
from agentnet.protocols.secure.network import Network, Scope, SharedTables
from agentnet.protocols.secure.rounds import Rounds, together
from agentnet.protocols.secure.sharing import WORD, Shared, Sharing

MAX_WORK = 2**26  # in cells
_WORK_OF_A_LEVEL = 2**17  # its rounds take about as long as so many cells
_BATCH = 2**17  # cells; more leave the processor's cache
_STAGGER = 5  # rounds from one batch to the next; with fewer, the batches under way fill a link's window
_LARGEST_CLIQUE = 64
_TIE_BITS, _FEWEST_TIE_BITS = 16, 8
_ALL_PAIRS_UP_TO = 64  # values


class Bucket(NamedTuple):
    variable: int
    separator: Scope


Levels: TypeAlias = list[list[Bucket]]
Batch: TypeAlias = list[list[tuple[Bucket, range]]]


def levels_of(network: Network) -> Levels | None:
    """The buckets by height, or None if they are too much work. A variable with one value needs none."""
    if any(len(clique) > _LARGEST_CLIQUE for clique in network.cliques):
        return None
    if width(network.highest_energy) + _FEWEST_TIE_BITS > 64:
        return None
    sizes = {variable: size for variable, size in enumerate(network.sizes) if size > 1}
    scopes = [[x for x in scope if x in sizes] for scope in (*network.scopes, *network.cliques)]
    levels: Levels = []
    heights, cells = dict.fromkeys(sizes, 0), 0
    for variable, separator in eliminations(scopes, sizes, sizes):
        levels += [[]] * (heights[variable] == len(levels))
        levels[heights[variable]].append(Bucket(variable, separator))
        heights |= {above: max(heights[above], heights[variable] + 1) for above in separator}
        cells += math.prod(network.dimensions([variable, *separator]))
        if cells + _WORK_OF_A_LEVEL * len(levels) > MAX_WORK:
            return None
    return levels


class Elimination:
    def __init__(self, sharing: Sharing, network: Network, tables: SharedTables, levels: Levels) -> None:
        self._sharing, self._network, self._levels = sharing, network, levels
        self._bits = width(network.highest_energy)
        buckets = [bucket for level in levels for bucket in level]
        self.cells = sum(math.prod(network.dimensions([x, *separator])) for x, separator in buckets)
        self._ranks = {bucket.variable: rank for rank, bucket in enumerate(buckets)}
        # Each table has its bucket's variable as its first axis, and then these others.
        self._tables: dict[int, dict[Scope, Shared]] = defaultdict(dict)
        self._total = sharing.constant(np.zeros(1, WORD))
        self._choices: dict[int, Shared] = {}
        for scope in network.scopes:
            self._file(scope, tables.energy(scope))
        for clique in network.cliques:
            for x, y in itertools.combinations(clique, 2):
                clashes = np.equal.outer(clique[x], clique[y]).astype(WORD)
                self._file((x, y), sharing.constant(clashes * network.infinity))

    def search(self) -> Rounds[tuple[Shared, Shared]]:
        """Whether there is a plan, and the position of each value in a best one."""
        sharing, sizes = self._sharing, self._network.sizes
        for level in self._levels:
            yield from self._eliminate(level)
        tie_bits = min(_TIE_BITS, 64 - self._bits)
        noise = np.split((yield from uniform(sharing, sum(sizes), tie_bits)), np.cumsum(sizes), axis=1)
        for level in reversed(self._levels):
            yield from together(self._choose(x, noise[x], tie_bits) for x, _ in level)
        positions = sharing.constant(np.zeros(len(sizes), WORD))
        for variable, choice in self._choices.items():
            positions[:, variable] = choice @ np.arange(sizes[variable], dtype=WORD)
        infinity = sharing.constant(np.array([self._network.infinity], WORD))
        return (yield from is_less(sharing, self._total, infinity, self._bits)), positions

    def _file(self, scope: Scope, table: Shared) -> None:
        scope = tuple(x for x in scope if x in self._ranks)
        table = table.reshape(-1, *self._network.dimensions(scope))
        if not scope:
            self._total = self._total + table.reshape(-1, 1)
            return
        first, *others = ordered = sorted(scope, key=self._ranks.__getitem__)
        turned = np.ascontiguousarray(table.transpose(0, *(1 + scope.index(x) for x in ordered)))
        bucket = self._tables[first]
        bucket[tuple(others)] = bucket[tuple(others)] + turned if tuple(others) in bucket else turned

    def _eliminate(self, level: Sequence[Bucket]) -> Rounds[None]:
        network, least = self._network, defaultdict[Bucket, list[Shared]](list)
        for minima in (yield from together(map(self._minima, self._batches(level)), _STAGGER)):
            for bucket, share in minima:
                least[bucket].append(share)
        for (_, separator), shares in least.items():
            self._file(separator, np.concatenate(shares, axis=1).reshape(-1, *network.dimensions(separator)))

    def _minima(self, batch: Batch) -> Rounds[list[tuple[Bucket, Shared]]]:
        joined = (np.concatenate([self._joined(*piece) for piece in pieces], axis=2) for pieces in batch)
        minima = yield from together(minimum(self._sharing, each, self._bits) for each in joined)
        shares: list[tuple[Bucket, Shared]] = []
        for pieces, values in zip(batch, minima, strict=True):
            ends = np.cumsum([len(cells) for _, cells in pieces])
            shares += zip((bucket for bucket, _ in pieces), np.split(values, ends, axis=1), strict=False)
        return shares

    def _batches(self, level: Sequence[Bucket]) -> Iterator[Batch]:
        """Pieces of buckets that fit a batch, grouped by the size of their variable's domain."""
        batch: dict[int, list[tuple[Bucket, range]]] = {}
        room = _BATCH
        for bucket in level:
            size = self._network.sizes[bucket.variable]
            left = range(math.prod(self._network.dimensions(bucket.separator)))
            while left:
                if room < size:
                    yield list(batch.values())
                    batch, room = {}, _BATCH
                piece, left = left[: room // size], left[room // size :]
                batch.setdefault(size, []).append((bucket, piece))
                room -= size * len(piece)
        yield list(batch.values())

    def _joined(self, bucket: Bucket, cells: range) -> Shared:
        """The sum of the bucket's tables, with a column for each of these tuples of its separator."""
        dimensions, numbers = self._network.dimensions, np.arange(cells.start, cells.stop)
        indices = np.unravel_index(numbers, [*dimensions(bucket.separator), 1])
        total = np.zeros((len(self._total), self._network.sizes[bucket.variable], len(cells)), WORD)
        for others, table in self._tables[bucket.variable].items():
            own = [indices[bucket.separator.index(x)] for x in others]
            columns = np.ravel_multi_index([*own, indices[-1]], [*dimensions(others), 1])
            total += table.reshape(*table.shape[:2], -1).take(columns, axis=2)
        return total

    def _choose(self, variable: int, noise: Shared, tie_bits: int) -> Rounds[None]:
        sharing = self._sharing
        rows = yield from together(
            look_up(sharing, table[:, None], [self._choices[x][:, None] for x in others])
            for others, table in self._tables.pop(variable).items()
        )
        energies = yield from sharing.reshare(np.sum(rows, axis=0)[0] * 2**tie_bits + noise[0])
        levels = 1 + (self._network.sizes[variable] > _ALL_PAIRS_UP_TO)
        choice = yield from first_minimum(sharing, energies[..., None], self._bits + tie_bits, levels)
        self._choices[variable] = choice[..., 0]
