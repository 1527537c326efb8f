"""The private part that an agent brings, and the results that its owner is given."""

import logging
import secrets
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from agentnet.agreement.meaning import part_digest
from agentnet.agreement.packing import unpack_agreement
from agentnet.agreement.record import Record
from agentnet.agreement.terms import Agreement
from agentnet.cluster import algorithms
from agentnet.cluster.agent.notes import Course, Notes, notes_file, write_notes
from agentnet.cluster.agent.part_file import PartFile
from agentnet.cluster.agent.planning import Planning
from agentnet.cluster.agent.proposals import Proposals
from agentnet.cluster.agent.result_folder import Line, ResultFolder
from agentnet.cluster.seal import Seal, part_secret
from agentnet.protocols import introduction
from agentnet.protocols.auto import ON_PRIVATE_PARTS
from agentnet.protocols.errors import InputError
from agentnet.protocols.model.problem import Problem
from agentnet.protocols.planned import with_planned_cost
from agentnet.protocols.role import RefusalError
from agentnet.wire.codec import Vocabulary, validator
from agentnet.wire.control import Prepare, Values
from agentnet.wire.problems import unpack_problem

UNREADABLE = "it cannot read its part"
_REMEMBERED_JOBS = 16
_AUDITED = ("status", "cost", "baseline_cost", "payment", "gain", "approval")

log = logging.getLogger(__name__)


