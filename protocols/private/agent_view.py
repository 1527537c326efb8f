"""A party's *agent view*: the labelled facts that it holds, and all that its own constraints infer from them.

Facts are retracted in any order. The engine undoes its trail back to the first one lost, and assumes the
later ones again.

Invariant: when no message is under way, all who name a variable hold the same public facts about it, and
their engines leave it the same domain.
"""

from bisect import bisect_right
from collections.abc import Iterable
from typing import NamedTuple

from agentnet.protocols.engine.analysis import blame, explained, label_of
from agentnet.protocols.engine.objective import Objective
from agentnet.protocols.engine.search import Search
from agentnet.protocols.engine.store import Conflict, Literal
from agentnet.protocols.engine.values import Slices
from agentnet.protocols.model.problem import Problem

_VALUES_IN_A_SLICE = 2**20


class Fact(NamedTuple):
    """Variable `x` has a value in the mask `allowed`, while the decisions in `label` stand."""

    x: int
    allowed: int
    label: int
    public: bool = False  # known to all who name the variable


class AgentView:
    def __init__(self, part: Problem, shared: Iterable[str], base_label: int = 0) -> None:
        """`base_label` is added to the label of all that follows from the part."""
        self.part, self.base_label = part, base_label
        self.search = Search(part)
        self.store = store = self.search.store
        self.objective: Objective | None = None
        self.ceiling: int | None = None  # on the part's cost, by a decision
        self.facts: list[Fact] = []
        self.proved: dict[int, int] = {}  # what the facts with no label leave of the part's variables
        self.depends_on = base_label  # the union of its facts' labels
        self._certain = {x: store.masks[x] for x in map(store.numbers.__getitem__, shared)}
        self.public = dict(self._certain)
        self._starts: list[int] = []  # for each level of the engine, its first fact
        self._assumed = 0
        self._posted = self._impossible = False

    def add(self, fact: Fact) -> None:
        x, allowed, label, public = fact
        if public:
            self.public[x] &= allowed
        if label:
            self.facts.append(fact)
            self.depends_on |= label
        else:
            self.store.establish(x, allowed)
            if x < len(self.store.names):
                self.proved[x] = self.proved.get(x, -1) & allowed
            if public:
                self._certain[x] &= allowed

    def retract(self, levels: int) -> None:
        if levels & self.depends_on:
            self.replace([fact for fact in self.facts if not fact.label & levels])

    def replace(self, facts: list[Fact]) -> None:
        same = next(
            (at for at, (a, b) in enumerate(zip(self.facts, facts, strict=False)) if a is not b), None
        )
        same = min(len(facts), len(self.facts)) if same is None else same
        if same < self._assumed:
            self._undo(bisect_right(self._starts, same) - 1)
        self.facts, self.depends_on, self.public = list(facts), self.base_label, dict(self._certain)
        for x, allowed, label, public in facts:
            self.depends_on |= label
            if public:
                self.public[x] &= allowed

    def propagate(self) -> Slices[int | None]:
        """Propagate the facts. Returns the label of a conflict, if there is one."""
        store = self.store
        if self._impossible:
            return self.base_label
        try:
            if not self._posted:
                self._posted = True
                yield from self.search.post()
            yield from self._propagate()
            if self._assumed < len(self.facts):
                self._starts.append(self._assumed)
                store.push()
                fresh, self._assumed = self.facts[self._assumed :], len(self.facts)
                for x, allowed, label, _ in fresh:
                    store.restrict(x, allowed, label)
                yield from self._propagate()
        except Conflict as conflict:
            return self.fail(conflict)
        return None

    def fail(self, conflict: Conflict) -> int:
        """The label of a conflict in the engine, whose last level is undone as it is only half propagated."""
        label = self.blame(conflict)
        self._impossible = not self._starts
        if self._starts:
            self._undo(len(self._starts) - 1)
        return label

    def _propagate(self) -> Slices[None]:
        if self.objective:
            self.ceiling = self.objective.enforce()
        return self.store.propagate()

    def _undo(self, depth: int) -> None:
        self.store.undo(depth)
        self._assumed = self._starts[depth]
        del self._starts[depth:]

    def leave_search(self) -> None:
        """Undo the levels that the search for a local solution has added."""
        self.store.undo(len(self._starts))

    def blame(self, conflict: Conflict) -> int:
        return blame(self.store, conflict) | self.base_label

    def why(self, literals: Iterable[Literal]) -> int:
        """The label of the decisions from which these literals follow."""
        return label_of(self.store, literals) | self.base_label

    def publish(self) -> Slices[list[Fact]]:
        """The facts about shared variables that the others do not have yet."""
        masks, news = self.store.masks, []
        for x, known in self.public.items():
            if known != masks[x]:
                for label, allowed in explained(self.store, x, known ^ known & masks[x]).items():
                    # Within the certain values, since an interval packs small.
                    news.append(Fact(x, allowed & self._certain[x], label | self.base_label, True))
                yield from self.pause(x)
        for fact in news:
            self.add(fact)
            yield from self.pause(fact.x)
        return news

    def pause(self, x: int) -> tuple[None, ...]:
        """The end of a slice, if one pass over this variable's mask takes that long."""
        return (None,) * (self.store.values[x].size > _VALUES_IN_A_SLICE)
