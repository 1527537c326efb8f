"""The folder that holds an owner's results. Other owners on the host may be using it too."""

import json
import logging
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias
from urllib.parse import quote

from agentnet.cluster.agent.audit import AuditLog
from agentnet.protocols.errors import InputError
from agentnet.system.files import make_folder, write_if_new, write_whole

Line: TypeAlias = dict[str, Any]  # an owner's result, as docs/commands.md describes it

log = logging.getLogger(__name__)


class ResultFolder:
    """Raises InputError for whatever cannot be written."""

    def __init__(self, path: Path, owner: str) -> None:
        self.path, self.owner, self.audit = path, owner, AuditLog(path, owner)
        make_folder(path)
        self.check()

    def check(self) -> None:
        """It writes a byte, since permissions tell nothing of a full disk."""
        try:
            with tempfile.TemporaryFile(dir=self.path, buffering=0) as file:
                file.write(b"\n")
        except OSError as error:
            raise InputError(f"cannot write into the folder {self.path}: {error.strerror}") from None

    def write(self, line: Line) -> None:
        (named, usual), text = self._files(line["job"]), json.dumps(line) + "\n"
        if read_json(usual).get("owner") == self.owner:
            write_whole(usual, text, private=True)
        elif named.exists() or not write_if_new(usual, text):
            log.warning("job %s: %s is another owner's, so the result is in %s", line["job"], usual, named)
            write_whole(named, text, private=True)

    def read(self, job: str) -> Line:
        """Empty if there is no result. The files of 0.2.0 name no owner."""
        lines = map(read_json, self._files(job))
        return next((line for line in lines if line and line.get("owner", self.owner) == self.owner), {})

    def signed_file(self, job: str) -> Path:
        named, usual = self._files(job)
        is_another_owners = named.exists() or read_json(usual).get("owner", self.owner) != self.owner
        return (named if is_another_owners else usual).with_suffix(".signed.json")

    def _files(self, job: str) -> tuple[Path, Path]:
        return self.path / f"{job}-{quote(self.owner, safe='')}.json", self.path / f"{job}.json"


def read_json(path: Path) -> Line:
    with suppress(OSError, ValueError):
        if isinstance(line := json.loads(path.read_bytes()), dict):
            return line
    return {}
