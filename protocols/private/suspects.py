"""A party's constraints while an explanation is sought: needed, needless, or yet to be tried."""

from collections.abc import Collection, Mapping

from agentnet.protocols.model.expression import Value, subtrees
from agentnet.protocols.model.label import as_label
from agentnet.protocols.model.problem import Constraint, Problem
from agentnet.protocols.model.relations import Formula


class Suspects:
    def __init__(self, part: Problem) -> None:
        self._part = part
        entries: dict[int, list[int]] = {}
        for at, constraint in enumerate(part.constraints):
            entries.setdefault(as_label(constraint.label).number or -1 - at, []).append(at)
        kinds: dict[tuple[object, ...], list[list[int]]] = {}
        for entry in entries.values():
            kinds.setdefault(_shape(part.constraints[entry[0]]), []).append(entry)
        # Constraints of one kind tend to be needless together.
        self._untried = [entry for kind in sorted(kinds.values(), key=len, reverse=True) for entry in kind]
        self._omitted: list[list[int]] = []
        self._needed: list[list[int]] = []

    def untried(self) -> int:
        return len(self._untried)

    def left(self) -> list[int]:
        """The positions of the constraints that have not been proved needless."""
        return sorted(at for entry in self._needed + self._omitted + self._untried for at in entry)

    def in_force(self) -> list[Constraint]:
        positions = sorted(at for entry in self._needed + self._untried for at in entry)
        return [self._part.constraints[at] for at in positions]

    def omit(self, count: int) -> None:
        self._omitted, self._untried = self._untried[:count], self._untried[count:]

    def omit_all_but(self, used: Collection[Constraint]) -> None:
        kept, constraints = set(map(id, used)), self._part.constraints
        entries, self._untried = self._untried, []
        for entry in entries:
            (self._omitted if kept.isdisjoint(id(constraints[at]) for at in entry) else self._untried).append(
                entry
            )

    def restore(self) -> None:
        self._untried, self._omitted = self._omitted + self._untried, []

    def drop(self) -> None:
        self._omitted = []

    def keep(self, solution: Mapping[str, Value]) -> None:
        """All parts have a solution without those left out. If it breaks only one of them, that is needed."""
        constraints = self._part.constraints
        broken = [
            entry
            for entry in self._omitted
            if len(self._omitted) == 1 or not all(constraints[at].holds(solution) for at in entry)
        ]
        if len(broken) == 1:
            self._needed += broken
            self._omitted.remove(broken[0])
        self.restore()

    def defer(self) -> None:
        """The test proved nothing. Several are tried again in halves, and a single one after all others."""
        omitted, self._omitted = self._omitted, []
        self._untried = self._untried + omitted if len(omitted) == 1 else omitted + self._untried


def _shape(constraint: Constraint) -> tuple[object, ...]:
    """What constraints of one kind have in common."""
    relation = constraint.relation
    nodes = subtrees(relation.tree) if isinstance(relation, Formula) else ()
    return type(relation), *(node[0] for node in nodes if isinstance(node, tuple))
