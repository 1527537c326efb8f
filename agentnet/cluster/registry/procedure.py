"""What a job does from one fresh start: a sequence of runs and polls, each begun when the last is over.

On a whole problem there is one run, or two for a listing in order: the best solution, and then the list.
Private parts are first introduced to each other. They find their plans at an agreement's baseline, and check
the plan to start from, if there are such. At the end their owners open the solution, confirm it, settle it
under an agreement and publish their results, all before the client is answered.
"""

from collections.abc import Generator, Iterable, Mapping, Sequence
from typing import Any, Protocol, TypeAlias, TypeVar

from agentnet.cluster import algorithms
from agentnet.cluster.registry.crew import Crew
from agentnet.cluster.registry.elastic import ElasticRun
from agentnet.cluster.registry.member import Member, place
from agentnet.cluster.registry.poll import Poll
from agentnet.cluster.registry.run import JobContext, Run
from agentnet.protocols import introduction, secure, start
from agentnet.protocols.agreed import baseline, settlement
from agentnet.protocols.model.costs import Objective
from agentnet.protocols.parts import Outline
from agentnet.protocols.role import Algorithm, Incumbent, Plan
from agentnet.system.clock import moment
from agentnet.wire import control
from agentnet.wire.approval import Proposal
from agentnet.wire.control import Score, Solution, Values
from agentnet.wire.world import entropy

_T = TypeVar("_T")
Steps: TypeAlias = Generator[Run | Poll, None, _T]

_AFRESH = "the search starts from scratch"
_FROM_BASELINE = "the search starts from the baseline"
_START_NOTICES = {
    "completed": ("it keeps no private values that fit the plan to start from", "it chose new ones"),
    "lacking": ("the plan to start from has no valid value for one of its shared variables", _AFRESH),
    "broken": ("the plan to start from breaks its constraints", _AFRESH),
    "undecided": ("it found no private values for the plan to start from in time", _AFRESH),
}


class ProcedureContext(JobContext, Protocol):
    """The job, as its procedure sees it."""

    objective: Objective
    involved: dict[Member, None]
    failure: str | None  # why it has been told to end
    is_published: bool
    is_bad_input: bool
    is_secure: bool
    submitted_at: float
    cancelled_at: float | None  # when its client will stop it, by the patience clock
    settled: control.Settled | None

    @property
    def seconds(self) -> float: ...

    def is_overdue(self) -> bool: ...

    def tell_standing(self) -> None: ...


class OwnerError(Exception):
    """An owner cannot go on with a solution."""


