"""The warnings that files give, for what a program states.

One line of a program may state a million rules. So a line warns once, and only its first rules are tried for
whether they can fail. The rest are looked at only if they hold a value that their variable lacks.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import count

from agentnet.formats.checking import typed
from agentnet.formats.checking.meaning import Meaning
from agentnet.formats.checking.truths import listed_domain
from agentnet.modelling.caller import caller, warn
from agentnet.protocols.errors import InputError
from agentnet.protocols.model.costs import CostTable
from agentnet.protocols.model.expression import Tree, subtrees
from agentnet.protocols.model.parser import Parser
from agentnet.protocols.model.problem import Problem
from agentnet.protocols.model.relations import Automaton, Table

_CHARACTERS_TRIED = 20_000  # of the rules that one line states
_LOGIC = ("and", "or", "not", "xor")


def review_text(problem: Problem, parser: Parser, tree: Tree, text: str, is_test: bool) -> None:
    """For a rule or a cost in the syntax of files."""

    def doubts(meaning: Meaning, is_thorough: bool) -> Iterator[str | None]:
        try:
            yield typed.split_number(text)
        except InputError as error:
            yield str(error)
        yield from parser.doubts
        yield from map(typed.cut_expression, parser.comments)
        if is_thorough or _has_stray_value(problem, tree):
            yield _doubt(meaning, tree, text, is_test, is_thorough)

    _review(problem, len(text), doubts)


def review_expression(problem: Problem, tree: Tree, text: str, is_test: bool) -> None:
    """For a rule or a cost that is made of objects."""

    def doubts(meaning: Meaning, is_thorough: bool) -> Iterator[str | None]:
        if is_thorough or _has_stray_value(problem, tree):
            typed_part = _without_data(problem, tree, is_test, count(1))
            yield _doubt(meaning, typed_part, text, is_test, is_thorough)

    _review(problem, len(text), doubts)


def review_rows(problem: Problem, scope: Sequence[str], relation: object) -> None:
    """For the values in a table or an automaton. Other relations list none."""

    def doubts(meaning: Meaning, _: bool) -> Iterable[str]:
        found: Iterable[tuple[int, str]] = ()
        if isinstance(relation, Table):
            found = meaning.table(relation.rows, [scope])
        elif isinstance(relation, CostTable):
            found = meaning.table([row for row, _ in relation.rows], [scope])
        elif isinstance(relation, Automaton):
            found = meaning.table([(move[1],) for move in relation.transitions], [[name] for name in scope])
        return (doubt for _, doubt in found)

    _review(problem, 0, doubts)


def _review(problem: Problem, size: int, doubts: Callable[[Meaning, bool], Iterable[str | None]]) -> None:
    # By line, how much it has stated, or None once it has warned. It is no field, being no part of a model.
    stated: dict[tuple[str, int], int | None] = vars(problem).setdefault("_stated", {})
    found = caller()
    if (before := stated.get(line := (found.file, found.line), 0)) is None:
        return
    meaning = Meaning(problem, _Strings(problem), partial=True)  # variables may yet be declared
    doubt = next(filter(None, doubts(meaning, before + size <= _CHARACTERS_TRIED)), None)
    stated[line] = None if doubt else before + size
    if doubt:
        warn(doubt)


def _doubt(meaning: Meaning, tree: Tree, text: str, is_test: bool, is_thorough: bool) -> str | None:
    """A term of a cost gets only the quick checks."""
    return meaning.expression(tree if is_thorough else ("add", tree), text, is_test and is_thorough)


def _has_stray_value(problem: Problem, tree: Tree) -> bool:
    for node in subtrees(tree):
        if isinstance(node, tuple) and node[0] in ("eq", "ne", "in"):
            left, right = node[1], node[-1]
            subject, values = (left, node[2:]) if isinstance(left, tuple) else (right, (left,))
            if isinstance(subject, tuple) and subject[0] == "var":
                domain = listed_domain(problem.variables, subject[1])
                if domain and any(not isinstance(each, tuple) and each not in domain for each in values):
                    return True
    return False


def _without_data(problem: Problem, tree: Tree, is_test: bool, numbers: Iterator[int]) -> Tree:
    """Data may rightly settle a rule, as a flag or an empty list does, so an unknown takes its place."""
    if is_test and not _depends_on_variables(tree):
        return ("var", f"data{next(numbers)}?")
    if not isinstance(tree, tuple) or tree[0] == "var":
        return tree
    name, *operands = tree
    match tree:
        case ("in", ("var", variable) as subject, *values):
            # Numbers that were worked out, such as the hours that clash, often reach past the domain.
            domain = listed_domain(problem.variables, variable)
            held = domain if isinstance(domain, range) else set(domain)
            if all(isinstance(value, int) for value in values) and any(value in held for value in values):
                return (name, subject, *[value for value in values if value in held])
    for at, operand in enumerate(operands):
        as_test = name in _LOGIC or (name == "if" and (is_test or not at))
        operands[at] = _without_data(problem, operand, as_test, numbers)
    return (name, *operands)


def _depends_on_variables(tree: Tree) -> bool:
    if not isinstance(tree, tuple) or (tree[0] == "in" and len(tree) == 2):
        return False
    return any(isinstance(node, tuple) and node[0] == "var" for node in subtrees(tree))


class _Strings:
    """The strings in all of a problem's domains. It is seldom asked, so nothing is gathered beforehand."""

    def __init__(self, problem: Problem) -> None:
        self._variables = problem.variables.values()

    def __contains__(self, value: object) -> bool:
        return any(isinstance(domain, tuple) and value in domain for _, domain, _ in self._variables)
