"""The coordinator's side of column generation: whether it suits the problem, and which of its plans count."""

import math
from collections import defaultdict

from agentnet.protocols.prices.offers.messages import (
    Adopt,
    Adopted,
    Allowance,
    Busy,
    Checked,
    Close,
    Closed,
    Open,
    Progress,
    Stated,
    Survey,
    Surveyed,
)
from agentnet.protocols.private import tuning
from agentnet.protocols.private.messages import Share
from agentnet.protocols.private.plans import Plans
from agentnet.protocols.private.scores import score_of
from agentnet.protocols.role import Message, Outbox, Seat

_BUSY_EFFORT = tuning.BURST_EFFORT / 2  # less than that work takes, as the lead reports it again
_ALLOWANCE_STEP = tuning.BURST_EFFORT / 4  # a smaller change in the allowance is not worth a message


class OfferControl:
    """With `--fair`, each episode puts a ceiling on every party's cost, found by bisection."""

    def __init__(self, seat: Seat, plans: Plans, out: Outbox) -> None:
        self._seat, self._plans, self._out = seat, plans, out
        self._surveyed: dict[int, Surveyed] = {}
        self._opening = Open(0, 0, (), 0, None)
        self._shares: dict[tuple[int, int], list[Share | None]] = defaultdict(list)
        self._totals: dict[tuple[int, int], list[int]] = defaultdict(list)  # true, and stated
        self._secrets: int | None = None  # the sum of the constants that the parties leave out
        self._progress = Progress(0, 0.0, None, 0)
        self._allowance = Allowance(0, math.inf, 0)
        self._lowering: int | None = None  # of the ceiling
        self._other_effort = 0.0  # than the lead has reported in this episode
        self.is_running = self._has_begun = self._is_due = False
        self._takes_plans = True

    @property
    def effort(self) -> float:
        return self._other_effort + self._progress.effort

    @property
    def is_open(self) -> bool:
        return self.is_running and self._opening.episode > 0

    @property
    def has_priced(self) -> bool:
        return self._progress.effort > 0

    @property
    def hubs(self) -> tuple[int, ...]:
        return self._opening.lead, *self._opening.hubs

    def begin(self) -> None:
        if not self._has_begun and self._seat.count > 1 and self._seat.goal.solutions is None:
            self.is_running = self._has_begun = True
            self._plans.awaits_first_dive = self._plans.finder == "search"
            self._broadcast(Survey(0))

    def make_due(self) -> None:
        """Open the first episode, even if the problem is small."""
        if not self._is_due:
            self._is_due = True
            self._open()

    def end(self) -> None:
        """The search has its verdict, so a plan that is still on its way comes too late."""
        self._takes_plans = False
        self._stop()

    def _stop(self) -> None:
        if self.is_running:
            self._broadcast(Close(self._opening.episode + 1))
        self.is_running, self._has_begun, self._plans.has_offers = False, True, False
        self._plans.portfolio.close("offers")
        self._plans.end_first_dive()

    def allow(self, effort: float) -> None:
        """Let the lead go on until this much effort is spent, and tell it of a better plan than its own."""
        plans, told = self._plans, self._allowance
        allowance = Allowance(
            self._opening.episode, effort - self._other_effort, plans.number * (plans.finder != "offers")
        )
        is_same = allowance.effort == told.effort or abs(allowance.effort - told.effort) < _ALLOWANCE_STEP
        if self.is_running and self.has_priced and (not is_same or allowance.plan != told.plan):
            self._allowance = allowance
            self._send(self._opening.lead, allowance)

    def receive(self, seat: int, message: Message) -> None:
        match message:
            case Surveyed():
                self._surveyed[seat] = message
                self._open()
            case Checked(episode, plan, share):
                self._shares[episode, plan].append(share)
                if len(self._shares[episode, plan]) == self._seat.count:
                    self._judge(episode, plan)
            case Stated(episode, plan, total):
                self._note_total(episode, plan, -total)
            case Busy():
                self._other_effort += _BUSY_EFFORT
            case Adopted():
                self._plans.unproposed -= 1
            case Progress() | Closed() if self.is_running and message.episode == self._opening.episode:
                self._follow(message)
        if self._secrets is not None and self._progress.bound is not None:
            self._plans.prove(self._progress.bound + self._secrets)

    def _open(self) -> None:
        """Offers need a few hubs that the others deal with. Among peers nearly everyone would be a hub."""
        surveyed, count = self._surveyed, self._seat.count
        if len(surveyed) < count or not self.is_running or self.is_open:
            return
        lead = max(surveyed, key=lambda seat: surveyed[seat].rank)
        hubs = tuple(seat for seat in range(count) if surveyed[seat].is_hub and seat != lead)
        if tuning.PARTIES_PER_HUB * (1 + len(hubs)) > count or not all(
            party.has_solver for party in surveyed.values()
        ):
            self._stop()
            return
        if surveyed[lead].rank[1] <= tuning.FEW_SHARED and not self._is_due:
            return
        change = self._seat.goal.previous * count << max(party.cost_bits for party in surveyed.values())
        self._opening = Open(1, lead, hubs, change, None)
        self._plans.has_offers = True
        self._plans.portfolio.open("offers", on_trial=self._plans.awaits_first_dive)
        self._broadcast(self._opening)

    def _follow(self, news: Progress | Closed) -> None:
        goal, plans = self._seat.goal, self._plans
        if isinstance(news, Progress):
            self._progress = news
            if news.dives:
                self._plans.end_first_dive()
        has_ended = isinstance(news, Closed)
        if goal.fair and not goal.previous and plans.best and self._lowering != 0:
            if has_ended or self._progress.dives >= tuning.DIVES_PER_CEILING:
                self._lower_ceiling(*plans.best)
        elif has_ended:
            self._stop()

    def _lower_ceiling(self, highest: int, total: int) -> None:
        ceiling = self._opening.ceiling
        if self._lowering is None:
            self._lowering = (highest - total // self._seat.count + 1) // 2
        elif ceiling is not None and highest > ceiling:
            self._lowering //= 2
        episode, self._other_effort = self._opening.episode + 1, self.effort
        self._opening = self._opening._replace(episode=episode, ceiling=highest - self._lowering)
        self._progress, self._allowance = Progress(episode, 0.0, None, 0), Allowance(episode, math.inf, 0)
        self._broadcast(self._opening)

    def _judge(self, episode: int, plan: int) -> None:
        shares = [share for share in self._shares.pop((episode, plan)) if share]
        number = 0
        if len(shares) == self._seat.count:
            self._note_total(episode, plan, sum(cost for _, cost in shares))
            if self._takes_plans:
                number = self._plans.announce(score_of(shares, self._seat.goal), "offers")
        self._plans.unproposed += self._seat.count * bool(number)
        self._broadcast(Adopt(episode, plan, number))

    def _note_total(self, episode: int, plan: int, amount: int) -> None:
        self._totals[episode, plan].append(amount)
        if len(self._totals[episode, plan]) == 2:
            self._secrets = sum(self._totals.pop((episode, plan)))

    def _send(self, seat: int, message: Message) -> None:
        self._out.send(3 * self._seat.count + seat, message)

    def _broadcast(self, message: Message) -> None:
        for seat in range(self._seat.count):
            self._send(seat, message)
