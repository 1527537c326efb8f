"""The twin of `sharing.py`, with nothing hidden. Given the same three keys, it computes the same."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from agentnet.protocols.secure.rounds import Array, Rounds
from agentnet.protocols.secure.sharing import NOISE, WORD, Bits, Shared, Sharing, Stream, Summand

_T = TypeVar("_T")


class Plaintext(Sharing):
    """A secret has one component, which is the secret. No job uses it."""

    def __init__(self, keys: Sequence[bytes]) -> None:
        self._noise = [Stream(key, NOISE) for key in keys]

    def constant(self, public: Array) -> Shared:
        return public[None].copy()

    def random_thirds(self, shape: Sequence[int], bits: int) -> Shared:
        thirds: Shared = super().random_thirds(shape, bits).sum(axis=0, keepdims=True)
        return thirds

    def product(self, x: Shared, y: Shared, times: Callable[[Array, Array], Array] = np.multiply) -> Summand:
        return times(x[0], y[0])

    def reshare(self, summand: Summand) -> Rounds[Shared]:
        return _at_once(summand[None].copy())

    def conjunction(self, x: Bits, y: Bits) -> Rounds[Bits]:
        return _at_once(x & y)

    def is_negative(self, x: Shared, bits: int) -> Rounds[Bits]:
        signed = x.view(np.int64)
        if signed.size and not -(2 ** (bits - 1)) <= int(signed.min()) <= int(signed.max()) < 2 ** (bits - 1):
            raise OverflowError(f"a number does not fit {bits} bits")
        return _at_once(np.packbits(signed < 0, axis=-1))

    def as_numbers(self, x: Bits, count: int) -> Rounds[Shared]:
        return _at_once(np.unpackbits(x, axis=-1, count=count).astype(WORD))

    def reveal(self, x: Shared) -> Rounds[Array]:
        return _at_once(x[0])

    def output(self, summand: Summand) -> Array:
        return summand


def _at_once(result: _T) -> Rounds[_T]:
    yield from ()
    return result
