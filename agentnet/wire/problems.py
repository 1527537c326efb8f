"""Problems on the wire: their serial form in msgpack, validated on arrival."""

from collections.abc import Iterable
from typing import Any

from agentnet.protocols.model.problem import Problem
from agentnet.protocols.model.relations import Pairwise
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
        problem = restored(serial)
        for scope, relation, _, _ in problem.constraints if for_filter else ():
            if type(relation) is Pairwise:
                _check_pairs(relation, len(scope))
        return problem
    except (LookupError, TypeError):
        raise ProtocolError("malformed part: it refers to something that it does not hold") from None
    except ValueError as error:
        raise ProtocolError(f"malformed part: {error}") from None


def _check_pairs(bundle: Pairwise, arity: int) -> None:
    import numpy as np  # a filter needs it anyway, and most other jobs do not

    if len(bundle.uses) % bundle.USE.size:
        raise ValueError("a pair is cut short")
    xs, ys, used = np.frombuffer(bundle.uses, "<u4").reshape(-1, 3).T
    if not ((xs != ys) & (np.maximum(xs, ys) < arity) & (used < len(bundle.relations))).all():
        raise ValueError("a pair needs two variables of its scope, and one of its relations")


def _validate(relations: Iterable[tuple[str, Any]], may_bundle: bool) -> None:
    for kind, body in relations:
        if kind in BODIES:
            validated(BODIES[kind], body, kind)
        if kind == "pairwise":
            if not may_bundle:
                raise ProtocolError("malformed part: only a filter takes `pairwise`, and not within another")
            _validate(body[0], may_bundle=False)
