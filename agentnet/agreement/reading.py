"""An agreement's file."""

import json
import os
from collections.abc import Mapping
from fractions import Fraction
from pathlib import Path
from typing import Any, Literal

from agentnet.agreement.baseline import fits
from agentnet.agreement.terms import NO_LOSER, VERSION, Agreement, AgreementLike
from agentnet.formats import native
from agentnet.formats.checking.truths import as_value, listed_domain
from agentnet.formats.source import LineError, Source, at_line
from agentnet.formats.yaml_mistakes import typography
from agentnet.formats.yamltree import Fields, Items, as_fields, read_yaml
from agentnet.protocols.errors import InputError
from agentnet.protocols.model.decimals import exact
from agentnet.protocols.model.expression import Value
from agentnet.protocols.model.label import as_label
from agentnet.protocols.model.problem import Constraint, Problem
from agentnet.protocols.model.reals import Real
from agentnet.protocols.model.validate import checked_name, checked_number, checked_unit, nearest, shown
from agentnet.protocols.secure.settings import computers_of

_RULES = ("variables", "share", "constraints")
_KEYS = (
    *("version", "agreement", "description", "parties", "host", "unit", "step", *_RULES),
    *("baseline", "settle", "approve", "algorithms", "secure", "computers"),
)
_STEP = "0.01"


def load_agreement(agreement: AgreementLike) -> Agreement:
    """Read an agreement from its file, or from a mapping with the same keys. Raises InputError."""
    if isinstance(agreement, Agreement):
        return agreement
    if not isinstance(agreement, str | os.PathLike | Mapping):
        raise InputError(f"agreement takes a path, or a mapping of a file's keys, not {agreement!r:.80}")
    is_file = not isinstance(agreement, Mapping)
    source = (
        Source("the agreement", _as_json(agreement)) if isinstance(agreement, Mapping) else Source(agreement)
    )
    with source.blamed():
        try:
            read = _read(read_yaml(source.text), source)
        except LineError as error:
            line, cause = typography(source.text, error.line) or (error.line, error)
            raise (LineError(line, cause) if is_file else InputError(str(cause))) from None
        source.require_decoded(
            [read.name, read.unit, *read.parties, *read.rules.variables, *(read.baseline or ())]
        )
    return read


def _as_json(keys: Mapping[str, Any]) -> str:
    def plain(value: Any) -> Any:
        if isinstance(value, Real):
            return {"real": [end if abs(end) < float("inf") else None for end in (value.low, value.high)]}
        if isinstance(value, range) and value.step == 1 and value:
            return f"{value[0]}..{value[-1]}"
        if isinstance(value, Mapping):
            return dict(value)
        if hasattr(value, "tolist"):
            return value.tolist()
        return list(value) if isinstance(value, range | set | frozenset) else str(value)

    try:
        return json.dumps(keys, default=plain, ensure_ascii=False)
    except (TypeError, ValueError) as error:
        raise InputError(f"the agreement: {error}") from None


def _read(document: Any, source: Source) -> Agreement:
    if not isinstance(document, Fields) or not {"agreement", "parties"} & document.keys():
        raise InputError("this is no agreement, which begins with `agreement: ITS NAME` and `parties: [...]`")
    for key in document.keys() & {"costs"}:
        raise LineError(
            document.lines[key], "an agreement has no costs; each party states its own in its part"
        )
    document.allow(_KEYS)
    native.check_version(document, VERSION)
    for key in ("agreement", "parties", "host"):
        if not document.get(key):
            raise LineError(document.lines.get(key, 1), f"an agreement needs `{key}`")
    parties = _names(document, "parties")
    host = _party(document["host"], parties, document.lines["host"])
    parties = [host, *sorted(set(parties) - {host})]
    rules = _rules(document, source, parties)
    baseline = _baseline(document, source, rules)
    secure = native.switch(document, "secure", default=False)
    return Agreement(
        name=_text(document, "agreement"),
        parties=tuple(parties),
        unit=_unit(document),
        step=_step(document),
        rules=rules,
        baseline=baseline,
        settle=_settle(document, parties, baseline is not None),
        approve=native.switch(document, "approve", default=False),
        algorithms=tuple(_names(document, "algorithms")) if "algorithms" in document else ("auto",),
        secure=secure,
        computers=_computers(document, parties, secure),
    )


def _text(document: Fields, key: str) -> str:
    if not isinstance(document[key], str | int | float):
        raise LineError(document.lines[key], f"`{key}` takes a few words, not {shown(document[key])}")
    return " ".join(str(document[key]).split())


def _names(document: Fields, key: str) -> list[str]:
    written = document[key]
    with at_line(document.lines[key]):
        listed = written if isinstance(written, Items) else str(written or "").split(",")
        if isinstance(written, Fields) or not all(isinstance(each, str | int) for each in listed):
            raise InputError(f"`{key}` takes a list of names, as in [a, b]")
        names = [str(each).strip() for each in listed]
        if not (names and all(names)) or len(set(names)) < len(names):
            raise InputError(f"`{key}` needs at least one name, and each name once")
        return list(map(checked_name, names))


