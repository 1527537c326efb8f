"""Solution files: the result of `solve --json`, a mapping of names to values, or an XCSP3 instantiation."""

import re

from agentnet.formats.builder import INTEGER, Builder, integer
from agentnet.formats.source import PathLike, Source, at_line
from agentnet.formats.xcsp3.extras import Extras
from agentnet.formats.xcsp3.identifiers import Identifiers
from agentnet.formats.xcsp3.notation import Notation
from agentnet.formats.xmltree import Document, child
from agentnet.formats.yamltree import Fields, Items, as_fields, read_yaml
from agentnet.protocols.errors import InputError
from agentnet.protocols.model.expression import Value
from agentnet.protocols.model.problem import Domain, Problem
from agentnet.protocols.model.reals import NO_LIMIT, Real
from agentnet.protocols.model.validate import checked_number, shown, unknown


def load_solution(path: PathLike, problem: Problem) -> dict[str, Value]:
    """The values that a file gives to the problem's variables."""
    return load_solutions(path, problem)[0]


def load_solutions(path: PathLike, problem: Problem) -> list[dict[str, Value]]:
    """Each distinct solution in a file: several for a result of `solve --solutions`, and otherwise one."""
    source = Source(path)
    with source.blamed():
        start, end = source.text.rfind("<instantiation"), source.text.rfind("</instantiation>")
        if not 0 <= start < end:
            return [values_in(each, problem) for each in _mappings(read_yaml(source.text), problem)]
        if any(isinstance(variable.domain, Real) for variable in problem.variables.values()):
            raise InputError("an XCSP3 instantiation cannot hold real variables; write `name: value` lines")
        # Solvers print it amid their log, each line after a `v`.
        text = re.sub(r"(?m)^v ", "", source.text[start:end])
        return [_instantiation(Document(text + "</instantiation>"), problem)]


def _mappings(document: object, problem: Problem) -> list[Fields]:
    if not isinstance(document, Fields):
        raise InputError("expected the result of `solve --json`, `name: value` lines or an <instantiation>")
    listed = document["solutions"] if isinstance(document.get("solutions"), Items) else []
    found = [as_fields(each, "a solution") for each in listed]
    if isinstance(document.get("assignment"), Fields) and document["assignment"] not in found:
        found.insert(0, document["assignment"])
    if not found and "status" in document and "status" not in problem.variables:
        raise InputError(f"this result holds no solution: its status is {shown(document['status'])}")
    return found or [document]


def values_in(document: Fields, problem: Problem) -> dict[str, Value]:
    assignment = {}
    for line, name, value in document.numbered():
        with at_line(line):
            if name not in problem.variables:
                raise unknown("variable", name, problem.variables)
            assignment[name] = _value(value, problem.variables[name].domain)
    return assignment


def _value(written: object, domain: Domain) -> Value:
    """Other solvers write an integer as 4.0, and JSON may write a real as 4."""
    value = checked_number(written)
    if isinstance(domain, Real) and not domain.whole:
        return float(value) if isinstance(value, int) and abs(value) < NO_LIMIT else value
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _instantiation(document: Document, problem: Problem) -> dict[str, Value]:
    ids = Identifiers(problem)
    notation = Notation(Builder(len(document.text)), Extras([], {}, {}, {}))
    notation.sizes = ids.sizes
    names = {name: name for name in problem.variables} | {word: name for name, word in ids.variables.items()}
    strings = {word: text for text, word in ids.symbols.items()}
    listed = (child(document.root, "list").text or "").split()
    words = [cell for word in listed for cell in (notation.cells(word) if "[" in word else [word])]
    values = notation.words(child(document.root, "values").text)
    if len(words) != len(values):  # cells that are not variables have a star, or are left out
        words = [word for word in words if word in names or "[" not in word]
    if len(words) != len(values):
        raise InputError(f"the instantiation lists {len(words)} variables and {len(values)} values")
    constrained = {name for scope, *_ in (*problem.constraints, *problem.costs) for name in scope}
    assignment: dict[str, Value] = {}
    for word, value in zip(words, values, strict=True):
        if value != "*":
            if word not in names:
                raise unknown("variable", word, names)
            if names[word] in assignment:
                raise InputError(f"the instantiation lists {word} twice")
            number = value not in strings and INTEGER.fullmatch(value)
            assignment[names[word]] = integer(value) if number else strings.get(value, value)
        elif word in names and names[word] not in constrained:
            assignment.update((names[word], free) for free in problem.variables[names[word]].domain[:1])
    return assignment
