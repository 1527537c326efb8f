"""The client's own short try to refute a whole problem, for when its owners' agents are slow to.

Some contradictions are plain only to one who sees every part, such as more talks than slots across two
calendars. The client holds the whole file anyway, and tells the agents nothing of what it finds.
"""

import math
import time
from collections.abc import Generator

from agentnet.client.question import Question
from agentnet.options import Options
from agentnet.protocols.model.problem import Problem

_BUILTIN_EFFORT, _STRONGEST_EFFORT = 0.2, 1.0
_WAIT_SECONDS = 1.0
_STEP_SECONDS = 0.04  # less than a tick, so that a local registry keeps most of the time

REFUTED = "the agents were slow, so the client refuted the whole problem itself"


class Refuter:
    """It only ever ends a job with `unsat`. Every plan comes from the agents."""

    def __init__(self) -> None:
        self.has_refuted = False
        self._due_at = math.inf
        self._work: Generator[None, None, bool] | None = None

    def begin(self, question: Question, options: Options) -> None:
        """Count the agents' time from now, unless the answer must be theirs."""
        is_experiment = options.faults or options.trace or options.synchronous or options.params
        needs_agents = options.private or options.filter or options.explain or options.detach
        problem = question.problem
        is_suited = problem and problem.agents and not question.goal.reals
        if question.auto and problem and is_suited and not (is_experiment or needs_agents):
            self._due_at, self._work = time.monotonic() + _WAIT_SECONDS, _refutation(problem, options.seed)

    def step(self) -> None:
        """Work for a moment, once the agents have had their time."""
        began = time.monotonic()
        while self._work and self._due_at <= time.monotonic() < began + _STEP_SECONDS:
            try:
                next(self._work)
            except StopIteration as end:
                self.has_refuted, self._work = end.value, None

    def close(self) -> None:
        if self._work:
            self._work.close()


def _refutation(problem: Problem, seed: int) -> Generator[None, None, bool]:
    # Most jobs end before these are needed.
    from agentnet import solvers
    from agentnet.protocols.engine.solver import Query
    from agentnet.protocols.eps.solvers import Solvers

    both = Solvers(problem, seed, solvers.find_optimiser)
    reply = yield from both.builtin.ask(Query(effort=_BUILTIN_EFFORT))
    if reply.solution is None and not reply.failure:
        reply = yield from both.ask_strongest(Query(effort=_STRONGEST_EFFORT))
    return reply.failure is not None
