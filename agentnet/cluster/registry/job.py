"""A job from submission to outcome: waiting for agents, starting afresh after faults, and ending in time."""

import logging
from collections.abc import Callable, Sequence
from typing import Any

from agentnet.cluster.algorithms import MissingFeatureError
from agentnet.cluster.host import REPORT_SECONDS, explain
from agentnet.cluster.registry.bulletin import Bulletin
from agentnet.cluster.registry.elastic import ElasticRun
from agentnet.cluster.registry.findings import Findings
from agentnet.cluster.registry.ledger import Ledger
from agentnet.cluster.registry.member import Member
from agentnet.cluster.registry.obstacles import describe_obstacle
from agentnet.cluster.registry.patience import Patience
from agentnet.cluster.registry.poll import Poll
from agentnet.cluster.registry.procedure import OwnerError, Procedure, Steps, tell_owners
from agentnet.cluster.registry.run import Run
from agentnet.cluster.registry.staffing import Staffing, share_faults
from agentnet.protocols import introduction, secure
from agentnet.protocols.errors import InputError
from agentnet.protocols.stages import STAGES
from agentnet.protocols.wording import counted
from agentnet.wire import control
from agentnet.wire.world import World

# Once a job is ending, how long it waits for each step: for counts, and for what a solution depends on.
_LAST_REPORT_SECONDS = 1.0
_DELIVERY_SECONDS = 30.0
_GRACE_SECONDS = 5.0
_SPARE_RESTARTS = 20  # beyond one for each agent; a job that keeps killing its agents must end

log = logging.getLogger(__name__)


