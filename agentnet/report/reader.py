"""Reading a trace back, with every line checked."""

import json
import os
from functools import reduce
from operator import or_
from pathlib import Path
from typing import Annotated, Any, Literal, NotRequired

from pydantic import Field, TypeAdapter, ValidationError
from typing_extensions import TypedDict

from agentnet.protocols.errors import InputError
from agentnet.protocols.model.expression import Value
from agentnet.report.trace import FORMAT, VERSION, Record


class _Span(TypedDict):
    first: int
    last: int


class _Limits(TypedDict):
    low: float | None
    high: float | None


class _Variable(TypedDict):
    name: str
    owner: str | None
    domain: _Span | _Limits | list[Value]


class _Objective(TypedDict):
    maximise: bool
    decimals: Annotated[int, Field(ge=0, le=300)]


class _Culprit(TypedDict):
    owner: str | None
    constraint: str


class _Result(TypedDict):
    status: Literal["optimal", "sat", "unsat", "consistent", "unknown"]
    algorithm: str
    agents: int
    stats: dict[str, Any]
    assignment: NotRequired[dict[str, Value] | None]
    domains: NotRequired[dict[str, list[Value]] | None]
    reason: NotRequired[str | None]
    objective: NotRequired[int | float | None]
    bound: NotRequired[int | float | None]
    conflict: NotRequired[list[_Culprit] | None]


_TIMED: dict[str, Any] = {"t": Annotated[float, Field(ge=0, allow_inf_nan=False)]}
_BY_ROLE = _TIMED | {"role": int}
_ABOUT_VARIABLE = _BY_ROLE | {"variable": str}
_KEYS: dict[str, dict[str, Any]] = {
    "problem": {
        "variables": list[_Variable],
        "scopes": list[list[str]],
        "objective": NotRequired[_Objective],
    },
    "run": _TIMED | {"algorithm": str},
    "role": _BY_ROLE | {"agent": str, "label": str},
    "send": _BY_ROLE
    | {"to": int, "type": str, "fields": dict[str, Any], "chain": int, "nccc": int | None, "id": int},
    "receive": _BY_ROLE | {"from": int, "id": int | None},
    "value": _ABOUT_VARIABLE | {"value": Value | None},
    "range": _ABOUT_VARIABLE | {"range": tuple[Value, Value] | None},
    "link": _ABOUT_VARIABLE | {"other": str},
    "unlink": _ABOUT_VARIABLE | {"other": str},
    "remove": _ABOUT_VARIABLE | {"values": list[Value]},
    "solution": _TIMED | {"number": int, "score": Annotated[list[int], Field(min_length=1)]},
    "bound": _TIMED | {"total": int},
    "costs": {"totals": dict[str, int]},
    "fault": _TIMED | {"what": str, "agents": list[str], "action": str},
    "capped": {"max_events": int},
    "result": {"result": _Result},
}


def read_trace(path: str | os.PathLike[str]) -> list[Record]:
    """The records after the header. The last is the result."""
    lines = [(number, line) for number, line in enumerate(_text(path).split("\n"), 1) if line.strip()]
    _check_header(path, lines[0][1] if lines else "")
    records: list[Record] = []
    adapter, sent, now = _record_adapter(), set(), 0.0
    for number, line in lines[1:]:
        try:
            record = adapter.validate_json(line, strict=True)
        except ValidationError as error:
            first = error.errors()[0]
            if first["type"] == "json_invalid" and "EOF" in first["msg"] and number == lines[-1][0]:
                raise InputError(f"{path} is cut short in line {number}") from None
            place = "".join(f"{key}: " for key in first["loc"])
            raise InputError(f"{path}, line {number}: {place}{first['msg']}") from None
        if records and records[-1]["event"] == "result":
            raise InputError(f"{path}, line {number}: a trace ends with its result, but this one goes on")
        if record.get("t", now) < now:
            raise InputError(f"{path}, line {number}: the time is earlier than in the line before")
        if record["event"] == "send":
            sent.add(record["id"])
        elif record["event"] == "receive" and record["id"] is not None and record["id"] not in sent:
            raise InputError(f"{path}, line {number}: message {record['id']} is received but was not sent")
        now = record.get("t", now)
        records.append(record)
    if not records or records[-1]["event"] != "result":
        raise InputError(f"{path} is cut short: it ends at line {lines[-1][0]} without a result")
    return records


def _text(path: str | os.PathLike[str]) -> str:
    try:
        data = Path(path).read_bytes()
        return data.decode(json.detect_encoding(data))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except UnicodeDecodeError as error:
        raise InputError(f"{path} is not a trace: byte {error.start} is not {error.encoding} text") from None


def _check_header(path: str | os.PathLike[str], line: str) -> None:
    try:
        header = TypeAdapter(dict[str, Any]).validate_json(line)
    except ValidationError:
        header = {}
    if header.get("format") != FORMAT:
        raise InputError(f"{path} is not a trace; `agentnet solve PROBLEM --trace FILE` writes one")
    if (version := header.get("version")) != VERSION:
        raise InputError(f"{path} is a trace of version {version!r}; this agentnet reads version {VERSION}")


def _record_adapter() -> TypeAdapter[Record]:
    typed_dict: Any = TypedDict  # the kinds are built from a table, which a type checker cannot follow
    literal: Any = Literal
    kinds = [typed_dict(event, {"event": literal[event], **keys}) for event, keys in _KEYS.items()]
    any_kind: Any = Annotated[reduce(or_, kinds), Field(discriminator="event")]
    return TypeAdapter(any_kind)
