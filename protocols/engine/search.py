"""Search with clause learning and restarts, on top of the assumptions that a store holds."""

import math
from collections.abc import Sequence

from agentnet.protocols.engine.analysis import learn
from agentnet.protocols.engine.branching import Branching, restart_limit
from agentnet.protocols.engine.posting import post
from agentnet.protocols.engine.store import Conflict, Literal, Store
from agentnet.protocols.engine.values import Slices
from agentnet.protocols.model.problem import Problem


class Search(Branching):
    def __init__(self, problem: Problem) -> None:
        super().__init__(Store(problem, list(problem.variables)), len(problem.variables))
        self._problem = problem
        self.conflicts = 0

    def post(self) -> Slices[None]:
        """Call this once, before all else. If it raises Conflict, the problem has no solution."""
        return post(self.store, self.precedences, self._problem.constraints)

    def solve(self, conflicts: float = math.inf, first: Sequence[Literal] = ()) -> Slices[bool]:
        """Fix every variable, on further levels that the caller undoes. False if it takes more conflicts.

        It keeps as many of the `first` literals as it can, in their order. It raises Conflict if the levels
        that were there before allow no solution.
        """
        store = self.store
        floor, restarts, patience, tried = len(store.marks), 0, restart_limit(0), 0
        while True:
            try:
                yield from store.propagate()
            except Conflict as conflict:
                lesson = learn(store, conflict, floor)
                if lesson is None:
                    raise
                clause, depth = lesson
                self.conflicts += 1
                conflicts, patience, tried = conflicts - 1, patience - 1, 0
                store.undo(max(depth, floor))
                store.restrict(*clause[0], clause[1:])
                self.remember(clause)
                continue
            yield from store.meter.pause(10)
            if conflicts < 0:
                return False
            if patience <= 0 and len(store.marks) > floor:
                restarts += 1
                patience, tried = restart_limit(restarts), 0
                store.undo(floor)
                continue
            while tried < len(first) and store.masks[first[tried][0]] & first[tried][1] in (
                0,
                store.masks[first[tried][0]],
            ):
                tried += 1
            self.by_time = restarts % 2 == 0  # that finds schedules, and dom/wdeg finds proofs
            decision = first[tried] if tried < len(first) else self.best()[1]
            if decision is None:
                return True
            store.push()
            store.restrict(*decision, 0)
