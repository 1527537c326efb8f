"""A party in the tabu search: it passes on heads and tails, and proposes and makes moves."""

from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress

from agentnet.protocols.model.expression import Value
from agentnet.protocols.private.moves.messages import (
    Critical,
    Go,
    Outcome,
    Poll,
    Prepare,
    Proposal,
    Read,
    Timed,
    Times,
    Uses,
)
from agentnet.protocols.private.moves.participant import Participant
from agentnet.protocols.private.moves.sequencing import credit
from agentnet.protocols.private.moves.sequencing.choices import completed, drawn
from agentnet.protocols.private.moves.sequencing.exchange import Exchange, Update
from agentnet.protocols.private.moves.sequencing.neighbourhood import Move
from agentnet.protocols.private.moves.sequencing.network import Network, Orders
from agentnet.protocols.private.moves.sequencing.proposing import Proposer, aliases_of
from agentnet.protocols.private.moves.sequencing.rules import Rules, UnsuitedError
from agentnet.protocols.private.moves.sequencing.sinks import Sinks, count_sinks
from agentnet.protocols.private.moves.sequencing.times import Timeline
from agentnet.protocols.role import Message, RoleId
from agentnet.protocols.tasks import WAITING, Task


class SequencingParticipant(Participant):
    def tasks(self) -> list[Task[None]]:
        self._inbox: list[tuple[int, Message]] = []
        return [self._take_part()]

    def receive(self, sender: RoleId, message: Message) -> None:
        self._inbox.append((sender % self.seat.count, message))

    def plan(self, key: int) -> Mapping[str, Value]:
        return self._best_values

    def _take_part(self) -> Task[None]:
        yield from self._prepare()
        network = self._network
        self._best = self._previous = network.choices, network.orders
        self._best_values: dict[str, Value] = {}
        self._messages = 0
        self._early: list[Critical] = []  # which came before their poll
        self._settled: set[str] = set()  # the choices that have changed in this step
        self._outcome: Outcome | None = None
        self._costed: tuple[object, ...] = ()
        while True:
            while not self._inbox:
                yield WAITING
            batch, self._inbox = self._inbox, []
            if isinstance(batch[0][1], Go | Times):
                self._propagate(batch)
                continue
            for _, message in batch:
                self._answer(message) if isinstance(message, Poll) else self._early.append(message)
            while self._early and self._early[0].poll == self._proposer.polls:
                self._proposer.take_on(self._early.pop())
                self.mailbox.report(Proposal(self._proposer.change, 0, 0, 0))

    def _prepare(self) -> Task[None]:
        seat, timeline = self.seat, Timeline(self.seat.part, self.state.recognised)
        rules, prepare = yield from self._agree_on(timeline)
        times, common = timeline.times, self.neighbours.common
        self._network = network = Network(rules, prepare.sinks)
        self._sinks = Sinks(network, prepare.first_sink or 0, self.rng)
        self._watched = [x for cost in seat.part.costs for x in cost.scope if x in times]
        on_resources = {task.time for resource in rules.resources for task in resource.tasks}
        earlier, later = {lag.before for lag in rules.lags}, {lag.after for lag in rules.lags}
        needs_head = {*on_resources, *self._watched, *seat.own, *rules.calendars, *earlier}
        self._exact = [x for x, name in enumerate(network.names) if name in needs_head]
        aliases = aliases_of(rules, seat.shared)
        needs = (
            needs_head & times,
            (on_resources | later) & times,
            {x for names in aliases.values() for x in names},
        )
        outgoing = {
            to: Uses(*(tuple(x for x in names if x in each) for each in needs))
            for to, names in common.items()
        }
        self._uses: dict[int, Uses] = yield from self.mailbox.exchange(Uses, outgoing, common)
        self._exchange, self._proposer = Exchange(network, self._uses), Proposer(network, aliases, self.rng)
        self._set(drawn(rules, seat.seed), network.orders)

    def _agree_on(self, timeline: Timeline) -> Task[tuple[Rules, Prepare]]:
        """Tell each other of times until nobody learns of more. The coordinator goes on only if all suit."""
        mailbox, common, times = self.mailbox, self.neighbours.common, timeline.times
        rules, prepare, known = None, Prepare(None), None
        while prepare.first_sink is None:
            outgoing = {to: Timed(tuple(x for x in names if x in times)) for to, names in common.items()}
            told = len(times)
            for payload in (Timed(()), *(yield from mailbox.exchange(Timed, outgoing, common)).values()):
                timeline.learn(payload.variables)
            if len(times) != known:
                known, rules = len(times), None
                with suppress(UnsuitedError):
                    rules = Rules(self.seat.part, self.state.recognised, timeline)
                yield
            mailbox.report(Read(len(times) > told, count_sinks(rules) if rules else None, len(times)))
            prepare = yield from mailbox.order(Prepare)
        assert rules
        return rules, prepare

    def _set(self, choices: Mapping[str, Value], orders: Orders) -> None:
        self._choose(choices)
        self._is_broken, self._is_stale = not self._network.order(orders), True

    def _choose(self, choices: Mapping[str, Value]) -> None:
        if choices is not self._network.choices:
            self._network.choose(choices)
            self._sinks.renew()

    def _answer(self, poll: Poll) -> None:
        network, change, number, asked = self._network, None, 0, []
        if poll.is_best:
            self._best, self._best_values = (network.choices, network.orders), self._values()
        self._settled.clear()
        match poll.action:
            case "propose" | "shake":
                self._previous, movable = (network.choices, network.orders), self._proposer.begin(poll)
                change = self._proposer.change
                for seat, uses in self._uses.items() if movable else ():
                    if tasks := {alias: movable[alias] for alias in uses.aliases if alias in movable}:
                        self.mailbox.send(seat, Critical(self._proposer.polls, tasks))
                        asked.append(seat)
            case "sort":
                ready = list(network.heads)
                for resource, order in enumerate(network.orders):
                    for at, task in enumerate(order):
                        ready[task.time] = min(ready[task.time], network.ready(resource, at))
                self._set(network.choices, network.by_start(ready))
            case "undo":
                self._set(*self._previous)
            case "return":
                self._proposer.forget()
                self._set(*self._best)
            case "adopt":
                number, values = self.state.latest
                self._choose({name: values[name] for name in network.rules.choices})
                self._set(network.choices, network.by_start([int(values.get(x, 0)) for x in network.names]))
        self.mailbox.report(Proposal(change, number, network.work, self._messages, tuple(asked)))
        network.work, self._messages = 0, 2 + 2 * len(asked)  # each with its answer

    def _make(self, move: Move, outgoing: dict[int, Update]) -> None:
        network = self._network
        orders = (*network.orders[: move.resource], move.order, *network.orders[move.resource + 1 :])
        if not self._proposer.polls:
            self._change({}, outgoing, network.orders, is_own=True)
        elif move.choices:
            self._change(move.choices, outgoing, orders, is_own=True)
        else:
            self._proposer.forbid([(resource, b, a) for resource, a, b in move.makes])
            self._set(network.choices, orders)

    def _change(
        self, changes: Mapping[str, Value], outgoing: dict[int, Update], orders: Orders, is_own: bool
    ) -> None:
        """Take on changed choices, and tell those that it changes itself to the parties that name them."""
        network = self._network
        news = {name: value for name, value in changes.items() if value != network.choices[name]}
        if changes and not news:
            return
        mended = (
            None
            if self._settled & news.keys()
            else completed(network.rules, network.choices, news, self._settled)
        )
        if mended is None:
            self._is_broken = True
            return
        self._settled |= mended.keys()
        for name in sorted(mended.keys() - (() if is_own else news)):
            for other in self.seat.shared.get(name, ()):
                if other != self.seat.index:
                    outgoing[other].choices[name] = mended[name]
        self._choose({**network.choices, **mended})
        kept = network.by_start(network.heads, orders) if self._proposer.polls else orders
        for resource, (old, new) in enumerate(zip(orders, kept, strict=True)):
            self._proposer.forbid(
                [(resource, number) for number in {t.number for t in old} - {t.number for t in new}]
            )
        self._set(network.choices, kept)

    def _propagate(self, batch: list[tuple[int, Go | Times]]) -> None:
        network, exchange = self._network, self._exchange
        outgoing: dict[int, Update] = defaultdict(lambda: Update({}, {}, {}))
        held, hops, has_heads, has_tails = credit.NONE, 0, False, False
        for sender, message in batch:
            held, hops = credit.added(held, message.credit), max(hops, message.hops)
            if isinstance(message, Times):
                exchange.hear(sender, message)
                has_heads, has_tails = has_heads or bool(message.heads), has_tails or bool(message.tails)
                if message.choices and not self._is_broken:
                    self._change(message.choices, outgoing, network.orders, is_own=False)
            elif message.move:
                self._make(self._proposer.move, outgoing)
        self._is_broken |= not hops
        outcome = self._outcome
        if self._is_broken:
            outgoing.clear()
            outcome = Outcome(credit.NONE, True, 0, 0, ())
        else:
            if has_heads or self._is_stale:
                network.find_heads()
                outcome = self._evaluate()
            if has_tails or self._is_stale or network.tails_follow_heads:
                network.find_tails()
            exchange.tell(outgoing)
            self._is_stale = False
        assert outcome
        reports = outcome != self._outcome or not outgoing
        shares = credit.split(held, len(outgoing) + reports)
        self._messages += len(shares)
        for seat, payload in outgoing.items():
            self.mailbox.send(seat, Times(shares.pop(), hops - 1, *payload))
        if reports:
            self._outcome = outcome
            self.mailbox.report(Outcome(shares.pop(), *outcome[1:]))

    def _evaluate(self) -> Outcome:
        network = self._network
        heads, highs = network.heads, network.highs
        overdue = max([0, *(heads[x] - highs[x] for x in self._exact)])
        costed = (network.choices, *(heads[network.numbers[name]] for name in self._watched))
        if costed != self._costed:
            self._costed, self._cost = costed, (self.seat.part.cost(self._values()), self._sinks.ends())
        return Outcome(credit.NONE, False, self._cost[0], overdue, self._cost[1])

    def _values(self) -> dict[str, Value]:
        """A cost has a value only within the domains."""
        network = self._network
        lasts = (domain[-1] for domain in network.rules.domains.values())
        return {**network.choices, **dict(zip(network.names, map(min, network.heads, lasts), strict=True))}
