"""An agent of Asynchronous Aggregation Search (section 3).

It proposes a box of solutions to its own constraints inside its view, and tells the agents below of the
ranges it narrowed. If there is none, it sends a nogood to the lowest agent to blame, and waits.

Invariant: a nogood is true of the problem itself, whatever anyone proposes. And once a nogood is sent, one of
the histories it cites will be superseded, and its sender will hear of that.
"""

from collections.abc import Iterable, Mapping

from agentnet.protocols.aas.acceptance import Acceptance
from agentnet.protocols.aas.boxes import Box, Exclusion, Steps, covers, is_empty, restrict
from agentnet.protocols.aas.generalise import generalise
from agentnet.protocols.aas.local import LocalProblem, LocalSearch
from agentnet.protocols.aas.messages import (
    Accepted,
    AddLink,
    Change,
    Condition,
    History,
    Nogood,
    Ok,
    Stop,
    Stopped,
)
from agentnet.protocols.aas.nogoods import MergedNogood, ValidNogoods
from agentnet.protocols.aas.position import first_solution
from agentnet.protocols.aas.system import Brief
from agentnet.protocols.aas.view import View, box_of, level_of
from agentnet.protocols.model.constraints import in_order
from agentnet.protocols.model.expression import Value
from agentnet.protocols.role import Message, Outbox, Role, RoleId, Seat

_SLICE = 600


