"""Variables and values are numbered from 0. A mask is little-endian bytes with one bit for each value."""

from collections.abc import Sequence

from agentnet.protocols.model.expression import Value
from agentnet.protocols.model.relations import Row

LANES: int  # the most tests in a batch
SLICE: int  # steps that take some milliseconds
INSTRUCTION_SETS: tuple[str, ...]  # those that this processor runs, the fastest first

def listed_cells(
    pairs: tuple[Row, ...], allowed: bool, swapped: bool, rows: dict[Value, int], columns: dict[Value, int], /
) -> bytes:
    """A byte for each cell, from the pairs that are allowed or forbidden and the place of each value.

    A pair names its row first or, if swapped, its column. None stands for any value.
    """

class Network:
    """Domains, and arcs that keep them consistent: by AC-4's counters, or else by looking for a support."""

    def __init__(self, sizes: Sequence[int], counting: bool, /) -> None: ...
    def add_table(self, rows: int, columns: int, /) -> int:
        """Start a table, and return its number."""

    def add_rows(self, table: int, masks: bytes, /) -> None:
        """Append whole rows. Each is the mask of the columns that it allows."""

    def add_arcs(self, table: int, pairs: bytes, revised: bytes, /) -> None:
        """Have the values of a revised variable need supports in the other. Add all before `propagate`.

        A pair is two 32-bit integers, the variable of the rows first. `revised` has a byte for each variable.
        """

    def remove(self, variable: int, mask: bytes, /) -> None: ...
    def propagate(self, steps: int, /) -> bool:
        """Follow up removals for about so many steps. True once none is left, or a domain is empty."""

    def changes(self) -> list[tuple[int, bytes]]:
        """The domain of each variable that has lost a value since the last call."""

class Batch:
    """Singleton tests, as (variable, value), on an arc consistent network. They follow its later removals."""

    def __init__(
        self, network: Network, tests: Sequence[tuple[int, int]], instruction_set: str = ..., /
    ) -> None: ...
    def propagate(self, steps: int, /) -> bool:
        """Work for about so many steps. True once each test has failed or is arc consistent."""

    def failures(self) -> list[int]:
        """The positions of the tests that have failed since the last call."""

    def memory(self) -> int:
        """The bytes that the batch holds."""
