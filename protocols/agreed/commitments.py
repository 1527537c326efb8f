"""Hash commitments. One binds to a value, and shows nothing of it to anyone who lacks its salt."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from typing import Any


def canonical(data: object) -> bytes:
    """The one text of plain data that is hashed or signed."""
    return json.dumps(data, sort_keys=True, separators=(",", ":"), allow_nan=False).encode()


def digest(data: object) -> str:
    return hashlib.sha256(canonical(data)).hexdigest()


def salted(known: Mapping[str, Any]) -> Iterator[tuple[str, str, str]]:
    """The kind, name and digest of each of the `shared` values and `payments`, under its `salts`."""
    for kind in ("shared", "payments"):
        for name, value in known[kind].items():
            yield kind, name, digest([kind, name, value, known["salts"][kind][name]])


def commitment(hashed: str, party: str) -> str:
    """Each party has its own to one value, so only those with the salt see who else holds it."""
    return hashlib.sha256((hashed + party).encode()).hexdigest()


def commitments(known: Mapping[str, Any]) -> list[str]:
    """An owner's: to each value and payment that it knows, and to all that it knows."""
    hashes = [digest(known), *(hashed for *_, hashed in salted(known))]
    return sorted(commitment(hashed, known["owner"]) for hashed in hashes)
