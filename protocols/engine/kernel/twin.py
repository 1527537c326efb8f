"""The kernel in Python, with big integers for bit vectors. `_native.pyi` describes the interface."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from agentnet.protocols.engine.tables import grid, indices, row_masks
from agentnet.protocols.model.expression import Value
from agentnet.protocols.model.relations import Row, Table

LANES = 512
SLICE = 30_000
INSTRUCTION_SETS: tuple[str, ...] = ()


def listed_cells(
    pairs: tuple[Row, ...], allowed: bool, swapped: bool, rows: dict[Value, int], columns: dict[Value, int], /
) -> bytes:
    table, axes = Table(pairs, allowed), (tuple(rows), tuple(columns))
    return (grid(table, axes[::-1]).T if swapped else grid(table, axes)).tobytes()


class _Side:
    """A table as one of its variables sees it: for each value, the mask of its supports in the other."""

    def __init__(self, supports: list[int]) -> None:
        self.supports = supports
        self.counts: list[int] = []
        self.fewest = 0

    def finish(self) -> None:
        self.counts = [mask.bit_count() for mask in self.supports]
        self.fewest = min(self.counts)


class _Arc(NamedTuple):
    target: int
    source_side: _Side
    target_side: _Side
    most_conflicts: int  # while the source has more values left, all of the target's have a support
    counters: list[int]


class _Resumable:
    _work: Iterator[int] | None = None

    def _propagation(self) -> Iterator[int]:
        """Do all that is pending, and yield the steps taken as it goes."""
        raise NotImplementedError

    def _resume(self, steps: int) -> bool:
        self._work = self._work or self._propagation()
        for taken in self._work:
            steps -= taken
            if steps <= 0:
                return False
        self._work = None
        return True


class Network(_Resumable):
    def __init__(self, sizes: Sequence[int], counting: bool, /) -> None:
        self.sizes = sizes
        self.domains = [(1 << size) - 1 for size in sizes]
        self.arcs: list[list[_Arc]] = [[] for _ in sizes]
        self.history: list[int] = []  # the variable of each removal
        self._reported = 0
        self._tables: list[tuple[int, _Side, _Side]] = []
        self._pending: dict[int, int] = {}
        self._wiped_out = False
        self._follow_up = self._decrement_counters if counting else self._seek_supports

    def add_table(self, rows: int, columns: int, /) -> int:
        self._tables.append((rows, _Side([]), _Side([0] * columns)))
        return len(self._tables) - 1

    def add_rows(self, table: int, masks: bytes, /) -> None:
        height, rows, columns = self._tables[table]
        width = len(columns.supports)
        packed = np.frombuffer(masks, np.uint8).reshape(-1, (width + 7) // 8)
        matrix = np.unpackbits(packed, 1, width, "little").view(np.bool_)
        for column, mask in enumerate(row_masks(matrix.T)):
            columns.supports[column] |= mask << len(rows.supports)
        rows.supports += row_masks(matrix)
        if len(rows.supports) == height:
            rows.finish()
            columns.finish()

    def add_arcs(self, table: int, pairs: bytes, revised: bytes, /) -> None:
        _, rows, columns = self._tables[table]
        for x, y in np.frombuffer(pairs, np.int32).reshape(-1, 2).tolist():
            if revised[y]:
                self._add_arc(x, y, rows, columns)
            if revised[x]:
                self._add_arc(y, x, columns, rows)

    def remove(self, variable: int, mask: bytes, /) -> None:
        self._remove(variable, int.from_bytes(mask, "little"))

    def propagate(self, steps: int, /) -> bool:
        return self._wiped_out or self._resume(steps)

    def changes(self) -> list[tuple[int, bytes]]:
        changed, self._reported = sorted(set(self.history[self._reported :])), len(self.history)
        return [(x, self.domains[x].to_bytes((self.sizes[x] + 7) // 8, "little")) for x in changed]

    def _add_arc(self, source: int, target: int, near: _Side, far: _Side) -> None:
        self.arcs[source].append(_Arc(target, near, far, self.sizes[source] - far.fewest, []))
        if not far.fewest:
            self._remove(target, sum(1 << value for value, count in enumerate(far.counts) if not count))

    def _remove(self, variable: int, values: int) -> None:
        if values := values & self.domains[variable]:
            self.domains[variable] ^= values
            self._pending[variable] = self._pending.get(variable, 0) | values
            self.history.append(variable)
            self._wiped_out |= not self.domains[variable]

    def _propagation(self) -> Iterator[int]:
        while self._pending and not self._wiped_out:
            source = next(iter(self._pending))
            gone = indices(self._pending.pop(source))
            for arc in self.arcs[source]:
                yield from self._follow_up(source, gone, arc)

    def _decrement_counters(self, source: int, gone: list[int], arc: _Arc) -> Iterator[int]:
        counters = arc.counters
        if not counters:
            counters += arc.target_side.counts
        for removed in gone:
            supported = indices(arc.source_side.supports[removed] & self.domains[arc.target])
            for value in supported:
                counters[value] -= 1
                if not counters[value]:
                    self._remove(arc.target, 1 << value)
            yield 4 + len(supported)

    def _seek_supports(self, source: int, gone: list[int], arc: _Arc) -> Iterator[int]:
        domain, suspects = self.domains[source], 0
        if domain.bit_count() <= arc.most_conflicts:
            for removed in gone:
                suspects |= arc.source_side.supports[removed]
            suspects &= self.domains[arc.target]
            supports = arc.target_side.supports
            self._remove(arc.target, sum(1 << a for a in indices(suspects) if not supports[a] & domain))
        yield 4 + len(gone) + suspects.bit_count()


class Batch(_Resumable):
    def __init__(self, network: Network, tests: Sequence[tuple[int, int]], /) -> None:
        self._network = network
        self._copied = len(network.history)
        self._live = self._unreported = (1 << len(tests)) - 1
        # For each value of a variable that some test has touched, the tests in which it is alive.
        self._alive: dict[int, list[int]] = {}
        self._changed: dict[int, int] = {}
        for lane, (variable, _) in enumerate(tests):
            self._mark(variable, 1 << lane)
        for variable, lanes in self._changed.items():
            self._alive[variable] = [alive & ~lanes for alive in self._touch(variable)]
        for lane, (variable, value) in enumerate(tests):
            self._alive[variable][value] |= (network.domains[variable] >> value & 1) << lane

    def propagate(self, steps: int, /) -> bool:
        for variable in dict.fromkeys(self._network.history[self._copied :]):
            lanes = 0 if variable in self._alive else self._live
            alive = self._touch(variable)
            for value in indices(self._network.domains[variable] ^ ((1 << len(alive)) - 1)):
                lanes |= alive[value]
                alive[value] = 0
            self._mark(variable, lanes)
        self._copied = len(self._network.history)
        return self._resume(steps)

    def failures(self) -> list[int]:
        failed, self._unreported = self._unreported & ~self._live, self._live
        return indices(failed)

    def memory(self) -> int:
        return 104 * sum(map(len, self._alive.values()))  # an integer of 512 bits, and a pointer to it

    def _mark(self, variable: int, lanes: int) -> None:
        self._changed[variable] = self._changed.get(variable, 0) | lanes

    def _touch(self, variable: int) -> list[int]:
        if variable not in self._alive:
            alive = self._alive[variable] = [0] * self._network.sizes[variable]
            for value in indices(self._network.domains[variable]):
                alive[value] = self._live
        return self._alive[variable]

    def _propagation(self) -> Iterator[int]:
        while self._changed:
            source = next(iter(self._changed))
            yield from self._revise_arcs(source, self._changed.pop(source) & self._live)

    def _revise_arcs(self, source: int, lanes: int) -> Iterator[int]:
        column = [alive & lanes for alive in self._alive[source]]
        filled = in_some = in_all = 0
        for value, alive in enumerate(column):
            filled |= alive
            in_some |= bool(alive) << value
            in_all |= (alive == lanes) << value
        self._live &= filled | ~lanes
        yield 4 * len(column)
        for arc in self._network.arcs[source] if filled else ():
            if in_all.bit_count() > arc.most_conflicts:
                continue
            target, steps = self._touch(arc.target), 0
            for value, supports in enumerate(arc.target_side.supports):
                steps += 1
                if supports & in_all or not (lost := target[value] & filled):
                    continue
                supports &= in_some
                while supports and lost:
                    support = supports.bit_length() - 1
                    supports ^= 1 << support
                    lost ^= lost & column[support]
                    steps += 1
                if lost:
                    target[value] &= ~lost
                    self._mark(arc.target, lost)
                if steps > SLICE:
                    yield steps
                    steps = 0
            yield steps + 1
