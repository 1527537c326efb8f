"""The client: puts one request to the registry, and sees it through to the answer."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from agentnet.cluster.node import Node
from agentnet.wire import approval, control, membership
from agentnet.wire.address import Address
from agentnet.wire.connection import Hello, Refusal
from agentnet.wire.link import Dialer
from agentnet.wire.world import World

_CANCEL_SECONDS = 2.0  # with no word from the registry


class NoAnswerError(Exception):
    """The registry could not be asked, or did not answer."""


@dataclass
class Answer:
    """What the client knows of a job. If the registry is lost, `outcome` says so and `solutions` remain."""

    job: str
    outcome: control.Outcome
    progress: control.Progress = control.Progress("", 0, 0)  # noqa: RUF009
    solutions: list[control.Solution] = field(default_factory=list)
    is_running: bool = False  # the client has left it to the registry
    is_cut_off: bool = False  # the outcome is the client's own, for want of the registry's


@dataclass(frozen=True)
class Request:
    """A first record for the registry, and what to do while waiting. The questions are asked often."""

    message: control.Submit | control.Fetch | membership.Ask | approval.Decide
    reach_seconds: float = 5.0
    stop_reason: Callable[[], str | None] = lambda: None  # why the job should end with what it has
    on_progress: Callable[[Answer], None] = lambda answer: None
    is_abandoned: Callable[[], bool] = lambda: False  # whether to wait no longer


class Client(Node):
    """It keeps a copy of a job's solutions, and submits the job again with them if the registry loses it."""

    def __init__(
        self, world: World, registry: Address, secret: str, request: Request, done: Callable[[], object]
    ) -> None:
        super().__init__(world, secret)
        self._registry, self._request, self._done = registry, request, done
        self._patience = request.reach_seconds
        self._reply: Any = NoAnswerError("interrupted")
        self._notices: list[control.Notice] = []
        self._began_at, self._patience_began_at = world.now(), world.patience_clock()
        self._cancel: str | None = None
        self._cancelled_seconds = 0.0
        message, self._submit, self._job = request.message, None, None
        if isinstance(message, control.Submit):
            token = world.token() + world.token()
            message = self._submit = message._replace(terms=message.terms._replace(token=token))
            self._job = Answer(control.job_id(token), control.no_outcome("interrupted"))
        elif isinstance(message, control.Fetch):
            self._job = Answer(message.job, control.no_outcome("interrupted"))
        self._connect(message)

    def answer(self) -> Any:
        """An `Answer` for a job. Any other request gets the registry's record, or raises NoAnswerError."""
        if self._job and isinstance(self._reply, NoAnswerError | control.Outcome):
            reply, self._job.is_cut_off = self._reply, isinstance(self._reply, NoAnswerError)
            outcome = control.no_outcome(str(reply)) if isinstance(reply, NoAnswerError) else reply
            self._job.outcome = outcome._replace(notices=(*self._notices, *outcome.notices))
            return self._job
        if isinstance(self._reply, BaseException):
            raise self._reply
        return self._reply

    def tick(self, seconds: float) -> None:
        link = self._link
        link.tick(seconds)
        if self._cancel is None and (reason := self._request.stop_reason()):
            self._cancel = reason
            link.send(control.Cancel(reason))
        self._cancelled_seconds += seconds if self._cancel else 0.0
        # A job that has a plan is worth a moment more, in which a broken connection can be mended.
        terms = self._submit.terms if self._submit else None
        has_plan = self._job and (
            self._job.solutions or not terms or terms.solutions or terms.start is not None or terms.agreement
        )
        is_hopeless = self._cancel and not has_plan
        if (link.silent_seconds > self._patience or is_hopeless) and not link.connection:
            verb = "lost" if link.has_connected else "cannot reach"
            self._finish(NoAnswerError(f"{verb} the registry at {self._registry}: {link.last_failure}"))
        elif self._cancel and self._cancelled_seconds > _CANCEL_SECONDS:
            self._finish(
                NoAnswerError(self._cancel if link.connection else f"no registry answers at {self._registry}")
            )
        elif self._request.is_abandoned():
            if self._job and not self._submit and link.has_connected:
                self._job.is_running = True
            self._finish(NoAnswerError(self._cancel or f"no registry answers at {self._registry}"))

    def stop(self) -> None:
        super().stop()
        self._link.send(membership.Bye())
        self._link.close()

    def _connect(self, message: Any) -> None:
        self._link = Dialer(
            self.world, self._registry, Hello("client", self.world.token(), self.secret), self._handle
        )
        self._link.on_refusal, self._link.on_first_welcome = self._refused, self._welcomed
        self._send(message)
        self._link.dial()

    def _send(self, message: Any) -> None:
        try:
            self._link.send(message)
        except OverflowError as error:
            self._finish(NoAnswerError(f"the problem is too large to send: {error}"))
        if self._cancel:
            self._link.send(control.Cancel(self._cancel))

    def _welcomed(self) -> None:
        if self._submit:
            self._patience = max(self._submit.wait_seconds, self._link.silence_limit)

    def _refused(self, why: Refusal) -> None:
        if why.kind == "denied":
            self._finish(NoAnswerError(f"the registry at {self._registry}: {why.reason}"))
        elif why.kind == "expired":
            # Either the registry is new, or this client was silent for long and its job has gone on.
            self._link.close()
            self._connect(control.Fetch(self._job.job) if self._job else self._request.message)

    def _handle(self, message: Any) -> None:
        if not self._job or isinstance(message, control.Outcome):
            self._finish(message)
        elif isinstance(message, control.Progress):
            self._progressed(self._job, message)
        elif isinstance(message, control.NoSuchJob):
            self._submit_again(self._job)

    def _progressed(self, job: Answer, progress: control.Progress) -> None:
        job.progress, job.solutions[progress.first :] = progress, progress.solutions
        self._cancelled_seconds = 0.0
        if self._submit and self._submit.terms.memo is not None:
            job.is_running = True
            self._finish(control.no_outcome(""))
            return
        if self._submit and not progress.waiting_for:
            # Should it be submitted again, it must not wait for agents that were lost meanwhile.
            self._submit = self._submit._replace(insist=False)
        try:
            self._request.on_progress(job)
        except Exception as error:  # the user's, which the event loop would swallow
            self._finish(error)

    def _submit_again(self, job: Answer) -> None:
        if not self._submit:
            reason = f"the registry has no job {job.job} for this client; it forgets old jobs"
            self._finish(control.no_outcome(reason)._replace(status="bad input"))
            return
        seconds = self.world.now() - self._began_at
        self._notices.append(
            control.Notice(seconds, "registry lost the job", ("registry",), "submitted again")
        )
        terms = self._submit.terms
        terms = terms._replace(solutions=tuple(job.solutions) or terms.solutions, bound=job.progress.bound)
        if terms.cancels_in is not None:
            spent = self.world.patience_clock() - self._patience_began_at
            terms = terms._replace(cancels_in=terms.cancels_in - spent)
        self._send(self._submit._replace(terms=terms))

    def _finish(self, reply: Any) -> None:
        if not self.stopped:
            self._reply = reply
            self.stop()
            self._done()
