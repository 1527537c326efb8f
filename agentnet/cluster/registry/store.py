"""What a registry remembers: detached jobs with their best plans, results, and proposals.

A row holds wire records in msgpack. These gain fields only at the end and with defaults, so old rows read.
A private part's values come sealed by their owner, and are stored so.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from agentnet.protocols.errors import InputError
from agentnet.system.files import make_folder
from agentnet.wire import control
from agentnet.wire.approval import Proposal
from agentnet.wire.codec import ProtocolError, pack, unpack, validated

FILE, VERSION = "registry.sqlite", 1
MAX_BYTES = 2**30
_APPLICATION_ID = int.from_bytes(b"agnt")
_TABLES = ("jobs", "plans", "results", "proposals")


class StoreError(Exception):
    """Something could not be written. What was stored before is whole."""


class StoredJob(NamedTuple):
    client: str | None
    submitted_at: float  # in seconds since 1970
    submit: control.Submit


class StoredPlan(NamedTuple):
    solutions: tuple[control.Solution, ...]
    bound: int | None


class StoredResult(NamedTuple):
    client: str | None
    is_detached: bool
    progress: control.Progress  # with all the solutions
    outcome: control.Outcome


class Store:
    """It remembers nothing, for a registry with no `--state`."""

    def jobs(self) -> Iterator[tuple[str, StoredJob]]:
        """Those that were running, each with the plan that it had in its terms."""
        plans = dict(self._read("plans", StoredPlan))
        for job_id, job in self._read("jobs", StoredJob):
            terms = (
                job.submit.terms._replace(**plans[job_id]._asdict()) if job_id in plans else job.submit.terms
            )
            yield job_id, job._replace(submit=job.submit._replace(terms=terms))

    def results(self) -> list[tuple[str, StoredResult]]:
        return self._read("results", StoredResult)

    def proposals(self) -> list[Proposal]:
        return [proposal for _, proposal in self._read("proposals", Proposal)]

    def save_job(self, job_id: str, job: StoredJob) -> None:
        self._write(("jobs", job_id, job))

    def save_plan(self, job_id: str, plan: StoredPlan) -> None:
        self._write(("plans", job_id, plan))

    def save_result(self, job_id: str, result: StoredResult, forgotten: Sequence[str]) -> None:
        dropped = (("results", other, None) for other in forgotten)
        self._write(("jobs", job_id, None), ("plans", job_id, None), *dropped, ("results", job_id, result))

    def save_proposal(self, proposal: Proposal) -> None:
        self._write(("proposals", proposal.job, proposal))

    def drop_proposal(self, job_id: str) -> None:
        self._write(("proposals", job_id, None))

    def close(self) -> None:
        pass

    def _read(self, table: str, kind: type) -> list[tuple[str, Any]]:
        return []

    def _write(self, *rows: tuple[str, str, object]) -> None:
        """All or none. Each is a table, a job and a record, or None to delete the row."""


class DiskStore(Store):
    """Raises InputError if the folder cannot be used."""

    def __init__(self, folder: Path) -> None:
        import sqlite3  # a registry with no state does without

        make_folder(folder)
        self._path, self._error = folder / FILE, sqlite3.Error
        try:
            self._path.touch(0o600)
            self._database = sqlite3.connect(self._path, timeout=2.0)
        except (OSError, sqlite3.Error) as error:
            raise InputError(f"cannot open {self._path}: {getattr(error, 'strerror', error)}") from None
        try:
            self._prepare()
        except (sqlite3.Error, InputError) as error:
            self.close()
            is_taken = getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY
            raise InputError(
                f"cannot use {self._path}: {'another registry has it' if is_taken else error}"
            ) from None

    def close(self) -> None:
        self._database.close()

    def _prepare(self) -> None:
        def pragma(text: str) -> Any:
            return (self._database.execute(f"PRAGMA {text}").fetchone() or [None])[0]

        pragma("locking_mode = EXCLUSIVE")
        if pragma("schema_version") and pragma("application_id") != _APPLICATION_ID:
            raise InputError("it is another program's database")
        if (version := pragma("user_version")) > VERSION:
            raise InputError(f"its format has version {version}, and this agentnet reads version {VERSION}")
        for setting in ("synchronous = FULL", "secure_delete = ON", "journal_size_limit = 0"):
            pragma(setting)
        pragma(f"max_page_count = {MAX_BYTES // pragma('page_size')}")
        tables = (
            f"CREATE TABLE IF NOT EXISTS {table} (job TEXT UNIQUE, record BLOB NOT NULL);"
            for table in _TABLES
        )
        marks = f"PRAGMA application_id = {_APPLICATION_ID}; PRAGMA user_version = {VERSION};"
        self._database.executescript(f"BEGIN EXCLUSIVE; {marks} {' '.join(tables)} COMMIT;")

    def _read(self, table: str, kind: type) -> list[tuple[str, Any]]:
        try:
            rows = self._database.execute(f"SELECT job, record FROM {table} ORDER BY rowid").fetchall()
            return [(job_id, validated(kind, unpack(record), "row")) for job_id, record in rows]
        except (self._error, ProtocolError) as error:
            raise InputError(f"{self._path} is damaged ({error}); move it away to start afresh") from None

    def _write(self, *rows: tuple[str, str, object]) -> None:
        try:
            with self._database:
                for table, job_id, record in rows:
                    self._database.execute(f"DELETE FROM {table} WHERE job = ?", (job_id,))
                    if record is not None:
                        self._database.execute(f"INSERT INTO {table} VALUES (?, ?)", (job_id, pack(record)))
        except (self._error, OverflowError) as error:
            raise StoreError(f"cannot write {self._path}: {error}") from None