def _party(written: object, parties: list[str], line: int) -> str:
    if str(written) not in parties:
        hint = nearest(str(written), parties) or f"; they are {', '.join(parties)}"
        raise LineError(line, f"{shown(written)} is not one of the `parties`{hint}")
    return str(written)


def _computers(document: Fields, parties: list[str], is_secure: bool) -> tuple[str, ...]:
    named = _names(document, "computers") if "computers" in document else []
    with at_line(document.lines.get("computers") or document.lines.get("secure", 1)):
        if named and not is_secure:
            raise InputError("`computers` needs `secure: true`")
        if is_secure:
            computers_of(parties, named, "`computers`")
    return tuple(sorted(named))


def _unit(document: Fields) -> str | None:
    with at_line(document.lines.get("unit", 1)):
        return checked_unit(document["unit"]) if "unit" in document else None


def _step(document: Fields) -> Fraction:
    with at_line(document.lines.get("step", 1)):
        step = Fraction(exact(document.get("step", _STEP)))
        if step <= 0 or 10**9 % step.denominator:
            raise InputError("`step` is the smallest amount that can be paid, such as 0.01")
    return step


def _rules(document: Fields, source: Source, parties: list[str]) -> Problem:
    """They are read as the host's part. With no `share`, every party may name every variable."""
    host, section, part = parties[0], as_fields(None, ""), as_fields(None, "")
    section.update({key: document[key] for key in _RULES if key in document})
    section.lines = document.lines
    part["agents"], part.lines = as_fields(None, ""), {"agents": 1}
    part["agents"][host], part["agents"].lines = section, {host: 1}
    rules = native.read(part, source, part=True)
    share = rules.shares.setdefault(host, dict.fromkeys(rules.variables, tuple(parties[1:])))
    for name, others in share.items():
        line = document.fields("share").lines.get(name, document.lines.get("share", 1))
        share[name] = tuple(sorted({_party(other, parties, line) for other in others} - {host}))
    for constraint in rules.constraints:
        as_label(constraint.label).file = source.name
    return rules


def _baseline(document: Fields, source: Source, rules: Problem) -> dict[str, Value] | None:
    if "baseline" not in document:
        return None
    with at_line(document.lines["baseline"]):
        written = document["baseline"]
        if isinstance(written, str):
            file = Source(Path(source.name).parent / written)
            with file.blamed():
                values = _values(as_fields(read_yaml(file.text), "a baseline"), rules)
        else:
            values = _values(document.fields("baseline"), rules)
        for name, others in rules.shares[rules.agents[0]].items():
            if others and name not in values:
                strays = [each for each in values if each not in rules.variables]
                raise InputError(f"the baseline leaves out the shared variable {name}{nearest(name, strays)}")
        given = {name: variable for name, variable in rules.variables.items() if name in values}
        judged = [c for c in rules.constraints if given.keys() >= set(c.scope)]
        for broken in rules.derive(variables=given, constraints=judged).broken_by(values):
            if isinstance(broken, Constraint):
                raise InputError(f"the baseline breaks the constraint {shown(str(broken.label))}")
    return values


def _values(written: Fields, rules: Problem) -> dict[str, Value]:
    values: dict[str, Value] = {}
    for line, name, cell in written.numbered():
        with at_line(line):
            value = checked_number(as_value(cell, listed_domain(rules.variables, name)))
            values[name] = int(value) if isinstance(value, float) and value.is_integer() else value
            if name in rules.variables and not fits(values[name], rules.variables[name].domain):
                raise InputError(f"the baseline gives {name} the value {shown(value)}, which it cannot take")
    return values


def _settle(
    document: Fields, parties: list[str], has_baseline: bool
) -> dict[str, Fraction] | Literal["no-loser"] | None:
    if "settle" not in document:
        return None
    written, weights = document["settle"], dict.fromkeys(parties, Fraction(1))
    with at_line(document.lines["settle"]):
        if not has_baseline:
            raise InputError("`settle` needs a `baseline`: the shared values that hold if there is no deal")
        if written == NO_LOSER:
            return NO_LOSER
        if isinstance(written, Fields):
            weights = {
                _party(party, parties, line): _weight(w, line) for line, party, w in written.numbered()
            }
        elif written != "equal":
            hint = nearest(str(written), ["equal", NO_LOSER])
            raise InputError(f"`settle` is equal, no-loser, or shares such as {{{parties[-1]}: 1}}{hint}")
        if not (total := sum(weights.values())):
            raise InputError("`settle` must give some party a share")
        if isinstance(written, Fields) and total != 1 and any("%" in str(w) for w in written.values()):
            raise InputError(
                f"the shares add up to {100 * float(total):g}%; for thirds, give each the share 1"
            )
    return {party: weights[party] / total for party in parties if weights.get(party)}


def _weight(written: object, line: int) -> Fraction:
    with at_line(line):
        top, _, bottom = str(written).removesuffix("%").partition("/")
        divisor = exact(bottom.strip() or 1) * (100 if str(written).endswith("%") else 1)
        if divisor <= 0 or (number := exact(top.strip())) < 0:
            raise InputError(f"a share is a number from 0, not {shown(written)}")
        return Fraction(number) / divisor
