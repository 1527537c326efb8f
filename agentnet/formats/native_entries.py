"""The entries under `constraints` and `costs` in agentnet's own format."""

import re
from collections.abc import Iterator, Sequence

from agentnet.formats.builder import Builder
from agentnet.formats.checking.checker import Checker
from agentnet.formats.checking.typed import cut_value, leaves_quote_open, split_entry
from agentnet.formats.shapes import Shapes
from agentnet.formats.source import LineError, at_line
from agentnet.formats.yamltree import Fields, IntegerRows, Items, Word
from agentnet.protocols.errors import InputError
from agentnet.protocols.model.costs import Cost, CostTable
from agentnet.protocols.model.decimals import Exact, exact, in_decimals, weighted_preference, whole
from agentnet.protocols.model.expression import Tree
from agentnet.protocols.model.problem import Constraint
from agentnet.protocols.model.reals import LinearCost
from agentnet.protocols.model.relations import Formula, Row, Table
from agentnet.protocols.model.validate import depends_on_domains, nearest, shown

_AUTOMATON = ("transitions", "start", "final")
_CONSTRAINT_KEYS = ("name", "require", "scope", "scopes", "allowed", "forbidden", "circuit_from", *_AUTOMATON)
_COST_KEYS = ("name", "cost", "prefer", "weight", "scope", "scopes", "table", "default")


class Entries:
    """Adds entries to a problem whose variables are all declared."""

    def __init__(self, build: Builder, check: Checker) -> None:
        self._build, self._check, self._problem = build, check, build.problem
        self._shapes = Shapes(build.problem.variables)
        self._tables: dict[tuple[tuple[Row, ...], bool], Table] = {}
        self._depth = 0  # of lists under `require`, whose members count as one entry

    def add(self, entries: Items, costs: bool = False) -> None:
        """Add a list of constraints, or of costs."""
        role, mapping = ("cost", self._cost) if costs else ("require", self._constraint)
        if entries.typed:
            with at_line(entries.lines[0]):
                self._check.warn(entries.lines[0], split_entry(entries.typed))
        for line, entry in entries.numbered():
            try:
                if isinstance(entry, Fields):
                    mapping(entry, line)
                else:
                    self._expression(entry, role, "", line)
            except InputError as error:
                raise error if isinstance(error, LineError) else LineError(line, error) from None

    def _constraint(self, entry: Fields, line: int) -> None:
        _allow(entry, _CONSTRAINT_KEYS, "require")
        keys, required = entry.keys() - {"name", "scope", "scopes"}, entry.keys() - {"name"} == {"require"}
        if required and isinstance(entry["require"], Items):
            self._start("all of a list", self._name(entry), line)
            self._depth += 1
            self.add(entry["require"])
            self._depth -= 1
        elif required:
            self._expression(entry["require"], "require", self._name(entry), line)
        elif "require" in entry or entry.keys() == {"name"}:
            raise InputError("write a named constraint as {name: ..., require: ...}, with no other key")
        elif keys == set(_AUTOMATON):
            machine = self._check.automaton(entry, self._scopes(entry), line)
            for names in self._each_scope(entry, "automaton", line):
                self._build.automaton(names, machine)
        elif keys == {"circuit_from"}:
            for names in self._each_scope(entry, "circuit", line):
                self._build.add(tuple(names), self._check.circuit(entry["circuit_from"], names, line))
        elif keys in ({"allowed"}, {"forbidden"}):
            allowed = keys == {"allowed"}
            written = entry.sequence(*keys)
            rows = self._check.table(written, self._equal_scopes(entry), allowed, line)
            table = self._tables.setdefault((rows, allowed), Table(rows, allowed))
            for names in self._each_scope(entry, "table", line):
                self._build.table(names, table, doubtful=not isinstance(written, IntegerRows))
        else:
            raise InputError(
                "a `scope` goes with `allowed`, `forbidden`, `circuit_from`, or `transitions`, `start` "
                "and `final`"
            )

    def _cost(self, entry: Fields, line: int) -> None:
        _allow(entry, _COST_KEYS, "cost")
        keys = entry.keys() - {"name"}
        if keys == {"cost"}:
            self._expression(entry["cost"], "cost", self._name(entry), line)
        elif keys - {"weight"} == {"prefer"}:
            weight = exact(entry.get("weight", 1))
            self._expression(entry["prefer"], f"prefer {weight}", self._name(entry), line, weight)
        elif keys - {"scope", "scopes", "default"} == {"table"}:
            scopes = self._equal_scopes(entry)
            table = self._check.cost_table(entry.sequence("table"), scopes, entry.get("default", 0))
            for names in self._each_scope(entry, "table", line):
                self._build.cost_table(names, table)
        else:
            raise InputError("a cost has `cost`, or `prefer` and `weight`, or `scope`, `table` and `default`")

    def _expression(self, written: object, role: str, name: str, line: int, weight: Exact = 1) -> None:
        build, check = self._build, self._check
        if not isinstance(written, str | int | float):
            found = "nothing" if written is None else shown(written)
            raise InputError(f"expected an expression, or a `scope` with tuples, and found {found}")
        written = written if isinstance(written, str) else str(written)
        plain = type(written) in (Word, str) and not check.awkward.bare_in(written)
        plain = plain and not check.vocabulary.party
        # A cost that was kept before the problem's unit changed is of no more use.
        if plain and (known := self._shapes.find(written, f"{role} {self._problem.objective.decimals}")):
            scope, (relation, _, size) = known
            self._start(written.strip(), name, line)
            build.spend(size)
            if role == "require":
                self._problem.constraints.append(Constraint(scope, relation, build.owner, build.label))
            elif isinstance(relation, Formula):
                self._problem.costs.append(Cost(scope, relation, build.owner, build.label))
            return
        count, warnings, spent = len(self._added(role)), len(check.warnings), build.spent
        check.meaning.consulted = False
        tree = self._new_expression(written, role, name, line, weight)
        added = self._added(role)
        if plain and (len(added), len(check.warnings)) == (count + 1, warnings):
            scope, function, *_ = added[-1]
            general = role == "require" and not (check.meaning.consulted or depends_on_domains(tree))
            assert not isinstance(function, CostTable | LinearCost)
            self._shapes.keep(scope, function, build.spent - spent, general)

    def _added(self, role: str) -> Sequence[Constraint | Cost]:
        return self._problem.constraints if role == "require" else self._problem.costs

    def _new_expression(self, written: str, role: str, name: str, line: int, weight: Exact) -> Tree:
        text, tree = self._check.expression(written, line)
        self._start(text, name, line)
        if role == "require":
            self._build.require(tree := whole(tree))
        else:
            self._build.cost(*in_decimals(tree if role == "cost" else weighted_preference(tree, weight)))
            tree = whole(tree)
        self._check.judge(tree, written, text, line, test=role != "cost")
        return tree

    def _start(self, text: str, name: str, line: int) -> None:
        if not self._depth:
            self._build.entry(text, name, line)

    def _name(self, entry: Fields) -> str:
        name = entry.get("name", "")
        if not isinstance(name, str | int | float):
            raise InputError(f"a name is a few words, not {shown(name)}")
        self._check.warn(entry.lines.get("name", 0), cut_value(name))
        return str(name)

    def _each_scope(self, entry: Fields, kind: str, line: int) -> Iterator[list[str]]:
        scopes = self._scopes(entry)
        if isinstance(entry.get("scopes"), Fields):
            for name, names in zip(entry["scopes"], scopes, strict=True):
                self._start(kind, name, entry["scopes"].lines[name])
                yield names
        else:
            self._start(
                f"{kind} on {', '.join(scopes[0])}" if len(scopes) == 1 else kind, self._name(entry), line
            )
            yield from scopes

    def _scopes(self, entry: Fields) -> list[list[str]]:
        if ("scope" in entry) == ("scopes" in entry):
            raise InputError("this entry needs a `scope`: the list of its variables")
        if isinstance(entry.get("scopes"), Fields):
            return list(map(self._names, entry["scopes"].values()))
        return list(map(self._names, [entry["scope"]] if "scope" in entry else entry.sequence("scopes")))

    def _equal_scopes(self, entry: Fields) -> list[list[str]]:
        scopes = self._scopes(entry)
        if len(set(map(len, scopes))) != 1:
            raise InputError("`scopes` needs lists of variables that all have the same length")
        return scopes

    def _names(self, scope: object) -> list[str]:
        names = scope if isinstance(scope, list) else [scope]
        if not all(isinstance(name, str | int) for name in names):
            raise InputError(f"a scope is a list of variables, not {shown(scope)}")
        return list(map(self._check.vocabulary.full_name, map(str, names)))


