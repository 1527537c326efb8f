"""The singleton tests of some variables, run in batches until none of them fails any more."""

import itertools
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from agentnet.protocols.engine import kernel
from agentnet.protocols.engine.tables import indices
from agentnet.protocols.filters.network import BinaryNetwork

KEPT_BYTES = 64 << 20  # batches that fit resume after later removals; the others start again
_UNTIL_A_REMOVAL = 8  # divides that: where no test fails, no batch is ever resumed


@dataclass
class _Group:
    tests: list[tuple[int, int]]
    batch: Any = None
    kept_bytes: int = 0
    passed_at: int = -1  # the version of the network in which its remaining tests all held


class SingletonTests:
    """Tests the network's own variables. A failed value is removed from the network at once."""

    def __init__(self, network: BinaryNetwork) -> None:
        self.network = network
        self.failed: dict[str, int] = {}  # for the caller to take
        self.started = 0  # likewise
        self._untested = self._values()
        self._groups: deque[_Group] = deque()  # the one that passed longest ago comes first
        self._current: _Group | None = None
        self._kept_bytes = 0
        self._first_version: int | None = None

    def advance(self) -> bool:
        """Work for one slice on the network, which must be arc consistent. False if nothing was left."""
        if self._first_version is None:
            self._first_version = self.network.version
        group = self._current = self._current or self._next_group()
        if group is None:
            return False
        if group.batch is None:
            group.tests = list(self._still_open(group.tests))
            group.batch = kernel.active.Batch(self.network.kernel, group.tests)
            self.started += len(group.tests)
        settled = group.batch.propagate(kernel.active.SLICE)
        for lane in group.batch.failures():
            self._refute(*group.tests[lane])
        if settled:
            self._set_aside(group)
        return True

    def _values(self) -> Iterator[tuple[int, int]]:
        for number, name in enumerate(self.network.names):
            if name in self.network.own:
                values = indices(self.network.masks[number])
                yield from zip(itertools.repeat(number), values if len(values) > 1 else ())

    def _still_open(self, tests: Iterable[tuple[int, int]]) -> Iterator[tuple[int, int]]:
        """The tests whose value is there, and not alone: arc consistency has then tested it already."""
        masks = self.network.masks
        return (test for test in tests if (mask := masks[test[0]]) >> test[1] & 1 and mask & mask - 1)

    def _next_group(self) -> _Group | None:
        if tests := list(itertools.islice(self._untested, kernel.active.LANES)):
            return _Group(tests)
        stale = self._groups and self._groups[0].passed_at != self.network.version
        return self._groups.popleft() if stale else None

    def _refute(self, number: int, value: int) -> None:
        if self.network.masks[number] >> value & 1:
            name = self.network.names[number]
            self.failed[name] = self.failed.get(name, 0) | 1 << value
            self.network.remove(name, 1 << value)

    def _set_aside(self, group: _Group) -> None:
        self._kept_bytes -= group.kept_bytes
        group.kept_bytes = group.batch.memory()
        room = KEPT_BYTES // (_UNTIL_A_REMOVAL if self.network.version == self._first_version else 1)
        if self._kept_bytes + group.kept_bytes > room:
            group.batch, group.kept_bytes = None, 0
        self._kept_bytes += group.kept_bytes
        group.passed_at = self.network.version
        self._groups.append(group)
        self._current = None