class Owner:
    """A party's part, and where its results go: to `announce`, and into the folder `results`.

    `announce` raises OSError if a line was not delivered. An owner that is started again with the same part
    and `secret` can open the solutions that it sealed before. `previous` stands in for every earlier result.
    """

    def __init__(
        self,
        part: Problem,
        announce: Callable[[Line], object],
        results: Path | None = None,
        secret: bytes | None = None,
        previous: Values | None = None,
        planning: Planning | None = None,
        file: PartFile | None = None,
        agreement: Agreement | None = None,
    ) -> None:
        self.planning, self.agreement = planning, agreement
        self.name, self._announce, self._previous = part.agents[0], announce, previous
        self._file = file if file and file.can_be_read_again else None
        self.fault: str | None = None  # why its part cannot be read
        self.courses: dict[str, Course] = {}  # by job
        self.keep: Callable[[Line, Notes], object] | None = (
            None  # is given each result, if there is no folder
        )
        self._recent: dict[str, Line] = {}
        self.replace(part, secret)
        self._results = ResultFolder(results, self.name) if results else None
        self.proposals = Proposals(self._results) if self._results else None
        self.undecided: set[str] = set()  # the jobs whose approval or rejection is still to be announced

    @property
    def is_unreadable(self) -> bool:
        return self.fault is not None

    @property
    def is_stale(self) -> bool:
        return bool(self._file and self._file.has_changed)

    def reload(self) -> bool:
        """Read the part's files again, and tell whether they were good."""
        if not self._file:
            return True
        try:
            part, secret = self._file.read()
            if part.agents[0] != self.name:
                raise InputError(f"{self._file.path} is now the part of {part.agents[0]}, not of {self.name}")
            self.replace(part, secret)
        except Exception as error:  # whatever a file holds, the agent must go on
            is_foreseen, self.fault = isinstance(error, InputError), str(error)
            log.error("not reloaded, so jobs on the part are refused: %s", error, exc_info=not is_foreseen)
            return False
        self.fault = None
        log.info("read the part %s again", self._file.path)
        return True

    def get_ready(self, order: Prepare) -> None:
        """Raises RefusalError unless a job would have today's rules, and its result could be kept."""
        if (self.is_stale or self.is_unreadable) and not self.reload():
            raise RefusalError(f"{UNREADABLE}; see its log")
        if not (self._results and self.proposals):
            return
        try:
            self._results.check()
            proposal = self.proposals.get(order.job)
            self._results.audit.add("asked", order.job, **self._request(order))
        except InputError as error:
            log.error("job %s: %s", order.job, error)
            raise RefusalError("it cannot write into its results folder; see its log") from None
        if proposal and proposal.decisions:
            raise RefusalError("a party has already decided on the plan of that job")

    def begin(self, order: Prepare) -> None:
        agreement = self.agreement.name if self.agreement else None
        self.courses[order.job] = Course(self.part, agreement, order.client, time.monotonic())

    def note_refusal(self, order: Prepare, reason: str) -> None:
        try:
            if self._results:
                self._results.audit.add("refused", order.job[:32], **self._request(order), reason=reason)
        except InputError as error:
            log.error("%s", error)

    def replace(self, part: Problem, secret: bytes | None = None) -> None:
        """Bring another part from the next job on. Raises InputError if it does not fit the agreement."""
        joined = self.agreement.joined(part) if self.agreement else part
        self._written, self._written_secret = part, secret or secrets.token_bytes(32)
        self.part = with_planned_cost(joined) if self.planning else joined
        self.secret = part_secret(self.part, self._written_secret)
        self.part_digest = part_digest(part)
        if self.name not in part.shares and part.variables:
            log.warning(
                "the part of %s has no `share`, so any member that names one of its variables is sent it",
                self.name,
            )

    def hold(self, agreement: Agreement) -> None:
        """Hold another agreement from the next job on. After InputError the old one stays."""
        agreement.joined(self._written)
        self.agreement = agreement
        self.replace(self._written, self._written_secret)

    def publish(self, line: Line, record: Record | None = None, aloud: bool = True) -> None:
        """Raises RefusalError unless the result is safely on disk or, with no folder, was announced."""
        job = line["job"]
        self._recent[job] = {key: line[key] for key in ("assignment", "disclosed") if key in line}
        if len(self._recent) > _REMEMBERED_JOBS:
            del self._recent[next(iter(self._recent))]
        try:
            self._keep_notes(line)
            if self._results and self.proposals:
                self.proposals.add(record) if record else self.proposals.withdraw(job)
                self._results.write(line)
                self._results.audit.add("ended", job, **{key: line[key] for key in _AUDITED if key in line})
                self.undecided |= {job} if record else set()
        except InputError as error:
            log.error("job %s: %s", job, error)
            raise RefusalError("it cannot write its result; see its log") from None
        if aloud and not self._try_to_announce(line) and not self._results:
            raise RefusalError("it cannot print its result; see its log")

    def tell_decision(self, job: str, state: str) -> None:
        """Announce a result once more, now that it is agreed or rejected."""
        if job in self.undecided and self._results and (line := self._results.read(job)):
            self.undecided.remove(job)
            log.info("job %s: %s", job, state)
            self._try_to_announce(line)

    def _keep_notes(self, line: Line) -> None:
        if (course := self.courses.get(line["job"])) and (self._results or self.keep):
            notes = course.notes(line.get("shared", {}) | line.get("assignment", {}))
            if self._results:
                write_notes(notes_file(self._results.path, self.name, line["job"]), notes)
            elif self.keep:
                self.keep(line, notes)

    def _try_to_announce(self, line: Line) -> bool:
        try:
            self._announce(line)
        except OSError as error:
            log.error("job %s: cannot print the result: %s", line["job"], error)
            return False
        return True

    def _request(self, order: Prepare) -> dict[str, Any]:
        asked = {"client": order.client, "algorithm": order.search[:200], "parts": list(order.agents)}
        agreement = (
            {"agreement": self.agreement.name, "agreement_digest": self.agreement.digest}
            if self.agreement
            else {}
        )
        return asked | {"part_digest": self.part_digest} | agreement

    def recall(self, job: str) -> Line:
        """What is still known of an earlier result."""
        return self._recent.get(job) or (self._results.read(job) if self._results else {})

    def previous_values(self, job: str | None) -> Values:
        if self._previous is not None or job is None:
            return self._previous or {}
        values = self.recall(job).get("assignment")
        if not isinstance(values, dict):
            log.warning(
                "job %s: its values are not kept here (see --results), so private ones may change", job
            )
            return {}
        return {name: value for name, value in values.items() if type(value) in (int, float, str)}


class PrivateParts(NamedTuple):
    """The parts of a whole problem, by seat, for agents that are started to hold them."""

    packed: tuple[bytes, ...]
    previous: tuple[Values, ...]
    secret: bytes  # with which the client opens their values
    has_costs: bool = False
    agreement: bytes | None = None

    def part(self, seat: int) -> Problem:
        return self.owner(seat).part

    def owner(self, seat: int) -> Owner:
        agreement = None if self.agreement is None else unpack_agreement(self.agreement)
        part = unpack_problem(self.packed[seat])
        return Owner(part, lambda line: None, None, self.secret, self.previous[seat], agreement=agreement)


def warm_up(names: tuple[str, ...] = ()) -> None:
    """Load now what the first job on private parts would: for these algorithms, or else for `auto`."""
    Seal(Problem(), b"", "")
    Vocabulary(introduction.INTRODUCTION.messages)
    for name in names or [ON_PRIVATE_PARTS]:
        algorithm = algorithms.find(name)
        Vocabulary(algorithm.messages)
        validator(algorithm.brief)
        algorithms.settings(name, algorithm, {})
