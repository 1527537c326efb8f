"""DIMACS graphs, to be coloured, and CNF formulas with or without weights. Variables are named by number."""

import math
import re
import warnings
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple, TypeAlias

from agentnet.formats.builder import Builder, Memo, integer
from agentnet.formats.source import LineError, at_line
from agentnet.formats.weighted import WeightedProblem
from agentnet.formats.weights import WeightTable
from agentnet.protocols.errors import InputError
from agentnet.protocols.model.decimals import Weight, weight
from agentnet.protocols.model.expression import Tree, joined
from agentnet.protocols.model.limits import MAX_VARIABLES, within
from agentnet.protocols.model.problem import Problem
from agentnet.protocols.model.relations import Formula, Row
from agentnet.protocols.model.validate import checked_domain, shown

Lines: TypeAlias = Iterator[tuple[int, list[str]]]

GRAPHS = ("edge", "edges", "col")
_DESCRIPTORS = ("d", "v", "x")  # how a graph was generated: its geometry and parameters


class _Clause(NamedTuple):
    line: int
    weight: Weight | None  # None for a hard clause
    literals: list[int]


def read(text: str, colors: int | None, weighted: bool = False) -> Problem:
    """The problem in a DIMACS file. With `weighted`, clauses that have no header start with weights."""
    split = enumerate(map(str.split, text.lower().split("\n")), 1)
    lines: Lines = ((number, words) for number, words in split if words and words[0][0] != "c")
    number, header = next(lines, (1, []))
    build, graph = Builder(len(text)), len(header) > 1 and header[1] in GRAPHS
    if header[:1] not in (["p"], ["e"]) and (weighted or re.search(r"(?im)^[ \t]*h[ \t]", text)):
        if colors is not None:
            raise not_a_graph()
        clauses = _clauses(chain([(number, header)] if header else [], lines), MAX_VARIABLES, None, math.inf)
        _declare(build, max((abs(n) for clause in clauses for n in clause.literals), default=0), None)
        return _formula(build, clauses, weighted=True)
    with at_line(number):
        if len(header) < 4 or header[0] != "p" or header[1] not in (*GRAPHS, "cnf", "wcnf"):
            raise InputError(
                "expected the header `p edge VERTICES EDGES`, `p cnf VARIABLES CLAUSES`"
                " or `p wcnf VARIABLES CLAUSES TOP`"
            )
        weighted, count, promised = header[1] == "wcnf", integer(header[2]), integer(header[3])
        top = weight(header[4]) if weighted and len(header) > 4 else math.inf
        within(count, MAX_VARIABLES, "variables")
        if count < 0 or top <= 0:
            raise InputError("the header's counts cannot be negative, and its top is above 0")
        if graph and colors is None:
            raise InputError("this is a graph: say how many colours it may use, with --colors K")
    if colors is not None and not graph:
        raise not_a_graph()
    _declare(build, count, colors)
    if graph:
        found = _edges(build, lines)
    else:
        clauses = _clauses(lines, count, promised, top if weighted else None)
        found, empty = len(clauses), [clause.line for clause in clauses if not clause.literals]
        if empty and found > promised:
            raise LineError(
                empty[0], "this 0 makes an empty clause that the header does not count; remove it"
            )
        _formula(build, clauses, weighted)
    # Some graphs count each edge twice and list it once.
    if found < promised and not (graph and 2 * found == promised):
        what = "edges" if graph else "clauses"
        warnings.warn(
            f"the header promises {promised} {what}, but {found} follow: is the file cut short?", stacklevel=1
        )
    return build.problem


def not_a_graph() -> InputError:
    return InputError("--colors is for DIMACS graphs, and this is not one")


def _declare(build: Builder, count: int, colors: int | None) -> None:
    domain = checked_domain(range(2) if colors is None else range(1, colors + 1))
    for name in range(1, count + 1):
        build.variable(str(name), domain)


def _numbered(word: str, count: int, what: str, lowest: int) -> int:
    number = integer(word)
    if not lowest <= number <= count:
        limit = "the limit is" if count == MAX_VARIABLES else "the header declares 1 to"
        raise InputError(f"there is no {what} {word}: {limit} {count}")
    return number