class Job:
    """Conducts one `step` at a time. Whatever ends it, the best solution so far is its answer."""

    def __init__(
        self,
        world: World,
        staffing: Staffing,
        silence_limit: float,
        client: str | None,
        submit: control.Submit,
        on_end: Callable[["Job", control.Outcome], None],
        job_id: str,
    ) -> None:
        self.world, self._silence_limit, self._on_end = world, silence_limit, on_end
        self.client, self.submit, terms = client, submit, submit.terms
        self.id, self.is_secure = job_id, submit.task.algorithm == secure.NAME
        self.bulletin, self.ledger = Bulletin(client), Ledger(submit.task.trace_events)
        self.findings = Findings(submit.task.goal, terms.solutions, terms.bound, self._record)
        self.objective = submit.task.objective
        self.step: Run | Poll | None = None
        self.involved: dict[Member, None] = {}
        self.failure: str | None = None
        self.settled: control.Settled | None = None
        self.is_published = self.is_bad_input = False
        self._obstacle = ""  # what the job was busy with when it was told to end, if that was no search
        self._staffing = staffing
        self._steps: Steps[None] | None = None
        self._is_closing = False
        self.submitted_at, self._patience = world.now(), Patience(world, terms.patience)
        self.cancelled_at = None if terms.cancels_in is None else world.patience_clock() + terms.cancels_in
        self._started_at: float | None = None
        self._agents = self._restarts = 0
        self._told: tuple[int | None, int | None] = (None, None)
        self._unreported_seconds = self._ending_seconds = 0.0

    @property
    def seconds(self) -> float:
        return 0.0 if self._started_at is None else self.world.now() - self._started_at

    @property
    def is_searching(self) -> bool:
        return isinstance(self.step, Run) and self.step.task.algorithm not in STAGES

    def is_overdue(self) -> bool:
        """Whether it was told to end a while ago, and its step should make do with what it has."""
        return self._ending_seconds > _GRACE_SECONDS

    def tick(self, seconds: float) -> None:
        self._unreported_seconds += seconds
        if self._unreported_seconds >= REPORT_SECONDS:
            elapsed, self._unreported_seconds = self._unreported_seconds, 0.0
            self.report()
            if isinstance(self.step, Run):
                self.step.watch(elapsed, self._silence_limit)
        elif self.bulletin.is_behind(self.findings.solutions, self.findings.edition):
            self.report()
        if self._is_closing or (self.failure is not None and self.step):
            self._hurry(seconds)
        elif self.failure is None and (reason := self._reason_to_stop()):
            self.give_up(reason)
        elif not self.step:
            self._staffing.waited_seconds += seconds
            self.try_to_start()
        elif isinstance(self.step, ElasticRun) and self.step.phase == "running":
            self._recruit(self.step)

    def report(self) -> None:
        """Tell the clients how the job stands."""
        findings, counts = self.findings, (self._messages(), self.ledger.removed_count())
        progress = control.Progress(self._staffing.waiting_for, *counts)
        progress = progress._replace(bound=findings.bound, goal=findings.goal, objective=self.objective)
        self.bulletin.update(progress, findings.solutions, findings.edition)
        self.tell_standing()

    def tell_standing(self) -> None:
        """Tell the owners of a new total cost or bound. Their search gives them such totals too."""
        findings = self.findings
        score = findings.solutions[0].score if findings.solutions and findings.goal.costs else ()
        news = (score[-1] if score else None, findings.bound)
        if self.submit.outline.private and not self.is_secure and news != self._told:
            self._told = news
            for member in self.involved:
                member.link.send(control.Standing(self.id, self.seconds, *news, self.objective))

    def try_to_start(self) -> None:
        if self.step or self._is_closing:
            return
        members = self._staffing.find(self.involved)
        if not self._staffing.waiting_for:
            self._start(members)
        elif self._staffing.waited_seconds >= self.submit.wait_seconds:
            self._fail(
                f"gave up after {self.submit.wait_seconds:g} s, waiting for {self._staffing.waiting_for}"
            )

    def advance(self) -> None:
        """Begin the next step, or end the job if there is none."""
        self._drop_step()
        self._ending_seconds = 0.0
        try:
            self.step = next(self._steps, None) if self._steps else None
            if self.step:
                self.step.begin()
        except Exception as error:
            self._drop_step()
            self.is_bad_input = isinstance(error, MissingFeatureError | introduction.MisfitError)
            is_foreseen = self.is_bad_input or isinstance(error, OwnerError)
            self.failure = str(error) if is_foreseen else f"the registry failed: {explain(self.id, error)}"
            self._close()
            return
        if not self.step:
            is_owner_lost = len(self.involved) < len(self.submit.outline.agents)
            self._restart() if is_owner_lost and self._owes_delivery() else self._close()

    def lose(self, member: Member, event: str) -> None:
        if member not in self.involved:
            return
        del self.involved[member]
        self._staffing.lost[member.name] = None
        step = self.step if self.step and member in self.step.members else None
        is_refuted = isinstance(step, Run) and step.verdict == "unsat"
        if step and (is_refuted or self._is_closing or (self.failure is not None and self.is_searching)):
            self.notice(event, [member.name], "the job was ending")
            step.excuse(member)
            return
        if isinstance(step, ElasticRun) and step.can_spare(member) and not self._has_lost_too_many():
            self._restarts += 1
            self.notice(event, [member.name], "its work in hand goes to other agents")
            step.dismiss(member)
            return
        private = self.submit.outline.private
        self.notice(
            event, [member.name], "the job waits for it" if private else "its roles move to other agents"
        )
        if step:
            self._restart()

    def cut(self, caller: Member, unreached: Member) -> None:
        """One agent cannot reach another. That counts only if the other is there, and not just busy."""
        now, pair, cuts = self.world.now(), (caller.name, unreached.name), self._staffing.cuts
        if not unreached.is_responsive or now < unreached.busy_until:
            return
        first, last = cuts.get(pair, (now, now))
        first = first if now - last < self._silence_limit else now
        cuts[pair] = (first, now)
        if not self.submit.outline.private:
            self.notice("cannot reach each other", sorted(pair), "the job goes on without one of them")
            self._restart()
            return
        self.notice("cannot reach each other", sorted(pair), "the job waits")
        if now - first >= self.submit.wait_seconds:
            self.give_up(f"{caller.name} cannot reach {unreached.name} at {unreached.join.address}")

    def do_without(self, member: Member, reason: str) -> bool:
        """An agent has refused the job. True if others can take its place."""
        if self.failure is not None or not self._staffing.exclude(member):
            return False
        self.lose(member, f"refused the job: {reason}")
        return True

    def notice(self, event: str, agents: Sequence[str], action: str) -> None:
        self.ledger.notice(self.seconds, event, agents, action)

    def give_up(self, reason: str, bad_input: bool = False) -> None:
        """Stop searching. A solution that has been found is still delivered."""
        if self.failure is not None or self._is_closing:
            return
        self.is_bad_input, waiting_for = bad_input, self._staffing.waiting_for
        # The agents that a client starts for itself are sure to come, and then a baseline gives a plan.
        is_starting = (
            self.submit.terms.can_open and self._started_at is None and reason.startswith(control.TIMEOUT)
        )
        is_patient = self._owes_delivery() or (is_starting and self._has_baseline())
        self.failure = f"{reason}, waiting for {waiting_for}" if waiting_for and not is_patient else reason
        if isinstance(self.step, Run):
            if self.step.task.algorithm == introduction.NAME:
                self._obstacle = "the parts were still being introduced"
            elif self.step.phase == "preparing":
                self._obstacle = "the agents were still loading the problem"
            if self.is_searching or bad_input or not self._may_deliver():
                self.step.halt(None)
        elif not (self.step or is_patient):
            self._close()

    def describe(self) -> dict[str, Any]:
        waiting_for = self._staffing.waiting_for
        return {
            "id": self.id,
            "algorithm": self.submit.task.algorithm,
            "state": f"waiting for {waiting_for}" if waiting_for else "running",
            "agents": [member.name for member in self.step.members] if self.step else [],
            "seconds": round(self.seconds, 3),
            "messages": self._messages(),
        }

    def _messages(self) -> int:
        return sum(self.ledger.tally().messages.values())

    def _has_baseline(self) -> bool:
        return bool(self.submit.terms.agreement and self.submit.terms.agreement.has_baseline)

    def _may_deliver(self) -> bool:
        """Whether there is a solution, or a plan to start from that may become one."""
        return bool(self.findings.solutions) or self.submit.terms.start is not None or self._has_baseline()

    def _owes_delivery(self) -> bool:
        """Whether it holds a solution that only the owners can open. It then waits for them, even if late."""
        is_sealed = self.submit.outline.private and not self.submit.terms.can_open
        is_over = self.is_published or self.is_bad_input or self._is_closing or self._has_lost_too_many()
        return is_sealed and bool(self.findings.solutions) and not is_over

    def _fail(self, reason: str) -> None:
        found = "a plan was found, but " if self.findings.solutions else ""
        self.failure = reason if self.failure is None else f"{self.failure}; {found}the job {reason}"
        self._close()

    def _record(self, kind: str, *details: object) -> None:
        self.ledger.record(self.seconds, kind, *details)
        if kind == "solution":
            self._patience.renew()

    def _reason_to_stop(self) -> str | None:
        now, terms, findings = self.world.now(), self.submit.terms, self.findings
        if terms.timeout is not None and now - self.submitted_at > terms.timeout:
            return control.out_of_time(terms.timeout)
        if self._patience.has_run_out(findings, self.is_searching):
            return control.out_of_patience(terms.patience)
        return "the list of solutions has reached its limit" if findings.is_full else None

    def _hurry(self, seconds: float) -> None:
        """Do not wait for ever for an agent that is lost in thought."""
        self._ending_seconds += seconds
        delivers = self._may_deliver() and not (self.is_searching or self._is_closing)
        step, patience = self.step, max(_DELIVERY_SECONDS, self.submit.wait_seconds)
        if step and self._ending_seconds > (patience if delivers else _LAST_REPORT_SECONDS):
            if isinstance(step, Run):
                step.halt(None)
            for member in list(step.awaited):
                step.excuse(member)

    def _start(self, members: Sequence[Member]) -> None:
        if self._started_at is None:
            log.info("job %s: %s on %s", self.id, self.submit.task.algorithm, counted(len(members), "agent"))
            self._started_at, self._agents = self.world.now(), len(members)
        try:
            # Faults are sent once, so a restarted agent is not struck again.
            faults = {} if self._restarts else share_faults(self.submit.faults, members)
        except InputError as error:
            self.failure, self.is_bad_input = str(error), True
            self._close()
            return
        self.involved |= dict.fromkeys(members)
        self._told = (None, None)
        self._steps = Procedure(self, members, faults).steps()
        self.advance()

    def _recruit(self, run: ElasticRun) -> None:
        for member in self._staffing.spare(run.index, len(run.members)):
            self.involved[member] = None
            run.recruit(member)
        self._agents = max(self._agents, len(run.members))

    def _has_lost_too_many(self) -> bool:
        return self._restarts > self._agents + _SPARE_RESTARTS

    def _restart(self) -> None:
        self._drop_step()
        self._steps = None
        self._restarts += 1
        if self.failure is not None:
            if not self._owes_delivery():
                self._close()
        elif self._has_lost_too_many():
            self.give_up(f"gave up after {self._restarts} fresh starts; `faults` tells why each was needed")

    def _drop_step(self) -> None:
        step, self.step = self.step, None
        if step:
            step.close()

    def _close(self) -> None:
        if self._is_closing or self.is_published or not self.submit.outline.private:
            self._is_closing = True
            self._end()
        else:
            self._is_closing, self._steps = True, tell_owners(self)
            self.advance()

    def _stuck_on(self) -> str:
        if self.findings.stuck and not self._staffing.waiting_for:
            return describe_obstacle(self.findings.stuck, self.submit.outline.agents)
        return self._obstacle

    def _end(self) -> None:
        findings, ledger, self._steps = self.findings, self.ledger, None
        status: Any = "unknown"
        if self.is_bad_input:
            status = "bad input"
        elif findings.solutions and (self.is_published or not self.submit.outline.private):
            status = "sat"
        elif findings.is_unsat or findings.verdict == "consistent":
            status = "unsat" if findings.is_unsat else "consistent"
        reason = self.failure or ""
        if reason.startswith(control.TIMEOUT) and status == "unknown" and not findings.solutions:
            reason = "; ".join(filter(None, [reason, self._stuck_on()]))
        for member in self.involved:
            member.link.send(control.Release(self.id))
        self.report()
        assignment = findings.solutions[0].values if status == "sat" else None
        outcome = control.Outcome(
            *(status, reason, self._agents, self.seconds, ledger.tally(), assignment or {}),
            *(ledger.removed(), ledger.notices(), ledger.recordings()),
        )
        conflict = findings.conflict if status == "unsat" else None
        proved, memo = findings.verdict == "optimal", self.submit.terms.memo
        self._on_end(
            self, outcome._replace(proved=proved, conflict=conflict, memo=memo, settled=self.settled)
        )
