"""Problem files. A file's content tells its format, and only that format's reader is imported."""

import os
import re
from collections.abc import Mapping
from itertools import chain

from agentnet.formats.source import LineError, PathLike, Source, collector_paused
from agentnet.protocols.errors import InputError
from agentnet.protocols.model.expression import Value
from agentnet.protocols.model.label import as_label
from agentnet.protocols.model.problem import Problem

__all__ = ["instantiation", "load", "load_part", "save"]

_XML = re.compile(r"\s*<(?!<)")
# A name, three counts and an upper bound; then the sizes of the domains.
_WCSP = re.compile(r"\s*+(?!#|[ch]\s)\S++(?:[ \t]+\d+){3}[ \t]+[1-9]\d*[ \t]*\n\s*-?\d+\s")
# A header, or else edges or clauses that have lost theirs.
_DIMACS = re.compile(
    r"(?im)^(?:[ \t]*+p[ \t]+(?:edges?|col|w?cnf)[ \t]+\d|p[ \t]+\w"
    r"|[eh][ \t]+-?\d+[ \t]+-?\d|-?[\d.]++(?:e[+-]?\d+)?[ \t]++(?:-?\d+[ \t]+)*+0 *$)"
)


def load(path: PathLike, *, colors: int | None = None, given: Problem | None = None) -> Problem:
    """Read a problem in any supported format, compressed or not. The path "-" is standard input.

    `colors` is the number of colours for a DIMACS graph. Raises InputError, naming the file and the line.
    A file in agentnet's own format may name the variables of `given`.
    """
    if colors is not None and (not isinstance(colors, int) or colors < 1):
        raise InputError(f"the number of colours must be a whole number from 1, not {colors!r}")
    return _load(path, colors, part=False, given=given)


def load_part(path: PathLike) -> Problem:
    """Read one agent's part. The agent owns all of it; its constraints may name other parts' variables."""
    return _load(path, None, part=True)


def save(problem: Problem, path: PathLike) -> None:
    """Write a problem, whole or not at all: as YAML, JSON or XCSP3 by the suffix, or as YAML to "-"."""
    from agentnet.formats import output

    output.save(problem, path)


def instantiation(problem: Problem, assignment: Mapping[str, Value]) -> str:
    """A solution as an XCSP3 `<instantiation>`, in the identifiers of the problem's XCSP3 form."""
    from agentnet.formats.xcsp3 import writer

    return writer.instantiation(problem, assignment)


def _load(path: PathLike, colors: int | None, part: bool, given: Problem | None = None) -> Problem:
    try:
        return _from_source(Source(path), colors, part, given)
    except InputError:
        from agentnet.formats.models import MODEL_SUFFIXES

        name = os.path.basename(path)
        if os.path.isfile(path) and re.sub(r"\.(gz|bz2|xz|lzma)$", "", name.lower()).endswith(MODEL_SUFFIXES):
            raise InputError(
                f"{path}: this is one party's model, and not a {'part' if part else 'problem'}; name it under"
                f" `model:` in a YAML file, as in `agents: {{depot: {{model: {name}}}}}`"
            ) from None
        raise


def _from_source(source: Source, colors: int | None, part: bool, given: Problem | None) -> Problem:
    with source.blamed(), collector_paused():
        problem = _read(source, colors, part, given)
        listed = (v.domain for v in problem.variables.values() if isinstance(v.domain, tuple))
        source.require_decoded(chain(problem.agents, problem.variables, chain.from_iterable(listed)))
    for _, _, _, label in chain(problem.constraints, problem.costs):
        placed = as_label(label)
        placed.file = placed.file or source.name  # a model's rows have their own
    return problem


def _read(source: Source, colors: int | None, part: bool, given: Problem | None) -> Problem:
    text = source.text
    xml = _XML.match(text)
    weighted = bool(re.search(r"(?i)\.wcnf(\.\w+)?$", source.name))
    tables = not xml and _WCSP.match(text) and not (weighted and _DIMACS.search(text))
    numbers = not xml and not tables and _DIMACS.search(text)
    if part and (xml or tables or numbers):
        raise InputError("a part is in agentnet's YAML or JSON; `agentnet split` writes parts")
    if numbers or colors is not None:
        from agentnet.formats import dimacs

        if not numbers:
            raise dimacs.not_a_graph()
        return dimacs.read(text, colors, weighted)
    if tables:
        from agentnet.formats import wcsp

        return wcsp.read(text)
    return _read_xml(text) if xml else _read_yaml(source, part, given)


def _read_xml(text: str) -> Problem:
    from agentnet.formats.xmltree import Document

    document = Document(text)
    if document.root.tag != "instance":
        raise InputError(f"an XCSP problem is an <instance>, not <{document.root.tag}>")
    with document.located():
        if any(document.root.find(tag) is not None for tag in ("presentation", "domains")):
            from agentnet.formats.xcsp2 import Xcsp2Reader

            return Xcsp2Reader(document).read()
        from agentnet.formats.xcsp3.reader import Xcsp3Reader

        return Xcsp3Reader(document).read()


def _read_yaml(source: Source, part: bool, given: Problem | None) -> Problem:
    from agentnet.formats import native
    from agentnet.formats.yaml_mistakes import typography
    from agentnet.formats.yamltree import Fields, read_yaml

    document = read_yaml(source.text)
    if not isinstance(document, Fields):
        if slip := typography(source.text, 1):
            raise LineError(*slip)
        raise InputError(
            "the format is not one of agentnet's YAML or JSON, XCSP3, XCSP 2, DIMACS, WCSP or pyDcop"
        )
    if not part and not native.recognises(document):
        from agentnet.formats import pydcop

        return pydcop.read(document, len(source.text))
    return native.read(document, source, part, given)
