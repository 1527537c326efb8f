"""The folder that holds an owner's results. Other owners on the host may be using it too."""

import json
import logging
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias
from urllib.parse import quote

from agentnet.protocols.errors import InputError
from agentnet.system.files import write_if_new, write_whole

Line: TypeAlias = dict[str, Any]  # an owner's result, as docs/commands.md describes it

log = logging.getLogger(__name__)


class ResultFolder:
    """Raises InputError for whatever cannot be written."""

    def __init__(self, path: Path, owner: str) -> None:
        self._path, self._owner = path, owner
        try:
            path.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot make the folder {path}: {error.strerror}") from None
        self.check()

    def check(self) -> None:
        """It writes a byte, since permissions tell nothing of a full disk."""
        try:
            with tempfile.TemporaryFile(dir=self._path, buffering=0) as file:
                file.write(b"\n")
        except OSError as error:
            raise InputError(f"cannot write into the folder {self._path}: {error.strerror}") from None

    def write(self, line: Line) -> None:
        (named, usual), text = self._files(line["job"]), json.dumps(line) + "\n"
        if _read(usual).get("owner") == self._owner:
            write_whole(usual, text, private=True)
        elif named.exists() or not write_if_new(usual, text):
            log.warning("job %s: %s is another owner's, so the result is in %s", line["job"], usual, named)
            write_whole(named, text, private=True)

    def read(self, job: str) -> Line:
        """Empty if there is no result. The files of 0.2.0 name no owner."""
        lines = map(_read, self._files(job))
        return next((line for line in lines if line and line.get("owner", self._owner) == self._owner), {})

    def _files(self, job: str) -> tuple[Path, Path]:
        return self._path / f"{job}-{quote(self._owner, safe='')}.json", self._path / f"{job}.json"


def _read(path: Path) -> Line:
    with suppress(OSError, ValueError):
        if isinstance(line := json.loads(path.read_bytes()), dict):
            return line
    return {}
