"""XCSP 2.0 and 2.1, with the costs of the WCSP competition and FRODO, and FRODO's agents."""

import math
import re
from collections.abc import Iterable, Iterator
from itertools import islice, product
from xml.etree.ElementTree import Element

from agentnet.formats.builder import INTEGER, Builder, Memo, integer, pieces
from agentnet.formats.functional import parse_functional
from agentnet.formats.weighted import WeightedProblem
from agentnet.formats.weights import WeightTable, negated
from agentnet.formats.xmltree import Document, attribute, child, flag
from agentnet.protocols.errors import InputError
from agentnet.protocols.model.decimals import Weight, leaf, weight
from agentnet.protocols.model.expression import COMPARISONS, Tree, joined, substitute
from agentnet.protocols.model.limits import MAX_TABLE_CELLS, within
from agentnet.protocols.model.problem import Domain, Problem
from agentnet.protocols.model.relations import Row, Table
from agentnet.protocols.model.validate import shown, tree_size, unknown

_SECTIONS = (
    "constraints",
    "presentation",
    "agents",
    "domains",
    "variables",
    "relations",
    "predicates",
    "functions",
)
_IGNORED = ("GuiPresentation",)  # how DisChoco draws the problem
_COST = re.compile(r"[+-]?(infinity|[0-9]*\.[0-9]+)")
_WEIGHTED_TERM = re.compile(r"\{\s*(?:/coef\s+)?([^\s{}]+)\s+(?:/var\s+)?([^\s{}]+)\s*\}")


