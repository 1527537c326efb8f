"""A party's share of a refutation by propagation: the facts that it inferred, and from which that it heard.

The party plays its facts again, each under a label of its own, which shows what each one follows from.
"""

from collections.abc import Iterable

from agentnet.protocols.engine.tables import indices
from agentnet.protocols.engine.values import Slices
from agentnet.protocols.explanation.candidates import Candidates
from agentnet.protocols.private.agent_view import AgentView, Fact
from agentnet.protocols.role import Verdict


class Lemmas:
    """Facts are known by their positions in the order in which the party came by them."""

    def __init__(self, view: AgentView) -> None:
        self._part, values = view.part, view.store.values
        self._facts = list(dict.fromkeys((f.x, f.allowed & values[f.x].full) for f in view.facts if f.public))
        self._positions = {fact: at for at, fact in enumerate(self._facts)}
        self._replayed = AgentView(self._part, ())
        self._inferred: set[int] = set()
        self._conflict: int | None = None
        self._used: set[int] = set()
        self._must_conflict = False

    def replay(self) -> Slices[None]:
        view = self._replayed
        self._conflict = yield from view.propagate()
        for at, (x, allowed) in enumerate(self._facts):
            if self._conflict is not None:
                break
            if view.store.masks[x] & ~allowed:
                view.add(Fact(x, allowed, 1 << at))
                self._conflict = yield from view.propagate()
            else:
                self._inferred.add(at)

    def use_conflict(self) -> list[tuple[int, int]]:
        """Returns the facts that were heard and led to it: all of them, if it took a search to find it."""
        self._must_conflict = True
        if self._conflict is None:
            return self._use_heard(at for at in range(len(self._facts)) if at not in self._inferred)
        return self._use_heard(indices(self._conflict))

    def use(self, x: int, allowed: int) -> list[tuple[int, int]]:
        """If the party inferred this fact: those that it follows from, and that were not used before."""
        at = self._positions.get((x, allowed))
        if at is None or at not in self._inferred or at in self._used:
            return []
        self._used.add(at)
        return self._use_heard(indices(self._replayed.why([(x, ~allowed)])))

    def _use_heard(self, positions: Iterable[int]) -> list[tuple[int, int]]:
        fresh = [at for at in positions if at not in self._used]
        self._used.update(fresh)
        return [self._facts[at] for at in fresh]

    def test(self, candidates: Candidates) -> Slices[Verdict]:
        """`unsat` if the constraints in force still infer what the refutation uses."""
        view = AgentView(self._part.derive(constraints=candidates.in_force(), costs=[]), ())
        for at in sorted(self._used):
            x, allowed = self._facts[at]
            if at not in self._inferred:
                view.add(Fact(x, allowed, 1))
            elif (yield from view.propagate()) is not None:
                return "unsat"
            elif view.store.masks[x] & ~allowed:
                return "unknown"
        return "unknown" if self._must_conflict and (yield from view.propagate()) is None else "unsat"
