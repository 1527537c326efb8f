"""What both searches compute on shares. Which rounds these take, and of what size, follows from shapes alone.

`bits` is always the width in which the difference of any two of the numbers fits, with its sign.
"""

from collections.abc import Sequence
from functools import lru_cache, partial

import numpy as np

from agentnet.protocols.secure.rounds import Array, Rounds
from agentnet.protocols.secure.sharing import WORD, Bits, Shared, Sharing, Summand

_ALONG_LAST_AXIS = partial(np.einsum, "b...v,bv->b...")
_CHEAPER_THAN_ROUNDS = 2**15  # comparisons


def width(highest: int) -> int:
    """The `bits` for numbers from 0 to `highest`."""
    return max(highest, 1).bit_length() + 1


def multiply(sharing: Sharing, x: Shared, y: Shared) -> Rounds[Shared]:
    return sharing.reshare(sharing.product(x, y))


def is_less(sharing: Sharing, x: Shared, y: Shared, bits: int) -> Rounds[Shared]:
    """1 or 0."""
    difference = x - y
    signs = yield from sharing.is_negative(difference.reshape(len(difference), -1), bits)
    return (yield from sharing.as_numbers(signs, difference[0].size)).reshape(difference.shape)


def uniform(sharing: Sharing, count: int, bits: int) -> Rounds[Shared]:
    """Random numbers below 2^bits, of which no computer knows anything."""
    thirds, limits = sharing.random_thirds([1, count], bits), np.array([[1], [2]], WORD) << np.uint64(bits)
    wraps = yield from is_less(sharing, sharing.constant(limits - 1), thirds, bits + 3)
    remainder: Shared = thirds[:, 0] - wraps.sum(axis=1) * 2**bits
    return remainder


def minimum(sharing: Sharing, values: Shared, bits: int) -> Rounds[Shared]:
    """The least along the first axis, by a knock-out tournament. When few are left, all meet all."""
    while half := values.shape[1] // 2:
        _, rows, columns = values.shape
        if rows > 2 and rows * rows // 2 * max(columns, 8) <= _CHEAPER_THAN_ROUNDS:  # 8 share their bytes
            is_least = yield from _beats_all(sharing, values, bits)
            return (yield from sharing.reshare(sharing.product(is_least, values).sum(axis=0)))
        left, right, odd = values[:, :half], values[:, half : 2 * half], values[:, 2 * half :]
        is_right = yield from is_less(sharing, right, left, bits)
        values = np.concatenate([left + (yield from multiply(sharing, is_right, right - left)), odd], axis=1)
    return values[:, 0]


def first_minimum(sharing: Sharing, values: Shared, bits: int, levels: int) -> Rounds[Shared]:
    """For each column of a matrix, a 1 in the first row that has the least value, and else 0.

    With one level, all rows are compared with all. Each further level adds rounds, and saves comparisons.
    """
    components, rows, columns = values.shape
    size = group_size(rows, levels)
    if size == rows:
        return (yield from _beats_all(sharing, values, bits))
    groups = -(-rows // size)
    # The last group is filled up with copies of the last row, which lose their ties.
    members = np.minimum(np.arange(size)[:, None] + size * np.arange(groups), rows - 1)
    grouped = values[:, members].reshape(components, size, groups * columns)
    inner = yield from _beats_all(sharing, grouped, bits)
    least = yield from sharing.reshare(sharing.product(inner, grouped).sum(axis=0).reshape(groups, columns))
    outer = yield from first_minimum(sharing, least, bits, levels - 1)
    both = yield from multiply(sharing, inner, outer.reshape(components, 1, -1))
    by_group = both.reshape(components, size, groups, columns).swapaxes(1, 2)
    return by_group.reshape(components, -1, columns)[:, :rows]


def group_size(rows: int, levels: int) -> int:
    return rows if levels == 1 else next(size for size in range(1, rows + 1) if size**levels >= rows)


def look_up(sharing: Sharing, tables: Shared, choices: Sequence[Shared]) -> Rounds[Summand]:
    """What is left of each of a stack of tables, at a secret one-hot choice on each of its last axes."""
    if not choices:
        return np.asarray(tables[0])
    for choice in reversed(choices[1:]):
        tables = yield from sharing.reshare(sharing.product(tables, choice, _ALONG_LAST_AXIS))
    return sharing.product(tables, choices[0], _ALONG_LAST_AXIS)


def _beats_all(sharing: Sharing, values: Shared, bits: int) -> Rounds[Shared]:
    _, rows, columns = values.shape
    if rows == 1:
        return sharing.constant(np.ones((1, columns), WORD))
    earlier, later, duels = _duels(rows)
    later_wins = yield from sharing.is_negative(values[:, later] - values[:, earlier], bits)
    earlier_wins = later_wins ^ sharing.constant(np.full(later_wins.shape[1:], 255, np.uint8))
    wins: Bits = np.concatenate([earlier_wins, later_wins], axis=1)[:, duels]
    while half := wins.shape[1] // 2:
        both = yield from sharing.conjunction(wins[:, :half], wins[:, half : 2 * half])
        wins = np.concatenate([both, wins[:, 2 * half :]], axis=1)
    return (yield from sharing.as_numbers(wins[:, 0], columns))


@lru_cache(maxsize=64)
def _duels(rows: int) -> tuple[Array, Array, Array]:
    """The two rows of each pair, and in each row's column the places of its own wins."""
    earlier, later = np.triu_indices(rows, 1)
    places = np.zeros((rows, rows), np.intp)
    places[earlier, later], places[later, earlier] = np.arange(2 * len(later)).reshape(2, -1)
    return earlier, later, places[~np.eye(rows, dtype=bool)].reshape(rows, rows - 1).T