def _allow(entry: Fields, keys: Sequence[str], expression_key: str) -> None:
    """Refuse other keys. Most are pieces of an expression that YAML cut at a colon or a comma."""
    for line, key, value in entry.numbered():
        if key in keys or (key.isidentifier() and nearest(key, keys)):
            continue
        if key in (*_CONSTRAINT_KEYS, *_COST_KEYS):
            raise LineError(
                line, f"`{key}` belongs under `{'costs' if key in _COST_KEYS else 'constraints'}`"
            )
        if key in ("constraints", "costs", "variables", "share"):
            raise LineError(line, f"`{key}:` is a section, not an item; remove the dash and move it left")
        if re.match(r"(?i)(if|when)\b", key):
            raise LineError(line, "write an implication on one line, as `a -> b` or `if a then b`")
        if re.fullmatch(r"(?i)(min|max)imi[sz]e", key):
            raise LineError(line, "list x under `costs` to minimise it, or -x to maximise it")
        if re.fullmatch(r"(?i)all_?(different|equal)", key):
            raise LineError(line, "write this as an expression, as in all_different(a, b, c)")
        if key.isdigit():
            raise LineError(
                line, f"the comma before {key} ends the value; write 1000 for 1,000, and 2.5 for 2,5"
            )
        if leaves_quote_open(key) or (value is None and len(entry) > 1):
            raise LineError(line, "YAML cuts this at a colon or a comma; put the expression in double quotes")
        if len(entry) == 1 and isinstance(value, str):
            raise LineError(line, f"to name an entry, write {{name: {key[:60]}, {expression_key}: ...}}")
    entry.allow(keys)
