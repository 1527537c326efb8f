"""When the coordinator starts price rounds, which run beside the search and cost as much as it does."""

from agentnet.protocols.prices.consensus import Begin, Bounded, End, Refuted, Stalled
from agentnet.protocols.private import tuning
from agentnet.protocols.private.steps import Steps, Waiting
from agentnet.protocols.role import Message


class PriceControl:
    def __init__(self, steps: Steps) -> None:
        self._steps = steps
        self._episode = 0
        self._running = self.has_refuted = False
        self._due: tuple[int, int] | None = None
        self.refuted = self.has_stalled = False
        self.bound: int | None = None
        self.proofs = 0  # by prices that had not been a proof before
        self.excess = 0  # the sum of the minima, if the latest episode has refuted by them

    def watch(self) -> None:
        """Look for a refutation once the search has proved slow, or at once if that has worked before."""
        steps, self.refuted = self._steps, False
        statuses = tuning.STATUSES_BEFORE_PRICES + tuning.STATUSES_PER_SEAT * len(steps.seats)
        conflicts = tuning.CONFLICTS_BEFORE_PRICES * max(len(steps.seats) // tuning.SEATS_IN_A_CONFLICT, 1)
        self._due = (
            steps.weighted_conflicts + conflicts * (not self.has_refuted),
            steps.statuses_read + statuses,
        )

    def poll(self) -> None:
        if self._due and (
            self._steps.weighted_conflicts >= self._due[0] or self._steps.statuses_read >= self._due[1]
        ):
            self.begin(costs=False)

    def make_due(self) -> None:
        """Begin at the next poll, if it is watching."""
        if self._due:
            self._due = 0, 0

    def try_last_proof(self) -> Waiting[None]:
        self.refuted = False
        self.begin(costs=False, kept_only=True)
        while self._running and not self.refuted:
            yield

    def begin(self, costs: bool, kept_only: bool = False) -> None:
        self.stop()
        self._episode, self._running = self._episode + 1, True
        self.excess = 0
        self._broadcast(Begin(self._episode, costs, kept_only))

    def stop(self) -> None:
        if self._running:
            self._broadcast(End(self._episode))
        self._due, self._running = None, False

    def receive(self, message: Message) -> None:
        if not self._running or message.episode != self._episode:
            return
        if isinstance(message, Bounded):
            self.bound = message.total
        elif isinstance(message, Refuted):
            self.refuted = self.has_refuted = True
            self.proofs, self.excess = self.proofs + message.is_new, message.excess
        elif isinstance(message, Stalled):
            self.has_stalled = True
            self.stop()

    def _broadcast(self, message: Message) -> None:
        for seat in self._steps.seats:
            self._steps.out.send(len(self._steps.seats) + seat, message)
