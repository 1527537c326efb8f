"""A problem's serial form, spelt out in agentnet's own format."""

import json
import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from fractions import Fraction
from typing import Any
from unicodedata import is_normalized

import yaml

from agentnet.formats.builder import Memo
from agentnet.formats.checking.domains import is_plain
from agentnet.formats.checking.truths import is_read_otherwise
from agentnet.formats.included import only_gains, without_model
from agentnet.formats.infix import expression_of, infix, tree_of
from agentnet.formats.labels import Labeller
from agentnet.formats.native import VERSION
from agentnet.protocols.errors import InputError
from agentnet.protocols.model.costs import CostTable
from agentnet.protocols.model.decimals import DECIMAL, Exact, as_fraction, exact, unscaled, whole, written
from agentnet.protocols.model.parser import parse
from agentnet.protocols.model.problem import Domain, Problem, constraints_of
from agentnet.protocols.model.reals import Linear, LinearCost, Real
from agentnet.protocols.model.relations import Formula
from agentnet.protocols.model.serial import Serial, Use, domain_of, serialised

_MOST_ROWS_REPEATED = 100  # past this, the entries that use one table become one, to keep the file small
_NUMERIC = re.compile(rf"[+-]?[0-9]+( *\.\. *[+-]?[0-9]+)?|{DECIMAL.pattern}")


def as_json(problem: Problem, warnings: bool = True, model: str | None = None) -> str:
    """The problem as JSON, with one line for each variable and expression."""
    return _json(_data(problem, warnings, model), "") + "\n"


def as_yaml(problem: Problem, warnings: bool = True, model: str | None = None) -> str:
    """The problem as YAML. For a part, `model` names a copy of its model, which is then not written out."""
    data = _data(problem, warnings, model)

    def dump(unescaped: bool) -> str:
        return yaml.dump(data, Dumper=_Dumper, allow_unicode=unescaped, sort_keys=False, width=2**30)

    text = dump(True)
    return text if is_normalized("NFC", text) else dump(False)  # the reader does not normalise escapes


def _data(problem: Problem, warnings: bool, model: str | None) -> dict[str, Any]:
    switches = {"warnings": warnings, "truths": not is_read_otherwise(problem)}
    turned_off = {key: False for key, is_on in switches.items() if not is_on}
    rest = without_model(problem, problem.agents[0]) if model else problem
    data = {"version": VERSION, **turned_off, **_Document(serialised(_with_decimals(rest))).data()}
    if model:
        data["agents"] = {agent: {"model": model, **keys} for agent, keys in data["agents"].items()}
    labeller = Labeller(problem)
    for owner in problem.labels:
        (data if owner is None else data["agents"][owner])["labels"] = labeller.written(owner)
    if problem.objective.maximise != bool(model and only_gains(problem)):
        data["report"] = {"negated": problem.objective.maximise}
    return data


def _with_decimals(problem: Problem) -> Problem:
    """A copy that is fit only to be written: its rows and costs have the numbers that a person would use."""
    unit = Fraction(1, 10**problem.objective.decimals)

    def spelt(function: Formula | CostTable | LinearCost) -> Formula | CostTable:
        if isinstance(function, LinearCost):
            return Formula(tree_of(function))
        if unit == 1:
            return function
        if isinstance(function, Formula):
            return Formula(unscaled(function.tree, unit))
        rows = tuple((row, _number(cost * unit)) for row, cost in function.rows)
        return CostTable(rows, _number(function.default * unit))

    functions = Memo(spelt)
    return problem.derive(
        constraints=[
            c._replace(relation=Formula(tree_of(c.relation))) if isinstance(c.relation, Linear) else c
            for c in problem.constraints
        ],
        costs=[cost._replace(function=functions[cost.function]) for cost in problem.costs],
    )


def _number(number: Exact) -> Any:
    """A number for YAML and JSON. One with more digits than a float holds goes in quotes."""
    if number.denominator == 1:
        return int(number)
    return float(number) if -(2**53) < number < 2**53 and exact(float(number)) == number else written(number)


