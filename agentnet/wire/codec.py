"""msgpack in both directions, and pydantic on everything that arrives."""

import struct
from collections.abc import Callable, Mapping
from functools import cache, lru_cache
from typing import Any, get_type_hints

import msgpack
from pydantic import TypeAdapter, ValidationError

LENGTH = struct.Struct(">I")
# The extension types for integers beyond 64 bits. A sparse one lists the zeros before each one, lowest first.
_BIG_INTEGER, _SPARSE_INTEGER = 1, 2
_LONGEST_GAP = 4096  # it stands for so many zeros and no one, which bounds what a few bytes can become
_BITS_FOR_A_ONE = 32  # with fewer, the sparse form saves too little for its time


class ProtocolError(Exception):
    """The other end sent something that the protocol does not allow."""


def _pack_big_integer(value: object) -> msgpack.ExtType:
    if not isinstance(value, int):
        raise TypeError(f"a message cannot hold a {type(value).__name__}")
    return msgpack.ExtType(_BIG_INTEGER, value.to_bytes(value.bit_length() // 8 + 1, "big", signed=True))


def _pack_set_of_bits(value: object) -> msgpack.ExtType:
    if (
        not isinstance(value, int)
        or value < 0
        or (value.bit_count() + 8) * _BITS_FOR_A_ONE > value.bit_length()
    ):
        return _pack_big_integer(value)
    return _pack_sparse_integer(value)


@lru_cache(maxsize=256)  # a label goes to each neighbour in turn
def _pack_sparse_integer(value: int) -> msgpack.ExtType:
    gaps: list[int] = []
    while value:
        top = value.bit_length() - 1
        value ^= 1 << top
        skips, gap = divmod(top - value.bit_length(), _LONGEST_GAP)
        gaps += (gap, *[_LONGEST_GAP] * skips) if skips else (gap,)
    return msgpack.ExtType(_SPARSE_INTEGER, struct.pack(f">{len(gaps)}H", *reversed(gaps)))


def _unpack_sparse_integer(data: bytes) -> int:
    gaps = struct.unpack(f">{len(data) // 2}H", data)
    if max(gaps) > _LONGEST_GAP:
        raise ValueError("a gap is too long")
    digits, at = bytearray((sum(gaps) + len(gaps)) // 8 + 1), 0
    for gap in gaps:
        at += gap
        if gap < _LONGEST_GAP:
            digits[at >> 3] |= 1 << (at & 7)
            at += 1
    return int.from_bytes(digits, "little")


def _unpack_big_integer(code: int, data: bytes) -> int:
    if code == _SPARSE_INTEGER:
        return _unpack_sparse_integer(data)
    if code != _BIG_INTEGER:
        raise ValueError(f"unknown extension type {code}")
    return int.from_bytes(data, "big", signed=True)


def packer(sparse: bool = False) -> Callable[[Any], bytes]:
    """An encoder to keep: making one costs more than encoding a message. Not to be shared by threads.

    Roles send sets of decisions as the bits of integers, which are `sparse` in a large job.
    """
    default = _pack_set_of_bits if sparse else _pack_big_integer
    return msgpack.Packer(default=default, buf_size=1024).pack  # type: ignore[call-arg]


def pack(value: Any) -> bytes:
    return packer()(value)


def unpack(data: bytes | bytearray) -> Any:
    try:
        return msgpack.unpackb(data, use_list=False, strict_map_key=False, ext_hook=_unpack_big_integer)
    except (ValueError, TypeError, OverflowError, struct.error, msgpack.UnpackException) as error:
        raise ProtocolError(f"not msgpack ({str(error) or type(error).__name__})") from None


def framed(payload: bytes) -> bytes:
    return LENGTH.pack(len(payload)) + payload


@cache
def validator(kind: Any) -> Callable[..., Any]:
    """A check that returns the typed value, or raises ValidationError. Call it with `strict=True`."""
    return TypeAdapter(kind).validator.validate_python


def validated(kind: Any, value: Any, what: str) -> Any:
    try:
        return validator(kind)(value, strict=True)
    except ValidationError as error:
        raise malformed(what, error) from None


def malformed(what: str, error: ValidationError) -> ProtocolError:
    first = error.errors(include_input=False)[0]
    return ProtocolError(f"malformed {what}: field {'.'.join(map(str, first['loc']))}: {first['msg']}")


@cache
def _fields_validator(record: type) -> Callable[..., Any]:
    """pydantic checks a plain tuple three times as fast as a named one."""
    return validator(tuple[*get_type_hints(record, include_extras=True).values()])  # type: ignore[misc]


class Vocabulary:
    """Message records by their names on the wire."""

    def __init__(self, records: Mapping[str, type]) -> None:
        self.names = {record: name for name, record in records.items()}
        self._records = {name: (record, _fields_validator(record)) for name, record in records.items()}

    def decode(self, name: str, fields: Any) -> Any:
        try:
            record, check = self._records[name]
            return tuple.__new__(record, check(fields, strict=True))
        except KeyError:
            raise ProtocolError(f"unknown message type {name[:40]!r}") from None
        except ValidationError:
            # The named check also fills in the fields that have defaults.
            return validated(record, fields, f"`{name}` message")