class Procedure:
    """`steps` yields each run and poll. The job begins it, and resumes the generator when it is over."""

    def __init__(
        self, job: ProcedureContext, members: Sequence[Member], faults: Mapping[str, tuple[str, ...]]
    ) -> None:
        self._job, self._members, self._faults, self._findings = job, members, faults, job.findings
        self._outline = job.submit.outline
        self._crew: Crew | None = None
        self._highest: int | None = None  # of the incumbent's score, masked

    def steps(self) -> Steps[None]:
        job, findings = self._job, self._findings
        if self._outline.private:
            if not (yield from self._introduce()):
                return
            if not findings.solutions:
                findings.forget()  # only a seal can show that the parts are still the same
            elif changed := (yield from self._open()):
                job.notice("its part has changed, or it lost its key", changed, "the search begins anew")
                findings.forget()
            is_fresh, pledge = not findings.solutions, job.submit.terms.agreement
            if is_fresh and pledge and pledge.has_baseline and not (yield from self._baseline()):
                return
            if is_fresh and job.submit.terms.start is not None:
                yield from self._start()
        if job.failure is None and findings.verdict is None and not self._is_answered():
            yield from self._search()
        elif job.is_secure and findings.solutions and findings.solutions[0].score == secure.PROVED:
            findings.conclude("optimal", complete=True)  # a fault ended the run after it had given its plan
        if findings.verdict == "optimal" and findings.goal != findings.asked:
            if self._has_all_owners():
                yield from self._reveal()
            findings.begin_listing()
            if job.failure is None:
                yield from self._search()
        if findings.solutions and self._has_all_owners() and not job.is_bad_input:
            yield from self._deliver()

    def _is_answered(self) -> bool:
        """A secure search gives one plan. To run it again would show the owners a second."""
        solutions = self._findings.solutions
        if self._job.is_secure:
            return bool(solutions) and solutions[0].score != secure.AT_BASELINE
        return self._findings.is_answered

    def _has_all_owners(self) -> bool:
        return self._outline.private and all(member in self._job.involved for member in self._members)

    def _introduce(self) -> Steps[bool]:
        job, matchmaker = self._job, introduction.Matchmaker(self._outline)
        run = self._run(introduction.NAME, introduction.INTRODUCTION, Plan(matchmaker))
        yield run
        if run.verdict is None or not run.has_all_reports:
            return False
        self._outline, self._faults = matchmaker.outline, {}
        if matchmaker.left_out:
            job.notice(control.LEFT_OUT, matchmaker.left_out, "the plan may break its rules")
        job.objective, costs = matchmaker.objective or Objective(), matchmaker.objective is not None
        goal = job.submit.task.goal
        self._findings.asked = goal._replace(
            costs=costs, fair=goal.fair and costs, reals=matchmaker.has_reals
        )
        return True

    def _baseline(self) -> Steps[bool]:
        """Have the owners make their own best plans at the baseline the incumbent."""
        job, parties = self._job, self._outline.agents
        collector = baseline.Collector(len(parties), job.is_overdue)
        yield (run := self._run(baseline.NAME, baseline.BASELINE, Plan(collector)))
        if not (self._findings.solutions and self._has_all_owners()):
            job.failure = run.failure or job.failure or "the parties did not find their plans at the baseline"
            return False
        if unproved := [party for seat, party in enumerate(parties) if not collector.proved.get(seat)]:
            job.notice(
                "its plan at the baseline is not proved best", unproved, "the saving may be overstated"
            )
        yield from self._reveal()
        return True

    def _start(self) -> Steps[None]:
        """Have the owners make the earlier plan the incumbent, or say why they cannot."""
        collector, edition = start.Collector(), self._findings.edition
        yield self._run(start.NAME, start.START, Plan(collector))
        standings = list(zip(self._outline.agents, collector.standings, strict=False))
        is_taken = self._findings.edition != edition
        for standing, (event, action) in _START_NOTICES.items():
            parties = [party for party, own in standings if own == standing]
            if parties and (action == _AFRESH or is_taken):
                self._job.notice(
                    event, parties, _FROM_BASELINE if self._findings.solutions and not is_taken else action
                )
        if self._findings.solutions and self._has_all_owners():
            yield from self._reveal()

    def _search(self) -> Steps[None]:
        job, task, findings = self._job, self._job.submit.task, self._findings
        algorithm = algorithms.find(task.algorithm)
        algorithms.check_features(task.algorithm, algorithm, findings.asked)
        if algorithm.elastic:
            self._outline = self._outline._replace(agents=tuple(member.name for member in self._members))
        settings = algorithms.settings(task.algorithm, algorithm, task.parameters)
        plan = self._secure_plan(settings) if job.is_secure else algorithm.plan(self._outline, settings)
        run = self._run(task.algorithm, algorithm, plan)
        yield run
        self._members, self._faults = run.members, {}
        lacks_removals = run.verdict == "consistent" and not run.has_all_reports
        findings.conclude(None if lacks_removals else run.verdict, algorithm.complete)
        if findings.verdict == "unknown" and job.failure is None:
            hint = (
                "" if algorithm.complete and not job.is_secure else "; it is incomplete, so there may be one"
            )
            searcher = "the annealing" if job.is_secure else task.algorithm
            job.failure = f"{searcher} ended without finding a solution{hint}"

    def _secure_plan(self, settings: Any) -> Plan:
        from agentnet.protocols.secure.algorithm import plan

        job, world, timeout = self._job, self._job.world, self._job.submit.terms.timeout
        left = timeout and job.submitted_at + timeout - world.now()
        if job.cancelled_at is not None:
            left = job.cancelled_at - world.patience_clock()
        return plan(self._outline, settings, job.submit.task.seed, entropy(world), world.patience_clock, left)

    def _run(self, name: str, algorithm: Algorithm, plan: Plan) -> Run:
        job, outline, seats = self._job, self._outline, range(len(self._outline.agents))
        placement = tuple(seats) if outline.private else place(outline.agents, self._members)
        parts: Sequence[bytes | None] = job.submit.parts or (None,)
        shared = _shared_by_seat(outline)
        incumbents = (
            self._incumbents(shared)
            if name not in (introduction.NAME, settlement.NAME)
            else [None] * len(seats)
        )
        terms = job.submit.terms
        previous = self._previous(terms.start if name == start.NAME else terms.previous, algorithm.replicated)
        orders = [
            control.SeatOrder(
                seat,
                parts[seat if len(parts) > 1 else 0],
                {} if outline.private else shared[seat],  # owners have told each other
                plan.briefs[seat] if plan.briefs else None,
                incumbents[seat],
                previous[seat],
            )
            for seat in seats
        ]
        job.ledger.begin_run(name, job.seconds)
        self._findings.begin_run(len(seats))
        task = job.submit.task._replace(algorithm=name, goal=self._findings.goal)
        kind = ElasticRun if algorithm.elastic and not (outline.private or task.synchronous) else Run
        # Only private parts stay in their seats from run to run.
        if not (self._crew and outline.private):
            self._crew = Crew(job.world, self._members, job.submit.outline.agents, placement)
        return kind(job, task, algorithm, plan.scheduler, self._crew, orders, self._faults)

    def _incumbents(self, shared: Sequence[Iterable[str]]) -> Sequence[Incumbent | None]:
        best = self._findings.incumbent
        if best is None or best.values is None:
            return [None] * len(shared)
        if not self._outline.private:
            return [Incumbent(best.values, best.score)] * len(shared)
        score = list(best.score)
        if self._highest is not None:
            score[self._findings.goal.previous] = self._highest
        return [Incumbent(_restricted(best.values, names), tuple(score)) for names in shared]

    def _previous(self, previous: Values | None, everything: bool) -> Sequence[Values | None]:
        """Each seat's earlier values. On private parts those of shared variables, which the client had."""
        outline = self._outline
        if previous is None or everything:
            return [previous] * len(outline.agents)
        by_seat: list[Values] = [{} for _ in outline.agents]
        for name in (name for name in previous if name in outline.owners):
            by_seat[outline.owners[name]][name] = previous[name]
        return by_seat

    def _open(self) -> Steps[list[str]]:
        """Have the owners tell the first solution's shared values. Returns those who cannot."""
        first, *others = self._findings.solutions
        finder, sealed_score = first.sealed_score or (None, None)
        poll_id = self._job.world.token()
        orders = [
            control.Open(poll_id, self._job.id, sealed, sealed_score if seat == finder else None)
            for seat, sealed in enumerate(first.sealed)
        ]
        answers = yield from self._poll(orders, control.Opened)
        if changed := [
            m.name for m, answer in zip(self._members, answers, strict=True) if answer.shared is None
        ]:
            return changed
        self._highest = None if finder is None else answers[finder].highest
        values = {name: value for answer in answers for name, value in answer.shared.items()}
        self._findings.replace([first._replace(values=values), *others])
        return []

    def _reveal(self) -> Steps[None]:
        if self._findings.solutions[0].values is None and (changed := (yield from self._open())):
            raise OwnerError(f"agent {changed[0]} cannot open its own values")

    def _deliver(self) -> Steps[None]:
        job, findings = self._job, self._findings
        yield from self._reveal()
        poll_id, orders = job.world.token(), []
        for seat, names in enumerate(_shared_by_seat(self._outline)):
            solutions = tuple(
                (_restricted(s.values or {}, names), s.sealed[seat]) for s in findings.solutions
            )
            orders.append(control.Confirm(poll_id, job.id, solutions))
        answers = yield from self._poll(orders, control.Confirmed)
        if findings.goal.costs and not job.is_secure:
            self._correct(list(map(sum, zip(*(answer.costs for answer in answers), strict=True))))
        job.tell_standing()
        proved = findings.verdict == "optimal"
        status = findings.goal.status(proved)
        publish = control.Publish(job.world.token(), job.id, status, None, proved, _now(job))
        if job.submit.terms.agreement:
            yield from self._settle(publish)
        else:
            yield from self._poll([publish] * len(self._members), control.Published)
        job.is_published = True

    def _settle(self, publish: control.Publish) -> Steps[None]:
        job, parties = self._job, self._outline.agents
        collector = settlement.Collector(len(parties))
        run = self._run(settlement.NAME, settlement.SETTLEMENT, Plan(collector))
        yield run
        if run.verdict is None:
            causes = filter(None, [job.failure, "the owners did not settle the plan in time"])
            raise OwnerError(run.failure or "; ".join(causes))
        committed = [each for _, each in sorted(collector.committed.items())]
        publish = publish._replace(commitments=tuple(each.commitments for each in committed))
        answers = yield from self._poll([publish] * len(parties), control.Published)
        (statement, *others) = {answer.statement for answer in answers}
        if others:
            raise OwnerError("the owners do not hold the same plan to sign")
        job.settled = control.Settled(
            algorithm=job.submit.task.algorithm,
            parties=parties,
            saving=committed[0].saving,
            proposal=Proposal(job.id, statement, tuple(sorted(parties))) if statement else None,
            accounts=tuple(answer.account for answer in answers if job.submit.terms.can_open),
        )

    def _correct(self, totals: Sequence[int]) -> None:
        """The owners' own costs count, and not what the algorithm said of them."""
        findings, goal = self._findings, self._findings.goal
        unscored: Score = (0,) * (goal.previous + goal.fair)
        solutions: list[Solution] = [
            solution._replace(score=(*(solution.score[:-1] or unscored), total))
            for solution, total in zip(findings.solutions, totals, strict=True)
        ]
        if solutions != findings.solutions:
            if findings.solutions[0].score:  # an algorithm that miscounts has proved nothing
                findings.verdict, findings.bound = "sat", None
            findings.replace(solutions)

    def _poll(self, orders: Sequence[Any], reply: type) -> Steps[list[Any]]:
        poll = Poll(orders[0].run, dict(zip(self._members, orders, strict=True)), reply, self._job.advance)
        yield poll
        for member, answer in poll.answers.items():
            if not isinstance(answer, reply):
                cause = f"failed: {answer.reason}" if answer else "did not confirm the solution in time"
                raise OwnerError(f"agent {member.name} {cause}")
        return list(poll.answers.values())


def tell_owners(job: ProcedureContext) -> Steps[None]:
    """Publish a result that has no solution. It stands whether or not every owner hears of it."""
    findings, poll_id, agents = job.findings, job.world.token(), job.submit.outline.agents
    orders = {}
    for member in job.involved:
        orders[member] = order = control.Publish(
            poll_id, job.id, "unsat" if findings.is_unsat else "unknown", time=_now(job)
        )
        if findings.conflict and findings.is_unsat:
            share = findings.conflict[agents.index(str(member.join.part))]
            orders[member] = order._replace(conflict=share or "all")
    if orders:
        yield Poll(poll_id, orders, control.Published, job.advance)


def _now(job: ProcedureContext) -> str:
    return moment(job.world.calendar_clock())


def _shared_by_seat(outline: Outline) -> list[dict[str, tuple[int, ...]]]:
    shared: list[dict[str, tuple[int, ...]]] = [{} for _ in outline.agents]
    for name, seats in outline.shared().items():
        for seat in seats:
            shared[seat][name] = seats
    return shared


def _restricted(values: Values, names: Iterable[str]) -> Values:
    return {name: values[name] for name in names if name in values}
