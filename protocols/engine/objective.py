"""A total of costs in a store. A ceiling on it is a Boolean, so it can be assumed and learned about."""

from collections.abc import Iterable

from agentnet.protocols.engine.compiler import Compiler
from agentnet.protocols.engine.store import FALSE, TRUE, Literal, Store
from agentnet.protocols.engine.sums import Sum, TermBuilder
from agentnet.protocols.engine.terms import Term, Unary
from agentnet.protocols.model.costs import Cost, CostTable
from agentnet.protocols.model.expression import Tree, substitute
from agentnet.protocols.model.linearity import linear_form


class Objective:
    def __init__(
        self, store: Store, costs: Iterable[tuple[int, Cost]], builder: TermBuilder | None = None
    ) -> None:
        """The total of costs, each with a factor. A builder that is used again keeps its tables."""
        self._store, builder = store, builder or TermBuilder(store, Compiler(store.meter))
        trees: list[Tree] = []
        tables: list[Term] = []
        for factor, (names, function, *_) in costs:
            scope = [store.numbers[name] for name in names]
            if not scope:
                trees.append(factor * function.value(()))
            elif isinstance(function, CostTable):
                rows = tuple((row, factor * cost) for row, cost in function.rows)
                tables.append(builder.table(scope, CostTable(rows, factor * function.default)))
            else:
                leaves = [("var", x) for x in scope]
                trees.append(("mul", factor, substitute(function.tree, leaves.__getitem__)))
        terms, self._constant = builder.terms(linear_form(("add", *trees)))
        self.terms = terms + tables
        self.unary = [term for term in self.terms if isinstance(term, Unary)]
        self.floor = self._constant + sum(term.floor for term in self.terms)
        self.top = self._constant + sum(term.top for term in self.terms)
        self._sum = Sum(store, self.terms, 0, (store.always, FALSE))
        self._flags: dict[int, int] = {}

    def at_most(self, ceiling: int) -> Literal:
        """The literal that the total is at most this. It takes effect through `enforce`."""
        if ceiling not in self._flags:
            self._flags[ceiling] = self._store.boolean()
        return self._flags[ceiling], TRUE

    def enforce(self) -> int | None:
        """Propagate the lowest ceiling that is assumed, and return it."""
        masks = self._store.masks
        ceiling = min((limit for limit, flag in self._flags.items() if masks[flag] == TRUE), default=None)
        if ceiling is not None:
            self._sum.limit, self._sum.guard = ceiling - self._constant, self.at_most(ceiling)
            self._store.schedule(self._sum)
        return ceiling

    def least(self) -> tuple[int, list[Literal]]:
        """A lower bound on the total, and its reason. A ceiling that has been refuted is one too."""
        masks = self._store.masks
        leasts = [term.least(masks) for term in self.terms]
        total = self._constant + sum(leasts)
        refuted = max((limit for limit, flag in self._flags.items() if masks[flag] == FALSE), default=None)
        if refuted is not None and refuted >= total:
            return refuted + 1, [self.at_most(refuted)]
        return total, [why for _, why in self._sum.reasons(leasts)]

    def cheapest(self) -> dict[int, int]:
        """For the variables with a cost of their own, the values left that cost least."""
        masks = self._store.masks
        return {term.x: masks[term.x] & term.within(term.least(masks)) for term in self.unary}

    def close(self) -> None:
        for x in {x for term in self.terms for x in term.scope} | {self._store.always}:
            self._store.propagators[x].remove(self._sum)
