"""Current domains, a trail that gives the reason for every change, and propagation to a fixed point.

A *literal* `(x, mask)` says that the variable x takes one of the mask's values. A change's *reason* lists
literals that were all false, and that left no other way. An assumption has a *label* in place of a reason:
an integer whose bits mean something to the caller alone. Invariant: the constraints and the assumptions on
the trail imply every domain.
"""

import math
from array import array
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from typing import TypeAlias

from agentnet.protocols.engine.values import SLICE_EFFORT, WIDE_DOMAIN, Meter, Slices, Values, rough_size
from agentnet.protocols.model.expression import Value
from agentnet.protocols.model.problem import Domain, Problem

Literal: TypeAlias = tuple[int, int]
Clause: TypeAlias = list[Literal]  # one must hold; the first two are watched
# A function is given the values that were lost, and is called only if the reason is ever needed.
Reason: TypeAlias = Sequence[Literal] | Callable[[int], Sequence[Literal]] | int
# The variable, its mask before, the values that the reason allows, the reason, and its previous entry.
Entry: TypeAlias = tuple[int, int, int, Reason, int]

FALSE, TRUE = 1, 2  # the masks of a fixed Boolean
_BOOLEAN = Values(range(2))


class Conflict(Exception):
    """These literals are all false, which the constraints and the labelled assumptions do not allow."""

    def __init__(self, literals: Sequence[Literal] = (), label: int = 0) -> None:
        self.literals, self.label = literals, label


class Propagator:
    """A constraint that runs once the cheaper reactions have all run."""

    queued = False

    def run(self) -> None:
        raise NotImplementedError


