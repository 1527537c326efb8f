"""Each thing that a file says, checked on its way to the model."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

from agentnet.formats.builder import Builder, state_machine
from agentnet.formats.checking import domains, names, typed
from agentnet.formats.checking.meaning import Meaning, automaton_doubts, circuit_doubts
from agentnet.formats.checking.truths import as_common_value, has_truths, with_truths
from agentnet.formats.infix import text_of
from agentnet.formats.source import LineError, at_line
from agentnet.formats.yamltree import Cut, Fields, Folded, IntegerRows, Items
from agentnet.protocols.errors import InputError
from agentnet.protocols.model.costs import CostTable
from agentnet.protocols.model.decimals import checked_cost_table
from agentnet.protocols.model.expression import Tree, Value, subtrees
from agentnet.protocols.model.parser import Parser
from agentnet.protocols.model.problem import Domain
from agentnet.protocols.model.relations import Automaton, Circuit, Row
from agentnet.protocols.model.validate import checked_row, checked_value, shown
from agentnet.protocols.model.vocabulary import Vocabulary


class Checker:
    """Give it the domains first, then call `declared`, then give it the rest, and call `finish`."""

    def __init__(self, build: Builder, is_json: bool) -> None:
        self._build, self._variables, self._is_json = build, build.problem.variables, is_json
        self.warnings: list[tuple[int, str]] = []
        self.reads_truths = True
        self.named: dict[str, Domain] = {}
        self._domains: dict[tuple[Any, ...], Domain] = {}
        self._lists: dict[int, Items] = {}  # those that may hold a slip, by identity: aliases repeat them
        self._objectives: list[tuple[str, Items]] = []  # lists under names such as `minimize`
        self._strings: set[str] = set()  # every value of a domain
        self._known: dict[object, bool] = {}  # see `domains.doubts`
        self._flags: set[int] = set()  # the identities of domains such as [true, false]
        self.vocabulary = Vocabulary(self._variables, self.named, build.partial, self._with_truths)
        self.meaning = Meaning(build.problem, self._strings, build.partial)
        self.awkward = names.AwkwardNames(())

    def warn(self, line: int, cause: str | None) -> None:
        """Keep a warning, if there is one."""
        if cause:
            self.warnings.append((line, cause))

    def domain(self, name: str, written: object) -> Domain:
        """The domain that is written out, or named."""
        if isinstance(written, str) and written in self.named:
            return self.named[written]
        if isinstance(written, Fields) and domains.is_real(written):
            domain = domains.between_limits(name, written)
            return self._domains.setdefault((None, domain), domain)
        values = domains.listed_values(name, written, self.named, self._variables)
        kinds = set(map(type, values))
        if not kinds.isdisjoint((list, Items, IntegerRows, Fields, float)):
            checked_value(next(value for value in values if isinstance(value, list | Fields | float)))
        if isinstance(values, Items) and (values.typed or not kinds <= {int, range}):
            self._lists[id(values)] = values
            self._objectives += [(name, values)] if domains.OBJECTIVE.fullmatch(name) else []
        if (key := tuple(values)) not in self._domains:
            domain = self._domains[key] = self._build.domain(values)
            strings = [value for value in values if isinstance(value, str)]
            self._strings.update(strings)
            self._known |= dict.fromkeys(strings if len(values) > 1 else (), False)
            self._flags.update([id(domain)] if self.reads_truths and has_truths(domain) else ())
        return self._domains[key]

    def declared(self) -> None:
        """Refuse what is wrong in the domains before it can mislead about a constraint."""
        self.awkward = names.AwkwardNames(self._variables)
        self._lists = {key: values for key, values in self._lists.items() if self._domain_doubts(values)}

    def enter(self, owner: str | None) -> None:
        """Go on to this agent's section, in which its model's variables have their short names too."""
        self._build.owner = owner
        self.vocabulary.party = owner if owner in self._build.problem.models else None

    def finish(self) -> list[tuple[int, str]]:
        """All the warnings, by line. A constraint may have shown that an odd value is meant."""
        for values in self._lists.values():
            self.warnings += self._domain_doubts(values)[:1]
        for name, values in self._objectives:
            if not any(map(self._known.get, values)):
                self.warn(values.lines[0], domains.objective_doubt(name, values, self._variables))
        return sorted(dict.fromkeys(self.warnings), key=lambda warning: warning[0])

    def _domain_doubts(self, values: Items) -> list[tuple[int, str]]:
        with at_line(values.lines[0]):
            return list(domains.doubts(values, self._known, self.named, self._variables, self._is_json))

    def expression(self, written: str, line: int) -> tuple[str, Tree]:
        """The text that was meant, and its tree, which may hold decimals."""
        text, comments = str(written).strip(), [written.rest.strip()] if isinstance(written, Cut) else []
        if isinstance(written, Cut) and (typed.leaves_quote_open(text) or self._cuts_a_name(written)):
            text, comments = text + written.rest.rstrip(), []
        elif isinstance(written, Folded) and "#" in text:
            text = self._unfolded(written, line)
        if isinstance(written, Folded) or "\n" in text:
            self.warn(
                line, typed.swallowed_item(written.typed if isinstance(written, Folded) else text.split("\n"))
            )
        if re.search(r"\w <- \w", text) and "'" not in text:
            self.warn(line, "a <- b is read as a < -b; write that, or b -> a for an implication")
        try:
            self.warn(line, typed.split_number(text) or typed.percentage(text))
            parser, tree, doubt = self._read(text)
        except InputError as error:
            cut = f"; # starts a comment, so {shown(comments[0])} is not read" if comments else ""
            cut = cut if re.search(r"comment, so .#\S", cut) else ""
            raise InputError(f"{error}{names.keyword_hint(text, self._variables)}{cut}") from None
        for cause in (doubt, *parser.doubts, *map(typed.cut_expression, comments + parser.comments)):
            self.warn(line, cause)
        return text_of(tree) if parser.has_short_names else text, self._with_truths(tree)

    def _with_truths(self, tree: Tree) -> Tree:
        return with_truths(tree, self.meaning.domain) if self._flags else tree

    def judge(self, tree: Tree, written: str, text: str, line: int, test: bool) -> None:
        """Warn of what an expression means. The model has accepted it, so its types are right."""
        doubt = self.meaning.expression(tree, text, test)
        if doubt and isinstance(written, Cut) and "where a test is needed" in doubt:
            doubt += f" (# starts a comment, so {shown(written.rest.strip())} is not read)"
        self.warn(line, doubt)

    def _unfolded(self, written: Folded, line: int) -> str:
        """YAML joins the lines of an expression, which makes one comment of all that follows a #."""
        lines = [each.strip() for each in written.typed if each.strip()]
        if any(map(typed.has_comment, lines[:-1])):
            with suppress(InputError):
                self._read("\n".join(lines))
                return "\n".join(lines)
            self.warn(
                line, "these lines are joined, so all after # is a comment; move the comment above them"
            )
        return written.strip()

    def _cuts_a_name(self, written: Cut) -> bool:
        found = self.awkward.bare_in(written + written.rest)
        return any(start < len(written) < start + len(name) for start, name in found)

    def _read(self, text: str) -> tuple[Parser, Tree, str | None]:
        bare = self.awkward.bare_in(text)
        try:
            parser, tree = self._parsed(text)
        except InputError:
            if not bare:
                raise
            return *self._parsed(names.with_backticks(text, bare)), None
        if not bare:
            return parser, tree, None
        # Files from before dots and divisions could be read meant the variable, and still do.
        if parser.has_dots or re.search("(?<!/)/(?!/)", parser.source):
            return *self._parsed(names.with_backticks(text, bare)), None
        name = bare[0][1]
        return parser, tree, f"{name} is read as an expression; for the variable, write `{name}` in backticks"

    def _parsed(self, text: str) -> tuple[Parser, Tree]:
        parser = Parser(text, self.vocabulary)
        tree = parser.constraint()
        leaves = [node for node in subtrees(tree) if not isinstance(node, tuple) or node[0] == "var"]
        named = [leaf[1] for leaf in leaves if isinstance(leaf, tuple)]
        for name in () if self._build.partial else named:
            if name not in self._variables:
                raise names.undeclared(name, self._build.problem, self._strings)
        if isinstance(tree, str):
            raise InputError(f"{shown(tree)} is a string, not a test; remove one pair of quotes")
        for leaf in leaves if not named and isinstance(tree, tuple) else ():
            if str(leaf) in self._variables:
                fix = (
                    "remove the quotes around"
                    if isinstance(leaf, str)
                    else "write in backticks a name such as"
                )
                raise InputError(f"this constraint names no variable; {fix} {leaf}")
        self._known |= {leaf: True for leaf in leaves if isinstance(leaf, str)}
        return parser, tree

    def table(
        self, written: Items, scopes: Sequence[Sequence[str]], allowed: bool, line: int
    ) -> tuple[Row, ...]:
        """The rows of a table of tuples."""
        rows = self._rows(written, len(scopes[0]), list(zip(*scopes, strict=True)))
        self._judge_rows(rows, written, scopes)
        if not rows or (None,) * len(scopes[0]) in rows:
            outcome, cause = "fail" if allowed == bool(rows) else "hold", "only null" if rows else "no tuple"
            self.warn(line, f"a table with {cause} can never {outcome}; list its tuples, or remove it")
        return tuple(rows)

    def cost_table(self, written: Items, scopes: Sequence[Sequence[str]], default: object) -> CostTable:
        """A table whose rows each end in a cost, counted as the problem's costs are."""
        arity = len(scopes[0])
        checked_cost_table((row for row in written if not _fits(row, arity + 1)), arity, default)
        rows = self._rows(written, arity + 1, list(zip(*scopes, strict=True)), checked=False)
        table, decimals = checked_cost_table(rows, arity, default)
        self._judge_rows([row[:-1] for row in rows], written, scopes)
        return self._build.in_units(table, decimals)

    def automaton(self, entry: Fields, scopes: Iterable[Sequence[str]], line: int) -> Automaton:
        """The machine of `transitions`, `start` and `final`."""
        written, read = entry.sequence("transitions"), [name for scope in scopes for name in scope]
        moves = [list(map(checked_value, row)) for row in self._rows(written, 3, [(), read])]
        start = checked_value(entry["start"])
        finals: list[Value] = list(map(checked_value, entry.sequence("final")))
        self.warn(line, next(automaton_doubts(moves, start, finals), None))
        self._judge_rows([(move[1],) for move in moves], written, [[name] for name in read])
        return state_machine(moves, start, finals)

    def circuit(self, first: object, scope: Sequence[str], line: int) -> Circuit:
        """The relation of `circuit_from`."""
        if isinstance(first, bool) or not isinstance(first, int):
            found = "nothing" if first is None else shown(first)
            raise InputError(
                f"`circuit_from` takes the first node's number, such as 0 or 1, and found {found}"
            )
        if not scope or len(set(scope)) < len(scope):
            raise InputError("a circuit needs a variable of its own for each node")
        circuit = Circuit(int(checked_value(first)))
        self.warn(line, next(circuit_doubts(circuit.first, {x: self.meaning.domain(x) for x in scope}), None))
        return circuit

    def _rows(
        self, written: Items, arity: int, readers: Sequence[Sequence[str]], checked: bool = True
    ) -> list[Row]:
        """`readers` gives the variables that read each column."""
        if written.typed and arity == 1:
            self.warn(written.lines[0], typed.split_number(written.typed))
        if isinstance(written, IntegerRows) and set(map(len, written)) == {arity}:
            rows: list[Row] = list(map(tuple, written))
            readers = readers if self._flags else ()
        else:
            rows = [self._row(row, arity, line, checked) for line, row in written.numbered()]
        for at, column in enumerate(readers if self.reads_truths else ()):
            distinct = {id(domain): domain for domain in map(self.meaning.domain, column)}.values()
            meant = {cell: as_common_value(cell, distinct) for cell in {row[at] for row in rows}}
            if any(cell is not value for cell, value in meant.items()):
                rows = [(*row[:at], meant[row[at]], *row[at + 1 :]) for row in rows]
        return rows

    def _row(self, row: Any, arity: int, line: int, checked: bool) -> Row:
        try:
            if isinstance(row, Fields | range):
                raise InputError(f"a tuple is a list of values, not {shown(row)}")
            self.warn(line, typed.cut_value(row))
            if not checked:
                return (*checked_row(row[:-1], arity - 1), row[-1])
            return checked_row(row, arity)
        except InputError as error:
            hint = (
                "; write each tuple in its own [...], 1000 for 1,000, and 2.5 for 2,5"
                if "has length" in str(error)
                else ""
            )
            raise LineError(line, f"{error}{hint}") from None

    def _judge_rows(self, rows: Sequence[Row], written: Items, scopes: Sequence[Sequence[str]]) -> None:
        if self._lists:
            self._known |= {cell: True for row in rows for cell in row}
        for at, doubt in self.meaning.table(rows, scopes):
            self.warn(written.lines[at], doubt)


def _fits(row: object, length: int) -> bool:
    return isinstance(row, list) and len(row) == length
