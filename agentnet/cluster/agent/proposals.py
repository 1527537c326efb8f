"""The plans that wait for approval, in an owner's results folder.

The agent and `agentnet approve` both write here, under a lock. A proposal's own file is written last, so
whatever a crash cuts short is done again when the decisions are next heard.
"""

import json
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote

from agentnet.agreement import record as records
from agentnet.cluster.agent.result_folder import ResultFolder, read_json
from agentnet.protocols.errors import InputError
from agentnet.system.files import locked, make_folder, write_whole
from agentnet.wire.approval import Proposal
from agentnet.wire.control import JOB_ID

if TYPE_CHECKING:
    from cryptography.x509 import Certificate


class Proposals:
    """Raises InputError for whatever cannot be written."""

    def __init__(self, results: ResultFolder) -> None:
        self._results, self._folder = results, results.path / "proposals"
        self._suffix = f"-{quote(results.owner, safe='')}.json"

    def add(self, record: records.Record) -> None:
        make_folder(self._folder)
        self._write(record, Proposal(record["job"], "", ()))

    def withdraw(self, job: str) -> None:
        self._file(job).unlink(missing_ok=True)

    def record(self, job: str) -> records.Record:
        """As it is to be signed. Empty if there is no such proposal."""
        record: records.Record = read_json(self._file(job)).get("record", {})
        return record

    def get(self, job: str) -> Proposal | None:
        if not (JOB_ID.fullmatch(job) and self._file(job).exists()):
            return None
        try:
            keys = read_json(self._file(job))
            record, decisions = keys["record"], records.decisions_in(keys["signatures"], keys["reasons"])
            if not records.unopened(record) and record["job"] == job:
                parties = tuple(record["agreement"]["parties"])
                return Proposal(job, records.statement_digest(record), parties, tuple(decisions))
        except (LookupError, TypeError, ValueError, AttributeError):
            pass
        raise InputError(f"{self._file(job)} is damaged")

    def jobs(self) -> list[str]:
        names = (path.name for path in self._folder.glob("*.json"))
        return sorted(filter(JOB_ID.fullmatch, (name.removesuffix(self._suffix) for name in names)))

    def is_decided(self, job: str) -> bool:
        """Told without the checks of `get`, since a folder gathers years of proposals."""
        keys = read_json(self._file(job))
        with suppress(LookupError, TypeError):
            return bool(keys["reasons"]) or len(keys["signatures"]) == len(keys["record"]["commitments"])
        return False

    def file(self, heard: Proposal, authority: "Certificate") -> Proposal | None:
        """Take in the sound decisions, and give all that are now held. None if this plan is not ours."""
        from agentnet.agreement.signatures import merged

        with locked(self._results.path):
            held = self.get(heard.job)
            if held is None or held.digest != heard.digest:
                return None
            proposal = merged(held, heard, authority)
            if proposal != held:
                self._update(held, proposal)
            return proposal

    def _update(self, old: Proposal, new: Proposal) -> None:
        results, job, record = self._results, new.job, self.record(new.job)
        for party, approves, reason, time, *_ in new.decisions[len(old.decisions) :]:
            details = {"by": party, "signed": time} | ({} if approves else {"reason": reason})
            results.audit.add("approved" if approves else "rejected", job, **details)
        if new.state == "agreed":
            signed = record | {"signatures": records.written(new.decisions)}
            write_whole(results.signed_file(job), json.dumps(signed, indent=1) + "\n", private=True)
            results.audit.add("agreed", job)
        if line := results.read(job):
            results.write(line | {"approval": new.described()})
        self._write(record, new)

    def _write(self, record: records.Record, proposal: Proposal) -> None:
        keys = {"record": record, "signatures": records.written(proposal.decisions)}
        text = json.dumps(keys | {"reasons": proposal.described()["reasons"]})
        write_whole(self._file(proposal.job), text + "\n", private=True)

    def _file(self, job: str) -> Path:
        return self._folder / f"{job}{self._suffix}"
