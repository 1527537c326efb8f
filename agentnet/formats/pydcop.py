"""pyDcop's YAML. Its Python functions are parsed, never run."""

import ast
import math
import re
import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

from agentnet.formats.builder import INTEGER, Builder, integer, interval
from agentnet.formats.rounding import IRRATIONAL, ROUNDINGS, as_in_floats, unrounded
from agentnet.formats.seating import seat_alone
from agentnet.formats.source import at_line
from agentnet.formats.weighted import WeightedProblem
from agentnet.formats.weights import WeightTable, negated, outcomes, split
from agentnet.formats.yamltree import Fields, Items, Word
from agentnet.protocols.errors import InputError
from agentnet.protocols.model.decimals import Weight, leaf, weight
from agentnet.protocols.model.expression import Tree, Value, is_test
from agentnet.protocols.model.limits import MAX_DIGITS
from agentnet.protocols.model.parser import Parser, syntax
from agentnet.protocols.model.problem import Domain, Problem
from agentnet.protocols.model.relations import Row
from agentnet.protocols.model.validate import shown, unknown

FORBIDDING = 10_000  # the cost that pyDcop takes for infinite, unless it is told otherwise

_KEYS = ("name", "description", "objective", "domains", "variables", "external_variables", "constraints")
_PLACEMENT = ("agents", "routes", "hosting_costs", "distribution_hints")
_TRUTHS = {"true": 1, "false": 0}
_CONSTANTS = {"inf": math.inf, "pi": math.pi, "e": math.e}
_CONVERSIONS = ("float", "int", "bool", "fabs")
_IMPORT = re.compile(r"(?m)^[ \t]*(?:import math|from math import [\w*, ]+)[ \t]*\n")


class _Function(NamedTuple):
    """A cost function to minimise."""

    name: str
    line: int
    owner: str | None
    body: Tree | WeightTable
    scope: Sequence[str] = ()  # of a table


def read(document: Fields, characters: int) -> Problem:
    """The problem in a pyDcop file of this length."""
    document.allow((*_KEYS, *_PLACEMENT))
    with at_line(document.lines.get("objective", 1)):
        if document.get("objective", "min") not in ("min", "max"):
            raise InputError(f"the objective is min or max, not {shown(document['objective'])}")
    maximise, owners = document.get("objective") == "max", _owners(document)
    reader = _Reader(characters, maximise)
    build, domains = reader.build, {}
    for line, name, _ in document.fields("domains").numbered():
        with at_line(line):
            domains[name] = reader.domain(document.fields("domains").fields(name))
    for key in ("variables", "external_variables"):
        for line, name, _ in document.fields(key).numbered():
            with at_line(line):
                domain = _domain_of(document.fields(key).fields(name), domains, fixed=key != "variables")
                build.variable(name, domain, owners.get(name))
    functions = []
    for _, name, variable in document.fields("variables").numbered():
        if "cost_function" in variable:
            with at_line(line := variable.lines["cost_function"]):
                body = reader.function(variable["cost_function"])
            functions.append(_Function(f"the cost_function of {name}", line, None, body))
    for line, name, _ in document.fields("constraints").numbered():
        with at_line(line):
            fields = document.fields("constraints").fields(name)
            body_and_scope = reader.constraint(name, fields)
        functions.append(
            _Function(name, fields.lines.get("function", line), owners.get(name), *body_and_scope)
        )
    weighted = WeightedProblem(build, maximise, _forbidding([function.body for function in functions]))
    for function in functions:
        with at_line(function.line):
            build.owner = function.owner
            if function.owner:
                build.agent(function.owner)
            build.entry(function.name, function.name, function.line)
            if isinstance(function.body, WeightTable):
                weighted.table(function.scope, function.body)
            else:
                weighted.function(function.body)
    seat_alone(build.problem)
    return weighted.finish()


def _forbidding(bodies: Sequence[Tree | WeightTable]) -> Weight:
    """The least cost that forbids. Among real costs that go beyond it, 10,000 is a cost like any other."""
    trees = [body for body in bodies if not isinstance(body, WeightTable)]
    tables = [body for body in bodies if isinstance(body, WeightTable)]
    costs = {cost for table in tables for cost in (*table.listed.values(), table.default)}
    costs.update(*map(outcomes, trees))
    soft = any(cost and cost < FORBIDDING for cost in costs) or any(
        split(tree, FORBIDDING)[1] != 0 for tree in trees
    )
    return math.inf if soft and any(FORBIDDING < cost < math.inf for cost in costs) else FORBIDDING


