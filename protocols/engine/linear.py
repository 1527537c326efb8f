"""Comparisons of sums, alone or as the options of an `or`, posted as precedences and sums."""

import math

from agentnet.protocols.engine.compiler import Compiler, operands_of, renumbered, tabulable
from agentnet.protocols.engine.precedences import Precedences
from agentnet.protocols.engine.store import FALSE, TRUE, Literal, Store
from agentnet.protocols.engine.sums import Sum, TermBuilder
from agentnet.protocols.engine.values import Slices
from agentnet.protocols.model.bounds import bounds, may_be_undefined
from agentnet.protocols.model.expression import Tree, substitute
from agentnet.protocols.model.linearity import LinearForm, linear_form
from agentnet.protocols.model.relations import Formula


class LinearPoster:
    def __init__(self, store: Store, precedences: Precedences, compiler: Compiler) -> None:
        self._store, self._precedences, self._compiler = store, precedences, compiler
        self._builder = TermBuilder(store, compiler)

    def add(self, relation: Formula, variables: list[int]) -> Slices[bool]:
        """Post a formula, if it has such a form."""
        store = self._store
        scope = tuple(store.values[x] for x in variables)
        box = [values.span(values.full) for values in scope]
        leaves = [("var", x) for x in variables]
        tests: list[Tree] = []
        comparisons: list[list[LinearForm]] = []
        for option in operands_of("or", relation.tree):
            on_variables = substitute(option, leaves.__getitem__)
            if len(renumbered(option)[0]) == 1:
                tests.append(on_variables)
                continue
            match option:
                case ("eq", *sides) if tabulable(scope) or not all(_is_number(bounds(s, box)) for s in sides):
                    return False
            if not (forms := _at_most_zero(on_variables)):
                return False
            if len(scope) == 2 and tabulable(scope) and not all(map(_is_plain, forms)):
                return False
            comparisons.append(forms)
        if not comparisons or may_be_undefined(relation.tree, box):
            return False
        clause: dict[int, int] = {}
        for test in tests:
            (x,), unary = renumbered(test)
            clause[x] = clause.get(x, 0) | (yield from self._compiler.unary(unary, store.values[x]))
        self._post_options(list(clause.items()), comparisons)
        return True

    def _post_options(self, clause: list[Literal], comparisons: list[list[LinearForm]]) -> None:
        store = self._store
        if not clause and len(comparisons) == 1:
            guards = [(store.always, TRUE)]
        elif not clause and len(comparisons) == 2:
            match [self._difference(form) for forms in comparisons for form in forms]:
                case [(x, y, x_gap), (a, b, y_gap)] if (a, b) == (y, x):
                    self._precedences.add_ordering(x, y, x_gap, y_gap)
                    return
            flag = store.boolean()
            guards = [(flag, TRUE), (flag, FALSE)]
        else:
            guards = [(store.boolean(), TRUE) for _ in comparisons]
            store.add_clause(clause + guards)
        for guard, forms in zip(guards, comparisons, strict=True):
            for form in forms:
                if difference := self._difference(form):
                    self._precedences.add(*difference, guard)
                else:
                    terms, constant = self._builder.terms(form)
                    Sum(store, terms, -constant, guard)

    def _difference(self, form: LinearForm) -> tuple[int, int, int] | None:
        """The form as `x + gap <= y`."""
        match sorted(form[0].items(), key=lambda item: -item[1]) if len(form[0]) == 2 else None:
            case [(("var", x), 1), (("var", y), -1)]:
                if all(isinstance(self._store.values[end].items, range) for end in (x, y)):
                    return x, y, form[1]
        return None


def _is_number(span: object) -> bool:
    return isinstance(span, tuple) and isinstance(span[0], int)


def _is_plain(form: LinearForm) -> bool:
    return all(isinstance(tree, tuple) and tree[0] == "var" for tree in form[0])


def _at_most_zero(tree: Tree) -> list[LinearForm]:
    """Sums that are all at most zero exactly when a comparison holds."""
    match tree:
        case ("le", a, b) | ("ge", b, a):
            forms = [linear_form(a, b)]
        case ("lt", a, b) | ("gt", b, a):
            forms = [linear_form(("add", a, 1), b)]
        case ("eq", a, b):
            forms = [linear_form(a, b), linear_form(b, a)]
        case _:
            return []
    reduced = []
    for factors, constant in forms:
        divisor = math.gcd(*factors.values()) or 1
        reduced.append(({term: f // divisor for term, f in factors.items()}, -(-constant // divisor)))
    if len(reduced) == 2 and reduced[0][1] + reduced[1][1] > 0:  # the common factor rules the equation out
        return [({}, 1)]
    return reduced
