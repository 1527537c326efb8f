"""The best plan and the bound, which all methods share."""

from agentnet.protocols.private.portfolio import Portfolio
from agentnet.protocols.private.scores import Score, saving
from agentnet.protocols.role import Outbox, Seat


class Plans:
    """A plan is *blind* if it was found with no regard to cost. `--patience` starts after the last such."""

    def __init__(self, seat: Seat, out: Outbox) -> None:
        self._goal, self._out = seat.goal, out
        self.best: Score | None = seat.incumbent.score if seat.incumbent else None
        self.number = int(self.best is not None)
        self.finder, self.portfolio = "search", Portfolio()
        self.unproposed = 0  # above 0 while a seat has yet to hand a plan to its host
        self.awaits_first_dive = False  # offers have not ended their first dive, and may do far better
        self.has_offers = False  # column generation is running, and gives the bound
        self._bound: int | None = None
        self._is_blind = self.best is not None  # the host may count a plan from an earlier run as blind
        self.has_heeded_costs = set[str]()

    @property
    def is_proved(self) -> bool:
        """Whether no plan can be better, and the job may end."""
        is_met = self.best == () or (self._bound is not None and self.best == (self._bound,))
        return is_met and not self.unproposed

    def announce(self, score: Score, finder: str, is_blind: bool = False) -> int:
        """The plan's number if it is the best, and else 0."""
        if not is_blind:
            self.has_heeded_costs.add(finder)
        self._start_patience()
        if self.best is not None and score >= self.best:
            return 0
        if not is_blind:
            self.portfolio.gain(finder, saving(self.best, score))
        self.best, self.number, self.finder = score, self.number + 1, finder
        self._is_blind = is_blind or self.awaits_first_dive
        self._out.found(self.number, score, blind=self._is_blind)
        return self.number

    def end_first_dive(self) -> None:
        self.awaits_first_dive = False
        self.portfolio.end_trial("offers")
        self._start_patience()

    def prove(self, total: int) -> None:
        """No plan that is better than the best has a lower total cost."""
        if self.best and not (self._goal.fair or self._goal.previous):
            total = min(total, self.best[0])
            if self._bound is None or total > self._bound:
                self._bound = total
                self._out.bound(total)

    def _start_patience(self) -> None:
        if self._is_blind and self.has_heeded_costs and not self.awaits_first_dive:
            self._is_blind = False
            self._out.minds_costs()
