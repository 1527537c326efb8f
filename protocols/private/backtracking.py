"""Dynamic backtracking (Ginsberg) over decisions that the coordinator knows only by their levels.

The party with the lowest bid decides, and so do others that have no tie to it. A conflict's latest decision
is retracted and ruled out for as long as the others in the conflict stand. All later decisions stay.
"""

import math
from collections.abc import Callable, Sequence
from typing import Literal

from agentnet.protocols.engine.branching import restart_limit
from agentnet.protocols.engine.tables import indices
from agentnet.protocols.private import tuning
from agentnet.protocols.private.messages import DONE
from agentnet.protocols.private.steps import Steps, Waiting

Ending = Literal["solved", "refuted", "spent"]


class Backtracking:
    def __init__(self, steps: Steps, has_other_proof: Callable[[], bool]) -> None:
        self.steps, self._has_other_proof = steps, has_other_proof
        self.stride = tuning.LONGEST_STRIDE  # decisions in a turn; it falls with conflicts, and rises without
        self.conflicts = 0
        self.core = 0  # the reserved levels of the last refutation
        self.at_odds: set[int] = set()  # the seats whose decisions were in the last conflict
        self.chronological = False
        self.is_overtaken: Callable[[], bool] = lambda: False  # by a better plan from elsewhere

    @property
    def effort(self) -> int:
        return self.conflicts + tuning.HARD_CONFLICTS * sum(status.strain for status in self.steps.statuses)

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
        wishing: Sequence[int] = (),
    ) -> Waiting[Ending]:
        """Go on from the decisions in force, until all parties are done or it has met so many conflicts.

        `culprit` picks the decision to retract from a conflict's, or None to give up. `prune` may give the
        label of a further conflict. The `wishing` seats make their wishes before anyone decides.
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
            elif rank := max((steps.statuses[seat].wish for seat in wishing), default=0):
                seats = [seat for seat in wishing if steps.statuses[seat].wish == rank]
                yield from steps.order("wish", seats, rank, tuning.LONGEST_STRIDE)
            elif steps.solved:
                return "solved"
            elif not (yield from self._take_turns(tries)):
                self.conflicts += tuning.HARD_CONFLICTS
                tries += 1
                if self.conflicts >= limit:
                    break
        return "spent"

    def _resolve(self, culprit: Callable[[list[int]], int | None]) -> Waiting[bool]:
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
        self.at_odds = {steps.decisions[at].seat for at in indices(label & ~steps.reserved)}
        self.stride = max(self.stride // 2, 1)
        steps.out.count("conflicts")
        refuted = {level: label for level, label in refuted.items() if not label & retract}
        yield from steps.order("propagate", (), retract=retract, refuted=refuted)
        return True

    def _take_turns(self, tries: int) -> Waiting[bool]:
        """False if the first party's solver ran out of effort."""
        steps = self.steps
        statuses, serial = steps.statuses, steps.serial
        waiting = sorted((status.bid, seat) for seat, status in enumerate(statuses) if status.bid != DONE)
        first = waiting[0][1]
        chosen, tied = [], 0
        for _, seat in waiting:
            if not tied >> seat & 1:
                chosen.append(seat)
                tied |= statuses[seat].ties
        stride = tuning.LONGEST_STRIDE if statuses[first].strain else self.stride
        yield from steps.order("decide", chosen, tries, stride)
        if not steps.conflicts:
            self.stride = min(self.stride + 1, tuning.LONGEST_STRIDE)
        return bool(steps.conflicts) or steps.serial > serial or statuses[first].bid == DONE
