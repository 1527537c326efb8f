"""The structure of an XCSP3 instance: blocks, groups, slides, tables and expressions."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias
from xml.etree.ElementTree import Element

from agentnet.formats.builder import Builder, Memo, integer, pieces, state_machine
from agentnet.formats.xcsp3.arguments import Global
from agentnet.formats.xcsp3.declarations import Declarations
from agentnet.formats.xcsp3.extras import read_extras
from agentnet.formats.xcsp3.globals import FORMS
from agentnet.formats.xcsp3.notation import PLACEHOLDER, Notation, between
from agentnet.formats.xcsp3.objective import read_objective
from agentnet.formats.xmltree import Document, child, flag
from agentnet.protocols.errors import InputError
from agentnet.protocols.model.expression import joined
from agentnet.protocols.model.limits import MAX_NESTING
from agentnet.protocols.model.problem import Problem
from agentnet.protocols.model.relations import Automaton, Formula, Relation, Table
from agentnet.protocols.model.validate import depends_on_domains, shown, too_deep

# Adds a template's constraints for one list of arguments.
Template: TypeAlias = Callable[[list[str]], None]

_CHILDREN = {"extension": ["list", "supports", "conflicts"], "intension": ["function"]}
_CHILDREN |= {"regular": ["list", "transitions", "start", "final"], "mdd": ["list", "transitions"]}
_CHILDREN |= {tag: form.children.split() for tag, form in FORMS.items()}
_ANYWHERE = {"id", "class", "note"}
_ATTRIBUTES = {
    "list": {"startIndex", "offset", "collect"},
    "matrix": {"startRowIndex", "startColIndex"},
    "index": {"rank"},
    "values": {"closed", "covered"},
    "conditions": {"startIndex"},
    "minimumArg": {"rank"},
    "maximumArg": {"rank"},
    "slide": {"circular"},
    "circuit": {"startIndex"},
    "ordered": {"case"},
    "noOverlap": {"zeroIgnored"},
}
_LONGEST_UNARY_TABLE = 1000


class Xcsp3Reader:
    """Reads one instance."""

    def __init__(self, document: Document) -> None:
        self._document = document
        self._build = Builder(len(document.text))
        self._extras = read_extras(document.text)
        self._notation = Notation(self._build, self._extras)
        self._machines = Memo(self._machine)
        self._tables: dict[tuple[str, str, int], Table] = {}

    def read(self) -> Problem:
        root = self._document.root
        kind = root.get("type", "CSP").strip()
        if kind not in ("CSP", "COP"):
            raise InputError(f"instances of type {shown(kind)} are not supported, only CSP and COP")
        for agent in [*self._extras.agents, *self._extras.owners.values()]:
            self._build.agent(agent)
        declarations = Declarations(self._document, self._notation)
        declarations.read(child(root, "variables"))
        for section in self._document.children(
            root, ("variables", "constraints", "annotations", "objectives")
        ):
            if section.tag == "constraints":
                declarations.expand_aliases(section)
                self._block(section, None, 0)
        read_objective(self._document, self._notation, required=kind == "COP")
        self._extras.share(self._build.problem)
        return self._build.problem

    def _block(self, block: Element, owner: str | None, depth: int, one_entry: bool = False) -> None:
        if depth > MAX_NESTING:
            raise too_deep()
        for element in self._document.children(block, [*_CHILDREN, "block", "group", "slide"]):
            _check_attributes(element)
            identifier = element.get("id", "").strip()
            self._build.owner = self._extras.owners.get(identifier, owner)
            if not one_entry:
                self._start_entry(element, identifier)
            if element.tag == "block":
                self._block(element, self._build.owner, depth + 1, identifier in self._extras.names)
            elif element.tag == "group":
                self._group(element)
            elif element.tag == "slide":
                self._slide(element)
            else:
                self._template(element, 0)([])

    def _start_entry(self, element: Element, identifier: str) -> None:
        inner = (e.tag for e in element if element.tag in ("group", "slide") and e.tag in _CHILDREN)
        name = self._extras.names.get(identifier, identifier) or " ".join(element.get("note", "").split())
        self._build.entry(identifier or next(inner, element.tag), name, self._document.line(element))

    def _only_template(self, parent: Element, beside: str) -> tuple[Template, int, bool]:
        """A group's or slide's template, how many arguments it numbers, and whether it takes more."""
        found = [e for e in self._document.children(parent, [beside, *_CHILDREN]) if e.tag != beside]
        if len(found) != 1:
            raise InputError(f"<{parent.tag}> needs one constraint, and has {len(found)}")
        keys = PLACEHOLDER.findall(" ".join(found[0].itertext()))
        numbered = max((int(key) + 1 for key in keys if key != "..."), default=0)
        self._document.current = found[0]
        _check_attributes(found[0])
        return self._template(found[0], numbered), numbered, "..." in keys

    def _group(self, group: Element) -> None:
        post, numbered, open_ended = self._only_template(group, "args")
        document, words = self._document, self._notation.words
        for document.current in group.findall("args"):
            arguments = words(document.current.text)
            if len(arguments) != numbered and (len(arguments) < numbered or not open_ended):
                raise InputError(f"<args> has {len(arguments)} items, but its constraint takes {numbered}")
            post(arguments)

    def _slide(self, slide: Element) -> None:
        post, numbered, open_ended = self._only_template(slide, "list")
        lists = slide.findall("list") or [child(slide, "list")]
        self._document.current = slide
        default = str(numbered if len(lists) == 1 else 1)
        shapes = [(integer(e.get("offset", "1")), integer(e.get("collect", default))) for e in lists]
        width = sum(collect for _, collect in shapes)
        if min(map(min, shapes)) < 1 or width < numbered or (width > numbered and not open_ended):
            raise InputError(f"<slide> must move forward and collect the {numbered} items that it uses")
        items = [self._notation.words(element.text) for element in lists]
        self._build.afford(width)
        for window in _windows(items, shapes, flag(slide, "circular", False)):
            self._build.spend(width)
            post(window)

    def _template(self, element: Element, numbered: int) -> Template:
        for part in self._document.children(element, _CHILDREN[element.tag]):
            _check_attributes(part)
            if len(part):
                raise InputError(f"<{part[0].tag}> is not supported in <{part.tag}>")

        def post(arguments: list[str]) -> None:
            self._notation.bind(arguments, numbered)
            if element.tag == "extension":
                self._extension(element)
            elif element.tag in ("regular", "mdd"):
                self._automaton(element)
            elif element.tag == "intension":
                function = child(element, "function") if len(element) else element
                self._build.require(self._notation.expression(function.text))
            else:
                self._build.require_all(FORMS[element.tag].translate(Global(element, self._notation)))

        if element.tag == "extension" and numbered > 1:
            listed = (child(element, "list").text or "").split()
            if len(listed) == numbered and listed == [f"%{at}" for at in range(numbered)]:
                table, add, named_by = self._table(element, numbered), self._build.table, self._notation.named
                return lambda arguments: add(named_by(arguments), table)
        if element.tag == "intension" and numbered:
            words = re.findall(r"[^\s(),]+", " ".join(element.itertext()))
            if not any("[" in word or word in self._notation.names for word in words):
                return self._reusing(post)
        return post

    def _reusing(self, post: Template) -> Template:
        """For an expression that names no variable itself: parse once for each pattern of arguments."""
        known: dict[tuple[int | str, ...], tuple[list[int], Relation, bool]] = {}
        names, build = self._notation.names, self._build

        def reuse(arguments: list[str]) -> None:
            places = {word: at for at, word in enumerate(arguments) if word in names}
            pattern = tuple(map(places.get, arguments, arguments))
            if pattern in known:
                picks, relation, doubtful = known[pattern]
                return build.add(tuple([names[arguments[at]] for at in picks]), relation, doubtful)
            post(arguments)
            scope, relation, *_ = build.problem.constraints[-1]
            given = {names[word]: at for word, at in places.items()}
            if isinstance(relation, Formula) and "(" not in "".join(arguments):
                known[pattern] = [given[name] for name in scope], relation, depends_on_domains(relation.tree)
            return None

        return reuse

    def _extension(self, element: Element) -> None:
        scope = self._notation.variables(child(element, "list").text)
        tuples = _tuples_of(element)
        if len(scope) != 1 or "(" in (tuples.text or ""):
            return self._build.table(scope, self._table(element, len(scope)), bool(self._notation.symbols))
        written = pieces(tuples.text or "", self._notation.value)
        ranges = [piece for piece in written if isinstance(piece, range)]
        if sum(piece.stop - piece.start for piece in ranges) <= _LONGEST_UNARY_TABLE:
            rows = tuple((value,) for value in self._build.domain(written))
            self._build.spend(len(rows))
            return self._build.table(scope, Table(rows, tuples.tag == "supports"))
        term, values = ("var", scope[0]), [piece for piece in written if not isinstance(piece, range)]
        listed = joined("or", [("in", term, *values), *[between(term, piece) for piece in ranges]])
        return self._build.require(listed if tuples.tag == "supports" else ("not", listed))

    def _automaton(self, element: Element) -> None:
        texts = (child(element, tag).text or "" for tag in _CHILDREN[element.tag][1:])
        machine = self._machines[tuple(self._notation.filled(text, " ") for text in texts)]
        self._build.automaton(self._notation.variables(child(element, "list").text), machine)

    def _machine(self, texts: tuple[str, ...]) -> Automaton:
        """From the transitions, start and final states of a `regular`, or the transitions of an `mdd`."""
        moves = self._notation.transitions(texts[0])
        sources, targets = {move[0] for move in moves}, {move[2] for move in moves}
        starts, finals = [text.split() for text in texts[1:]] or map(
            sorted, (sources - targets, targets - sources)
        )
        if len(starts) != 1:
            raise InputError(f"there must be one state to start from, not {len(starts)}")
        return state_machine(moves, starts[0], finals)

    def _table(self, element: Element, arity: int) -> Table:
        tuples = _tuples_of(element)
        key = (tuples.tag, tuples.text or "", arity)
        if key not in self._tables:
            reading, self._document.current = self._document.current, tuples
            self._tables[key] = Table(self._notation.rows(key[1], arity), tuples.tag == "supports")
            self._document.current = reading
        return self._tables[key]


def _tuples_of(extension: Element) -> Element:
    found = [element for element in extension if element.tag != "list"]
    if len(found) != 1:
        raise InputError("<extension> needs either <supports> or <conflicts>")
    return found[0]


def _check_attributes(element: Element) -> None:
    for name, value in element.items():
        if (name, value) == ("type", "soft") or name in ("defaultCost", "violationCost"):
            raise InputError(
                f"the constraint {element.get('id', f'<{element.tag}>')} is soft, which is not supported;"
                " write its cost in the objective"
            )
        if name not in _ANYWHERE and name not in _ATTRIBUTES.get(element.tag, ()):
            raise InputError(f"<{element.tag}> with {name}={shown(value)} is not supported")


def _windows(
    lists: Sequence[list[str]], shapes: Sequence[tuple[int, int]], circular: bool
) -> Iterator[list[str]]:
    """The arguments of a slide at each step. Each list has a shape: (offset, collect).

    As in the official parsers, the first list sets the number of steps, and the others wrap around.
    """
    moving = list(zip(lists, shapes, strict=True))
    if lists[0] and not all(lists):
        raise InputError("<slide> needs lists that are not empty")
    offset, collect = shapes[0]
    steps = len(range(0, len(lists[0]) - (0 if circular else collect - 1), offset))
    for step in range(steps):
        yield [
            items[(step * offset + at) % len(items)]
            for items, (offset, collect) in moving
            for at in range(collect)
        ]
