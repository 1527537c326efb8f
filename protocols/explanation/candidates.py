"""One holder's constraints while a conflict is minimised: needed, needless, or yet to be tried."""

import copy
from collections.abc import Collection, Iterable, Mapping
from typing import Self, TypeAlias

from agentnet.protocols.model.expression import Value, is_test, is_total, subtrees
from agentnet.protocols.model.label import as_label
from agentnet.protocols.model.problem import Constraint, Problem
from agentnet.protocols.model.relations import Formula, Table

# The positions of the constraints that one entry of a file expands to. They stay or go together.
Entry: TypeAlias = tuple[int, ...]


def entries_of(problem: Problem, positions: Iterable[int]) -> list[Entry]:
    entries: dict[object, list[int]] = {}
    for position in positions:
        constraint = problem.constraints[position]
        label = as_label(constraint.label)
        key = (constraint.owner, label.file, label.number) if label.number else position
        entries.setdefault(key, []).append(position)
    return list(map(tuple, entries.values()))


class Candidates:
    """Its counts are of entries."""

    def __init__(self, part: Problem) -> None:
        self.part = part
        kinds: dict[tuple[object, ...], list[Entry]] = {}
        for entry in entries_of(part, range(len(part.constraints))):
            kinds.setdefault(_shape(part.constraints[entry[0]]), []).append(entry)
        # Constraints of one kind tend to be needless together.
        self._untried = [entry for kind in sorted(kinds.values(), key=len, reverse=True) for entry in kind]
        self._kinds = {entry: number for number, kind in enumerate(kinds.values()) for entry in kind}
        self._omitted: list[Entry] = []
        self._needed: list[Entry] = []

    def untried(self) -> int:
        return len(self._untried)

    def untried_entries(self) -> list[Entry]:
        return list(self._untried)

    def entries(self) -> list[Entry]:
        """Those that have not been proved needless."""
        return self._needed + self._omitted + self._untried

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin._untried, twin._omitted, twin._needed = self._untried[:], self._omitted[:], self._needed[:]
        return twin

    def left(self) -> list[int]:
        """The positions of their constraints."""
        return sorted(at for entry in self.entries() for at in entry)

    def in_force(self) -> list[Constraint]:
        positions = sorted(at for entry in self._needed + self._untried for at in entry)
        return [self.part.constraints[at] for at in positions]

    def omitted(self) -> list[Constraint]:
        return [self.part.constraints[at] for entry in self._omitted for at in entry]

    def negation(self) -> list[Constraint]:
        """That the one constraint left out is broken, if that can be written. Any solution must break it."""
        match self.omitted():
            case [Constraint(scope, Formula(tree))] if is_test(tree) and is_total(tree):
                return [Constraint(scope, Formula(("not", tree)))]
            case [Constraint(scope, Table(rows, allowed))]:
                return [Constraint(scope, Table(rows, not allowed))]
        return []

    def omit(self, count: int) -> None:
        """Leave out the next so many, in place of any that were left out before."""
        self._restore()
        self._omitted, self._untried = self._untried[:count], self._untried[count:]

    def omit_all_but(self, used: Collection[Constraint]) -> None:
        kept, constraints = set(map(id, used)), self.part.constraints
        entries, self._untried = self._untried, []
        for entry in entries:
            (self._omitted if kept.isdisjoint(id(constraints[at]) for at in entry) else self._untried).append(
                entry
            )

    def _restore(self) -> None:
        self._untried, self._omitted = self._omitted + self._untried, []

    def drop(self) -> None:
        self._omitted = []

    def keep(self, solution: Mapping[str, Value]) -> None:
        """All parts have a solution without those left out. If it breaks only one of them, that is needed."""
        constraints = self.part.constraints
        broken = [
            entry
            for entry in self._omitted
            if len(self._omitted) == 1 or not all(constraints[at].holds(solution) for at in entry)
        ]
        if len(broken) == 1:
            self._needed += broken
            self._omitted.remove(broken[0])
            if not self._omitted:  # its kind is most likely needed too, which a rotation may yet show
                self._untried.sort(key=lambda entry: self._kinds[entry] == self._kinds[broken[0]])
        self._restore()

    def need(self, entry: Entry) -> None:
        self._untried.remove(entry)
        self._needed.append(entry)

    def defer(self) -> None:
        """The test proved nothing. Several are tried again in halves, and a single one after all others."""
        omitted, self._omitted = self._omitted, []
        self._untried = self._untried + omitted if len(omitted) == 1 else omitted + self._untried


def _shape(constraint: Constraint) -> tuple[object, ...]:
    """What constraints of one kind have in common."""
    relation = constraint.relation
    nodes = subtrees(relation.tree) if isinstance(relation, Formula) else ()
    return type(relation), *(node[0] for node in nodes if isinstance(node, tuple))