class Xcsp2Reader:
    """Reads one instance."""

    def __init__(self, document: Document) -> None:
        self._document = document
        self._build = Builder(len(document.text))
        self._variables = self._build.problem.variables
        self._rows: Memo[str, Row] = Memo(lambda text: tuple(map(integer, text.split())))
        self._tables = Memo(self._table)
        self._unlisted = Memo(_unlisted)
        self._predicates = Memo(self._predicate)
        self._listed_agents: dict[str, Element] = {}
        self._definitions: dict[str, Element] = {}
        self._maximise = any(flag(section, "maximize", False) for section in document.root)
        self._weights: Memo[str, Weight] = Memo(
            lambda text: -weight(text) if self._maximise else weight(text)
        )

    def read(self) -> Problem:
        root, top = self._document.root, self._weights["-inf" if self._maximise else "inf"]
        for section in self._document.children(root, (*_SECTIONS, *_IGNORED)):
            if "maximalCost" in section.attrib and not self._maximise:
                top = weight(attribute(section, "maximalCost"))
        if top == -math.inf:
            raise InputError('maximalCost="-infinity" forbids everything, unless maximize="true" is set')
        weighted = WeightedProblem(self._build, self._maximise, top=top)
        child(root, "variables")
        self._listed_agents = self._named("agent")
        for agent in self._listed_agents:
            self._build.agent(agent)
        self._declare()
        self._definitions = self._named("relation", "predicate", "function")
        for constraint in self._all("constraint"):
            self._constraint(constraint, weighted)
        for section in self._document.children(root, (*_SECTIONS, *_IGNORED)):
            if initial := self._weights[section.get("initialCost", "0")]:
                self._build.owner = None
                self._build.entry("initialCost", line=self._document.line(section))
                weighted.function(leaf(initial))
        return weighted.finish()

    def _all(self, tag: str) -> Iterator[Element]:
        for section in self._document.root.iterfind(f"{tag}s"):
            yield from self._document.children(section, [tag])

    def _named(self, *tags: str) -> dict[str, Element]:
        elements: dict[str, Element] = {}
        for tag in tags:
            for element in self._all(tag):
                if elements.setdefault(attribute(element, "name"), element) is not element:
                    raise InputError(f"{tag} {attribute(element, 'name')!r} is declared twice")
        return elements

    def _declare(self) -> None:
        domains = {}
        for name, element in self._named("domain").items():
            self._document.current = element
            domains[name] = self._build.domain(pieces(_text(element)))
        for variable in self._all("variable"):
            if variable.get("type", "decision") != "decision":
                raise InputError(f"variables of type {shown(variable.get('type'))} are not supported")
            if attribute(variable, "domain") not in domains:
                raise unknown("domain", attribute(variable, "domain"), domains)
            domain = domains[attribute(variable, "domain")]
            self._build.variable(attribute(variable, "name"), domain, self._owner(variable))

    def _owner(self, element: Element) -> str | None:
        agent = element.get("agent", element.get("owner", "")).strip()
        if agent in ("", "PUBLIC"):
            return None
        if self._listed_agents and agent not in self._listed_agents:
            raise unknown("agent", agent, self._listed_agents)
        self._build.agent(agent)
        return agent

    def _constraint(self, constraint: Element, weighted: WeightedProblem) -> None:
        name = constraint.get("name", "").strip()
        self._build.entry(name or "constraint", name, self._document.line(constraint))
        self._build.owner = self._owner(constraint)
        scope, reference = attribute(constraint, "scope").split(), attribute(constraint, "reference")
        for name in scope:
            if name not in self._variables:
                raise unknown("variable", name, self._variables)
        given = next(self._document.children(constraint, ["parameters"]), None)
        if reference.lower().startswith("global:"):
            return self._build.require(self._global(reference[7:], scope, given))
        if reference not in self._definitions:
            raise unknown("relation or predicate", reference, self._definitions)
        definition = self._document.current = self._definitions[reference]
        if definition.tag == "relation":
            table = self._tables[definition, len(scope)]
            if isinstance(table, Table):
                return self._build.table(scope, table)
            if "defaultCost" not in definition.attrib:
                row = self._unlisted[table, self._build.problem.domains(scope)]
                if row is not None:
                    cause = (
                        f"has no cost for the tuple {shown(' '.join(map(str, row)))} of {self._build.label}"
                    )
                    raise InputError(f"relation {reference!r} {cause}; list it, or add defaultCost")
            return weighted.table(scope, table)
        count, tree = self._predicates[definition]
        self._document.current = constraint
        terms = list(map(self._term, scope if given is None else _text(given).split()))
        if len(terms) != count:
            raise InputError(f"{reference} takes {count} parameters, not {len(terms)}")
        tree = substitute(tree, terms.__getitem__)
        if definition.tag == "function":
            return weighted.function(negated(tree) if self._maximise else tree)
        return self._build.require(tree)

    def _term(self, word: str) -> Tree:
        return ("var", word) if word in self._variables else _constant(word, "variable", self._variables)

    def _global(self, name: str, scope: list[str], given: Element | None) -> Tree:
        if name.lower() == "alldifferent":
            words = [] if given is None else re.sub(r"[\[\]]", " ", _text(given)).split()
            return ("all_different", *map(self._term, words or scope))
        if name.lower() != "weightedsum":
            raise InputError(f"global:{name} is not supported in XCSP 2, only allDifferent and weightedSum")
        listed = "" if given is None else given.text or ""
        if given is None or len(given) != 1 or _WEIGHTED_TERM.sub("", listed).strip("[] \t\n"):
            raise InputError("weightedSum needs parameters such as [ {2 X} {1 Y} ] <le/> 9")
        if given[0].tag not in COMPARISONS:
            raise InputError(f"<{given[0].tag}/> is not a comparison")
        products: list[Tree] = [("mul", integer(k), self._term(x)) for k, x in _WEIGHTED_TERM.findall(listed)]
        return (given[0].tag, joined("add", products), self._term((given[0].tail or "").strip()))

    def _predicate(self, predicate: Element) -> tuple[int, Tree]:
        """How many parameters it takes, and its tree over their positions."""
        formal = _text(child(predicate, "parameters")).split()
        places = {name: at for at, name in enumerate(formal[1::2])}
        if formal[::2] != ["int"] * len(places):
            raise InputError("parameters are distinct names, each with its type: int X0 int X1")

        def leaves(word: str) -> list[Tree]:
            if predicate.tag == "function" and word not in places and _COST.fullmatch(word):
                return [leaf(weight(word))]
            return [("var", places[word]) if word in places else _constant(word, "parameter", places)]

        tree = parse_functional(_text(child(child(predicate, "expression"), "functional")), leaves)
        tree_size(tree)
        return len(places), tree

    def _table(self, use: tuple[Element, int]) -> Table | WeightTable:
        relation, arity = use
        semantics, text = attribute(relation, "semantics"), _text(relation)
        if semantics not in ("supports", "conflicts", "soft"):
            raise unknown("semantics", semantics, ("supports", "conflicts", "soft"))
        items = [item for item in text.split("|") if item.strip()]
        within(len(items) * arity, MAX_TABLE_CELLS, "cells in a table")
        rows = [self._rows[item.rpartition(":")[2] if semantics == "soft" else item] for item in items]
        for row in rows:
            if len(row) != arity:
                cause = f"has length {len(row)}, but the scope of {self._build.label} has {arity}"
                raise InputError(f"the tuple {shown(row)} {cause}")
        if semantics != "soft":
            return Table(tuple(rows), semantics == "supports")
        listed, cost = {}, None
        for item, row in zip(items, rows, strict=True):
            if ":" in item:
                cost = self._weights[item.rpartition(":")[0]]
            if cost is None:
                raise InputError("the first tuple of a soft relation needs a cost, as in infinity: 1 1")
            listed[row] = cost
        if "defaultCost" not in relation.attrib:
            # No tuple will take the default, and one of the listed costs leaves the table's bounds tight.
            return WeightTable(listed, min(listed.values(), default=0))
        return WeightTable(listed, self._weights[attribute(relation, "defaultCost")])


def _unlisted(use: tuple[WeightTable, tuple[Domain, ...]]) -> Row | None:
    """A tuple of the domains that the table gives no cost."""
    table, domains = use
    # `product` copies each domain, and one value more than the table has rows is enough to find a gap.
    rows = product(*(islice(domain, len(table.listed) + 1) for domain in domains))
    return next((row for row in rows if row not in table.listed), None)


def _text(element: Element) -> str:
    if len(element):
        raise InputError(f"<{element[0].tag}> is not supported in <{element.tag}>; use the abridged notation")
    return element.text or ""


def _constant(word: str, what: str, known: Iterable[str]) -> int:
    if word in ("true", "false"):
        return int(word == "true")
    if not INTEGER.fullmatch(word):
        raise unknown(what, word, known)
    return integer(word)