def _edges(build: Builder, lines: Lines) -> int:
    count = len(build.problem.variables)
    vertices: Memo[str, str] = Memo(lambda word: str(_numbered(word, count, "vertex", 1)))
    edges: dict[tuple[str, str], int] = {}
    loops: dict[str, int] = {}
    found = number = 0
    try:
        for number, words in lines:
            if words[0] in _DESCRIPTORS:
                continue
            if words[0] == "n" or (words[0] == "e" and len(words) == 4 and words[3] != "1"):
                raise InputError("graphs with weights on vertices or edges are not supported")
            if words[0] != "e" or len(words) not in (3, 4):
                raise InputError(f"expected an edge such as `e 1 2`, not {shown(' '.join(words))}")
            a, b, found = vertices[words[1]], vertices[words[2]], found + 1
            if a == b:
                loops.setdefault(a, number)
            elif (b, a) not in edges:
                edges.setdefault((a, b), number)
    except InputError as error:
        raise LineError(number, error) from None
    for vertex, line in list(loops.items())[:1]:
        others = f", and {len(loops) - 1} more" if len(loops) > 1 else ""
        warnings.warn(f"line {line}: ignored the edge from vertex {vertex} to itself{others}", stacklevel=1)
    differ = Formula(("ne", ("var", 0), ("var", 1)))
    for (a, b), line in edges.items():
        build.entry(f"edge {a} {b}", line=line)
        build.add((a, b), differ)
    return found


def _clauses(lines: Lines, count: int, promised: int | None, top: Weight | None) -> list[_Clause]:
    """With a `top`, each starts with its weight.

    Only a header's count shows that a weighted clause which runs over a line's end has not just lost its 0.
    """
    literals: Memo[str, int] = Memo(lambda word: _numbered(word, count, "variable", -count))
    clauses: list[_Clause] = []
    unfinished: list[int] | None = None
    number = first_open_line = 0
    try:
        for number, words in lines:
            if words[0] == "%":
                break
            if unfinished is not None:
                first_open_line = first_open_line or clauses[-1].line
            for word in words:
                if unfinished is None:
                    unfinished = []
                    clauses.append(_Clause(number, None if top is None else _weight(word, top), unfinished))
                    if top is not None:
                        continue
                if literal := literals[word]:
                    unfinished.append(literal)
                else:
                    unfinished = None
        if top is not None and unfinished is not None:
            raise InputError("the last clause does not end with 0: is the file cut short?")
    except InputError as error:
        is_run_on = clauses and clauses[-1].literals is unfinished and clauses[-1].line < number
        hint = f"; does line {clauses[-1].line} lack its final 0?" if is_run_on else ""
        raise LineError(number, f"{error}{hint}") from None
    if top is not None and first_open_line and (promised is None or len(clauses) < promised):
        raise LineError(first_open_line, "this line lacks its final 0; write each clause on one line")
    return clauses


def _weight(word: str, top: Weight) -> Weight | None:
    if word == "h":
        return None
    amount = integer(word) if word.isdigit() else weight(word)
    if amount == -math.inf:
        raise InputError(f"a clause starts with its weight, or with h; not {word}")
    return None if amount >= top else amount


def _formula(build: Builder, clauses: Sequence[_Clause], weighted: bool) -> Problem:
    names, relations, costs = ["", *build.problem.variables], Memo(_clause), WeightedProblem(build)
    penalties: Memo[tuple[Row, Weight], WeightTable] = Memo(lambda pair: WeightTable(dict([pair]), 0))
    for position, (line, amount, literals) in enumerate(clauses, 1):
        signs = {abs(literal): literal > 0 for literal in literals}
        if len(signs) != len(set(literals)):  # it has a literal and its negation, and always holds
            continue
        build.entry(f"clause {position}", line=line)
        scope = tuple([names[variable] for variable in signs])
        if amount is None:
            build.add(scope, relations[tuple(signs.values())])
        elif amount:
            falsified = tuple(int(not sign) for sign in signs.values())
            costs.table(scope, penalties[falsified, amount])
    return costs.finish(optimise=weighted)


def _clause(signs: Sequence[bool]) -> Formula:
    tests: list[Tree] = [("eq", ("var", at), int(sign)) for at, sign in enumerate(signs)]
    return Formula(joined("or", tests))
