"""What a job has found, which outlives its runs: solutions, a bound on the cost, and a conflict."""

from collections.abc import Callable, Sequence

from agentnet.protocols.role import SCHEDULER, Goal, Verdict
from agentnet.wire.control import ANSWER, Blame, Gains, Score, Solution, Stuck, Values

_MAX_PENDING = 50_000  # solutions that are proposed and not yet whole
_MAX_LISTED_VALUES = 20_000_000


class Findings:
    """Puts solutions together from the seats' proposals.

    `solutions` holds a listing, or else the best solution alone. `on_news` is told each event for a trace.
    """

    def __init__(
        self, goal: Goal, solutions: Sequence[Solution], bound: int | None, on_news: Callable[..., object]
    ) -> None:
        self.asked, self.bound, self._on_news = goal, bound, on_news
        self.solutions = list(solutions)
        self.edition = 0  # rises whenever a solution is replaced, and not just added
        self.verdict: Verdict | None = None
        self.conflict: tuple[Blame | None, ...] | None = None
        self._listed = {solution.identity for solution in solutions}
        self._listed_values = self._count = 0
        self._is_best_proved = len(solutions) > 1
        self._minds_costs = False
        self.begin_run(0)

    @property
    def goal(self) -> Goal:
        """What is sought now. A ranked listing begins as a search for the best, which can end at any time."""
        asked = self.asked
        is_ranked = asked.costs or asked.previous or (self.solutions and self.solutions[0].score)
        return asked._replace(solutions=None) if is_ranked and not self._is_best_proved else asked

    @property
    def is_full(self) -> bool:
        return self._listed_values > _MAX_LISTED_VALUES

    @property
    def is_unsat(self) -> bool:
        """A conflict is a proof, also if the job ended before it was made smaller."""
        return not self.solutions and (self.verdict == "unsat" or bool(self.conflict))

    @property
    def is_blind(self) -> bool:
        return bool(self.solutions) and self.solutions[0].blind

    @property
    def is_answered(self) -> bool:
        """Whether it holds a solution, and no other would be better or be listed."""
        return bool(self.solutions) and not self.goal.optimises and self.goal.solutions is None

    @property
    def incumbent(self) -> Solution | None:
        return self.solutions[0] if self.solutions and self.goal.solutions is None else None

    def begin_run(self, seats: int) -> None:
        self._seats = seats
        self.stuck: Stuck | None = None
        self._proposals: dict[int, dict[int, tuple[Values | None, bytes]]] = {}  # by number, then by seat
        self._found: dict[int, tuple[Score, tuple[int, bytes] | None, bool]] = {}
        self._latest: int | None = None  # the number of the last solution that was put together
        self._shares: dict[int, Blame] = {}
        self._has_dropped, self._inherits_conflict = False, bool(self.conflict)

    def enter(self, host: int, gains: Gains) -> None:
        for seat, number, values, sealed in gains.proposals:
            self._proposals.setdefault(number, {})[seat] = (values, sealed)
        for number, score, sealed in gains.found:
            self._found[number] = (score, (host, sealed) if sealed else None, number in gains.blind)
        self.stuck = gains.stuck or self.stuck
        self._minds_costs |= gains.minds_costs
        if self._minds_costs and self.is_blind:
            self.replace([solution._replace(blind=False) for solution in self.solutions])
        touched = {proposal[1] for proposal in gains.proposals} | {found[0] for found in gains.found}
        for number in sorted(touched):
            self._assemble(number)
        while len(self._proposals) > _MAX_PENDING and self.goal.solutions is None:
            del self._proposals[next(iter(self._proposals))]
        if gains.bound is not None and (self.bound is None or gains.bound > self.bound):
            self.bound = gains.bound
            self._on_news("bound", self.bound)
        if gains.conflicts:
            self._blame(dict(gains.conflicts))

    def conclude(self, verdict: Verdict | None, complete: bool) -> None:
        """Take a run's verdict, as far as what it handed over bears it out."""
        is_listing = self.goal.solutions is not None
        if verdict in ("sat", "optimal") and not (self.solutions or self._found or is_listing):
            self._found[ANSWER] = ((), None, False)
            if complete or any(
                values or sealed for values, sealed in self._proposals.get(ANSWER, {}).values()
            ):
                self._assemble(ANSWER)
            self._found.clear()
        if self.solutions:
            proved = verdict == "optimal" and complete and not self._found and not self._has_dropped
            self.verdict = "optimal" if proved else "sat"
        elif verdict == "optimal" and is_listing and not self._found and complete:
            self.verdict = "unsat"
        elif verdict == "consistent":
            self.verdict = verdict
        elif (verdict == "unsat" and complete) or self.conflict:
            self.verdict = "unsat"
        else:
            self.verdict = "unknown"
        if self.verdict == "unsat" and self.goal.explain and not self.conflict:
            self.conflict = (None,) * self._seats

    def begin_listing(self) -> None:
        """The solution that is proved best is the first of the list."""
        self._is_best_proved, self.verdict, self._listed = True, None, {self.solutions[0].identity}
        self.replace(self.solutions)

    def replace(self, solutions: Sequence[Solution]) -> None:
        self.solutions, self.edition = list(solutions), self.edition + 1

    def forget(self) -> None:
        """A part has changed, so nothing that was found holds any more."""
        self.replace(())
        self._listed.clear()
        self._is_best_proved = self._minds_costs = False
        self.bound = self.verdict = self.conflict = None

    def _assemble(self, number: int) -> None:
        proposals = self._proposals.get(number, {})
        if number not in self._found or not (SCHEDULER in proposals or len(proposals) == self._seats):
            return
        del self._proposals[number]
        score, sealed_score, blind = self._found.pop(number)
        shares = [proposals[seat] for seat in sorted(proposals)]
        values = {name: value for clear, _ in shares for name, value in (clear or {}).items()}
        is_told = all(clear is not None for clear, _ in shares)
        seals = tuple(sealed for _, sealed in shares if sealed)
        solution = Solution(
            score, values if is_told else None, seals, sealed_score, blind and not self._minds_costs
        )
        if self.goal.solutions is not None:
            self._list(solution, values)
        elif self._latest is None or number > self._latest:
            self._latest = number
            self.replace([solution])
            self._announce(score)
            self._found = {later: found for later, found in self._found.items() if later > number}
            self._proposals = {later: shares for later, shares in self._proposals.items() if later > number}

    def _list(self, solution: Solution, values: Values) -> None:
        """After a fault the search starts again, and finds the same solutions again."""
        identity = solution.identity
        if identity in self._listed:
            return
        if self.goal.solutions and len(self.solutions) >= self.goal.solutions:
            self._has_dropped = True
            return
        self._listed.add(identity)
        self._listed_values += len(values) + sum(map(len, solution.sealed)) // 8
        if self.solutions and solution.score < self.solutions[-1].score and not self.goal.fair:
            self.replace(sorted([*self.solutions, solution], key=lambda listed: listed.score))
        else:
            self.solutions.append(solution)
        self._announce(solution.score)

    def _announce(self, score: Score) -> None:
        self._count += 1
        if score:
            self._on_news("solution", self._count, score)

    def _blame(self, shares: dict[int, Blame]) -> None:
        """Shares of different runs do not add up to a conflict, so a new run first needs all of its own."""
        self._shares |= shares
        spared = Blame((), involved=False, minimal=True)
        seats = range(self._seats)
        if sufficient := [seat for seat, share in self._shares.items() if share.alone or seat == SCHEDULER]:
            share = self._shares[sufficient[0]]
            self.conflict = tuple(share if seat == max(sufficient[0], 0) else spared for seat in seats)
        elif not self._inherits_conflict or len(self._shares) == self._seats:
            self.conflict = tuple(map(self._shares.get, seats))
