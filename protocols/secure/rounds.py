"""Computations that the three computers carry out in step.

In each round every computer sends one array to the one before it, and gets one of the same size from the one
after it. A computation is a generator that yields what it sends, and is resumed with what it gets.
"""

from collections.abc import Generator, Iterable
from itertools import count, islice
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

_T = TypeVar("_T")
Array: TypeAlias = NDArray[Any]
Rounds: TypeAlias = Generator[Array, Array, _T]


def together(computations: Iterable[Rounds[_T]], stagger: int = 0) -> Rounds[list[_T]]:
    """Their results, from rounds that they share. Each begins `stagger` rounds after the one before it."""
    waiting, results = enumerate(computations), dict[int, _T]()
    received: list[tuple[int, Rounds[_T], Any]] = []
    for clock in count():
        if not received or (stagger and clock % stagger == 0):
            received += [(*each, None) for each in islice(waiting, 1 if stagger else None)]
        if not received:
            break
        sent = []
        for number, rounds, array in received:
            try:
                sent.append((number, rounds, rounds.send(array)))
            except StopIteration as end:
                results[number] = end.value
        arrays = yield from _exchange([array for *_, array in sent])
        received = [(number, rounds, array) for (number, rounds, _), array in zip(sent, arrays, strict=True)]
    return [result for _, result in sorted(results.items())]


def _exchange(arrays: list[Array]) -> Rounds[list[Array]]:
    """Several arrays in one round."""
    if len(arrays) < 2:
        return [(yield arrays[0])] if arrays else []
    joined = yield np.concatenate([array.ravel().view(np.uint8) for array in arrays])
    received, start = [], 0
    for array in arrays:
        received.append(joined[start : start + array.nbytes].view(array.dtype).reshape(array.shape))
        start += array.nbytes
    return received
