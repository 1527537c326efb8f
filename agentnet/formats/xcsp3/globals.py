"""XCSP3's global constraints, translated into expressions of polynomial size and into automata."""

from collections.abc import Callable, Sequence
from itertools import combinations, pairwise, product
from typing import Any, NamedTuple

from agentnet.formats.builder import interval
from agentnet.formats.xcsp3 import packing, sequences
from agentnet.formats.xcsp3.arguments import Global, Trees, plus, start_index
from agentnet.formats.xcsp3.notation import between
from agentnet.formats.xmltree import child, flag
from agentnet.protocols.errors import InputError
from agentnet.protocols.model.expression import Tree, joined
from agentnet.protocols.model.validate import shown


def _all_pairs(c: Global, test: str, terms: Sequence[Tree]) -> Trees:
    excepted = c.optional("except")
    if not excepted:
        yield ("all_different" if test == "ne" else "all_equal", *terms)
        return
    c.afford(4 * len(terms) ** 2)
    for a, b in combinations(terms, 2):
        yield ("or", (test, a, b), ("in", a, *excepted), ("in", b, *excepted))


def _all_different(c: Global) -> Trees:
    lists = [line for grid in c.grids() for line in grid] if c.has("matrix") else c.lists()
    if c.has("matrix") or len(lists) == 1:
        for terms in lists:
            yield from _all_pairs(c, "ne", terms)
        return
    c.afford(len(lists) ** 2 * len(lists[0]))
    excepted = c.notation.matrix(c.text("except")) if c.has("except") else []
    for row in excepted:
        c.match("except", row, lists[0])
    for a, b in combinations(lists, 2):
        yield joined("or", [("not", _same(a, b)), *[_same(a, row) for row in excepted]])


def _same(a: Sequence[Tree], b: Sequence[Tree]) -> Tree:
    return joined("and", [("eq", *pair) for pair in zip(a, b, strict=True)])


def _instantiation(c: Global) -> Trees:
    terms, words = c.terms(), c.notation.words(c.text("values"))
    c.match("values", words, terms)
    for term, word in zip(terms, words, strict=True):
        if word != "*":
            yield ("eq", term, c.notation.value(word))


def _sum(c: Global) -> Trees:
    yield c.condition()(joined("add", c.weighted()))


def _count(c: Global) -> Trees:
    terms, values = c.terms(), c.terms("values")
    c.afford(len(terms) * len(values))
    yield c.condition()(joined("add", [("in", term, *values) for term in terms]))


def _cardinality(c: Global) -> Trees:
    terms, values, occurs = c.terms(), c.terms("values"), c.notation.words(c.text("occurs"))
    c.match("occurs", occurs, values)
    c.afford(3 * len(terms) * len(values))
    for value, word in zip(values, occurs, strict=True):
        count, allowed = joined("add", [("eq", term, value) for term in terms]), interval(word)
        yield between(count, allowed) if allowed else ("eq", count, c.notation.term(word))
    if flag(child(c.element, "values"), "closed", False):
        yield from (("in", term, *values) for term in terms)


def _n_values(c: Global) -> Trees:
    yield c.condition()(joined("add", distinct_values(c, c.terms(), c.optional("except"))))


def distinct_values(c: Global, terms: Sequence[Tree], excepted: Sequence[Tree] = ()) -> list[Tree]:
    """Tests of which as many hold as the terms have distinct values."""
    variables = c.notation.build.problem.variables
    domains = [variables[t[1]].domain for t in terms if isinstance(t, tuple) and t[0] == "var"]
    counted: list[Tree]
    if len(domains) == len(terms) and all(len(domain) <= 2 * len(terms) for domain in domains):
        # Counting values prunes in whatever order the variables are set.
        c.afford(sum(map(len, domains)))
        takers: dict[Any, list[Tree]] = {}
        for term, domain in zip(terms, domains, strict=True):
            for value in domain:
                takers.setdefault(value, []).append(("eq", term, value))
        counted = [
            joined("and", [("or", *tests), *[("ne", v, e) for e in excepted]]) for v, tests in takers.items()
        ]
    else:
        c.afford(len(terms) * (len(terms) + len(excepted)))
        counted = [("not", ("in", term, *excepted, *terms[:at])) for at, term in enumerate(terms)]
    return counted


def _element(c: Global) -> Trees:
    if c.has("value") == c.has("condition"):
        raise InputError("<element> needs either <value> or <condition>")
    value = None if c.has("condition") else c.one("value")
    test = c.condition() if value is None else lambda term: ("eq", term, value)
    if c.has("matrix"):
        matrix, rows = child(c.element, "matrix"), c.grids()[0]
        row, column = c.terms("index", like=[0, 1])
        top, left = start_index(matrix, "startRowIndex"), start_index(matrix, "startColIndex")
        yield between(row, range(top, top + len(rows)))
        yield between(column, range(left, left + len(rows[0])))
        for i, line in enumerate(rows, top):
            yield from (("or", ("ne", row, i), ("ne", column, j), test(t)) for j, t in enumerate(line, left))
    elif c.has("index"):
        yield from _indexed(c, c.terms(), test)
    else:
        yield joined("or", [test(term) for term in c.terms()])


def _rank(rank: str) -> str:
    if rank not in ("any", "first", "last"):
        raise InputError(f"rank must be any, first or last, not {shown(rank)}")
    return rank