class AasAgent(Role):
    out: Outbox

    def __init__(self, seat: Seat, policy: type[ValidNogoods], aggregate: bool = True) -> None:
        self.seat, self.aggregate = seat, aggregate
        self.brief: Brief = seat.brief
        self.level = self.brief.order.index(seat.index) + 1
        self.problem = _local_problem(seat)
        self.shared = [name for name in self.problem.domains if name in self.brief.interested]
        below = {name: self.interested(name, after=self.level) for name in self.shared}
        self.outgoing_links = {name: seats for name, seats in below.items() if seats}
        self.connected = set(self.shared)
        self.view = View(self.level)
        self.nogoods = policy(self.problem.domains)
        self.acceptance = Acceptance(self.brief)

        self.proposal: Box | None = None
        self.assignments: dict[str, History] = {}  # the ranges of the proposal that it has announced
        self.counter = 0
        self.unread: list[Nogood] = []
        self.unanswered: list[Nogood] = []
        self.complaint: Nogood | None = None  # the nogood sent, while all that it cites is current
        self.view_changed = False
        self.thought: Steps[None] | None = self._think()
        self.values: dict[str, Value] = {}

    def interested(self, name: str, after: int) -> list[RoleId]:
        return [self.brief.order[level - 1] for level in self.brief.interested[name] if level > after]

    def start(self, out: Outbox) -> None:
        self.out = out

    def receive(self, sender: RoleId, message: Message, out: Outbox) -> None:
        if isinstance(message, Stopped):
            self.acceptance.count_stopped(message.seats, out)
        elif self.acceptance.chosen is not None:
            return
        elif isinstance(message, Ok):
            self.hear(message.aggregate.items())
        elif isinstance(message, Nogood):
            self.hear((name, history) for name, _, history in message.conditions)
            self.unread.append(message)
            self.rethink()
        elif isinstance(message, AddLink):
            for name in message.variables:
                self.outgoing_links[name].append(sender)
            if known := {
                name: self.assignments[name] for name in message.variables if name in self.assignments
            }:
                self.send(sender, Ok(known))
        elif isinstance(message, Accepted):
            self.acceptance.accepted[sender] = message.box
            self.thought = self.thought or self._conclude()
        elif isinstance(message, Stop):
            self.acceptance.stop(message.box, out)
            self.thought = self._extend(message.box)

    def work(self, out: Outbox) -> bool:
        budget = _SLICE
        for cost in self.thought or ():
            budget -= cost + 1
            if budget < 0:
                break
        else:
            self.thought = None
        self._report_checks()
        return self.thought is not None

    def answer(self) -> Mapping[str, Value]:
        return self.values

    def send(self, to: RoleId, message: Message) -> None:
        # The checks behind a message must be on the clock that it carries.
        self._report_checks()
        self.out.send(to, message)

    def _report_checks(self) -> None:
        self.out.checked(self.problem.checker.checks)
        self.problem.checker.checks = 0

    def rethink(self) -> None:
        self.thought = self._think()

    def hear(self, histories: Iterable[tuple[str, History]]) -> list[int]:
        """Update the view. Returns the levels with news."""
        levels = [level for name, history in histories for level in self.view.update(name, history)]
        if levels:
            self.view_changed = True
            self.rethink()
        return levels

    def connect(self, names: Iterable[str]) -> None:
        """Ask to hear of these variables from every agent above that may narrow them."""
        requests: dict[int, list[str]] = {}
        for name in names:
            if name not in self.connected:
                self.connected.add(name)
                for level in self.brief.interested[name][:-1]:
                    if level < self.level:
                        requests.setdefault(level, []).append(name)
        for level, wanted in requests.items():
            self.send(self.brief.order[level - 1], AddLink(tuple(wanted)))

    def _think(self) -> Steps[None]:
        """Any news drops this and starts it anew, so the agent's state is whole wherever it pauses."""
        if self.view_changed:
            self.view_changed = False
            self.reconsider()
        self._read_nogoods()
        yield from self.check_agent_view()
        yield from self._conclude()

    def reconsider(self) -> None:
        self.nogoods.reconsider(self.view.box)
        if self.complaint and not self.view.is_current(self.complaint.conditions):
            self.complaint = None

    def _read_nogoods(self) -> None:
        """Of several nogoods against one proposal, the better is the one that rests on higher agents."""
        for message in sorted(self.unread, key=lambda m: level_of(self._from_above(m))):
            facts = box_of(message.conditions)
            premise = {name: span for name, span in facts.items() if covers({name: span}, self.view.box)}
            conclusion = {name: span for name, span in facts.items() if name not in premise}
            valid = covers(conclusion, self.proposal or {})
            if self.nogoods.add(Exclusion(premise, conclusion), valid):
                self.connect(facts)
                self.nogood_stored()
                self.out.count("max_nogoods", len(self.nogoods))
            if not valid:
                self.out.count("outdated_nogoods")
        self.unanswered += self.unread
        self.unread.clear()

    def _from_above(self, nogood: Nogood) -> list[Condition]:
        return [condition for condition in nogood.conditions if condition.history[-1].level < self.level]

    def nogood_stored(self) -> None:
        """Called for each nogood that is kept."""

    def exclusions(self, view: Box, level: int) -> list[Exclusion]:
        return self.nogoods.active(view)

    def room(self, view: Box) -> Box:
        """What a view leaves of the agent's own variables."""
        return {name: view.get(name, span) for name, span in self.problem.whole.items()}

    def search(self, room: Box, exclusions: list[Exclusion]) -> LocalSearch:
        return LocalSearch(self.problem, room, exclusions, self._blame())

    def _blame(self) -> dict[str, int]:
        return {name: history[-1].level for name, history in self.view.histories.items()}

    def check_agent_view(self) -> Steps[None]:
        return self.choose_proposal()

    def choose_proposal(self) -> Steps[None]:
        if self.complaint:
            return
        room, exclusions = self.room(self.view.box), self.exclusions(self.view.box, self.level)
        search = self.search(room, exclusions)
        box = restrict(dict(self.proposal or room), room)
        first = None
        if isinstance(self.nogoods, MergedNogood) and len(self.nogoods.stored) > self.seat.parameters.boxes:
            first = yield from first_solution(self.problem, room, exclusions, self.shared, self._blame())
        if first:
            # Whatever refutes this proposal moves the position on, so a box that is let go is not missed.
            box, loose = first[0], self.shared
            position = {name: box[name][0] for name in self.shared}
        elif self.proposal is None or is_empty(box) or any(covers(e.conclusion, box) for e in exclusions):
            nogood = yield from search.solve(self.proposal or {})
            if nogood is not None:
                yield from self.backtrack(nogood, exclusions)
                return
            box, loose = search.box, self.shared
        else:
            # Widening a range that stands would only cost messages.
            loose = [name for name in self.shared if not self.stands(name)]
        if self.aggregate:
            for name in sorted(loose, key=lambda name: -len(self.outgoing_links.get(name, ()))):
                yield from search.widen(box, name, room[name])
        if first and isinstance(self.nogoods, MergedNogood):
            self.nogoods.advance(position, first[1], self.seat.parameters.boxes)
        self._propose(box, room)

    def stands(self, name: str) -> bool:
        return name in self.assignments and self.assignments[name][:-1] == self.view.histories.get(name, ())

    def _propose(self, box: Box, room: Box) -> None:
        self.proposal = box
        self.assignments = {name: history for name, history in self.assignments.items() if self.stands(name)}
        news = [
            name
            for name in self.outgoing_links
            if box[name] != (self.assignments[name][-1].span if name in self.assignments else room[name])
        ]
        # The sender of a nogood that was dropped is still waiting, so renew something that it cites.
        for nogood in self.unanswered:
            own = {name: history for name, _, history in nogood.conditions if history[-1].level == self.level}
            unchanged = all(self.assignments.get(name) == own[name] and name not in news for name in own)
            if unchanged and self.view.is_current(self._from_above(nogood)):
                news.append(next(iter(own)))
        self.unanswered.clear()

        self.counter += 1
        aggregates: dict[RoleId, dict[str, History]] = {}
        for name in news:
            change = Change(self.level, self.counter, box[name])
            self.assignments[name] = (*self.view.histories.get(name, ()), change)
            self.out.show("range", name, tuple(self.problem.domains[name][end] for end in box[name]))
            for successor in self.outgoing_links[name]:
                aggregates.setdefault(successor, {})[name] = self.assignments[name]
        for successor, aggregate in aggregates.items():
            self.send(successor, Ok(aggregate))

    def culprits(self, nogood: Box, exclusions: list[Exclusion]) -> Steps[tuple[Condition, ...]]:
        widened = yield from generalise(self.problem, nogood, exclusions, self._blame())
        conditions = self.view.cite(widened)
        return (
            conditions if self.aggregate else tuple(c._replace(span=c.history[-1].span) for c in conditions)
        )

    def backtrack(self, nogood: Box, exclusions: list[Exclusion]) -> Steps[None]:
        conditions = yield from self.culprits(nogood, exclusions)
        self.complaint = Nogood(conditions)
        if conditions:
            self.send(self.brief.order[level_of(conditions) - 1], self.complaint)
        else:
            self._report_checks()
            self.out.finish("unsat")

    def _conclude(self) -> Steps[None]:
        if self.proposal is not None and not self.complaint:
            self._report_checks()
            self.acceptance.offer(self.proposal, self.out)
        if self.acceptance.chosen is not None:
            yield from self._extend(self.acceptance.chosen)

    def _extend(self, chosen: Box) -> Steps[None]:
        """The chosen tuple may be from an earlier proposal, so find local values to go with it."""
        search = LocalSearch(self.problem, self.room(chosen), [], {})
        nogood = yield from search.solve(self.proposal or {})
        assert nogood is None, "an accepted box holds only solutions"
        self.values = {name: self.problem.domains[name][search.box[name][0]] for name in self.seat.own}
        self._report_checks()
        self.acceptance.count_stopped(1, self.out)


def _local_problem(seat: Seat) -> LocalProblem:
    """A constraint that several seats hold is enforced by the lowest of them."""
    above = {*seat.brief.order[: seat.brief.order.index(seat.index) + 1]}
    enforced = [
        constraint
        for constraint in seat.part.constraints
        if seat.private or constraint.owner or all(seat.owners[name] in above for name in constraint.scope)
    ]
    names = {*seat.own, *(name for constraint in enforced for name in constraint.scope)}
    if seat.private:
        names.update(seat.shared)
    variables = seat.part.variables.values()
    return LocalProblem({v.name: in_order(v.domain) for v in variables if v.name in names}, enforced)
