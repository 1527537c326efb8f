"""The private part that an agent brings, and the results that its owner is given."""

import hashlib
import json
import logging
import os
import secrets
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from agentnet import algorithms
from agentnet.cluster.agent.planning import Planning
from agentnet.cluster.seal import Seal, part_secret
from agentnet.files import write_whole
from agentnet.protocols import introduction
from agentnet.protocols.auto import choose
from agentnet.protocols.errors import InputError
from agentnet.protocols.model.problem import Problem
from agentnet.protocols.planned import with_planned_cost
from agentnet.protocols.role import Goal, RefusalError
from agentnet.wire.codec import Vocabulary, validator
from agentnet.wire.control import Values
from agentnet.wire.problems import unpack_problem

Line: TypeAlias = dict[str, Any]  # an owner's result, as docs/commands.md describes it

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
    ) -> None:
        self.planning = planning
        self.name, self._announce, self._results, self._previous = part.agents[0], announce, results, previous
        self._recent: dict[str, Line] = {}
        self.replace(part, secret)
        if results:
            try:
                results.mkdir(mode=0o700, parents=True, exist_ok=True)
            except OSError as error:
                raise InputError(f"cannot make the folder {results}: {error.strerror}") from None
            if not os.access(results, os.W_OK):
                raise InputError(f"cannot write into the folder {results}")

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
                write_whole(self._results / f"{job}.json", json.dumps(line) + "\n", private=True)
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
        if self._results and job not in self._recent:
            with suppress(OSError, ValueError):
                line = json.loads((self._results / f"{job}.json").read_bytes())
                return line if isinstance(line, dict) else {}
        return self._recent.get(job, {})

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


def lasting_secret(part: Path, key: Path | None) -> bytes:
    """A secret that is the same after a restart, and that no other host can work out from the part's text."""
    try:
        status = part.stat()
        stamp = repr((status.st_dev, status.st_ino, status.st_mtime_ns, status.st_ctime_ns)).encode()
        return hashlib.sha256(key.read_bytes() if key else stamp).digest()
    except OSError:  # the part came through standard input
        return secrets.token_bytes(32)


def warm_up(names: tuple[str, ...] = ()) -> None:
    """Load now what the first job on private parts would: for these algorithms, or else for `auto`."""
    Seal(Problem(), b"", "")
    Vocabulary(introduction.INTRODUCTION.messages)
    for name in names or [choose(None, Goal()).algorithm]:
        algorithm = algorithms.find(name)
        Vocabulary(algorithm.messages)
        validator(algorithm.brief)
        algorithms.settings(name, algorithm, {})
