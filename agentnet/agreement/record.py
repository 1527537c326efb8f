"""The signed record. docs/agreements.md gives its format.

All parties sign one *statement*, which holds the plan only as commitments. Each party's record adds what
opens those that it may know.
"""

import base64
from collections.abc import Collection, Iterable, Mapping
from typing import Any, TypeAlias

from agentnet.protocols.agreed.commitments import commitment, commitments, digest, salted
from agentnet.protocols.errors import InputError, suggest
from agentnet.wire.approval import Decision

Record: TypeAlias = dict[str, Any]

VERSION = 1
RECORD, EXCERPT = "agentnet signed record", "agentnet signed excerpt"
STATEMENT_KEYS = ("version", "job", "time", "agreement", "saving", "commitments")
KNOWN_KEYS = ("owner", "part_digest", "shared", "payment", "payments", "salts")


def statement_digest(record: Mapping[str, Any]) -> str:
    return digest({key: record[key] for key in STATEMENT_KEYS})


def holders(record: Mapping[str, Any]) -> dict[str, dict[str, list[str]]]:
    """For each of its `shared` values and `payments`, the parties that committed to the same."""
    committed = {party: set(hashes) for party, hashes in record["commitments"].items()}
    held: dict[str, dict[str, list[str]]] = {"shared": {}, "payments": {}}
    for kind, name, hashed in salted(record):
        held[kind][name] = sorted(p for p, hashes in committed.items() if commitment(hashed, p) in hashes)
    return held


def unopened(record: Mapping[str, Any]) -> str | None:
    """What the record says beside its statement, and the statement does not bear out.

    A party can commit to anything unseen, so a value counts only if the other side holds it too.
    """
    if any(record[kind].keys() != record["salts"][kind].keys() for kind in ("shared", "payments")):
        return "its values and its salts do not go together"
    held, host, declared = holders(record), record["agreement"]["host"], record["agreement"]["variables"]
    for name, parties in held["shared"].items():
        if host not in parties if name in declared else len(parties) < 2:
            return f"its value of {name!r:.80} is not the one in the plan"
    for party, parties in held["payments"].items():
        if not {host, party} <= set(parties):
            return f"its payment to {party!r:.80} is not the one in the plan"
    if record["format"] == RECORD:
        own = commitments({key: record[key] for key in KNOWN_KEYS})
        if record["commitments"].get(record["owner"]) != own:
            return "its owner, its part's version or its list of values is not the one in the plan"
        if record["payments"].get(record["owner"]) != record["payment"]:
            return "its own payment is not the one in the plan"
    return None


def written(decisions: Iterable[Decision]) -> dict[str, dict[str, str]]:
    """A record's `signatures`."""
    return {
        decision.party: {
            "time": decision.time,
            "certificate": base64.b64encode(decision.certificate).decode(),
            "signature": base64.b64encode(decision.signature).decode(),
        }
        for decision in sorted(decisions)
    }


def decisions_in(signatures: Mapping[str, Mapping[str, str]], reasons: Mapping[str, str]) -> list[Decision]:
    """The reverse of `written`. Those with a reason have rejected. Raises ValueError."""
    return [
        Decision(
            *(party, party not in reasons, reasons.get(party, ""), each["time"]),
            *(_decoded(each["certificate"]), _decoded(each["signature"])),
        )
        for party, each in signatures.items()
    ]


def excerpt(record: Record, names: Collection[str]) -> Record:
    """A record that opens only these shared variables and, for a party's name, its payment."""
    for name in names:
        if name not in record["shared"] and name not in record["payments"]:
            hint = suggest(name, [*record["shared"], *record["payments"]])
            raise InputError(
                f"the record has no value of {name}, and no payment to a party of that name{hint}"
            )
    shown = {kind: {n: v for n, v in record[kind].items() if n in names} for kind in ("shared", "payments")}
    salts = {kind: {name: record["salts"][kind][name] for name in opened} for kind, opened in shown.items()}
    statement = {key: record[key] for key in STATEMENT_KEYS}
    return {"format": EXCERPT, **statement, **shown, "salts": salts, "signatures": record["signatures"]}


def _decoded(text: str) -> bytes:
    data = base64.b64decode(text, validate=True)
    if base64.b64encode(data).decode() != text:
        raise ValueError("not the one way to write these bytes")
    return data
