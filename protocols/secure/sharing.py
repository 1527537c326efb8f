"""Replicated secret sharing among three computers, one of which may be curious.

It follows Araki et al., "High-Throughput Semi-Honest Secure Three-Party Computation with an Honest Majority",
with the comparison of Mohassel and Rindal, "ABY3: A Mixed Protocol Framework for Machine Learning".

A secret is split into three components, x = x0 + x1 + x2 modulo 2^64, or x = x0 ^ x1 ^ x2 for bits. Computer
i holds x_i and x_(i+1), as the first axis of an array. Any two components are uniformly random. Sums, and
products with public numbers, are plain NumPy on such arrays. Bits are packed along the last axis.

Computer i also holds the keys k_i and k_(i+1). All that it sends goes through `reshare`, `_reshare_bits` or
`output`, under a fresh mask from both keys, or through `reveal`. Computer i-1 lacks k_(i+1), so it receives
only noise. `plaintext.py` computes the same with nothing hidden.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from agentnet.protocols.secure.rounds import Array, Rounds

Shared: TypeAlias = Array  # this computer's two components of each number
Bits: TypeAlias = Array  # the same for bits
Summand: TypeAlias = Array  # one of three terms that add up to a secret; it must be masked before it is sent

WORD = np.dtype("<u8")
KEY_BYTES = 16
MASKS, NOISE = 0, 1  # one key gives a stream for each
_BITS_OF_A_BYTE = np.array([[1 << bit] for bit in range(8)], np.uint8)


class Stream:
    """AES in counter mode. Those who hold its key draw the same numbers, if they draw in the same order."""

    def __init__(self, key: bytes, purpose: int = MASKS) -> None:
        self._cipher = Cipher(algorithms.AES(key), modes.CTR(bytes([purpose]) + bytes(15))).encryptor()

    def draw(self, shape: Sequence[int], dtype: Any = WORD) -> Array:
        zeros = bytes(math.prod(shape) * np.dtype(dtype).itemsize)
        return np.frombuffer(self._cipher.update(zeros), dtype).reshape(shape)


def deal(secrets: Array, keys: tuple[bytes, bytes]) -> list[tuple[bytes, bytes]]:
    """An owner's input for each computer. The components x0 and x1 travel as the keys that give them."""
    x0, x1 = (Stream(key).draw(secrets.shape) for key in keys)
    x2 = (secrets - x0 - x1).astype(WORD, copy=False).tobytes()
    return [(keys[0], keys[1]), (keys[1], x2), (x2, keys[0])]


