"""A party in the private search: it propagates what it hears, carries out the coordinator's orders, and
reports.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from agentnet.protocols.engine.builtin import BuiltinSolver
from agentnet.protocols.engine.objective import Objective
from agentnet.protocols.engine.solver import LocalSolver
from agentnet.protocols.engine.values import Slices, packed, unpacked
from agentnet.protocols.explanation.candidates import Candidates
from agentnet.protocols.model.expression import Value
from agentnet.protocols.model.problem import Constraint
from agentnet.protocols.private import tuning
from agentnet.protocols.private.agent_view import AgentView, Fact
from agentnet.protocols.private.branching import Brancher, Decision
from agentnet.protocols.private.greedy import GreedyDecisions
from agentnet.protocols.private.local_solution import LocalSolution
from agentnet.protocols.private.messages import (
    SATISFIED,
    Header,
    Narrow,
    Recall,
    SlowPropagation,
    Status,
    Step,
    coordinator_of,
)
from agentnet.protocols.private.party_state import PartyState
from agentnet.protocols.role import Outbox, Role, RoleId, Seat


class _Checkpoint(NamedTuple):
    facts: list[Fact]
    decisions: dict[int, Decision]
    local: tuple[list[int], dict[str, Value], int]


class Party(Role):
    """It handles its messages in batches, and answers each batch with one status."""

    def __init__(self, seat: Seat, solver: type[LocalSolver] | None) -> None:
        self._seat = seat
        self._solver = None if solver is BuiltinSolver or seat.goal.features else solver
        self.state = PartyState(seat, has_own_solver=self._solver is not None)
        self._local_objective = self.state.local_objective
        self._resumed = self.state.latest[1]
        self._slices = self._depends_on = 0
        self._candidates: Candidates | None = None  # once there is a refutation to explain
        self._fingerprint = seat.fingerprint
        self._build(seat.memory.get(LocalSolution))
        numbers = self.view.store.numbers
        self._namers = {numbers[name]: set(seats) - {seat.index} for name, seats in seat.shared.items()}
        self._header: Header = (0, 0, 0, False)
        self._retracted: dict[int, Decision] = {}  # in this step
        self._checkpoint = _Checkpoint([], {}, ([], {}, 0))
        self._inbox: list[Step | Narrow] = []
        self._handling: Slices[None] | None = None
        self._held: dict[int, Mapping[str, Value]] = {}
        self._shown: Mapping[str, Value] = {}

    def _build(self, earlier: LocalSolution | None, further: Iterable[Constraint] = ()) -> None:
        """`earlier` is from before a fault, or from before its constraints were changed."""
        seat = self._seat
        constraints = self._candidates.in_force() if self._candidates else seat.part.constraints
        part = seat.part.derive(constraints=[*constraints, *further], costs=self._local_objective.costs)
        # To explain, each party's rules are a decision of their own, at the level of its seat.
        self.view = AgentView(part, seat.shared, seat.goal.explain << seat.index)
        self._local = seat.memory[LocalSolution] = LocalSolution(seat, self.view)
        if earlier:
            self._local.inherit(earlier)
        self._brancher = Brancher(seat, self.view, self._local)

    @property
    def candidates(self) -> Candidates:
        self._candidates = self._candidates or Candidates(self._seat.part)
        return self._candidates

    @property
    def local_values(self) -> Mapping[str, Value]:
        return self._local.values

    def receive(self, sender: RoleId, message: Step | Narrow | Recall, out: Outbox) -> None:
        if isinstance(message, Recall):
            out.propose(message.number, self._held.pop(message.key))
        else:
            self._inbox.append(message)

    def work(self, out: Outbox) -> bool:
        if self._handling is None and self._has_batch():
            batch, self._inbox = self._inbox, []
            self._handling = self._handle(batch, out)
        if self._handling is not None and next(self._handling, True):
            self._handling = None
        self._slices += self._handling is not None
        store = self.view.store
        out.checked(store.checks)
        store.checks = 0
        if store.slices_propagating > tuning.SLOW_PROPAGATION_SLICES:
            store.slices_propagating = 0
            out.send(coordinator_of(self._seat), SlowPropagation())
        return self._handling is not None or self._has_batch()

    def _has_batch(self) -> bool:
        """A `narrow` that overtook its `step` waits for it, if that says which facts or rules are gone."""
        if not self._inbox:
            return False
        number, retracted, *_ = self._inbox[-1].header
        must_wait = number != self._header[0] and (retracted is None or retracted & self.view.base_label)
        return not must_wait or any(isinstance(message, Step) for message in self._inbox)

    def answer(self) -> Mapping[str, Value]:
        return {name: self._local.values[name] for name in self._seat.own}

    def _handle(self, batch: list[Step | Narrow], out: Outbox) -> Slices[None]:
        step = next((message for message in batch if isinstance(message, Step)), None)
        self._enter(batch[0].header, step.retracted if step else 0)
        for message in batch:
            if isinstance(message, Step):
                self._prepare(message, out)
            else:
                self._hear(message)
        ranks: list[int] = []
        conflict = yield from self.view.propagate()
        if conflict is None and step and step.order != "propagate":
            conflict = yield from self._solve_locally(step, out)
            if conflict is None:
                conflict = yield from self._decide(step, ranks)
        told = (yield from self._tell(out)) if conflict is None else ()
        candidates = self._candidates
        pending = candidates.untried() if candidates else self._brancher.unfixed() + bool(self._solver)
        dependence, self._depends_on = self._depends_on ^ self.view.depends_on, self.view.depends_on
        status = Status(
            len(batch), told, dependence, tuple(ranks), conflict, self._local.hard_solves, pending
        )
        status, self._slices = status._replace(slices=self._slices), 0
        if self._fingerprint:
            status, self._fingerprint = status._replace(fingerprint=self._fingerprint), b""
        out.send(
            coordinator_of(self._seat), self._with_estimates(status, out) if conflict is None else status
        )

    def _enter(self, header: Header, retracted: int) -> None:
        """Begin a step, on first hearing of it."""
        if header[0] == self._header[0]:
            return
        view, local, brancher = self.view, self._local, self._brancher
        retracted, (_, _, checkpoint, restore) = header[1] or retracted, header
        if restore or checkpoint != self._header[2]:
            brancher.greedy.forget()
        if checkpoint != self._header[2]:
            found = local.bits, local.values, local.cost
            self._checkpoint = _Checkpoint(list(view.facts), dict(brancher.made), found)
        if restore:
            facts, decisions, (local.bits, local.values, local.cost) = self._checkpoint
            local.found_cost = local.cost
            view.replace(facts)
            brancher.made = dict(decisions)
        view.retract(retracted)
        self._retracted = {at: brancher.made.pop(at) for at in list(brancher.made) if retracted >> at & 1}
        self._header, view.store.slices_propagating = header, 0

    def _hear(self, message: Narrow) -> None:
        view = self.view
        for name, facts in message.domains.items():
            x = view.store.numbers[name]
            for first, width, holes, label in facts:
                view.add(Fact(x, unpacked(first, width, holes), label, True))

    def _tell(self, out: Outbox) -> Slices[tuple[int, ...]]:
        """Send each new fact to those who name its variable. Returns their seats."""
        store = self.view.store
        news: dict[int, list[tuple[int, int, int, int]]] = defaultdict(list)
        for x, allowed, label, _ in (yield from self.view.publish()):
            news[x].append((*packed(allowed & store.values[x].full), label))
            yield from self.view.pause(x)
        outgoing: dict[int, Narrow] = {}
        for x, facts in news.items():
            name = store.names[x]
            for seat in self._seat.shared[name]:
                if seat != self._seat.index:
                    outgoing.setdefault(seat, Narrow(self._header, {})).domains[name] = tuple(facts)
        for seat, payload in outgoing.items():
            out.send(seat, payload)
        return tuple(outgoing)

    def _prepare(self, step: Step, out: Outbox) -> None:
        """Do the part of a step that comes before propagation."""
        view, store = self.view, self.view.store
        for level, label in step.refuted:
            x, allowed = self._retracted[level].literal
            view.add(Fact(x, ~allowed, label))
            store.reweigh(x, store.weights[x] + 1)
        if step.epoch:
            epoch, proved = self._seat.memory.get(Fact, (b"", {}))
            if step.order == "inherit" and epoch == step.epoch:
                for x, allowed in proved.items():
                    view.add(Fact(x, allowed, 0))
            self._seat.memory[Fact] = step.epoch, view.proved
        match step.order:
            case "post_costs":
                view.objective = Objective(store, [(1, cost) for cost in view.part.costs])
                self._brancher.greedy = GreedyDecisions(
                    store, view.objective.unary, self._local_objective.change
                )
                self._local.adopt(self._local.values)
            case "rebuild":
                self._brancher.greedy.is_exhaustive = True
            case "propose":
                self.state.adopt(step.number, self._local.values, out)
            case "adopt":
                self._resumed = self.state.latest[1]
            case "hold":
                self._held[step.number] = self.answer()
            case "report_conflict" | "omit" | "negate" | "omit_trimmed" | "drop" | "keep" | "defer":
                self._explain(step, out)

    def _explain(self, step: Step, out: Outbox) -> None:
        candidates = self.candidates
        match step.order:
            case "omit" | "negate" | "omit_trimmed":  # all that followed from the earlier rules is retracted
                if step.order != "omit_trimmed":
                    candidates.omit(step.number)
                public = [fact for fact in self.view.facts if fact.public]
                self._build(self._local, candidates.negation() if step.order == "negate" else ())
                self.view.replace(public)
            case "keep":
                candidates.keep(self._local.values)
            case "defer":
                candidates.defer()
            case "drop":
                candidates.drop()
                out.conflict(candidates.left())
            case "report_conflict":
                out.conflict(candidates.left(), minimal=bool(step.number))

    def _solve_locally(self, step: Step, out: Outbox) -> Slices[int | None]:
        """Find the local solution that an order needs. Returns the label of a conflict, if there is one."""
        local, seat = self._local, self._seat
        match step.order:
            case "solve_local" if not local.follow_defaults():
                return (yield from local.find(step.number, out))
            case "decide" if not (self._brancher.urgent_ordering()[1] or local.is_possible()):
                return (yield from local.find(step.number, out))
            case "reoptimise" | "rebuild" | "greedy" if local.cheapest:
                return (yield from local.find(step.number * (step.order != "greedy"), out, anew=True))
            case "optimise_private" if seat.private and local.has_private_costs():
                return (yield from local.optimise(math.inf, out, cheapest=True))
            case "complete" if self._solver:
                yield from local.complete(self._solver, out)
            case "resume":
                local.adopt(self._resumed)
        return None

    def _decide(self, step: Step, ranks: list[int]) -> Slices[int | None]:
        view, brancher = self.view, self._brancher
        conflict = yield from view.propagate()
        decisions: Iterable[Decision] = ()
        match step.order if conflict is None else None:
            case "decide" if brancher.urgent_ordering()[1]:
                decisions = brancher.orderings()
            case "decide" | "resume" if self._local.is_possible():
                decisions = brancher.approach()
            case "fix":
                decisions = brancher.fixings()
            case "greedy":
                decisions = brancher.greedy_decisions(step.number)
            case "cheaper_value":
                decisions = brancher.cheaper_value()
            case "cost_cut":
                decisions = brancher.cost_cut()
        for level, decision in zip(step.levels, decisions, strict=False):
            brancher.made[level] = decision
            ranks.append(decision.rank)
            view.add(Fact(*decision.literal, 1 << level))
            if (conflict := (yield from view.propagate())) is not None:
                break
        return conflict

    def _with_estimates(self, status: Status, out: Outbox) -> Status:
        view, scores = self.view, self.view.store.scores
        priority, near = self._brancher.priority(), set[int]()
        if priority != SATISFIED:
            for x, seats in self._namers.items():
                if scores[x] < math.inf:
                    near |= seats
            if view.search.precedences.resources.first_start() is not None:
                # Its moves reach beyond its neighbours, and a large schedule is slow to make again.
                near = set(range(self._seat.count)) - {self._seat.index}
        elif not self._seat.private:
            self._show(out)
        open_neighbours = tuple(near)
        if not view.objective:
            return status._replace(priority=priority, open_neighbours=open_neighbours)
        least, reason = view.objective.least()
        return status._replace(
            priority=priority,
            open_neighbours=open_neighbours,
            greedy_rank=self._brancher.best_rank(),
            share=self._local_objective.share(self._local.cost),
            lower_bound=self._local_objective.share(least),
            bound_label=view.why(reason),
        )

    def _show(self, out: Outbox) -> None:
        values = self.answer()
        for name, value in values.items():
            if self._shown.get(name) != value:
                out.show("value", name, value)
        self._shown = values
