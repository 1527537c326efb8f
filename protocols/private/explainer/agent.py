"""The explainer: one seat's role between the tests of an explanation."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from random import Random

from agentnet.protocols.engine.values import Slices, packed, unpacked
from agentnet.protocols.explanation.candidates import Candidates
from agentnet.protocols.explanation.deletion import Deletion
from agentnet.protocols.prices.consensus import PriceAgent
from agentnet.protocols.private.explainer.lemmas import Lemmas
from agentnet.protocols.private.explainer.messages import (
    Probe,
    Probed,
    Rotate,
    Trace,
    Traced,
    Trim,
    Trimmed,
    Used,
    explainer_of,
)
from agentnet.protocols.private.explainer.minimum import LeastPayment
from agentnet.protocols.private.explainer.walking import Walker
from agentnet.protocols.private.party import Party
from agentnet.protocols.role import Message, Outbox, Role, RoleId, Seat, Verdict


class Explainer(Role):
    """It is written to only while the search and the prices stand still, and reads what they have left."""

    label = "explainer"

    def __init__(self, seat: Seat, party: Party, prices: PriceAgent) -> None:
        self._seat, self._party, self._prices = seat, party, prices
        self._rng = Random(f"{seat.seed} {seat.index} explainer")
        self._walker = Walker(seat, party, self._rng)
        self._inbox: deque[tuple[RoleId, Message]] = deque()
        self._handling: Slices[None] | None = None
        self._lemmas: Lemmas | None = None
        # Tracing ends as in Dijkstra and Scholten: the first to ask is answered when all others have been.
        self._first_asker: RoleId | None = None
        self._unanswered = 0

    def receive(self, sender: RoleId, message: Message, out: Outbox) -> None:
        self._inbox.append((sender, message))

    def work(self, out: Outbox) -> bool:
        if self._handling is None and self._inbox:
            self._handling = self._handle(*self._inbox.popleft(), out)
        if self._handling is not None and next(self._handling, True):
            self._handling = None
        return self._handling is not None or bool(self._inbox)

    def _handle(self, sender: RoleId, message: Message, out: Outbox) -> Slices[None]:
        match message:
            case Trace() | Used():
                yield from self._trace(message, out)
                if self._first_asker is None:
                    self._first_asker = sender
                else:
                    out.send(sender, Traced())
            case Traced():
                self._unanswered -= 1
            case Trim(slack):
                out.send(sender, Trimmed((yield from self._trim(slack))))
            case Rotate() | Probe() | Probed():
                yield from self._walker.handle(sender % self._seat.count, message, out)
        if self._first_asker is not None and not self._unanswered:
            out.send(self._first_asker, Traced())
            self._first_asker = None

    def _trace(self, message: Trace | Used, out: Outbox) -> Slices[None]:
        if self._lemmas is None:
            self._lemmas = Lemmas(self._party.view)
            yield from self._lemmas.replay()
        if isinstance(message, Trace):
            self._ask_about(self._lemmas.use_conflict(), out)
            return
        numbers, premises = self._party.view.store.numbers, []
        for name, facts in message.domains.items():
            for fact in facts:
                premises += self._lemmas.use(numbers[name], unpacked(*fact))
        self._ask_about(premises, out)

    def _ask_about(self, facts: Iterable[tuple[int, int]], out: Outbox) -> None:
        seat, names = self._seat, self._party.view.store.names
        outgoing: dict[int, Used] = defaultdict(lambda: Used({}))
        for x, allowed in facts:
            for other in seat.shared[names[x]]:
                if other != seat.index:
                    domains = outgoing[other].domains
                    domains[names[x]] = *domains.get(names[x], ()), packed(allowed)
        for other, used in outgoing.items():
            out.send(explainer_of(seat, other), used)
        self._unanswered += len(outgoing)

    def _trim(self, slack: int | None) -> Slices[int]:
        """Returns how many entries it has left out."""
        if slack is None:
            test, self._lemmas = (self._lemmas or Lemmas(self._party.view)).test, None
        else:
            query, least = self._prices.last_minimum
            test = LeastPayment(self._seat, query, least - slack, self._rng).test
        candidates = self._party.candidates
        before, trial = candidates.untried(), candidates.copy()
        if before and (yield from test(trial)) == "unsat":
            yield from _Trimming(trial, test).minimise([0])
            candidates.omit_all_but(trial.in_force())
        return before - candidates.untried()


class _Trimming(Deletion):
    """Deletion by one party alone. A `test` that says `sat` has told the candidates what to keep."""

    def __init__(self, candidates: Candidates, test: Callable[[Candidates], Slices[Verdict]]) -> None:
        super().__init__(range(1))
        self._candidates, self._test = candidates, test

    def untried(self, holder: int) -> int:
        return self._candidates.untried()

    def test_without(self, holder: int, count: int, budget: float) -> Slices[Verdict]:
        self._candidates.omit(count)
        verdict = yield from self._test(self._candidates)
        if verdict == "unsat":
            self._candidates.drop()
        elif verdict != "sat":
            self._candidates.defer()
        yield
        return verdict
