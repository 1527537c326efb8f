"""The private part that an agent brings, and the results that its owner is given."""

import logging
import secrets
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from agentnet.cluster import algorithms
from agentnet.cluster.agent.part_file import PartFile
from agentnet.cluster.agent.planning import Planning
from agentnet.cluster.agent.result_folder import Line, ResultFolder
from agentnet.cluster.seal import Seal, part_secret
from agentnet.protocols import introduction
from agentnet.protocols.auto import ON_PRIVATE_PARTS
from agentnet.protocols.errors import InputError
from agentnet.protocols.model.problem import Problem
from agentnet.protocols.planned import with_planned_cost
from agentnet.protocols.role import RefusalError
from agentnet.wire.codec import Vocabulary, validator
from agentnet.wire.control import Values
from agentnet.wire.problems import unpack_problem

UNREADABLE = "it cannot read its part"
_REMEMBERED_JOBS = 16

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
    ) -> None:
        self.planning = planning
        self.name, self._announce, self._previous = part.agents[0], announce, previous
        self._file = file if file and file.can_be_read_again else None
        self.is_unreadable = False
        self._recent: dict[str, Line] = {}
        self.replace(part, secret)
        self._results = ResultFolder(results, self.name) if results else None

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
            is_foreseen, self.is_unreadable = isinstance(error, InputError), True
            log.error("not reloaded, so jobs on the part are refused: %s", error, exc_info=not is_foreseen)
            return False
        self.is_unreadable = False
        log.info("read the part %s again", self._file.path)
        return True

    def get_ready(self, job: str) -> None:
        """Raises RefusalError unless a job would have today's rules, and its result could be kept."""
        if (self.is_stale or self.is_unreadable) and not self.reload():
            raise RefusalError(f"{UNREADABLE}; see its log")
        try:
            if self._results:
                self._results.check()
        except InputError as error:
            log.error("job %s: %s", job, error)
            raise RefusalError("it cannot write into its results folder; see its log") from None

    def replace(self, part: Problem, secret: bytes | None = None) -> None:
        """Bring another part from the next job on."""
        part = with_planned_cost(part) if self.planning else part
        self.part, self.secret = part, part_secret(part, secret or secrets.token_bytes(32))
        if self.name not in part.shares:
            log.warning(
                "the part of %s has no `share`, so any member that names one of its variables is sent it",
                self.name,
            )

    def publish(self, line: Line, aloud: bool = True) -> None:
        """Raises RefusalError unless the result is safely on disk or, with no folder, was announced."""
        job = line["job"]
        self._recent[job] = {key: line[key] for key in ("assignment", "disclosed") if key in line}
        if len(self._recent) > _REMEMBERED_JOBS:
            del self._recent[next(iter(self._recent))]
        try:
            if self._results:
                self._results.write(line)
        except InputError as error:
            log.error("job %s: %s", job, error)
            raise RefusalError("it cannot write its result; see its log") from None
        try:
            if aloud:
                self._announce(line)
        except OSError as error:
            log.error("job %s: cannot print the result: %s", job, error)
            if not self._results:
                raise RefusalError("it cannot print its result; see its log") from None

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

    def part(self, seat: int) -> Problem:
        return unpack_problem(self.packed[seat])

    def owner(self, seat: int) -> Owner:
        return Owner(self.part(seat), lambda line: None, None, self.secret, self.previous[seat])


def warm_up(names: tuple[str, ...] = ()) -> None:
    """Load now what the first job on private parts would: for these algorithms, or else for `auto`."""
    Seal(Problem(), b"", "")
    Vocabulary(introduction.INTRODUCTION.messages)
    for name in names or [ON_PRIVATE_PARTS]:
        algorithm = algorithms.find(name)
        Vocabulary(algorithm.messages)
        validator(algorithm.brief)
        algorithms.settings(name, algorithm, {})
