"""A part on disk, with the models that it names."""

import hashlib
import secrets
from pathlib import Path

from agentnet.protocols.model.problem import Problem
from agentnet.system.files import stamp_of


class PartFile:
    def __init__(self, path: Path, key: Path | None) -> None:
        self.path, self._key = path, key
        self.can_be_read_again = path.name != "-" and path.is_file()  # unlike a pipe
        self._stamps: dict[Path, object] = {}

    @property
    def has_changed(self) -> bool:
        """Since the last try to read it."""
        return any(stamp_of(path) != stamp for path, stamp in self._stamps.items())

    def read(self) -> tuple[Problem, bytes]:
        """The part, and its owner's secret. Raises InputError."""
        from agentnet.formats import load_part

        # Stamped first, so that an edit during the reading counts as a change.
        self._stamps = stamps = {path: stamp_of(path) for path in (self.path, *self._stamps)}
        part = load_part(self.path)
        paths = (self.path, *(Path(model.path) for model in part.models.values()))
        self._stamps = {path: stamps.get(path) or stamp_of(path) for path in paths}
        return part, self._secret()

    def _secret(self) -> bytes:
        """The same after a restart, and no other host can work it out from the part's text."""
        try:
            status = self.path.stat()
            stamp = repr((status.st_dev, status.st_ino, status.st_mtime_ns, status.st_ctime_ns)).encode()
            return hashlib.sha256(self._key.read_bytes() if self._key else stamp).digest()
        except OSError:  # the part came through standard input
            return secrets.token_bytes(32)
