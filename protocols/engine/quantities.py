"""An expression as a propagator sees it: its bounds, the reasons for them, and ways to narrow them."""

from agentnet.protocols.engine.store import Literal, Store
from agentnet.protocols.engine.sums import TermBuilder
from agentnet.protocols.engine.terms import Term
from agentnet.protocols.model.expression import Tree


class Quantity:
    """The leaves of its tree are `("var", x)`. Its bounds are exact once those variables are fixed."""

    def __init__(self, store: Store, builder: TermBuilder, tree: Tree) -> None:
        self._store = store
        self._term, self._constant = builder.single(tree)
        self._negated, self._negated_constant = builder.single(("neg", tree))
        self.scope = self._term.scope if self._term else ()

    def least(self) -> int:
        return self._constant + (self._term.least(self._store.masks) if self._term else 0)

    def most(self) -> int:
        return -self._negated_constant - (self._negated.least(self._store.masks) if self._negated else 0)

    def why_at_least(self, bound: int) -> list[Literal]:
        """The reason for a bound that holds now."""
        return self._why(self._term, bound - self._constant)

    def why_at_most(self, bound: int) -> list[Literal]:
        return self._why(self._negated, -bound - self._negated_constant)

    def raise_to(self, bound: int, reason: list[Literal]) -> None:
        """May raise Conflict."""
        self._cap(self._negated, -bound - self._negated_constant, reason)

    def lower_to(self, bound: int, reason: list[Literal]) -> None:
        self._cap(self._term, bound - self._constant, reason)

    def _why(self, term: Term | None, least: int) -> list[Literal]:
        return term.why(self._store, least) if term and least > term.floor else []

    def _cap(self, term: Term | None, most: int, reason: list[Literal]) -> None:
        if (term.least(self._store.masks) if term else 0) > most:
            raise self._store.conflict(reason + self._why(term, most + 1))
        if term and term.top > most:
            term.cap(self._store, most, reason)
