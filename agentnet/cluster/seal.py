"""Private values in a form that the registry and the client can keep, and only their owner can read.

An owner that is killed loses its memory, and the best solution must outlive that. So the owner encrypts its
values, and others hold them. The key depends on the job and on the part: a changed part opens nothing.
"""

import hmac
import secrets
import struct
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from agentnet.protocols.model.expression import Value
from agentnet.protocols.model.problem import Domain, Problem
from agentnet.protocols.model.reals import Real
from agentnet.wire.codec import pack, unpack
from agentnet.wire.problems import pack_problem

_NONCE_BYTES = 12
_NUMBER_BYTES = 64


class BrokenSealError(Exception):
    """It was sealed by another owner, for another job, or before the part changed."""


def part_secret(part: Problem, secret: bytes) -> bytes:
    """What `Seal` needs. It changes with the part."""
    return hmac.digest(secret, pack_problem(part), "sha256")


class Seal:
    """One owner's key for one job. The length of what it seals does not depend on the values."""

    def __init__(self, part: Problem, secret: bytes, job: str) -> None:
        # Imported here, since an agent with no part has no use for it.
        from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305

        self._part, self._cipher = part, ChaCha20Poly1305(hmac.digest(secret, job.encode(), "sha256"))
        kinds = ("d" if isinstance(v.domain, Real) else "Q" for v in part.variables.values())
        self._positions = struct.Struct(f">{''.join(kinds)}")

    def values(self, values: Mapping[str, Value], notes: Sequence[int] = ()) -> bytes:
        """`notes` are numbers that the owner must have again whenever it opens these values."""
        positions = [_position(domain, values[name]) for name, domain, _ in self._part.variables.values()]
        return self._close(b"values", self._positions.pack(*positions) + _packed(notes))

    def open_values(self, sealed: bytes) -> dict[str, Value]:
        positions = self._positions.unpack_from(self._open(b"values", sealed))
        return {
            name: _value(domain, at)
            for (name, domain, _), at in zip(self._part.variables.values(), positions, strict=True)
        }

    def open_notes(self, sealed: bytes) -> list[int]:
        return _unpacked(self._open(b"values", sealed)[self._positions.size :])

    def numbers(self, numbers: Sequence[int]) -> bytes:
        return self._close(b"numbers", _packed(numbers))

    def open_numbers(self, sealed: bytes) -> list[int]:
        return _unpacked(self._open(b"numbers", sealed))

    def constraints(self, positions: Iterable[int]) -> bytes:
        flags = bytearray(len(self._part.constraints))
        for at in positions:
            flags[at] = 1
        return self._close(b"constraints", bytes(flags))

    def open_constraints(self, sealed: bytes) -> tuple[int, ...]:
        return tuple(at for at, flag in enumerate(self._open(b"constraints", sealed)) if flag)

    def _close(self, kind: bytes, data: bytes) -> bytes:
        # Random, since a count would start again with the agent, under the same key.
        nonce = secrets.token_bytes(_NONCE_BYTES)
        return nonce + self._cipher.encrypt(nonce, data, kind)

    def _open(self, kind: bytes, sealed: bytes) -> bytes:
        from cryptography.exceptions import InvalidTag

        try:
            return self._cipher.decrypt(sealed[:_NONCE_BYTES], sealed[_NONCE_BYTES:], kind)
        except (InvalidTag, ValueError):
            raise BrokenSealError from None


def _packed(numbers: Sequence[int]) -> bytes:
    sizes = [max(_NUMBER_BYTES, number.bit_length() // 8 + 1) for number in numbers]
    return pack([n.to_bytes(size, signed=True) for n, size in zip(numbers, sizes, strict=True)])


def _unpacked(data: bytes) -> list[int]:
    return [int.from_bytes(each, signed=True) for each in unpack(data)]


def _position(domain: Domain, value: Any) -> float:
    """A real variable's value stands for itself."""
    return float(value) if isinstance(domain, Real) else domain.index(value)


def _value(domain: Domain, position: Any) -> Value:
    if isinstance(domain, Real):
        return int(position) if domain.whole else float(position)
    return domain[int(position)]
