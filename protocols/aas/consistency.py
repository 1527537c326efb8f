"""Maintaining Hierarchical Distributed Consistency (section 4): AAS0, with bound consistency beside it.

For each level k above its own, an agent makes its constraints bound consistent with the proposals of agents
1 to k, and sends each bound that it moved to the agents below k that share the variable. So an agent learns
what those below it cannot accept before it proposes it.

Invariant: a label is true of the problem itself wherever its context holds. It is only one more nogood, so
losing one costs pruning and never an answer.
"""

from collections.abc import Iterable

from agentnet.protocols.aas.agent import AasAgent
from agentnet.protocols.aas.boxes import Box, Exclusion, Range, Steps, covers
from agentnet.protocols.aas.labels import MergedLabels
from agentnet.protocols.aas.local import LocalSearch
from agentnet.protocols.aas.messages import History, Label, Propagate
from agentnet.protocols.aas.nogoods import MergedNogood
from agentnet.protocols.aas.view import level_of
from agentnet.protocols.role import Message, Outbox, RoleId, Seat


class ConsistentAgent(AasAgent):
    def __init__(self, seat: Seat, policy: type[MergedLabels], inherit: bool) -> None:
        super().__init__(seat, MergedNogood)
        self.inherit = inherit  # A1: news at one level is carried to every level below it
        self.labels = policy(self.view)
        self.unread_labels: list[tuple[RoleId, Propagate]] = []
        self.modified = {0}  # the levels that are not known to be consistent

    def receive(self, sender: RoleId, message: Message, out: Outbox) -> None:
        if not isinstance(message, Propagate):
            super().receive(sender, message, out)
        elif self.acceptance.chosen is None:
            self.hear((name, history) for label in message.labels for name, _, history in label.context)
            self.unread_labels.append((sender, message))
            self.rethink()

    def hear(self, histories: Iterable[tuple[str, History]]) -> list[int]:
        levels = super().hear(histories)
        self.modified.update(levels)
        return levels

    def reconsider(self) -> None:
        super().reconsider()
        self.labels.reconsider()

    def nogood_stored(self) -> None:
        self.modified.add(level_of(self.view.cite(self.nogoods.stored[-1].premise)))

    def exclusions(self, view: Box, level: int) -> list[Exclusion]:
        return self.labels.active(level) + super().exclusions(view, level)

    def check_agent_view(self) -> Steps[None]:
        for sender, (level, labels) in self.unread_labels:
            for label in labels:
                if self.labels.add(sender, level, label):
                    self.connect(condition.variable for condition in label.context)
                    self.modified.add(level)
        self.unread_labels.clear()
        yield from self._maintain_consistency()
        yield from super().check_agent_view()

    def _maintain_consistency(self) -> Steps[None]:
        if self.inherit and self.modified:
            levels = {change.level for name in self.shared for change in self.view.histories.get(name, ())}
            levels.update(slot.level for slot in self.labels.valid)
            highest = min(self.modified)
            self.modified.update(level for level in levels if level > highest)
        for level in sorted(self.modified):
            # The paper's cL: the levels from that of a nogood on are about to change.
            if self.complaint and level >= level_of(self.complaint.conditions):
                return
            view = self.view.at(level)
            room, exclusions = self.room(view), self.exclusions(view, level)
            search = self.search(room, exclusions)
            nogood = yield from search.make_consistent()
            if nogood is not None:
                yield from self.backtrack(nogood, exclusions)
                return
            yield from self._propagate(level, room, search)
            self.modified.remove(level)

    def _propagate(self, level: int, room: Box, search: LocalSearch) -> Steps[None]:
        """Send the bounds that are tighter than the view and the known labels make them."""
        known = self.labels.active(level)
        found = []
        for name in self.shared:
            if self.interested(name, after=level) == [self.seat.index]:
                continue
            for kept, excluded in _moved_bounds(self.problem.whole[name], room[name], search.box[name]):
                if not any(covers(label.conclusion, {name: excluded}) for label in known):
                    context = yield from search.explain(name, kept)
                    found.append(Label(name, excluded, self.view.cite(context)))
        addressed: dict[RoleId, list[Label]] = {}
        for label in found:
            self.labels.add(self.seat.index, level, label)
            for seat in self.interested(label.variable, after=level):
                if seat != self.seat.index:
                    addressed.setdefault(seat, []).append(label)
        for seat, labels in addressed.items():
            self.send(seat, Propagate(level, tuple(labels)))


def _moved_bounds(whole: Range, before: Range, after: Range) -> Iterable[tuple[Range, Range]]:
    """For each bound that moved, the part of the domain that it keeps and the part that it excludes."""
    if after[0] > before[0]:
        yield (after[0], whole[1]), (0, after[0] - 1)
    if after[1] < before[1]:
        yield (0, after[1]), (after[1] + 1, whole[1])
