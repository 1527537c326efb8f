"""Reading results: one from a file, and all that an owner has kept."""

import hashlib
import json
import os
import re
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, NamedTuple
from urllib.parse import quote

from pydantic import ValidationError
from typing_extensions import TypedDict

from agentnet.cluster.agent import audit
from agentnet.cluster.agent.notes import Notes, notes_file, read_notes
from agentnet.cluster.agent.result_folder import Line
from agentnet.formats.source import LineError, PathLike, Source
from agentnet.protocols.errors import InputError
from agentnet.result import Result
from agentnet.system.files import stamp_of
from agentnet.web.plan import Plan
from agentnet.wire.codec import validator
from agentnet.wire.control import JOB_ID

_KEPT_IN_MEMORY = 16
_EXPECTED = "expected the result that `solve --json` prints, or an owner's JOB.json"


class _Approval(TypedDict):
    state: Literal["proposed", "agreed", "rejected"]
    waiting: list[str]
    reasons: dict[str, str]


def checked_result(keys: object) -> Result:
    if not isinstance(keys, Mapping) or "status" not in keys:
        is_record = isinstance(keys, Mapping) and "signatures" in keys
        raise InputError(_EXPECTED + ", and this is a signed record" * is_record)
    try:
        result: Result = validator(Result)({"algorithm": "", "agents": 0, **keys})
    except ValidationError as error:
        first = error.errors(include_input=False)[0]
        raise InputError(f"`{first['loc'][0]}` is not as in a result: {first['msg'].lower()}") from None
    try:
        validator(_Approval | None)(result.approval)
    except ValidationError:
        raise InputError("`approval` is not as in a result") from None
    return result


def read_result(path: PathLike) -> Result:
    source = Source(path, normalise=False)
    with source.blamed():
        source.require_decoded([source.text])
        try:
            return checked_result(json.loads(source.text, parse_constant=_finite, parse_float=_finite))
        except json.JSONDecodeError as error:
            cause = "it has more than one result" if error.msg == "Extra data" else "this is not JSON"
            raise LineError(error.lineno, f"{cause}; {_EXPECTED}") from None
        except InputError:
            raise
        except (ValueError, RecursionError):
            raise InputError(_EXPECTED) from None


def _finite(text: str) -> float:
    if not abs(number := float(text)) < float("inf"):
        raise InputError(f"{text[:40]} is no value of a result")
    return number


class Entry(NamedTuple):
    """A result without its values."""

    order: tuple[str, int]
    result: Result
    edition: str
    path: Path | None = None


def _edition(result: Result) -> str:
    """After a fault a job may give another plan, and what is signed must be the one that was read."""
    return hashlib.sha256(json.dumps(replace(result, approval=None).to_dict()).encode()).hexdigest()[:16]


class History:
    """One owner's results: those in its folder or, if it has none, the last few that it was given."""

    def __init__(self, owner: str, folder: Path | None) -> None:
        self.owner, self.folder = owner, folder
        self._file_name = re.compile(rf"({JOB_ID.pattern})(-{re.escape(quote(owner, safe=''))})?\.json")
        self._read: dict[str, tuple[object, Entry | None]] = {}
        self._kept: dict[str, tuple[Entry, Notes]] = {}

    def keep(self, line: Line, notes: Notes) -> None:
        """Called by the agent's thread, so it makes a new dict."""
        others = [each for each in self._kept.items() if each[0] != line["job"]][1 - _KEPT_IN_MEMORY :]
        result = Result.from_dict(line)
        entry = Entry(("", time.monotonic_ns()), result, _edition(result))
        self._kept = dict([*others, (line["job"], (entry, notes))])

    def entries(self) -> list[Entry]:
        """The newest first."""
        if not self.folder:
            return [entry for entry, _ in reversed(self._kept.values())]
        names: list[str] = []
        with suppress(OSError):
            names = list(filter(self._file_name.fullmatch, os.listdir(self.folder)))
        self._read = {name: self._summary(self.folder / name) for name in names}
        return sorted((e for _, e in self._read.values() if e), key=lambda entry: entry.order, reverse=True)

    def find(self, job: str) -> Entry | None:
        return next((entry for entry in self.entries() if entry.result.job == job), None)

    def plan(self, entry: Entry) -> Plan:
        """Raises InputError if its file has been damaged since."""
        return Plan(self.whole(entry), self.notes(str(entry.result.job)), self.agreed_before(entry))

    def brief(self, result: Result) -> Plan:
        """Enough for a headline."""
        return Plan(result, self.notes(str(result.job)))

    def whole(self, entry: Entry) -> Result:
        return read_result(entry.path) if entry.path else entry.result

    def notes(self, job: str) -> Notes:
        if self.folder:
            return read_notes(notes_file(self.folder, self.owner, job))
        return self._kept.get(job, (None, Notes()))[1]

    def agreed_before(self, entry: Entry) -> Result | None:
        """A plan that needed no approval counts as agreed."""
        for other in self.entries():
            is_agreed = (
                other.result.solved and (other.result.approval or {}).get("state", "agreed") == "agreed"
            )
            if is_agreed and other.order < entry.order and other.result.job != entry.result.job:
                with suppress(InputError):
                    return self.whole(other)
        return None

    def signed_file(self, entry: Entry) -> Path | None:
        path = entry.path and entry.path.with_suffix(".signed.json")
        return path if path and path.is_file() else None

    def audit(self) -> Iterator[dict[str, Any]]:
        """The newest first. Other owners may write to the same log, and a power cut may have cut a line."""
        lines: list[bytes] = []
        with suppress(OSError):
            lines = (self.folder / audit.FILE).read_bytes().splitlines() if self.folder else []
        for line in reversed(lines):
            with suppress(ValueError):
                if isinstance(event := json.loads(line), dict) and event.get("owner") == self.owner:
                    yield event

    def _summary(self, path: Path) -> tuple[object, Entry | None]:
        stamp = stamp_of(path)
        if path.name in self._read and self._read[path.name][0] == stamp:
            return self._read[path.name]
        try:
            result = read_result(path)
        except InputError:
            return stamp, None
        job = path.stem.partition("-")[0]
        # The files of 0.2.0 name no owner, and a client's result may have been saved here.
        if result.job != job or result.owner not in (None, self.owner) or not Plan(result).is_owners:
            return stamp, None
        ended = 0  # a result tells only the second, and is written again with each decision
        with suppress(OSError):
            ended = notes_file(path.parent, self.owner, job).stat().st_mtime_ns
        short = replace(
            result, assignment=result.assignment and {}, shared=None, solutions=None, disclosed={}
        )
        return stamp, Entry(
            (result.time or "", ended), replace(short, shared_solutions=None), _edition(result), path
        )
