"""The user's side of a running job: what they are shown, and when they want it to stop."""

import time
from contextlib import suppress

from agentnet.client.answers import Answers, WrongSolutionError
from agentnet.client.interrupts import Interrupts
from agentnet.client.progress import describe_progress
from agentnet.client.question import Stage
from agentnet.cluster.client import Answer, Request
from agentnet.options import Options
from agentnet.protocols import secure
from agentnet.result import Result
from agentnet.wire import control

_SIMULATED_SHARE = 0.7  # of a real timeout; the simulator's clock only estimates what thought takes


class Watch:
    def __init__(self, answers: Answers, options: Options) -> None:
        self._answers, self._options = answers, options
        self.interrupts, self.is_cancelled = Interrupts(), False
        self._began_at = time.monotonic()
        self._shown: set[object] = set()

    def request(self, stage: Stage, submit: control.Submit) -> Request:
        if stage.name == secure.NAME and (timeout := self._options.timeout) and not self._options.detach:
            left = self._began_at + timeout - time.monotonic()  # agents may have been started meanwhile
            if self._options.is_simulated:  # one seed must give one run, however fast the machine is
                left = _SIMULATED_SHARE * timeout
            submit = submit._replace(terms=submit.terms._replace(cancels_in=left))
        return Request(
            submit,
            stop_reason=self.stop_reason,
            on_progress=lambda answer: self._show(stage, answer),
            is_abandoned=lambda: self.interrupts.count > 1,
        )

    def stop_reason(self) -> str | None:
        options = self._options
        if options.timeout and time.monotonic() - self._began_at > options.timeout and not options.detach:
            return control.out_of_time(options.timeout, "real" if options.is_simulated else None)
        return "interrupted" if self.interrupts.count else "cancelled" if self.is_cancelled else None

    def show_unlisted(self, result: Result) -> None:
        """A listing that ended before its best solution was proved has shown none."""
        if self._options.on_solution and not self._shown:
            for values in result.solutions or ():
                self._options.on_solution(values)

    def _show(self, stage: Stage, answer: Answer) -> None:
        options, progress = self._options, answer.progress
        if options.on_solution and progress.goal.solutions is not None:
            for solution in progress.solutions:
                with suppress(WrongSolutionError):  # the result will say so
                    values = self._answers.assignment(answer.job, solution)
                    if (identity := solution.identity) not in self._shown:
                        self._shown.add(identity)
                        options.on_solution(values)
        if options.progress:
            options.progress(describe_progress(stage.name, stage.algorithm.kind == "filter", answer))