def _domain_of(variable: Fields, domains: dict[str, Domain], fixed: bool) -> Domain:
    # pyDcop lets a variable carry keys of the user's own, so only a near miss counts as a mistake.
    variable.refuse_misspelt(("domain", "cost_function", "initial_value", "noise_level"))
    if "domain" not in variable:
        raise InputError("a variable needs a `domain`: the name of one under `domains`")
    if str(variable["domain"]) not in domains:
        raise unknown("domain", variable["domain"], domains)
    domain = domains[str(variable["domain"])]
    if not fixed:
        return domain
    return (_member(str(variable.get("initial_value")), domain, "this external variable"),)


def _owners(document: Fields) -> dict[str, str]:
    """The agent that must host each variable or constraint."""
    hints = document.fields("distribution_hints")
    hints.allow(("must_host", "host_with"))
    known = {name: None for key in _KEYS[4:] for name in document.fields(key)}
    listed = document.get("agents")
    agents = dict.fromkeys(map(str, listed)) if isinstance(listed, Items | Fields) else {}
    owners: dict[str, str] = {}
    for line, agent, _ in hints.fields("must_host").numbered():
        with at_line(line):
            if agents and agent not in agents:
                raise unknown("agent", agent, agents)
            for name in map(str, hints.fields("must_host").sequence(agent)):
                if name not in known:
                    raise unknown("variable", name, known)
                if owners.setdefault(name, agent) != agent:
                    raise InputError(f"{name} is hosted by both {owners[name]} and {agent}")
    for name in hints.fields("host_with"):
        together = [name, *map(str, hints.fields("host_with").sequence(name))]
        for host in [owners[other] for other in together if other in owners][:1]:
            owners.update({other: host for other in together if other not in owners})
    return owners


def _member(word: str, domain: Domain, name: str) -> Value:
    number = _TRUTHS.get(word.lower(), integer(word) if INTEGER.fullmatch(word) else None)
    if not isinstance(domain, range) and word in domain:
        return word
    if number is None or number not in domain:
        raise InputError(f"{shown(word)} is not a value of {name}")
    return number


class _Reader:
    def __init__(self, characters: int, maximise: bool) -> None:
        self.build = Builder(characters)
        self._sign = -1 if maximise else 1

    def domain(self, fields: Fields) -> Domain:
        if "values" not in fields:
            fields.refuse_misspelt(["values"])
            raise InputError("a domain needs `values`")
        values = fields.sequence("values")
        if len(values) == 1 and isinstance(values[0], str):
            values[0] = interval(values[0]) or values[0]
        return self.build.domain([_TRUTHS.get(v.lower(), v) if isinstance(v, Word) else v for v in values])

    def constraint(self, name: str, fields: Fields) -> tuple[Tree | WeightTable, Sequence[str]]:
        if "source" in fields:
            raise InputError(f"{name} calls a Python file, which is never run; write the function here")
        kind = fields.get("type")
        if kind == "extensional":
            fields.allow(("type", "variables", "values", "default"))
            return self._table(name, fields)
        fields.allow(("type", "function", "variables"))
        if kind != "intention" or "function" not in fields:
            raise InputError("a constraint has `type: intention` and a `function`, or `type: extensional`")
        with at_line(fields.lines["function"]):
            return self.function(fields["function"]), ()

    def function(self, text: object) -> Tree:
        tree = unrounded(_CostParser(str(text), self.build).constraint(), self.build, shown(str(text)))
        return tree if self._sign > 0 else negated(tree)

    def _table(self, title: str, fields: Fields) -> tuple[WeightTable, list[str]]:
        written, variables = fields.get("variables"), self.build.problem.variables
        names = list(map(str, written if isinstance(written, Items) else [written]))
        for name in names:
            if name not in variables:
                raise unknown("variable", name, variables)
        domains = self.build.problem.domains(names)
        listed: dict[Row, Weight] = {}
        for line, key, tuples in fields.fields("values").numbered():
            with at_line(line):
                cost = self._sign * weight(key)
                for words in map(str.split, str(tuples).split("|")):
                    if len(words) != len(names):
                        raise InputError(f"the tuple {shown(' '.join(words))} needs {len(names)} values")
                    listed[tuple(map(_member, words, domains, names))] = cost
        if len(listed) == math.prod(map(len, domains)):
            return WeightTable(listed, math.inf), names
        if "default" not in fields:
            raise InputError(f"{title} gives no cost to some tuples; add a `default`")
        return WeightTable(listed, self._sign * weight(fields["default"])), names


