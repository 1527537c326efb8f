"""An agent's role: it carries out one order of the scheduler at a time."""

import math
from collections.abc import Iterator
from functools import cached_property

from agentnet.protocols.engine.solver import Assignment, Query, Reply
from agentnet.protocols.eps import messages
from agentnet.protocols.eps.cutting import Cutter
from agentnet.protocols.eps.explanation import conflicts
from agentnet.protocols.eps.listing import listing
from agentnet.protocols.eps.messages import (
    Bound,
    Conflict,
    Done,
    Listed,
    Ready,
    Solution,
    Subproblems,
    Values,
    narrowed,
)
from agentnet.protocols.eps.neighbourhoods import Neighbourhoods
from agentnet.protocols.eps.ranking import Ranking
from agentnet.protocols.eps.solvers import Sliced, Solvers
from agentnet.protocols.role import SCHEDULER, Message, Outbox, Role, RoleId, Seat

_NEIGHBOURHOOD_EFFORT = 0.2
_BATCH = 200
_MOST_BATCHES_UNDER_WAY = 16
_LAST_LOOK_SLICES = 20  # after the solutions asked for, to learn whether they were all


class Worker(Role):
    """Solves, cuts, lists or explains, on its own copy of the whole problem."""

    label = "worker"

    def __init__(self, seat: Seat) -> None:
        self._seat = seat
        self._ranking = Ranking(seat.part, seat.goal, seat.previous)
        self._problem = self._ranking.problem
        self._seed = seat.seed + seat.index
        find_optimiser = seat.find_optimiser if seat.parameters.solver == "auto" else lambda: None
        self._solvers = Solvers(self._problem, self._seed, find_optimiser)
        self._cutter = Cutter(self._solvers)
        self._task: Iterator[None] = iter(())
        self._batches_under_way = 0

    def start(self, out: Outbox) -> None:
        goal, incumbent = self._seat.goal, self._seat.incumbent
        best = None
        if incumbent and goal.solutions is None:
            solution = self._ranking.solution(incumbent.values)
            best = solution.values, solution.rank
        total_only = goal.costs and not (goal.fair or goal.previous)
        out.send(SCHEDULER, Ready(self._ranking.scored, total_only, goal.explain, goal.solutions, best))

    def receive(self, sender: RoleId, message: Message, out: Outbox) -> None:
        match message:
            case messages.Solve():
                self._task = self._solve(message, out)
            case messages.Improve():
                self._task = self._improve(message, out)
            case messages.Cut():
                self._task = self._cut(message, out)
            case messages.Enumerate():
                self._task = self._enumerate(message.order, out)
            case messages.Explain():
                self._task = self._explain(message, out)
            case messages.Drop():
                self._task = iter(())
            case messages.Taken():
                self._batches_under_way -= 1

    def work(self, out: Outbox) -> bool:
        return self._batches_under_way < _MOST_BATCHES_UNDER_WAY and next(self._task, False) is None

    def _solve(self, order: messages.Solve, out: Outbox) -> Sliced[None]:
        ceiling, bound = order.ceiling, None

        def report(reply: Reply) -> None:
            nonlocal ceiling, bound
            if reply.solution is not None:
                solution = self._ranking.solution(reply.solution)
                if ceiling is None or solution.rank <= ceiling:
                    ceiling = solution.rank - 1
                    out.send(SCHEDULER, solution)
            if self._ranking.scored and reply.bound is not None and (bound is None or reply.bound > bound):
                # The solver's bound speaks only of the solutions under the ceiling.
                bound = reply.bound if ceiling is None else min(reply.bound, ceiling + 1)
                out.send(SCHEDULER, Bound(order.order, bound))

        if self._is_previous_best():
            report(Reply(dict(self._seat.previous)))
            out.send(SCHEDULER, Done(order.order, True))
            return
        query = Query(
            narrowed(self._problem, order.decisions),
            cost_weight=int(self._ranking.scored),
            ceiling=order.ceiling,
            hint=self._assignment(order.hint) if order.hint else self._earlier_values(),
            effort=math.inf if order.effort is None else order.effort,
            report=report,
            style="broad" if order.solver == "broad" else "lean" if order.decisions else "usual",
        )
        ask = self._solvers.builtin.ask if order.solver == "builtin" else self._solvers.ask_strongest
        reply = yield from ask(query)
        report(reply)
        out.send(SCHEDULER, Done(order.order, self._is_final(reply)))

    def _improve(self, order: messages.Improve, out: Outbox) -> Sliced[None]:
        best = self._assignment(order.values)
        kept = self._neighbourhoods.around(best)
        query = Query(kept, cost_weight=1, ceiling=order.ceiling, hint=best, effort=_NEIGHBOURHOOD_EFFORT)
        reply = yield from self._solvers.ask_strongest(query)
        self._neighbourhoods.adapt(self._is_final(reply))
        if reply.solution is not None:
            out.send(SCHEDULER, self._ranking.solution(reply.solution))
        out.send(SCHEDULER, Done(order.order, False))

    def _cut(self, order: messages.Cut, out: Outbox) -> Sliced[None]:
        pieces = yield from self._cutter.cut(order.decisions, order.pieces)
        out.send(SCHEDULER, Subproblems(order.order, tuple(pieces)))

    def _enumerate(self, order: int, out: Outbox) -> Sliced[None]:
        wanted = self._seat.goal.solutions or math.inf
        solutions = listing(self._solvers, self._ranking)
        count = late_pauses = 0
        while count <= wanted and late_pauses <= _LAST_LOOK_SLICES:
            batch, is_over = _next_batch(solutions, min(_BATCH, wanted + 1 - count))
            if batch:
                count, self._batches_under_way = count + len(batch), self._batches_under_way + 1
                out.send(SCHEDULER, Listed(tuple(batch)))
            if is_over:
                out.send(SCHEDULER, Done(order, True))
                return
            late_pauses += count >= wanted
            yield
        out.send(SCHEDULER, Done(order, False))

    def _explain(self, order: messages.Explain, out: Outbox) -> Sliced[None]:
        start = range(len(self._problem.constraints)) if order.constraints is None else order.constraints
        for constraints in conflicts(self._solvers, start):
            if constraints is not None:
                out.send(SCHEDULER, Conflict(constraints))
            yield
        out.send(SCHEDULER, Done(order.order, True))

    @cached_property
    def _neighbourhoods(self) -> Neighbourhoods:
        return Neighbourhoods(self._problem, self._seed)

    def _is_final(self, reply: Reply) -> bool:
        """Whether the reply shows that nothing better is left."""
        if reply.solution is None:
            return reply.failure is not None
        return not self._ranking.scored or reply.bound == self._ranking.solution(reply.solution).rank

    def _is_previous_best(self) -> bool:
        """An earlier plan that still holds, and sets every variable, is the only one with no change."""
        return self._seat.goal.previous and not self._problem.broken_by(self._seat.previous)

    def _earlier_values(self) -> Assignment:
        variables, previous = self._problem.variables, self._seat.previous
        return {
            name: old for name, old in previous.items() if name in variables and old in variables[name].domain
        }

    def _assignment(self, values: Values) -> Assignment:
        return dict(zip(self._problem.variables, values, strict=True))


def _next_batch(solutions: Iterator[Solution | None], most: float) -> tuple[list[Solution], bool]:
    """The solutions up to the next pause, and whether they were the last."""
    batch: list[Solution] = []
    for solution in solutions:
        if solution:
            batch.append(solution)
        if not solution or len(batch) >= most:
            return batch, False
    return batch, True