class _Document:
    """The keys of a file as plain data, in which a tuple is a list to keep on one line."""

    def __init__(self, serial: Serial) -> None:
        self._serial = serial
        self._listings = Memo[int, dict[str, Any]](lambda at: self._listing(*serial.relations[at]))
        uses = Counter(at for _, at, _ in (*serial.constraints, *serial.costs))
        self._bulky = {
            at
            for at, (kind, body) in enumerate(serial.relations)
            if kind in ("table", "cost-table", "automaton")
            and (uses[at] - 1) * len(body[1]) > _MOST_ROWS_REPEATED
        }

    def data(self) -> dict[str, Any]:
        serial = self._serial
        sections: dict[str | None, dict[str, Any]] = {agent: {} for agent in (*serial.agents, None)}
        domains = list(map(_domain, map(domain_of, serial.domains)))
        for name, at, owner in serial.variables:
            sections.setdefault(owner, {}).setdefault("variables", {})[name] = domains[at]
        for agent, share in serial.shares:
            sections.setdefault(agent, {})["share"] = dict(share)
        for agent, unit in serial.units:
            sections.setdefault(agent, {})["unit"] = unit
        labelled = iter(serial.labelled)
        for key, uses in (("constraints", serial.constraints), ("costs", serial.costs)):
            owned: dict[str | None, dict[int, list[Use]]] = {}
            for use, label in zip(uses, labelled, strict=False):
                owned.setdefault(use[2], {}).setdefault(label, []).append(use)
            for owner, by_label in owned.items():
                sections.setdefault(owner, {})[key] = self._entries(by_label, costs=key == "costs")
        unowned = sections.pop(None)
        return {**({"agents": sections} if sections else {"variables": {}}), **unowned}

    def _entries(self, by_label: dict[int, list[Use]], costs: bool) -> list[Any]:
        entries: list[Any] = []
        pooled: dict[tuple[int, bool], dict[str, Any]] = {}
        for label, uses in by_label.items():
            text, name, *_ = self._serial.labels[label]
            pieces = self._pieces(uses, costs)
            if not costs:
                pieces = _as_typed(text, pieces)
            at = uses[0][1]
            if at in self._bulky and len(pieces) == 1 and (not name or len(uses) == 1):
                entry = pooled.setdefault((at, bool(name)), {**pieces[0], "scopes": {} if name else []})
                first = not entry["scopes"]
                if _joins(entry["scopes"], name, pieces[0]["scopes"]):
                    entries += [entry] if first else []
                    continue
            entries += _named(name, list(map(_with_one_scope, pieces)), costs)
        return list(map(_with_one_scope, entries))

    def _pieces(self, uses: Iterable[Use], costs: bool) -> list[Any]:
        """An expression for each use that has one, and one mapping for all the uses of another relation."""
        pieces: list[Any] = []
        listed: dict[int, dict[str, Any]] = {}
        for scope, at, _ in uses:
            kind, body = self._serial.relations[at]
            if kind == "formula":
                pieces.append(_cost(body, scope) if costs else _test(body, scope))
            elif kind == "schedule":
                pieces.append(infix(body, scope))
            elif kind in ("all-different", "all-equal"):
                terms = [("var", position) for position in range(len(scope))]
                pieces.append(infix((kind.replace("-", "_"), *terms), scope))
            else:
                if at not in listed:
                    pieces.append(listed.setdefault(at, {"scopes": [], **self._listings[at]}))
                listed[at]["scopes"].append(
                    tuple(scope[i] for i in body[0]) if kind == "automaton" else scope
                )
        return pieces

    def _listing(self, kind: str, body: Any) -> dict[str, Any]:
        if kind == "automaton":
            return {"transitions": body[1], "start": 0, "final": body[2]}
        if kind == "circuit":
            return {"circuit_from": body}
        rows = tuple(map(self._serial.rows.__getitem__, body[1]))
        if kind == "table":
            return {"allowed" if body[0] else "forbidden": rows}
        table = tuple((*row, cost) for row, cost in zip(rows, body[2], strict=True))
        return {"table": table, "default": body[0]}


def _domain(domain: Domain) -> object:
    if isinstance(domain, Real):
        ends = tuple(_number(exact(end)) if math.isfinite(end) else None for end in (domain.low, domain.high))
        return _OneLine({"integer" if domain.whole else "real": ends}) if domain else ()
    if isinstance(domain, range):
        return domain if len(domain) > 1 else tuple(domain)
    return tuple(_Quoted(v) if isinstance(v, str) and not is_plain(v) else v for v in domain)


