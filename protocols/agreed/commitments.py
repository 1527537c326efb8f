"""Hash commitments. One binds to a value, and shows nothing of it to anyone who lacks its salt."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any


def canonical(data: object) -> bytes:
    """The one text of plain data that is hashed or signed."""
    return json.dumps(data, sort_keys=True, separators=(",", ":"), allow_nan=False).encode()


def digest(data: object) -> str:
    return hashlib.sha256(canonical(data)).hexdigest()


def commitments(known: Mapping[str, Any]) -> set[str]:
    """To each of the `shared` values and `payments` that a party knows, under its `salts`."""
    return {
        digest([kind, name, value, known["salts"][kind][name]])
        for kind in ("shared", "payments")
        for name, value in known[kind].items()
    }