def _indexed(c: Global, terms: Sequence[Tree], test: Callable[[Tree], Tree]) -> Trees:
    """The index points at a term that passes the test: any, the first or the last."""
    index, start = c.one("index"), start_index(c.element.find("list"))
    rank = _rank(child(c.element, "index").get("rank", "any"))
    yield between(index, range(start, start + len(terms)))
    for at, term in enumerate(terms, start):
        yield ("or", ("ne", index, at), test(term))
        if rank != "any":
            yield ("or", ("le" if rank == "first" else "ge", index, at), ("not", test(term)))


def _extremum(c: Global) -> Trees:
    terms = c.terms()
    if not terms:
        raise InputError(f"<{c.element.tag}> needs a list that is not empty")
    extreme = (c.element.tag[:3], *terms)
    if c.has("index"):
        yield from _indexed(c, terms, lambda term: ("eq", term, extreme))
    if c.has("condition") or not c.has("index"):
        yield c.condition()(extreme)


def _extremum_index(c: Global) -> Trees:
    """Some index that passes the condition holds an extreme value: any, or the first or the last."""
    terms, test, rank = c.terms(), c.condition(), _rank(c.element.get("rank", "any"))
    c.afford(3 * len(terms) ** 2)
    beats = "g" if c.element.tag == "maximumArg" else "l"
    options: list[Tree] = []
    for at, term in enumerate(terms):
        before = [(beats + ("t" if rank == "first" else "e"), term, other) for other in terms[:at]]
        after = [(beats + ("t" if rank == "last" else "e"), term, other) for other in terms[at + 1 :]]
        options.append(joined("and", [test(at + start_index(c.element.find("list"))), *before, *after]))
    yield joined("or", options)


def _channel(c: Global) -> Trees:
    lists = [(c.notation.terms(item.text), start_index(item)) for item in c.element.findall("list")]
    lists = lists or [(c.terms(), 0)]
    (xs, x_start), (ys, y_start) = lists[0], lists[-1]
    if len(lists) > 2 - c.has("value") or len(xs) > len(ys):
        raise InputError("<channel> takes one list, a list and a value, or two lists with the shorter first")
    if c.has("value"):
        value = c.one("value")
        yield between(value, range(x_start, x_start + len(xs)))
        yield from (("eq", ("eq", x, 1), ("eq", value, i)) for i, x in enumerate(xs, x_start))
        return
    c.afford(7 * len(xs) * len(ys))
    yield from (between(x, range(y_start, y_start + len(ys))) for x in xs)
    for (i, x), (j, y) in product(enumerate(xs, x_start), enumerate(ys, y_start)):
        yield ("eq" if len(xs) == len(ys) else "le", ("eq", x, j), ("eq", y, i))


def _ordered(c: Global) -> Trees:
    terms, operator = c.terms(), c.order()
    gaps = c.terms("lengths", terms[1:]) if c.has("lengths") else [0] * len(terms)
    for (a, b), gap in zip(pairwise(terms), gaps, strict=False):
        yield (operator, plus(a, gap), b)


def _lex(c: Global) -> Trees:
    for lists in c.grids() if c.has("matrix") else [c.lists()]:
        yield from (_precedes(a, b, c.order()) for a, b in pairwise(lists))


def _precedes(a: Sequence[Tree], b: Sequence[Tree], operator: str) -> Tree:
    """Lexicographic order, by halves so that the tree stays shallow."""
    if len(a) <= 1:
        return (operator, a[0], b[0]) if a else int(operator[1] == "e")
    half = len(a) // 2
    tie = ("and", _same(a[:half], b[:half]), _precedes(a[half:], b[half:], operator))
    return ("or", _precedes(a[:half], b[:half], operator[0] + "t"), tie)


def _clause(c: Global) -> Trees:
    yield joined("or", c.terms())


class Form(NamedTuple):
    """How to translate one kind of constraint, and the tags of the children that it may have."""

    translate: Callable[[Global], Trees]
    children: str


FORMS = {
    "allDifferent": Form(_all_different, "list matrix except"),
    "allEqual": Form(lambda c: _all_pairs(c, "eq", c.terms()), "list except"),
    "instantiation": Form(_instantiation, "list values"),
    "sum": Form(_sum, "list coeffs condition"),
    "count": Form(_count, "list values condition"),
    "cardinality": Form(_cardinality, "list values occurs"),
    "nValues": Form(_n_values, "list except condition"),
    "element": Form(_element, "list matrix index value condition"),
    "channel": Form(_channel, "list value"),
    "ordered": Form(_ordered, "list lengths operator"),
    "lex": Form(_lex, "list matrix operator"),
    "minimum": Form(_extremum, "list index condition"),
    "maximum": Form(_extremum, "list index condition"),
    "minimumArg": Form(_extremum_index, "list condition"),
    "maximumArg": Form(_extremum_index, "list condition"),
    "precedence": Form(sequences.precedence, "list values"),
    "stretch": Form(sequences.stretch, "list values widths patterns"),
    "noOverlap": Form(packing.no_overlap, "origins lengths"),
    "cumulative": Form(packing.cumulative, "origins lengths ends heights condition"),
    "binPacking": Form(packing.bin_packing, "list sizes condition limits loads conditions"),
    "knapsack": Form(packing.knapsack, "list weights profits condition limit"),
    "circuit": Form(sequences.circuit, "list size"),
    "clause": Form(_clause, "list"),
}
