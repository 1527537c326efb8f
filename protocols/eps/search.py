"""Who works on what, in the search for one solution or the best."""

import math
import random
from collections import deque
from typing import NamedTuple

from agentnet.protocols.eps.messages import Cut, Decisions, Improve, Order, Solve, Solver, Values
from agentnet.protocols.eps.parameters import EpsParameters
from agentnet.protocols.eps.tree import Subproblem
from agentnet.protocols.role import RoleId

_GLANCE = 0.125  # the share of the first try for which the other agents wait
# In first tries. With no costs, the built-in engine often beats CP-SAT if it is given this long.
_LONG_TRY_EFFORT, _LONG_TRY_EFFORT_WITH_COSTS = 5, 3
_SCOUT_EFFORT = 8  # in first tries: a piece that takes longer sends the scout back to the whole problem
_FRUITLESS_NEIGHBOURHOODS = 30
_PIECES_PER_AGENT = 4
_LATE_PIECES = 8  # of a subproblem that is still in hand when none is left to deal
_FEW_AGENTS = 4


class Task(NamedTuple):
    """An order, and the subproblem that it is about."""

    order: Order
    subproblem: Subproblem


class Search:
    """First the built-in engine tries the whole problem alone, as most problems are easy.

    Then one agent surveys the whole problem in all of the strongest solver's strategies, and stays on it in
    the best one, so that a bad cut does no harm. The others improve the best solution while that pays, and
    share out the subproblems. While those hardly yield, one of them is a scout, which takes ever longer turns
    at a subproblem and at another survey.
    """

    def __init__(self, parameters: EpsParameters, scored: bool) -> None:
        self._parameters, self._scored = parameters, scored
        self.whole = Subproblem({})
        self.tasks: dict[RoleId, Task] = {}  # the oldest first
        self.best: tuple[Values, int] | None = None
        self._waiting: deque[Subproblem] = deque()
        effort = parameters.first_try
        self._glance_due = _GLANCE * effort  # its effort
        self._glanced: RoleId | None = None  # the agent that is yet to go on from there
        self._fruitless = self._orders = self._given_up = 0
        self._survey_due = effort if parameters.solver == "auto" else 0  # its effort
        self._scout_effort = _SCOUT_EFFORT * self._survey_due

    def improve(self, values: Values, rank: int) -> bool:
        """Take note of a solution. True if it is the best so far."""
        if self.best and rank >= self.best[1]:
            return False
        self.best, self._fruitless = (values, rank), 0
        return True

    def lowest_rank(self) -> float:
        """A bound on all solutions."""
        unexplored = self.whole.lowest_rank() if self.whole.is_open else math.inf
        return min(unexplored, self.best[1]) if self.best else unexplored

    def assign(self, seat: RoleId, agents: int) -> Order | None:
        """The next order for an idle agent, if there is any work for it."""
        self._orders += 1
        task = self._next_task(seat, agents)
        if task:
            self.tasks[seat] = task
        return task.order if task else None

    def finish(self, seat: RoleId, proved: bool) -> None:
        """End an agent's task. If it has not closed its subproblem, that is dealt again."""
        order, subproblem = self.tasks.pop(seat)
        if proved:
            subproblem.close()
        elif isinstance(order, Solve) and subproblem is not self.whole:
            self._give_back(subproblem, order.effort)
        elif self._glance_due:
            self._glance_due, self._glanced = 0, seat

    def divide(self, seat: RoleId, pieces: list[Decisions]) -> None:
        subproblem = self.tasks.pop(seat).subproblem
        if pieces == [subproblem.decisions]:
            subproblem.cut_into = 1
        elif subproblem.is_open:
            # In random order, the first pieces show how long the rest will take.
            random.Random(self._orders).shuffle(pieces)
            subproblem.divide(pieces)
            self._waiting += subproblem.pieces

    def recall(self, agents: int) -> list[RoleId]:
        """End the tasks that are no longer worth doing, and return their agents."""
        dropped = [
            seat
            for seat, (_, subproblem) in self.tasks.items()
            if not subproblem.is_open or (subproblem is self.whole and self._cut_pays(agents))
        ]
        for seat in dropped:
            del self.tasks[seat]
        return dropped

    def _give_back(self, subproblem: Subproblem, effort: float | None) -> None:
        """With no effort, its agent was lost. A scout's waits, as one hard piece says little of the rest."""
        if not effort:
            self._waiting.appendleft(subproblem)
            return
        self._waiting.append(subproblem)
        self._given_up += 1
        if self._given_up > self.whole.pieces_solved:
            self._survey_due, self._scout_effort = effort, 2 * effort

    def _next_task(self, seat: RoleId, agents: int) -> Task | None:
        whole = self.whole
        if self._glance_due:
            return None if self.tasks else self._solve(whole, self._glance_due, "builtin")
        if seat == self._glanced:
            # It goes on with what it has learned, and for longer if others load CP-SAT meanwhile.
            self._glanced = None
            longer = _LONG_TRY_EFFORT_WITH_COSTS if self._scored else _LONG_TRY_EFFORT
            return self._solve(whole, self._parameters.first_try * (longer if agents > 1 else 1), "builtin")
        if self._survey_due:
            survey, self._survey_due = self._survey_due, 0
            return self._solve(whole, survey, "broad")
        if not (self._is_whole_in_hand() or self._cut_pays(agents)):
            return self._solve(whole)
        if self.best and self._fruitless < _FRUITLESS_NEIGHBOURHOODS:
            self._fruitless += 1
            return Task(Improve(self._orders, self.best[0], self.best[1] - 1), whole)
        while self._waiting:
            subproblem = self._waiting.popleft()
            if subproblem.is_open and not subproblem.pieces:
                return self._solve(subproblem, self._scout_effort if self._needs_scout() else None)
        return self._cut(agents)

    def _solve(
        self, subproblem: Subproblem, effort: float | None = None, solver: Solver = "strongest"
    ) -> Task:
        hint, ceiling = (self.best[0], self.best[1] - 1) if self.best else ((), None)
        return Task(Solve(self._orders, subproblem.decisions, ceiling, hint, solver, effort), subproblem)

    def _needs_scout(self) -> bool:
        is_out = any(
            isinstance(order, Solve) and order.effort and (order.solver == "broad" or order.decisions)
            for order, _ in self.tasks.values()
        )
        return bool(self._scout_effort) and not (is_out or self._is_cut_convincing())

    def _cut(self, agents: int) -> Task | None:
        """Cut the subproblem that has been in hand longest. Its agent goes on, and races the pieces."""
        being_cut = {subproblem for order, subproblem in self.tasks.values() if isinstance(order, Cut)}
        for _, subproblem in self.tasks.values():
            if not (subproblem.cut_into or subproblem in being_cut):
                first_pieces = max(self._parameters.subproblems, _PIECES_PER_AGENT * agents)
                pieces = first_pieces if subproblem is self.whole else _LATE_PIECES
                return Task(Cut(self._orders, subproblem.decisions, pieces), subproblem)
        return None

    def _is_whole_in_hand(self) -> bool:
        return any(
            subproblem is self.whole and isinstance(order, Solve) and order.effort is None
            for order, subproblem in self.tasks.values()
        )

    def _cut_pays(self, agents: int) -> bool:
        """Whether the agent on the whole problem is better used on the pieces.

        It is if a good share of them was solved in the time that it has had. Among many agents one more makes
        little difference, and with costs it is the one that finds most solutions.
        """
        return self._is_cut_convincing() and agents <= _FEW_AGENTS and not self._scored

    def _is_cut_convincing(self) -> bool:
        whole = self.whole
        return bool(whole.pieces) and whole.pieces_solved >= self._parameters.rejoin * whole.cut_into