class Sharing:
    """The arithmetic of computer `index`. It made the first key, and the next computer made the second."""

    def __init__(self, index: int, keys: tuple[bytes, bytes]) -> None:
        self._index = index
        self._masks = [Stream(key, MASKS) for key in keys]
        self._noise = [Stream(key, NOISE) for key in keys]

    def dealt(self, components: tuple[bytes, bytes], count: int) -> Shared:
        """This computer's entry of `deal`."""
        return np.stack(
            [
                np.frombuffer(data, WORD) if (self._index + at) % 3 == 2 else Stream(data).draw([count])
                for at, data in enumerate(components)
            ]
        )

    def constant(self, public: Array) -> Shared:
        """Numbers or bits that all know."""
        return self._as_component(0, public)

    def random_thirds(self, shape: Sequence[int], bits: int) -> Shared:
        """Sums of three random numbers below 2^bits. Only modulo 2^bits are they wholly secret."""
        return np.stack([stream.draw(shape) >> (64 - bits) for stream in self._noise])

    def product(self, x: Shared, y: Shared, times: Callable[[Array, Array], Array] = np.multiply) -> Summand:
        """Three of the nine products of components. `times` may be any bilinear function."""
        summand: Summand = times(x[0], y[0] + y[1]) + times(x[1], y[0])
        return summand

    def reshare(self, summand: Summand) -> Rounds[Shared]:
        own = self.output(summand)
        return np.stack([own, (yield own)])

    def conjunction(self, x: Bits, y: Bits) -> Rounds[Bits]:
        return self._reshare_bits(x[0] & (y[0] ^ y[1]) ^ x[1] & y[0])

    def is_negative(self, x: Shared, bits: int) -> Rounds[Bits]:
        """For numbers that fit so many bits with their sign. It takes 2 + log2(bits) rounds.

        Computer 0 knows a = x0 + x1, and the others know b = x2. The sign is the top bit of a + b.
        """
        digits = _binary(self._half(x, np.add), bits)
        a = yield from self._reshare_bits(digits if self._index == 0 else np.zeros_like(digits))
        b = self._as_component(2, digits)
        # For each run of digits, whether it makes a carry and whether it passes one on. Runs merge in pairs.
        makes, passes = (yield from self.conjunction(a[:, :-1], b[:, :-1])), a[:, :-1] ^ b[:, :-1]
        while (runs := makes.shape[1]) > 1:
            low, high, odd = slice(0, runs - 1, 2), slice(1, runs, 2), slice(runs - runs % 2, runs)
            both = yield from self.conjunction(
                passes[:, None, high], np.stack([makes[:, low], passes[:, low]], axis=1)
            )
            makes = np.concatenate([makes[:, high] ^ both[:, 0], makes[:, odd]], axis=1)
            passes = np.concatenate([both[:, 1], passes[:, odd]], axis=1)
        sign: Bits = a[:, -1] ^ b[:, -1] ^ makes[:, 0]
        return sign

    def as_numbers(self, x: Bits, count: int) -> Rounds[Shared]:
        """The first `count` bits along the last axis. With a = x0 ^ x1 and b = x2, each is a + b - 2ab."""
        known = np.unpackbits(self._half(x, np.bitwise_xor), axis=-1, count=count).astype(WORD)
        a = yield from self.reshare(known if self._index == 0 else np.zeros_like(known))
        b = self._as_component(2, known)
        return (yield from self.reshare(a[0] + b[0] - 2 * self.product(a, b)))

    def reveal(self, x: Shared) -> Rounds[Array]:
        """Tell a secret to all three computers."""
        secret: Array = x[0] + x[1] + (yield x[1])
        return secret

    def output(self, summand: Summand) -> Array:
        """It may be sent. The three computers' outputs show their sum, and nothing else."""
        own, next_ones = (stream.draw(summand.shape) for stream in self._masks)
        masked: Array = summand + own - next_ones
        return masked

    def _reshare_bits(self, summand: Summand) -> Rounds[Bits]:
        own, next_ones = (stream.draw(summand.shape, np.uint8) for stream in self._masks)
        masked = summand ^ own ^ next_ones
        return np.stack([masked, (yield masked)])

    def _half(self, x: Array, join: np.ufunc) -> Array:
        """x0 joined with x1 at computer 0, and x2 at the others."""
        half: Array = join(x[0], x[1]) if self._index == 0 else x[2 - self._index]
        return half

    def _as_component(self, component: int, known: Array) -> Array:
        """A sharing of what the two holders of that component both know. The third's `known` is not used."""
        shared = np.zeros((2, *known.shape), known.dtype)
        if (at := (component - self._index) % 3) < 2:
            shared[at] = known
        return shared


def _binary(numbers: Array, bits: int) -> Array:
    """The lowest digits first, along a new first axis. The last axis is packed."""
    *shape, count = numbers.shape
    size, packed = -(-bits // 8), -(-count // 8)
    by_byte = np.zeros((size, *shape, 8 * packed), np.uint8)
    by_byte[..., :count] = np.moveaxis(numbers.astype(WORD, copy=False)[..., None].view(np.uint8), -1, 0)[
        :size
    ]
    digits = np.packbits(by_byte.reshape(size, 1, -1) & _BITS_OF_A_BYTE, axis=-1)
    return digits.reshape(8 * size, *shape, packed)[:bits]
