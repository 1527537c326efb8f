"""Workers that all need the same tables each compute a share of them, and send those to the others."""

import zlib
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from agentnet.protocols.errors import InputError
from agentnet.protocols.filters.pairs import Pair

_FEWEST_CELLS = 1 << 22  # in all: fewer are computed in the time that a message takes
_MOST_CELLS = 1 << 24  # of one table, so that it fits in a message
_MESSAGE_BYTES = 1 << 18


class Tables(NamedTuple):
    """Some of one worker's share. Stamps leave it out, as no worker is idle before it has every share."""

    tables: tuple[tuple[int, Pair, bytes], ...]  # a recipe's number, a shape, and the rows' masks, deflated
    # In a share's last message: the masks of the values that single-valued neighbours refuse, likewise.
    refused: bytes | None = None


class Exchange:
    """The tables of the worker at one place among so many, which all have the same list of recipes."""

    def __init__(self, place: int = 0, workers: int = 1) -> None:
        self._place, self._workers = place, workers
        self._awaited = 0  # shares
        self._incoming: deque[Tables] = deque()
        self._outgoing: list[Tables] = []
        self._batch: list[tuple[int, Pair, bytes]] = []
        self._batch_bytes = 0

    def divide(self, cells: Sequence[int]) -> tuple[list[int], list[int]]:
        """From the size of each recipe: those that this worker computes for all, and for itself alone."""
        shared = [at for at, count in enumerate(cells) if count <= _MOST_CELLS]
        if self._workers == 1 or len(shared) < 2 or sum(cells[at] for at in shared) < _FEWEST_CELLS:
            return [], list(range(len(cells)))
        self._awaited = self._workers - 1
        return shared[self._place :: self._workers], [at for at, n in enumerate(cells) if n > _MOST_CELLS]

    @property
    def is_sharing(self) -> bool:
        return self._awaited > 0

    def give(self, recipe: int, shape: Pair, masks: bytes) -> None:
        self._batch.append((recipe, shape, zlib.compress(masks, 1)))
        self._batch_bytes += len(self._batch[-1][2])
        if self._batch_bytes > _MESSAGE_BYTES:
            self._post(None)

    def end_share(self, refused: bytes) -> None:
        self._post(zlib.compress(refused, 1))

    def take(self) -> list[Tables]:
        """What all other workers are yet to be sent."""
        messages, self._outgoing = self._outgoing, []
        return messages

    def receive(self, message: Tables) -> None:
        self._incoming.append(message)

    def arrivals(self) -> Iterator[tuple[int, Pair, bytes] | bytes | None]:
        """The others' tables and refused values, still deflated. None while it must wait for more."""
        while self._awaited:
            while not self._incoming:
                yield None
            tables, refused = self._incoming.popleft()
            yield from tables
            if refused is not None:
                self._awaited -= 1
                yield refused

    def _post(self, refused: bytes | None) -> None:
        self._outgoing.append(Tables(tuple(self._batch), refused))
        self._batch, self._batch_bytes = [], 0


def inflated(deflated: bytes, size: int) -> bytes:
    """Masks from another worker, which must take just so many bytes: a missing row would remove values."""
    with suppress(zlib.error):
        inflater = zlib.decompressobj()
        masks = inflater.decompress(deflated, size + 1)
        if inflater.eof and len(masks) == size:
            return masks
    raise InputError("malformed tables: the masks do not fit the domains")
