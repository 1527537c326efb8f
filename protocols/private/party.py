"""A party in the private search: it propagates what it hears, obeys the coordinator's orders, and reports."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from agentnet.protocols.engine.builtin import BuiltinSolver
from agentnet.protocols.engine.objective import Objective
from agentnet.protocols.engine.solver import LocalSolver
from agentnet.protocols.engine.tables import indices
from agentnet.protocols.engine.values import Slices, packed, unpacked
from agentnet.protocols.explanation.candidates import Candidates
from agentnet.protocols.model.expression import Value
from agentnet.protocols.private import tuning
from agentnet.protocols.private.books import Books
from agentnet.protocols.private.choices import Choices, Decision
from agentnet.protocols.private.knowledge import Fact, Knowledge
from agentnet.protocols.private.messages import (
    DONE,
    Creeping,
    Header,
    Narrow,
    Recall,
    Status,
    Step,
    coordinator_of,
)
from agentnet.protocols.private.wishes import Wishes
from agentnet.protocols.private.witness import Witness
from agentnet.protocols.role import Outbox, Role, RoleId, Seat


class _Checkpoint(NamedTuple):
    facts: list[Fact]
    decisions: dict[int, Decision]
    witness: tuple[list[int], dict[str, Value], int]


class Party(Role):
    """It handles its messages in batches, and answers each batch with one status."""

    def __init__(self, seat: Seat, solver: type[LocalSolver] | None) -> None:
        self._seat = seat
        self._solver = None if solver is BuiltinSolver or seat.goal.features else solver
        self.books = Books(seat, has_own_solver=self._solver is not None)
        self._measure = self.books.measure
        self._resumed = self.books.latest[1]
        self._slices = 0
        self._candidates: Candidates | None = None  # once there is a refutation to explain
        self._fingerprint = seat.fingerprint
        self._build(seat.memory.get(Witness))
        numbers = self.knowledge.store.numbers
        self._namers = {
            numbers[name]: sum(1 << other for other in seats if other != seat.index)
            for name, seats in seat.shared.items()
        }
        self._header: Header = (0, 0, 0, False)
        self._retracted: dict[int, Decision] = {}  # in this step
        self._checkpoint = _Checkpoint([], {}, ([], {}, 0))
        self._inbox: list[Step | Narrow] = []
        self._thought: Slices[None] | None = None
        self._held: dict[int, Mapping[str, Value]] = {}
        self._shown: Mapping[str, Value] = {}

    def _build(self, earlier: Witness | None) -> None:
        """`earlier` is from before a fault, or from before its constraints were changed."""
        seat = self._seat
        constraints = self._candidates.in_force() if self._candidates else seat.part.constraints
        part = seat.part.derive(constraints=constraints, costs=self._measure.costs)
        # To explain, each party's rules are a decision of their own, at the level of its seat.
        self.knowledge = Knowledge(part, seat.shared, seat.goal.explain << seat.index)
        self._witness = seat.memory[Witness] = Witness(seat, self.knowledge)
        if earlier:
            self._witness.inherit(earlier)
        self._choices = Choices(seat, self.knowledge, self._witness)

    def receive(self, sender: RoleId, message: Step | Narrow | Recall, out: Outbox) -> None:
        if isinstance(message, Recall):
            out.propose(message.number, self._held.pop(message.key))
        else:
            self._inbox.append(message)

    def work(self, out: Outbox) -> bool:
        if self._thought is None and self._has_batch():
            batch, self._inbox = self._inbox, []
            self._thought = self._handle(batch, out)
        if self._thought is not None and next(self._thought, True):
            self._thought = None
        self._slices += self._thought is not None
        store = self.knowledge.store
        out.checked(store.checks)
        store.checks = 0
        if store.slices_propagating > tuning.CREEPING_SLICES:
            store.slices_propagating = 0
            out.send(coordinator_of(self._seat), Creeping())
        return self._thought is not None or self._has_batch()

    def _has_batch(self) -> bool:
        """A `narrow` that overtook an `omit` waits for it, or it would meet the constraints left out."""
        if not self._inbox:
            return False
        number, retracted, *_ = self._inbox[-1].header
        changes_rules = number != self._header[0] and retracted & self.knowledge.basis
        return not changes_rules or any(isinstance(message, Step) for message in self._inbox)

    def answer(self) -> Mapping[str, Value]:
        return {name: self._witness.values[name] for name in self._seat.own}

    def _handle(self, batch: list[Step | Narrow], out: Outbox) -> Slices[None]:
        step = None
        for message in batch:
            self._enter(message.header)
            if isinstance(message, Step):
                step = message
                self._prepare(step, out)
            else:
                self._hear(message)
        ranks: list[int] = []
        conflict = yield from self.knowledge.settle()
        if conflict is None and step and step.order != "propagate":
            conflict = yield from self._think(step, out)
            if conflict is None:
                conflict = yield from self._decide(step, ranks)
        told = (yield from self._tell(out)) if conflict is None else 0
        candidates = self._candidates
        pending = candidates.untried() if candidates else self._choices.unpinned() + bool(self._solver)
        status = Status(
            len(batch), told, self.knowledge.held, tuple(ranks), conflict, self._witness.strain, pending
        )
        status, self._slices = status._replace(slices=self._slices), 0
        if self._fingerprint:
            status, self._fingerprint = status._replace(fingerprint=self._fingerprint), b""
        out.send(coordinator_of(self._seat), self._appraised(status, out) if conflict is None else status)

    def _enter(self, header: Header) -> None:
        """Begin a step, on first hearing of it."""
        if header[0] == self._header[0]:
            return
        knowledge, witness, choices = self.knowledge, self._witness, self._choices
        _, retracted, checkpoint, restore = header
        if restore or checkpoint != self._header[2]:
            choices.wishes.forget()
        if checkpoint != self._header[2]:
            found = witness.bits, witness.values, witness.cost
            self._checkpoint = _Checkpoint(list(knowledge.facts), dict(choices.made), found)
        if restore:
            facts, decisions, (witness.bits, witness.values, witness.cost) = self._checkpoint
            witness.found_cost = witness.cost
            knowledge.replace(facts)
            choices.made = dict(decisions)
        knowledge.retract(retracted)
        self._retracted = {at: choices.made.pop(at) for at in list(choices.made) if retracted >> at & 1}
        self._header, knowledge.store.slices_propagating = header, 0

    def _hear(self, message: Narrow) -> None:
        knowledge = self.knowledge
        for name, facts in message.domains.items():
            x = knowledge.store.numbers[name]
            for first, width, holes, label in facts:
                knowledge.add(Fact(x, unpacked(first, width, holes), label, True))

    def _tell(self, out: Outbox) -> Slices[int]:
        store = self.knowledge.store
        news: dict[int, list[tuple[int, int, int, int]]] = defaultdict(list)
        for x, allowed, label, _ in (yield from self.knowledge.publish()):
            news[x].append((*packed(allowed & store.values[x].full), label))
            yield from self.knowledge.pause(x)
        letters: dict[int, Narrow] = {}
        for x, facts in news.items():
            name = store.names[x]
            for seat in self._seat.shared[name]:
                if seat != self._seat.index:
                    letters.setdefault(seat, Narrow(self._header, {})).domains[name] = tuple(facts)
        for seat, letter in letters.items():
            out.send(seat, letter)
        return sum(1 << seat for seat in letters)

    def _prepare(self, step: Step, out: Outbox) -> None:
        """The share of a step that comes before propagation."""
        knowledge, store = self.knowledge, self.knowledge.store
        for level, label in step.refuted:
            x, allowed = self._retracted[level].literal
            knowledge.add(Fact(x, ~allowed, label))
            store.reweigh(x, store.weights[x] + 1)
        if step.epoch:
            epoch, proved = self._seat.memory.get(Fact, (b"", {}))
            if step.order == "inherit" and epoch == step.epoch:
                for x, allowed in proved.items():
                    knowledge.add(Fact(x, allowed, 0))
            self._seat.memory[Fact] = step.epoch, knowledge.proved
        match step.order:
            case "weigh":
                knowledge.objective = Objective(store, [(1, cost) for cost in knowledge.part.costs])
                self._choices.wishes = Wishes(store, knowledge.objective.unary, self._measure.change)
                self._witness.adopt(self._witness.values)
            case "rebuild":
                self._choices.wishes.insistent = True
            case "propose":
                self.books.adopt(step.number, self._witness.values, out)
            case "adopt":
                self._resumed = self.books.latest[1]
            case "hold":
                self._held[step.number] = self.answer()
            case "confess" | "omit" | "drop" | "keep" | "defer":
                self._explain(step, out)

    def _explain(self, step: Step, out: Outbox) -> None:
        candidates = self._candidates = self._candidates or Candidates(self._seat.part)
        match step.order:
            case "omit":  # all that followed from the earlier constraints has just been retracted
                candidates.omit(step.number)
                public = [fact for fact in self.knowledge.facts if fact.public]
                self._build(self._witness)
                self.knowledge.replace(public)
            case "keep":
                candidates.keep(self._witness.values)
            case "defer":
                candidates.defer()
            case "drop":
                candidates.drop()
                out.conflict(candidates.left())
            case "confess":
                out.conflict(candidates.left(), minimal=bool(step.number))

    def _think(self, step: Step, out: Outbox) -> Slices[int | None]:
        """Find the witness that an order needs. Returns the label of a conflict, if there is one."""
        witness, seat = self._witness, self._seat
        match step.order:
            case "look" if not witness.follow_defaults():
                return (yield from witness.find(step.number, out))
            case "decide" if not (self._choices.urgent_ordering()[1] or witness.is_possible()):
                return (yield from witness.find(step.number, out))
            case "rethink" | "rebuild" | "wish" if witness.cheapest:
                return (yield from witness.find(step.number * (step.order != "wish"), out, anew=True))
            case "perfect" if seat.private and witness.has_private_costs():
                return (yield from witness.optimise(math.inf, out, cheapest=True))
            case "complete" if self._solver:
                yield from witness.complete(self._solver, out)
            case "resume":
                witness.adopt(self._resumed)
        return None

    def _decide(self, step: Step, ranks: list[int]) -> Slices[int | None]:
        knowledge, choices = self.knowledge, self._choices
        conflict = yield from knowledge.settle()
        decisions: Iterable[Decision] = ()
        match step.order if conflict is None else None:
            case "decide" if choices.urgent_ordering()[1]:
                decisions = choices.orderings()
            case "decide" | "resume" if self._witness.is_possible():
                decisions = choices.approach()
            case "pin":
                decisions = choices.pins()
            case "wish":
                decisions = choices.wish(step.number)
            case "demand":
                decisions = choices.demand()
            case "undercut":
                decisions = choices.undercut()
        for level, decision in zip(indices(step.levels), decisions, strict=False):
            choices.made[level] = decision
            ranks.append(decision.rank)
            knowledge.add(Fact(*decision.literal, 1 << level))
            if (conflict := (yield from knowledge.settle())) is not None:
                break
        return conflict

    def _appraised(self, status: Status, out: Outbox) -> Status:
        knowledge, scores = self.knowledge, self.knowledge.store.scores
        bid, ties = self._choices.bid(), 0
        if bid != DONE:
            for x, seats in self._namers.items():
                if scores[x] < math.inf:
                    ties |= seats
            if knowledge.search.precedences.resources.first_start() is not None:
                # Its moves reach beyond its neighbours, and a large schedule is dear to make again.
                ties = (1 << self._seat.count) - 1 ^ 1 << self._seat.index
        elif not self._seat.private:
            self._show(out)
        if not knowledge.objective:
            return status._replace(bid=bid, ties=ties)
        least, reason = knowledge.objective.least()
        return status._replace(
            bid=bid,
            ties=ties,
            wish=self._choices.best_rank(),
            share=self._measure.share(self._witness.cost),
            least=self._measure.share(least),
            why_least=knowledge.why(reason),
        )

    def _show(self, out: Outbox) -> None:
        values = self.answer()
        for name, value in values.items():
            if self._shown.get(name) != value:
                out.show("value", name, value)
        self._shown = values
