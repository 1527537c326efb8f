"""An owner's audit log: a line of JSON for each thing that was asked of its part, or came of it."""

import json
import os
from pathlib import Path
from typing import Any

from agentnet.protocols.errors import InputError
from agentnet.system.clock import moment

FILE = "audit.jsonl"


class AuditLog:
    def __init__(self, folder: Path, owner: str) -> None:
        self._path, self._owner = folder / FILE, owner

    def add(self, event: str, job: str, **details: Any) -> None:
        """Raises InputError. The file is opened each time, so it can be rotated, and owners can share it."""
        line = json.dumps({"time": moment(), "event": event, "job": job, "owner": self._owner, **details})
        try:
            with open(self._path, "a+b", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
                if file.tell():  # a power cut may have left half a line
                    file.seek(-1, os.SEEK_END)
                    line = line if file.read(1) == b"\n" else f"\n{line}"
                file.write(f"{line}\n".encode())
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise InputError(f"cannot write {self._path}: {error.strerror}") from None
