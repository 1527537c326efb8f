"""The check of a signed record, with no network."""

import json
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, ValidationError

from agentnet.agreement import record as records
from agentnet.agreement.record import EXCERPT, RECORD, VERSION, Record
from agentnet.agreement.signatures import flaw
from agentnet.formats.source import PathLike, Source
from agentnet.protocols.errors import InputError
from agentnet.wire.keyfile import certificates_path, read_certificates


class InvalidRecordError(InputError):
    """A record is not what the parties signed."""


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)


class _Signature(_Strict):
    time: str
    certificate: str
    signature: str


class _Salts(_Strict):
    shared: dict[str, str]
    payments: dict[str, str]


class _OwnSalts(_Salts):
    own: str


class _Excerpt(_Strict):
    format: str
    version: Literal[1]
    job: str
    time: str
    agreement: dict[str, Any]
    saving: int | float | None
    commitments: dict[str, list[str]]
    shared: dict[str, int | float | str]
    payments: dict[str, int | float]
    salts: _Salts
    signatures: dict[str, _Signature]


class _Record(_Excerpt):
    owner: str
    part_digest: str
    payment: int | float
    salts: _OwnSalts


def verify(
    record: PathLike | Mapping[str, Any], *, key: PathLike, show: Collection[str] | None = None
) -> dict[str, Any]:
    """Check that all parties signed a record, and return it. Raises InvalidRecordError if they did not.

    Args:
        record: A file JOB.signed.json, or an excerpt of one, or its keys.
        key: Any key or certificate of the cluster, which tells its authority. It may have expired.
        show: Return an excerpt that opens only these shared variables, and the payments to these parties.
    """
    authority = read_certificates(certificates_path(Path(key)))[-1]
    name, keys = ("the record", dict(record)) if isinstance(record, Mapping) else _read(record)
    if type(version := keys.get("version")) is int and version > VERSION:
        raise InvalidRecordError(f"{name} has version {version}; this agentnet reads version {VERSION}")
    try:
        cause = _misshapen(keys) or records.unopened(keys) or _unsigned(keys, authority)
    except (LookupError, ValueError, TypeError, RecursionError):
        cause = "it is damaged"
    if cause:
        raise InvalidRecordError(f"{name} is not valid: {cause}")
    return keys if show is None else records.excerpt(keys, [show] if isinstance(show, str) else show)


def _read(path: PathLike) -> tuple[str, Record]:
    def once(pairs: list[tuple[str, Any]]) -> Record:
        if len(dict(pairs)) < len(pairs):  # another reader might take the other one
            raise ValueError("it has a key twice")
        return dict(pairs)

    source = Source(path, normalise=False)
    try:
        keys = json.loads(source.text, object_pairs_hook=once)
    except (ValueError, RecursionError) as error:
        raise InvalidRecordError(f"{source.name} is not valid: it is not sound JSON ({error})") from None
    return source.name, keys if isinstance(keys, dict) else {}


def _misshapen(keys: Record) -> str | None:
    if keys.get("format") not in (RECORD, EXCERPT):
        return "it is no signed record; an owner has one as JOB.signed.json once all have approved"
    try:
        (_Record if keys["format"] == RECORD else _Excerpt).model_validate(keys)
    except ValidationError as error:
        first = error.errors()[0]
        return f"{'.'.join(map(str, first['loc']))!r:.80}: {first['msg'].lower()}"
    return None


def _unsigned(keys: Record, authority: Any) -> str | None:
    digest, parties = records.statement_digest(keys), keys["agreement"].get("parties")
    for decision in records.decisions_in(keys["signatures"], {}):
        if cause := flaw(decision, digest, authority):
            return f"the signature of {decision.party!r} {cause}"
    if not parties or sorted(keys["signatures"]) != parties:
        return "it is not signed by just the parties to its agreement"
    return None
