"""What to decide next: an ordering, a bound or a value, by dom/wdeg; and when to restart."""

import math

import numpy as np

from agentnet.protocols.engine.precedences import Precedences
from agentnet.protocols.engine.store import Clause, Literal, Store
from agentnet.protocols.engine.values import lower_half, rough_size

_MANY_VALUES = 512  # a larger domain is halved, not tried value by value
_MAX_LEARNED = 2000


def restart_limit(restarts: int) -> int:
    """The conflicts allowed before the next restart. It grows without bound, so search stays complete."""
    return int(30 * 1.3**restarts)


class Branching:
    """Decides on a store's first `count` variables, and on its orderings."""

    def __init__(self, store: Store, count: int) -> None:
        self.store, self.precedences, self._count = store, Precedences(store), count
        self.hints: dict[int, int] = {}  # values to try first
        self.by_time = True  # whether tasks are placed from first to last, before all other variables
        self._learned: list[Clause] = []
        self._room = _MAX_LEARNED

    def best(self) -> tuple[float, Literal | None]:
        """The next decision and its dom/wdeg. There is none once all variables are fixed."""
        store, precedences = self.store, self.precedences
        if not self._count:
            return math.inf, None
        x = int(np.frombuffer(store.scores, np.float64, self._count).argmin())
        if store.scores[x] == math.inf:
            return math.inf, None
        if precedences.orderings and (ordering := precedences.most_urgent(precedences.orderings))[1]:
            return min(ordering[0], store.scores[x]), ordering[1]
        if self.by_time and precedences.resources.timetables:
            return store.scores[x], self._in_time(x)
        return store.scores[x], self.choice(x)

    def _in_time(self, otherwise: int) -> Literal:
        """Place the next task. Once all are placed, the times that follow them take their first values."""
        resources = self.precedences.resources
        x = otherwise if (urgent := resources.next_variable(self._count)) is None else urgent
        is_time = x in self.precedences.timed or x in resources.starts
        if is_time and not self.store.masks[x] & self.hints.get(x, 0):
            return resources.placement(x) or self.choice(x)
        return self.choice(x)

    def choice(self, x: int) -> Literal:
        """A decision that narrows a variable which is not fixed."""
        mask = self.store.masks[x]
        hinted = mask & self.hints.get(x, 0)
        if hinted and hinted != mask:
            return x, hinted
        many = rough_size(mask) > _MANY_VALUES
        return x, lower_half(mask) if many else self.store.values[x].first_choice(mask)

    def remember(self, clause: Clause) -> None:
        """Keep a learned clause. When there are too many, the longer half goes."""
        if len(self._learned) >= self._room:
            self._learned.sort(key=len)
            self.store.remove_clauses(self._learned[self._room // 2 :])
            del self._learned[self._room // 2 :]
            self._room += self._room // 50 + 1
        if len(clause) > 1:
            self._learned.append(clause)
        self.store.add_clause(clause)
