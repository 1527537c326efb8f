"""Computations that the three computers carry out in step.

In each round every computer sends one array to the one before it, and gets one of the same size from the one
after it. A computation is a generator that yields what it sends, and is resumed with what it gets.
"""

from collections.abc import Generator, Iterable
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

_T = TypeVar("_T")
Array: TypeAlias = NDArray[Any]
Rounds: TypeAlias = Generator[Array, Array, _T]


def together(computations: Iterable[Rounds[_T]]) -> Rounds[list[_T]]:
    """Their results, in as many rounds as the longest one takes."""
    running = dict(enumerate(computations))
    if len(running) == 1:
        return [(yield from running[0])]
    results: dict[int, _T] = {}
    received: dict[int, Any] = dict.fromkeys(running)
    while True:
        sent = {}
        for number, array in received.items():
            try:
                sent[number] = running[number].send(array)
            except StopIteration as end:
                results[number] = end.value
        if not sent:
            return [results[number] for number in running]
        joined = yield np.concatenate([array.ravel().view(np.uint8) for array in sent.values()])
        received, start = {}, 0
        for number, array in sent.items():
            received[number] = joined[start : start + array.nbytes].view(array.dtype).reshape(array.shape)
            start += array.nbytes