class Store:
    """The problem's variables are numbered in the order of `names`, and auxiliary Booleans follow them."""

    def __init__(self, problem: Problem, names: Sequence[str]) -> None:
        self.names = names
        self.numbers = {name: number for number, name in enumerate(names)}
        self.values: list[Values] = []
        self.masks: list[int] = []
        self.weights: list[int] = []
        self._sizes: list[Callable[[int], int]] = []  # how to count the values in a mask
        self.scores = array("d")  # dom/wdeg, and infinite once a variable is fixed
        self.blamed: dict[int, None] = {}  # the variables whose weight has grown
        self.meter, self.checks = Meter(), 0
        self.slices_propagating = 0

        self.reactions: list[list[Callable[[int], None]]] = []  # called with a variable that has changed
        self.watches: list[list[Clause]] = []
        self.propagators: list[list[Propagator]] = []

        self.trail: list[Entry] = []  # of the changes after the first `push`
        self.marks: list[int] = []  # where each level begins
        self.latest: list[int] = []  # each variable's last entry, or -1
        self.labels: list[int] = []  # of the first entries, as far as they have been worked out
        self._facts: dict[int, int] = {}
        self._facts_are_due = False
        self._queue: deque[int] = deque()
        self._queued: list[bool] = []
        self._agenda: deque[Propagator] = deque()

        distinct: dict[Domain, Values] = {}
        for domain in problem.domains(names):
            self._add(distinct.get(domain) or distinct.setdefault(domain, Values(domain)))
        self.always = self.boolean()  # the guard of what holds without condition
        self.masks[self.always] = TRUE

    def boolean(self) -> int:
        return self._add(_BOOLEAN)

    def _add(self, values: Values) -> int:
        self.values.append(values)
        self.masks.append(values.full)
        self.weights.append(1)
        self._sizes.append(rough_size if values.size > WIDE_DOMAIN else int.bit_count)
        self.scores.append(values.size if values.size > 1 else math.inf)
        self.latest.append(-1)
        self._queued.append(False)
        for listeners in self.reactions, self.watches, self.propagators:
            listeners.append([])
        return len(self.masks) - 1

    def value(self, x: int) -> Value:
        value: Value = self.values[x].last(self.masks[x])
        return value

    def assignment(self) -> dict[str, Value]:
        return {name: self.value(x) for x, name in enumerate(self.names)}

    def fixed(self, x: int) -> bool:
        return self.masks[x].bit_count() == 1

    def losses(self, scope: Iterable[int]) -> list[Literal]:
        """The reason that blames all that these variables have lost."""
        return [(x, ~self.masks[x]) for x in scope if self.latest[x] >= 0]

    def certain(self) -> list[int]:
        """The domains that rest on no assumption."""
        masks = list(self.masks)
        for x, masks[x], _, _, _ in reversed(self.trail):
            masks[x] &= self._facts.get(x, -1)
        return masks

    def push(self) -> None:
        self.marks.append(len(self.trail))

    def changed(self) -> list[int]:
        """The variables narrowed at the last level."""
        return list({entry[0]: None for entry in self.trail[self.marks[-1] :]})

    def undo(self, depth: int) -> None:
        """Keep the first `depth` levels, and drop all pending propagation."""
        if depth < len(self.marks):
            masks, latest, scores, weights = self.masks, self.latest, self.scores, self.weights
            mark = self.marks[depth]
            for x, masks[x], _, _, latest[x] in reversed(self.trail[mark:]):
                scores[x] = self._sizes[x](masks[x]) / weights[x]
            del self.trail[mark:], self.labels[mark:], self.marks[depth:]
            self._facts_are_due = bool(self._facts)
        while self._queue:
            self._queued[self._queue.pop()] = False
        while self._agenda:
            self._agenda.pop().queued = False

    def restrict(self, x: int, allowed: int, reason: Reason) -> None:
        """Keep only the allowed values, or raise Conflict."""
        before = self.masks[x]
        mask = before & allowed
        if mask == before:
            return
        if not mask:
            if isinstance(reason, int):
                raise self.conflict([(x, allowed)], reason)
            raise self.conflict([*(reason(before) if callable(reason) else reason), (x, allowed)])
        if self.marks:
            self.trail.append((x, before, allowed, reason, self.latest[x]))
            self.latest[x] = len(self.trail) - 1
        self.masks[x] = mask
        size = self._sizes[x](mask)
        self.scores[x] = size / self.weights[x] if size > 1 else math.inf
        if not self._queued[x]:
            self._queued[x] = True
            self._queue.append(x)

    def establish(self, x: int, allowed: int) -> None:
        """Add a fact that rests on no assumption. It is applied by `propagate`, and outlives `undo`."""
        self._facts[x] = self._facts.get(x, -1) & allowed
        self._facts_are_due = True

    def wake(self, x: int) -> None:
        if not self._queued[x]:
            self._queued[x] = True
            self._queue.append(x)

    def schedule(self, propagator: Propagator) -> None:
        if not propagator.queued:
            propagator.queued = True
            self._agenda.append(propagator)

    def subscribe(self, propagator: Propagator, scope: Iterable[int]) -> None:
        for x in dict.fromkeys(scope):
            self.propagators[x].append(propagator)

    def reweigh(self, x: int, weight: int) -> None:
        self.weights[x] = weight
        size = self._sizes[x](self.masks[x])
        self.scores[x] = size / weight if size > 1 else math.inf

    def conflict(self, literals: Sequence[Literal], label: int = 0) -> Conflict:
        """Add weight to the variables of a constraint that failed."""
        for x, _ in literals:
            self.reweigh(x, self.weights[x] + 1)
            self.blamed[x] = None
        return Conflict(literals, label)

    def propagate(self) -> Slices[None]:
        """Reach the fixed point, cheap constraints first, or raise Conflict."""
        if self._facts_are_due:
            for x, allowed in self._facts.items():
                self.restrict(x, allowed, ())
            self._facts_are_due = False
            if not self.marks:
                self._facts.clear()
        queue, agenda, meter = self._queue, self._agenda, self.meter
        while queue or agenda:
            if queue:
                x = queue.popleft()
                self._queued[x] = False
                for react in self.reactions[x]:
                    react(x)
                if self.watches[x]:
                    self._visit_clauses(x)
                for propagator in self.propagators[x]:
                    if not propagator.queued:
                        propagator.queued = True
                        agenda.append(propagator)
                meter.effort += 2 + (self.values[x].size >> 12)
            else:
                propagator = agenda.popleft()
                propagator.queued = False
                propagator.run()
                meter.effort += 2
            if meter.effort > SLICE_EFFORT:
                self.slices_propagating += 1
                yield from meter.pause()

    def _visit_clauses(self, x: int) -> None:
        masks, watching = self.masks, self.watches[x]
        mask = masks[x]
        self.meter.effort += len(watching)
        for at in range(len(watching) - 1, -1, -1):
            clause = watching[at]
            mine = clause[0][0] != x
            if mask & clause[mine][1]:
                continue
            y, wanted = clause[not mine]
            if not masks[y] & ~wanted:
                continue
            self.checks += 1
            for spare in range(2, len(clause)):
                z, allowed = clause[spare]
                if masks[z] & allowed:
                    clause[mine], clause[spare] = clause[spare], clause[mine]
                    self.watches[z].append(clause)
                    watching[at] = watching[-1]
                    watching.pop()
                    break
            else:
                self.restrict(y, wanted, [clause[mine], *clause[2:]])

    def add_clause(self, clause: Clause) -> None:
        """Add a clause on distinct variables. Those of its first two that are false must be woken."""
        if len(clause) > 1:
            for x, _ in clause[:2]:
                self.watches[x].append(clause)
        else:
            self.establish(*clause[0] if clause else (self.always, 0))

    def remove_clauses(self, clauses: Sequence[Clause]) -> None:
        stale = set(map(id, clauses))
        for x in {x for clause in clauses for x, _ in clause[:2]}:
            self.watches[x] = [clause for clause in self.watches[x] if id(clause) not in stale]