class _CostParser(Parser):
    """Reads a function as a tree that may hold weights."""

    def __init__(self, text: str, build: Builder) -> None:
        self._build = build
        self._effort = 0  # for each node, once locals can make a short text stand for a huge one
        super().__init__(_IMPORT.sub("", text))

    def root(self) -> Tree:
        if "return" not in self.source:
            return self.tree(syntax(self.source))
        return self._statements(ast.parse(textwrap.dedent(self.source)).body, {})

    def tree(self, node: ast.expr) -> Tree:
        self._build.spend(self._effort)
        if isinstance(node, ast.Call) and (called := self._python_call(node)) is not None:
            return called
        tree = super().tree(node)
        if isinstance(node, ast.Compare) or isinstance(getattr(node, "op", None), ast.FloorDiv):
            return self._as_in_floats(tree)
        match tree:
            case ("var", name) if name not in self._build.problem.variables:
                module, _, short = name.rpartition(".")
                if short == "inf" or (module == "math" and short in _CONSTANTS):
                    return leaf(weight(_CONSTANTS[short]))
            case ("pow", base, int(exponent)) if exponent < 0:
                return ("ratio", 1, ("pow", base, -exponent))
            case (name, *tests, last) if isinstance(node, ast.BoolOp) and not all(
                map(is_test, (*tests, last))
            ):
                for test in reversed(tests):  # in Python, `and` and `or` give one of their operands
                    last = ("if", test, last, test) if name == "and" else ("if", test, test, last)
                return last  # type: ignore[no-any-return]
        return tree

    def _as_in_floats(self, tree: Tree) -> Tree:
        return as_in_floats(tree, self._build, shown(self._text))

    def _python_call(self, node: ast.Call) -> Tree | None:
        """The tree of a call to one of Python's functions that agentnet's own expressions lack."""
        callee = self._atoms.get(node.func.id) if isinstance(node.func, ast.Name) else None
        written = str(callee[1]) if isinstance(callee, tuple) else ""
        name = written.removeprefix("math.")
        if name not in (*ROUNDINGS, *IRRATIONAL, *_CONVERSIONS) and written != "math.pow":
            return None
        if any(self._atoms.get(keyword.arg or "") != ("var", "ndigits") for keyword in node.keywords):
            raise InputError(f"give {name}() its arguments without their names")
        match name, [self.tree(each) for each in (*node.args, *(keyword.value for keyword in node.keywords))]:
            case "float", [number]:
                return leaf(weight(number)) if isinstance(number, str) else number
            case "bool", [number]:
                return self._as_in_floats(("ne", number, 0))
            case "fabs", [number]:
                return ("abs", number)
            case "round", [number]:
                return self._as_in_floats(("round", number, 0))
            case "round", [number, int(digits)] if abs(digits) < MAX_DIGITS:
                units = self._as_in_floats(("round", number, digits))
                return ("ratio", units, 10**digits) if digits > 0 else ("mul", 10**-digits, units)
            case "int" | "trunc" | "floor" | "ceil", [number]:
                return self._as_in_floats(("trunc" if name == "int" else name, number))
            case "pow" | "log" | "hypot", [first, second]:
                return (name, first, second)
            case _, [number] if name in IRRATIONAL:
                return (name, number)
        raise InputError(f"{name}() cannot take these arguments; write {name}(x), or round(x, 2) for places")

    def _statements(self, body: Sequence[ast.stmt], known: dict[Tree, ast.expr]) -> Tree:
        self._build.spend(100)  # what follows an `if` is read once for each way through it
        match body:
            case [ast.Return(ast.expr() as cost), *_]:
                return self.tree(self._inlined(cost, known))
            case [ast.If(test, then, otherwise), *rest]:
                branches = (self._statements(branch + rest, known) for branch in (then, otherwise))
                return ("if", self.tree(self._inlined(test, known)), *branches)
            case [ast.AugAssign(ast.Name() as target, operator, value), *rest]:
                return self._statements(
                    [ast.Assign([target], ast.BinOp(target, operator, value)), *rest], known
                )
            case [ast.Assign([ast.Name() as target], value), *rest]:
                self._effort = 20
                return self._statements(rest, {**known, super().tree(target): self._inlined(value, known)})
        raise self.refusal("a function may only assign names, test with `if`, and return on every path")

    def _inlined(self, node: Any, known: dict[Tree, ast.expr]) -> Any:
        """A copy in which each local name has given way to its expression."""
        if isinstance(node, ast.Name):
            return known.get(super().tree(node), node)
        if isinstance(node, ast.AST):
            return type(node)(**{name: self._inlined(part, known) for name, part in ast.iter_fields(node)})
        return [self._inlined(item, known) for item in node] if isinstance(node, list) else node
