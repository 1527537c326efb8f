"""The records of jobs and runs. docs/protocol.md tells who sends which, and when."""

import hashlib
import re
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, TypeAlias

from agentnet.protocols.model.costs import Objective
from agentnet.protocols.model.expression import Value
from agentnet.protocols.parts import Outline
from agentnet.protocols.role import Goal, Incumbent, Obstacle, Verdict
from agentnet.wire.approval import Proposal
from agentnet.wire.roster import Roster, roster_of

# Sender, receiver, the two logical clocks (chain and checks), and the message's type and fields.
Envelope: TypeAlias = tuple[int, int, int, int, str, Any]
Removals: TypeAlias = dict[str, tuple[Value, ...]]
Values: TypeAlias = dict[str, Value]
Score: TypeAlias = tuple[int, ...]
Stuck: TypeAlias = tuple[Obstacle, tuple[int, ...]]  # and the seats concerned

PATIENCE_SECONDS = 30.0
TIMEOUT = "timeout after"  # how the reason begins
LEFT_OUT = "a part shares variables with it, but it is not in the job"  # a notice's event
ANSWER = -1  # the number of the solution that roles hold after `sat`, if they announced none
JOB_ID = re.compile("[0-9a-f]{8,32}")


def job_id(token: str) -> str:
    """A job is named after its client's secret, so nobody else can submit one under the same id."""
    return hashlib.sha256(token.encode()).hexdigest()[:12]


class Mail(NamedTuple):
    run: str
    envelopes: tuple[Envelope, ...]


class Tally(NamedTuple):
    """What one host has counted in one run."""

    messages: dict[str, int]
    counters: dict[str, int]
    handled: int = 0
    bytes: int = 0
    checks: int = 0
    nccc: int = 0
    chain: int = 0
    cycles: int = 0


class Notice(NamedTuple):
    seconds: float
    event: str
    agents: tuple[str, ...]
    action: str


class Task(NamedTuple):
    """What every host of a job needs to know about it."""

    algorithm: str
    parameters: dict[str, Any]
    seed: int = 0
    message_cost: int = 0
    trace_events: int = 0  # how many to record
    head_start: float = 0.0  # the seconds that a filter took before this search, for timed faults
    goal: Goal = Goal()
    synchronous: bool = False  # in lock step, which needs the simulator's clock
    objective: Objective = Objective()


class Solution(NamedTuple):
    """A solution as the registry and the client hold it. Only its owner can open what is sealed."""

    score: Score  # on private parts, with 0 for the highest cost of any seat
    values: Values | None  # on private parts the shared ones, and None until the owners have told them
    sealed: tuple[bytes, ...] = ()  # each private part's own values
    sealed_score: tuple[int, bytes] | None = None  # the seat that announced it, and the highest cost
    blind: bool = False  # it ignores the costs, and the search has yet to complete a plan that heeds them

    @property
    def identity(self) -> tuple[Value, ...]:
        """What tells it from the other solutions of a listing."""
        values = self.values or {}
        return tuple(map(values.__getitem__, sorted(values)))


class Blame(NamedTuple):
    """One seat's share of a conflict."""

    constraints: tuple[int, ...] | bytes  # positions in its part; sealed if that is private
    involved: bool
    minimal: bool
    alone: bool = False  # it is a conflict without any other seat's share


# Agent to registry


class Ready(NamedTuple):
    run: str


class Finished(NamedTuple):
    run: str
    verdict: Verdict


class Failed(NamedTuple):
    run: str
    reason: str
    bad_input: bool = False
    refused: bool = False  # the agent does not take this job


class Gains(NamedTuple):
    """What a host's roles have handed over since its last report."""

    proposals: tuple[tuple[int, int, Values | None, bytes], ...] = ()  # seat, number, in clear, sealed
    found: tuple[tuple[int, Score, bytes], ...] = ()  # number, score, sealed highest cost
    bound: int | None = None
    conflicts: tuple[tuple[int, Blame], ...] = ()  # by seat
    blind: tuple[int, ...] = ()  # the numbers of those `found` with no regard to costs
    minds_costs: bool = False
    stuck: Stuck | None = None


class Report(NamedTuple):
    run: str
    tally: Tally
    idle: bool
    removed: Removals  # since the last report, as are the events
    events: tuple[bytes, ...]
    capped: bool
    gains: Gains = Gains()
    last: bool = False  # it answers `halt`


class Unreachable(NamedTuple):
    run: str
    host: int


class Noticed(NamedTuple):
    job: str
    event: str
    peer: str | None
    action: str


class Opened(NamedTuple):
    run: str
    shared: Values | None  # None if the part has changed since it sealed them
    highest: int | None = None  # masked, so that only the agents can read it


class Confirmed(NamedTuple):
    run: str
    costs: tuple[int, ...]  # for each solution; masked, so that only the sum over all owners has a meaning


class Published(NamedTuple):
    run: str
    statement: str = ""  # its digest, if the plan needs approval
    account: bytes = b""  # sealed, if there is a baseline


# Registry to agent


class SeatOrder(NamedTuple):
    seat: int
    part: bytes | None  # None: the agent's own
    shared: dict[str, tuple[int, ...]]
    brief: Any
    incumbent: Incumbent | None = None  # for a private part, with shared values only and a masked score
    previous: Values | None = None


