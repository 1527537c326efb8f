"""An owner's part as a public shape and secret tables.

All rules and costs on one scope make two tables: the cost of each entry above the cheapest that is allowed,
and whether it is forbidden. There is a pair for the empty scope and for each variable, whether or not the
part says anything of it, so the shape does not tell. A variable with one value is in no other scope.
"""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import TypeAlias

import numpy as np

from agentnet.protocols.engine.values import Slices
from agentnet.protocols.model.costs import Cost
from agentnet.protocols.model.expression import Value
from agentnet.protocols.model.pieces import conjuncts, summands
from agentnet.protocols.model.problem import Constraint, Problem
from agentnet.protocols.model.relations import AllDifferent, Formula
from agentnet.protocols.model.schedules import NoOverlap
from agentnet.protocols.model.validate import shown
from agentnet.protocols.secure.limits import (
    MAX_DOMAIN,
    MAX_PART_ENTRIES,
    MAX_SCOPES,
    MAX_TABLE,
    MAX_VARIABLES,
    UnsuitedError,
    check_count,
)
from agentnet.protocols.secure.messages import Shape
from agentnet.protocols.secure.rounds import Array
from agentnet.protocols.secure.sharing import WORD

Term: TypeAlias = Constraint | Cost

_KEPT_WHOLE = 4096  # entries; to split a term shows more of its shape, so only large ones are split
_CHUNK, _TERMS_OF_A_CHUNK = 2048, 16  # rows in a slice, unless they have more terms


class Tabulation:
    """`numbers` has the shared variables. `start` is a plan that the search must not end worse than."""

    def __init__(
        self,
        part: Problem,
        own: Sequence[str],
        numbers: Mapping[str, int],
        cap: int,
        start: Mapping[str, Value] | None,
    ) -> None:
        self._part, self._own, self._cap, self._start = part, own, cap, start
        self.names = list(dict.fromkeys([*own, *part.variables]))
        check_count(len(self.names), MAX_VARIABLES, "variables")
        self._positions = {name: at for at, name in enumerate(self.names)}
        self._domains = part.domains(self.names)
        for name, domain in zip(self.names, self._domains, strict=True):
            if domain[MAX_DOMAIN : MAX_DOMAIN + 1]:
                raise UnsuitedError(f"a variable has over {MAX_DOMAIN:,} values", f"it is {name}")
        self._fixed = {name: v.domain[0] for name, v in part.variables.items() if len(v.domain) == 1}
        cliques = [c.scope for c in part.constraints if isinstance(c.relation, AllDifferent) and c.scope[1:]]
        self._terms = self._by_scope(
            [c for c in part.constraints if not isinstance(c.relation, AllDifferent)]
        )
        self.shape = Shape(
            sizes=tuple(map(len, self._domains)),
            owned=len(own),
            shared={self._positions[name]: numbers[name] for name in self.names if name in numbers},
            scopes=tuple(self._terms),
            cliques=tuple(map(self._clique, sorted({self._scope(names) for names in cliques}))),
            cap=cap,
            has_start=start is not None,
        )
        check_count(entries(self.shape), MAX_PART_ENTRIES, "entries in one part's tables")

    def secrets(self) -> Slices[Array]:
        """Each scope's two tables; the costs' sum, and how many are not 0; the start's values, one-hot."""
        arrays = []
        for scope, terms in self._terms.items():
            arrays += yield from self._tabulate(scope, terms)
        costs = np.concatenate(arrays[::2])
        arrays.append(np.array([costs.sum(), np.count_nonzero(costs)], WORD))
        if (start := self._start) is not None:
            for name, domain in zip(self._own, self._domains, strict=False):
                arrays.append(np.array([value == start[name] for value in domain], WORD))
        return np.concatenate(arrays)

    def _scope(self, names: Sequence[str]) -> tuple[int, ...]:
        return tuple(sorted(map(self._positions.__getitem__, names)))

    def _size(self, term: Term) -> int:
        return math.prod(len(self._part.variables[name].domain) for name in term.scope)

    def _by_scope(self, constraints: Sequence[Constraint]) -> dict[tuple[int, ...], list[Term]]:
        scopes: dict[tuple[int, ...], list[Term]] = {(): []} | {(at,): [] for at in range(len(self.names))}
        terms: list[Term] = [*constraints, *self._part.costs]
        for term in terms:
            for piece in self._pieces(term):
                if (size := self._size(piece)) > MAX_TABLE:
                    kind = "cost" if isinstance(term, Cost) else "constraint"
                    count = f"{size:,}" if size < 10**15 else f"about 10^{math.log10(size):.0f}"
                    raise UnsuitedError(
                        f"a {kind} on {len(piece.scope):,} variables needs a table of {count} entries, and "
                        f"one may have {MAX_TABLE:,}",
                        f"it is {_quoted(term)}",
                    )
                scope = self._scope([name for name in piece.scope if name not in self._fixed])
                scopes.setdefault(scope, []).append(piece._replace(label=term.label))
                check_count(len(scopes), MAX_SCOPES, "tables")
        return dict(sorted(scopes.items()))

    def _pieces(self, term: Term) -> Iterator[Term]:
        is_large = len(term.scope) > 2 and self._size(term) > _KEPT_WHOLE
        if isinstance(term, Cost):
            return summands(term) if is_large and isinstance(term.function, Formula) else iter([term])
        return conjuncts(term) if is_large or isinstance(term.relation, NoOverlap) else iter([term])

    def _clique(self, scope: Sequence[int]) -> dict[int, tuple[int, ...]]:
        numbers: dict[Value, int] = {}
        return {at: tuple(numbers.setdefault(v, len(numbers)) for v in self._domains[at]) for at in scope}

    def _tabulate(self, scope: Sequence[int], terms: Sequence[Term]) -> Slices[list[Array]]:
        names, rows = (
            [self.names[at] for at in scope],
            itertools.product(*(self._domains[at] for at in scope)),
        )
        constraints = [term for term in terms if isinstance(term, Constraint)]
        costs = [term for term in terms if isinstance(term, Cost)]
        amounts: list[int | None] = []
        fixed = {name: self._fixed[name] for term in terms for name in term.scope if name in self._fixed}
        count = -(-_CHUNK // (1 + len(terms) // _TERMS_OF_A_CHUNK))
        while chunk := [dict(zip(names, row, strict=True), **fixed) for row in itertools.islice(rows, count)]:
            amounts += [
                sum(cost.value(row) for cost in costs) if all(c.holds(row) for c in constraints) else None
                for row in chunk
            ]
            yield
        allowed = [amount for amount in amounts if amount is not None] or [0]
        least = min(allowed)
        if (spread := max(allowed) - least) > self._cap:
            reported = self._part.objective._replace(maximise=False).reported
            raise UnsuitedError(
                "a cost is above the cap",
                f"the costs on {', '.join(names)}, such as {_quoted(costs[0])}, differ by "
                f"{reported(spread):,}, and the cap is {reported(self._cap):,}; raise it with --param cap=N",
            )
        above = [0 if amount is None else amount - least for amount in amounts]
        return [np.array(above, WORD), np.array([amount is None for amount in amounts], WORD)]


def entries(shape: Shape) -> int:
    tables = sum(math.prod(shape.sizes[at] for at in scope) for scope in shape.scopes)
    return tables + sum(len(values) for clique in shape.cliques for values in clique.values())


def _quoted(term: Term) -> str:
    return shown(str(term.label)) if term.label else f"the one on {', '.join(term.scope)}"