class _OneLine(dict[str, Any]):
    """A mapping to keep on one line."""


class _Quoted(str):
    """A value that could be taken for a slip, were it not in quotes."""


def _test(tree: Any, scope: Sequence[str]) -> str:
    return infix(tree, scope) if scope else str(Formula(whole(tree)).holds([]))


def _cost(tree: Any, scope: Sequence[str]) -> object:
    match tree:
        case _ if not scope:
            top, bottom = as_fraction(tree)
            return _number(Fraction(Formula(top).value([]), bottom))
        case ("not", test):
            return {"prefer": infix(test, scope)}
        case ("mul", int(weight) | ("weight", weight), ("not", test)):
            return {"prefer": infix(test, scope), "weight": _number(weight)}
    return infix(tree, scope)


def _as_typed(text: str, pieces: list[Any]) -> list[Any]:
    """The label in place of the pieces, if it says the same. Python joins the texts that share a name."""
    if _reads_as(text, pieces):
        return [text]
    texts = text.split("; ")
    if not 1 < len(texts) == len(pieces):
        return pieces
    return [each if _reads_as(each, [piece]) else piece for each, piece in zip(texts, pieces, strict=True)]


def _reads_as(text: str, pieces: list[Any]) -> bool:
    """Whether a label is the expression that these came from. If so, it is kept as it was typed."""
    if pieces != [text] and "#" not in text and not text.isidentifier() and isinstance(pieces[0], str):
        with suppress(InputError):
            return list(map(expression_of, constraints_of(whole(parse(text))))) == pieces
    return False


def _joins(scopes: list[Any] | dict[str, Any], name: str, more: list[Any]) -> bool:
    """Add to the scopes of a pooled entry, unless one of them has this name already."""
    if isinstance(scopes, list):
        scopes += more
        return True
    if name in scopes:
        return False
    scopes[name] = more[0]
    return True


def _named(name: str, pieces: list[Any], costs: bool) -> list[Any]:
    if not name:
        return pieces
    if len(pieces) > 1 and not costs:
        return [{"name": name, "require": pieces}]
    key = "cost" if costs else "require"
    return [{"name": name, **(piece if isinstance(piece, dict) else {key: piece})} for piece in pieces]


def _with_one_scope(entry: Any) -> Any:
    if not (isinstance(entry, dict) and isinstance(entry.get("scopes"), list) and len(entry["scopes"]) == 1):
        return entry
    return {"scope": entry["scopes"][0], **{key: entry[key] for key in entry if key != "scopes"}}


def _range_text(values: range) -> str:
    return f"{values[0]}..{values[-1]}"


def _json(data: object, indent: str) -> str:
    if not data or isinstance(data, _OneLine) or not isinstance(data, dict | list):
        text = json.dumps(data, default=_range_text, ensure_ascii=False)
        return (
            text
            if text.isprintable() and is_normalized("NFC", text)
            else json.dumps(data, default=_range_text)
        )
    inner = indent + "  "
    if isinstance(data, dict):
        lines, ends = [f"{_json(key, '')}: {_json(value, inner)}" for key, value in data.items()], "{}"
    else:
        lines, ends = [_json(item, inner) for item in data], "[]"
    return f"{ends[0]}\n{inner}" + f",\n{inner}".join(lines) + f"\n{indent}{ends[1]}"


class _Dumper(getattr(yaml, "CSafeDumper", yaml.SafeDumper)):  # type: ignore[misc]
    def ignore_aliases(self, data: object) -> bool:
        return True

    def string(self, text: str) -> Any:
        quoted = isinstance(text, _Quoted) or _NUMERIC.fullmatch(text) or not text.isprintable()
        return self.represent_scalar("tag:yaml.org,2002:str", str(text), '"' if quoted else None)


_Dumper.add_representer(_Quoted, _Dumper.string)
_Dumper.add_representer(
    _OneLine, lambda dumper, keys: dumper.represent_mapping("tag:yaml.org,2002:map", keys, True)
)
_Dumper.add_representer(str, _Dumper.string)
_Dumper.add_representer(range, lambda dumper, values: dumper.represent_str(_range_text(values)))
_Dumper.add_representer(
    tuple, lambda dumper, items: dumper.represent_sequence("tag:yaml.org,2002:seq", items, True)
)
