"""Dynamic backtracking (Ginsberg) over decisions that the coordinator knows only by their levels.

The party with the lowest priority number decides, and so do others that share no unfixed variable with it. A
conflict is a nogood: its latest decision is retracted, and ruled out for as long as the others stand. All
later decisions stay.
"""

import math
from collections.abc import Callable, Sequence
from typing import Literal

from agentnet.protocols.engine.branching import restart_limit
from agentnet.protocols.engine.tables import indices
from agentnet.protocols.private import tuning
from agentnet.protocols.private.messages import SATISFIED
from agentnet.protocols.private.steps import Steps, Waiting

Ending = Literal["solved", "refuted", "spent"]


class Backtracking:
    def __init__(self, steps: Steps, has_other_proof: Callable[[], bool]) -> None:
        self.steps, self._has_other_proof = steps, has_other_proof
        self.batch = tuning.LARGEST_BATCH  # decisions in a turn; it falls with conflicts, and rises without
        self.conflicts = 0
        self.core = 0  # the reserved levels of the last refutation
        self.in_conflict: set[int] = set()  # the seats whose decisions were in the last conflict
        self.chronological = False
        self.is_overtaken: Callable[[], bool] = lambda: False  # by a better plan from elsewhere

    @property
    def effort(self) -> int:
        """In conflicts. A solve of a hard part counts as several."""
        return self.conflicts + tuning.HARD_CONFLICTS * sum(
            status.hard_solves for status in self.steps.statuses
        )

    @property
    def work(self) -> int:
        """A rough measure of time, in statuses."""
        return self.steps.statuses_read + 50 * (self.effort - self.conflicts)

    def is_refuted(self) -> bool:
        """Whether there is a proof that rests on no decision. If so, this sets `core`."""
        reserved = self.steps.reserved
        cores = [label for label in self.steps.conflicts if not label & ~reserved]
        cores += [reserved] * self._has_other_proof()
        self.core = min(cores, key=int.bit_count, default=self.core)
        return bool(cores)

    def latest(self, levels: list[int]) -> int:
        return max(levels, key=lambda level: self.steps.decisions[level].serial)

    def solve(self, budget: float = math.inf) -> Waiting[Ending]:
        """Search with restarts, which lose only what depends on decisions."""
        restarts, limit = 0, self.effort + budget
        while True:
            ending = yield from self.descend(
                min(restart_limit(restarts), limit - self.effort), tries=restarts // 3
            )
            if ending != "spent" or self.effort >= limit or self.is_overtaken():
                return ending
            restarts += 1
            self.steps.out.count("restarts")
            yield from self.steps.order("propagate", (), retract=self.steps.levels)

    def descend(
        self,
        budget: float,
        culprit: Callable[[list[int]], int | None] | None = None,
        prune: Callable[[], int | None] = lambda: None,
        tries: int = 0,
        greedy_seats: Sequence[int] = (),
    ) -> Waiting[Ending]:
        """Search on from the decisions in force, until all parties are satisfied or `budget` conflicts are
        met.

        `culprit` picks which of a conflict's decisions to retract, or None to give up. `prune` may give the
        label of a further conflict, as a bound on the cost does. The `greedy_seats` make their greedy
        decisions before anyone makes others. `tries` raises the effort of the parties' solvers.
        """
        steps, limit = self.steps, self.conflicts + budget
        while True:
            if not steps.conflicts and (label := prune()) is not None:
                steps.conflicts.append(label)
            if self.is_refuted():
                return "refuted"
            if self.is_overtaken():
                break
            if steps.conflicts:
                if self.conflicts >= limit or not (yield from self._resolve(culprit or self.latest)):
                    break
            elif rank := max((steps.statuses[seat].greedy_rank for seat in greedy_seats), default=0):
                seats = [seat for seat in greedy_seats if steps.statuses[seat].greedy_rank == rank]
                yield from steps.order("greedy", seats, rank, tuning.LARGEST_BATCH)
            elif steps.solved:
                return "solved"
            elif not (yield from self._take_turns(tries)):
                self.conflicts += tuning.HARD_CONFLICTS
                tries += 1
                if self.conflicts >= limit:
                    break
        return "spent"

    def _resolve(self, culprit: Callable[[list[int]], int | None]) -> Waiting[bool]:
        """Retract a culprit of each conflict, and tell its author the nogood. False if `culprit` gives up."""
        steps, retract = self.steps, 0
        refuted: dict[int, int] = {}
        for label in sorted(steps.conflicts, key=int.bit_count):
            if not label & retract:
                level = culprit(indices(label & ~steps.reserved))
                if level is None:
                    return False
                refuted[level] = label ^ 1 << level
                retract |= 1 << level
                if self.chronological:
                    serial = steps.decisions[level].serial
                    retract |= sum(1 << at for at, later in steps.decisions.items() if later.serial > serial)
                    break
        self.conflicts += 1
        self.in_conflict = {steps.decisions[at].seat for at in indices(label & ~steps.reserved)}
        if len(refuted) * tuning.SEATS_IN_A_CONFLICT >= len(steps.seats):  # a few must not slow down many
            self.batch = max(self.batch // 2, 1)
        steps.out.count("conflicts")
        refuted = {level: label for level, label in refuted.items() if not label & retract}
        yield from steps.order("propagate", (), retract=retract, refuted=refuted)
        return True

    def _take_turns(self, tries: int) -> Waiting[bool]:
        """Let parties that are not neighbours decide at once. False if the first one's solver ran out of
        effort.
        """
        steps = self.steps
        statuses, serial = steps.statuses, steps.serial
        waiting = sorted(
            (status.priority, seat) for seat, status in enumerate(statuses) if status.priority != SATISFIED
        )
        first = waiting[0][1]
        chosen, blocked = [], set[int]()
        for _, seat in waiting:
            if seat not in blocked:
                chosen.append(seat)
                blocked.update(statuses[seat].open_neighbours)
        batch = tuning.LARGEST_BATCH if statuses[first].hard_solves else self.batch
        yield from steps.order("decide", chosen, tries, batch)
        if not steps.conflicts:
            self.batch = min(self.batch + 1, tuning.LARGEST_BATCH)
        return bool(steps.conflicts) or steps.serial > serial or statuses[first].priority == SATISFIED
