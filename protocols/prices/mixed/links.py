"""What the lead sees of a party's shared variables.

Those that the lead's rows name, it sees as they are. For the others it only has to make two parties agree. So
each such pair shifts and rotates their values in a way that is secret between them, and the lead makes the
results equal.
"""

from collections.abc import Iterator, Mapping
from itertools import accumulate, pairwise
from random import Random

import numpy as np

from agentnet.protocols.prices.mixed.messages import Elected, Mask, Opened
from agentnet.protocols.prices.mixed.part_model import ends_of
from agentnet.protocols.prices.offers.linear import Sparse, Vector
from agentnet.protocols.prices.offers.messages import packed, unpacked
from agentnet.protocols.role import Seat

_BLOCK = 32  # variables that are rotated together
_LARGEST_SHIFT = 1000.0


class Links:
    """`names` are the party's shared variables. `pairs` has the masked ones, by the seat at the other end."""

    def __init__(self, seat: Seat, elected: Elected) -> None:
        self._seat, self.names = seat, sorted(seat.shared)
        self._clear: list[str] = []
        self.pairs: dict[int, list[str]] = {}
        for name in self.names:
            seats, owner = seat.shared[name], seat.owners[name]
            if elected.has_rows and elected.lead in seats:
                self._clear.append(name)
            else:
                for other in set(seats) - {owner} if owner == seat.index else [owner]:
                    self.pairs.setdefault(other, []).append(name)
        self.pairs = dict(sorted(self.pairs.items()))
        self._matrix: Sparse
        self._shift: Vector

    def new_mask(self, other: int, rng: Random) -> Mask:
        def noise(count: int) -> Vector:
            return np.array([rng.gauss(0, 1) for _ in range(count)])

        names = tuple(rng.sample(self.pairs[other], len(self.pairs[other])))
        low, high = np.array(list(map(ends_of, self._seat.part.domains(names))), np.float64).T
        origin = np.zeros(len(names)).clip(low, high) + noise(len(names)) * (high - low).clip(
            1, _LARGEST_SHIFT
        )
        rotations = [
            np.linalg.qr(noise(size * size).reshape(size, size))[0].ravel()
            * rng.choice([-1, 1])
            * rng.uniform(1, 2)
            for _, size in _blocks(len(names))
        ]
        return Mask(names, packed(origin), packed(np.concatenate(rotations)))

    def use(self, masks: Mapping[int, Mask]) -> None:
        places = {name: at for at, name in enumerate(self.names)}
        entries = [(at, places[name], 1.0) for at, name in enumerate(self._clear)]
        shifts = [0.0] * len(self._clear)
        for other, expected in self.pairs.items():
            names, origin, rotations = masks[other]
            if sorted(names) != expected:
                raise ValueError("a neighbour masked other variables than those of its link")
            blocks = list(_blocks(len(names)))
            ends = list(accumulate((size * size for _, size in blocks), initial=0))
            numbers, centre = unpacked(rotations, ends[-1]), unpacked(origin, len(names))
            for (first, size), start in zip(blocks, ends, strict=False):
                rotation = numbers[start : start + size * size].reshape(size, size)
                entries += [
                    (len(shifts) + row, places[names[first + column]], float(value))
                    for (row, column), value in np.ndenumerate(rotation)
                ]
                shifts += (rotation @ centre[first : first + size]).tolist()
        self._matrix, self._shift = Sparse.of(entries, (len(shifts), len(self.names))), np.array(shifts)

    def opened(self) -> Opened:
        masked = tuple((other, len(names)) for other, names in self.pairs.items())
        return Opened(tuple(self._clear), masked)

    def shown(self, values: Vector) -> bytes:
        return packed(self._matrix.times(values) - self._shift)

    def prices(self, quoted: bytes) -> tuple[Vector, float]:
        """The price of each variable, and what the lead counts beside them."""
        prices = unpacked(quoted, len(self._shift))
        return self._matrix.transposed.times(prices), -float(prices @ self._shift)

    def room(self, quoted: bytes) -> Vector:
        """A masked variable has none."""
        room, is_clear = np.full(len(self.names), np.inf), self._matrix.rows < len(self._clear)
        given = unpacked(quoted, len(self._shift))[self._matrix.rows]
        np.minimum.at(room, self._matrix.columns, given * is_clear)
        return room


def _blocks(count: int) -> Iterator[tuple[int, int]]:
    """The first place and the size of each. They are about equal, so that no variable is left alone."""
    ends = np.linspace(0, count, -(-count // _BLOCK) + 1).astype(int).tolist()
    return ((first, end - first) for first, end in pairwise(ends))
