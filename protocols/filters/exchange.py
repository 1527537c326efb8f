"""Workers that all need the same tables each compute a share of them, and send those to the others."""

import zlib
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from agentnet.protocols.filters.cells import Chunk, Oriented, table_chunks
from agentnet.protocols.model.problem import Domain

WAITING = -1  # in place of a step's microseconds: nothing can be done until more tables arrive
_FEWEST_CELLS = 1 << 22  # in all: fewer are computed in the time that a message takes
_MOST_CELLS = 1 << 24  # of one table, so that it fits in a message
_MESSAGE_BYTES = 1 << 18

# A table's number, and for each run of its rows the number of cells and their bits, deflated.
Packed: TypeAlias = tuple[int, tuple[tuple[int, bytes], ...]]


class Recipe(NamedTuple):
    """What a table is computed from."""

    relations: Sequence[Oriented]
    rows: Domain
    columns: Domain

    @property
    def cells(self) -> int:
        return len(self.rows) * len(self.columns)


class Exchange:
    """The tables of the worker at one place among so many, which all have the same list of recipes."""

    def __init__(self, place: int = 0, workers: int = 1) -> None:
        self._place, self._workers = place, workers
        self._recipes: Sequence[Recipe] = ()
        self._shared: set[int] = set()
        self._held: dict[int, tuple[tuple[int, bytes], ...]] = {}
        self._outgoing: list[tuple[Packed, ...]] = []

    def compute_share(self, recipes: Sequence[Recipe]) -> Iterator[int]:
        """Yields the microseconds that each step roughly takes."""
        self._recipes = recipes
        shared = [at for at, recipe in enumerate(recipes) if recipe.cells <= _MOST_CELLS]
        if self._workers == 1 or len(shared) < 2 or sum(recipes[at].cells for at in shared) < _FEWEST_CELLS:
            return
        self._shared, mine = set(shared), shared[self._place :: self._workers]
        batch, size = list[Packed](), 0
        for number in mine:
            pieces = []
            for cells, effort in table_chunks(*recipes[number]):
                bits = zlib.compress(np.packbits(np.frombuffer(cells, np.bool_)).tobytes(), 1)
                pieces.append((len(cells), bits))
                size += len(bits)
                yield effort
            self._held[number] = tuple(pieces)
            batch.append((number, self._held[number]))
            if size > _MESSAGE_BYTES or number == mine[-1]:
                self._outgoing.append(tuple(batch))
                batch, size = [], 0

    def take(self) -> list[tuple[Packed, ...]]:
        """The batches that all other workers are yet to be sent."""
        batches, self._outgoing = self._outgoing, []
        return batches

    def receive(self, tables: Iterable[Packed]) -> None:
        self._held.update(tables)

    def chunks(self, number: int) -> Iterator[Chunk]:
        """The cells of one table, which may be asked for once."""
        if number not in self._shared:
            yield from table_chunks(*self._recipes[number])
            return
        while number not in self._held:
            yield b"", WAITING
        for count, bits in self._held.pop(number):
            cells = np.unpackbits(np.frombuffer(zlib.decompress(bits), np.uint8), count=count)
            yield cells.tobytes(), 20 + count // 512
