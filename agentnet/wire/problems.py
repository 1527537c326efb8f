"""Problems on the wire: their serial form in msgpack, validated on arrival."""

from collections.abc import Iterable
from typing import Any

from agentnet.protocols.model.problem import Problem
from agentnet.protocols.model.serial import BODIES, Serial, restored, serialised
from agentnet.wire.codec import ProtocolError, pack, unpack, validated

COMMON_KINDS = (Serial, BODIES["table"])


def pack_problem(problem: Problem) -> bytes:
    """A problem or a part, as it travels."""
    return pack(serialised(problem))


def unpack_problem(data: bytes, for_filter: bool = False) -> Problem:
    """The problem that a peer packed. Raises ProtocolError if it is malformed."""
    serial: Serial = validated(Serial, unpack(data), "part")
    _validate(serial.relations, for_filter)
    try:
        return restored(serial)
    except (LookupError, TypeError):
        raise ProtocolError("malformed part: it refers to something that it does not hold") from None
    except ValueError as error:
        raise ProtocolError(f"malformed part: {error}") from None


def _validate(relations: Iterable[tuple[str, Any]], may_bundle: bool) -> None:
    for kind, body in relations:
        if kind in BODIES:
            validated(BODIES[kind], body, kind)
        if kind == "pairwise":
            if not may_bundle:
                raise ProtocolError("malformed part: only a filter takes `pairwise`, and not within another")
            _validate(body[0], may_bundle=False)