class Prepare(NamedTuple):
    run: str
    job: str
    task: Task
    packed_roster: bytes  # empty if it is that of the job's last run
    host: int
    ticket: str
    seats: tuple[SeatOrder, ...]
    removed: Removals
    faults: tuple[str, ...]
    client: str | None = None  # the name on its key
    search: str = ""  # the job's algorithm, also while the task is the introduction
    previous_job: str | None = None
    agreement: dict[str, bytes] | None = None  # as in `Pledge`

    @property
    def roster(self) -> Roster:
        return roster_of(self.packed_roster)

    @property
    def agents(self) -> tuple[str, ...]:
        return self.roster.agents


class Go(NamedTuple):
    run: str


class Halt(NamedTuple):
    run: str
    verdict: Verdict | None


class Open(NamedTuple):
    """Tell the shared values of a sealed solution."""

    run: str
    job: str
    sealed: bytes
    sealed_score: bytes | None


class Confirm(NamedTuple):
    """Check each solution, given as shared values and the owner's sealed ones."""

    run: str
    job: str
    solutions: tuple[tuple[Values, bytes], ...]


class Publish(NamedTuple):
    """Give the owner its result."""

    run: str
    job: str
    status: Literal["sat", "optimal", "unsat", "unknown"]
    conflict: Blame | Literal["all"] | None = None
    complete: bool = False
    time: str = ""
    commitments: tuple[tuple[str, ...], ...] = ()  # by seat


class Standing(NamedTuple):
    """How a job on private parts stands, for its owners to follow. The last comes before `Publish`."""

    job: str
    seconds: float
    total: int | None  # the cost of the best plan
    bound: int | None
    objective: Objective


class Release(NamedTuple):
    job: str


# Client and registry


class Pledge(NamedTuple):
    """What the registry knows of the agreement that a job runs under."""

    digests: dict[str, bytes]  # of each key of its file
    has_baseline: bool


class Terms(NamedTuple):
    """When a job ends, and what it starts from."""

    token: str = ""  # see `job_id`
    patience: float = PATIENCE_SECONDS
    timeout: float | None = None
    memo: bytes | None = None  # set for a detached job, and handed back with its outcome
    previous: Values | None = None
    previous_job: str | None = None
    # What the job had when its registry was lost or, on a whole problem, the plan to start from
    solutions: tuple[Solution, ...] = ()
    bound: int | None = None
    start: Values | None = None  # private parts start from these values, and their own of `previous_job`
    can_open: bool = False  # the client can open the sealed values, so a lost owner is not waited for
    agreement: Pledge | None = None
    cancels_in: float | None = None  # seconds until its client stops it, for a search that plans by them


class Submit(NamedTuple):
    task: Task
    outline: Outline  # with private parts, only its `agents` are known yet
    parts: tuple[bytes, ...]  # one for each seat, one for all seats, or none if they are private
    agents: int
    insist: bool  # on that many agents; otherwise fewer will do after a moment
    wait_seconds: float
    faults: tuple[str, ...] = ()
    terms: Terms = Terms()


class Fetch(NamedTuple):
    """Follow a job that was submitted before."""

    job: str


class NoSuchJob(NamedTuple):
    """There is no such job, or it is another client's."""


class Cancel(NamedTuple):
    reason: str


class Progress(NamedTuple):
    waiting_for: str  # empty while the job runs
    messages: int
    removed: int
    first: int = 0  # these solutions replace those that the client holds from this position on
    solutions: tuple[Solution, ...] = ()
    bound: int | None = None
    goal: Goal = Goal()
    objective: Objective = Objective()


class Recording(NamedTuple):
    algorithm: str
    seconds: float
    events: tuple[bytes, ...]
    capped: bool


class Settled(NamedTuple):
    """What came of a plan under an agreement."""

    algorithm: str
    parties: tuple[str, ...]
    saving: int | None  # in the unit of scores, if there is a baseline
    proposal: Proposal | None  # if the plan needs approval
    accounts: tuple[bytes, ...] = ()  # by seat and sealed, for a client that can open them


class Outcome(NamedTuple):
    status: Literal["sat", "unsat", "consistent", "unknown", "bad input"]
    reason: str
    agents: int
    seconds: float
    tally: Tally
    assignment: dict[str, Value]
    removed: Removals
    notices: tuple[Notice, ...] = ()
    recordings: tuple[Recording, ...] = ()
    proved: bool = False  # no solution is better or, in a listing, there are no more
    conflict: tuple[Blame | None, ...] | None = None  # by seat; None stands for all its constraints
    memo: bytes | None = None
    settled: Settled | None = None


def no_outcome(reason: str) -> Outcome:
    return Outcome("unknown", reason, 0, 0.0, Tally({}, {}), {}, {})


def without_parties(names: Sequence[str]) -> str:
    return f"a part shares variables with {', '.join(names)}, whose rules this job leaves out"


def out_of_time(seconds: float, clock: str | None = None) -> str:
    return f"{TIMEOUT} {seconds:g} s" + (f" of {clock} time" if clock else "")


def out_of_patience(seconds: float, clock: str | None = None) -> str:
    return f"no better solution for {seconds:g} s" + (f" of {clock} time" if clock else "")


RECORDS = (
    *(Mail, Ready, Finished, Failed, Report, Unreachable, Noticed, Opened, Confirmed, Published),
    *(Prepare, Go, Halt, Open, Confirm, Publish, Standing, Release),
    *(Submit, Fetch, Cancel, NoSuchJob, Progress, Outcome),
)
