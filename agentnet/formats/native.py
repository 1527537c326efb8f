"""agentnet's own format, in YAML or JSON."""

import re
import warnings
from pathlib import Path

from agentnet.formats.builder import Builder
from agentnet.formats.checking.checker import Checker
from agentnet.formats.checking.domains import is_real
from agentnet.formats.checking.truths import as_number
from agentnet.formats.included import include, only_gains, shared_names
from agentnet.formats.labels import Labeller
from agentnet.formats.native_entries import Entries
from agentnet.formats.source import LineError, Source, at_line
from agentnet.formats.yaml_mistakes import typography
from agentnet.formats.yamltree import Fields, Items, is_json
from agentnet.protocols.errors import InputError
from agentnet.protocols.model.label import as_label
from agentnet.protocols.model.limits import MAX_DIGITS
from agentnet.protocols.model.problem import Problem
from agentnet.protocols.model.validate import checked_name, checked_unit, shown
from agentnet.protocols.parts import trespasses

VERSION = 1
_SECTIONS = ("variables", "share", "constraints", "costs")
_AGENT_KEYS = (*_SECTIONS, "model", "unit", "labels")
_KEYS = ("version", "name", "description", "warnings", "truths", "domains", "agents", "report", *_AGENT_KEYS)
_SECTION_IN_TEXT = re.compile(r"(?:^|\s)(constraints|costs):\s+[-\[].*(?:[<>*]|[=!]=|\w\()", re.DOTALL)
_MOST_WARNINGS = 20
_MODEL_UNDER_AGENT = (
    "`model` belongs under the agent that owns it, as in `agents: {depot: {model: depot.lp}}`"
)


def recognises(document: Fields) -> bool:
    """False for pyDcop's files. They too have `domains`, but give each domain and variable as a mapping."""
    if "domains" not in document or "version" in document:
        return True
    if isinstance(document.get("constraints"), Items) and document["constraints"]:
        return True
    listed = document["domains"].values() if isinstance(document["domains"], Fields) else ()
    if isinstance(next(iter(listed), None), Items | range) and "objective" not in document:
        return True
    sections = (document.get(key) for key in ("domains", "variables"))
    values = (value for each in sections if isinstance(each, Fields) for value in each.values())
    return not any(isinstance(value, Fields) and not is_real(value) for value in values)


def read(document: Fields, source: Source, part: bool = False, given: Problem | None = None) -> Problem:
    """The problem or the part in a document. What is doubtful in it is told through `warnings`.

    It may name the variables of `given`, which are declared and shared as they are there.
    """
    build, given = Builder(len(source.text)), given or Problem()
    build.partial = part
    check = Checker(build, is_json(source.text))
    try:
        _check_keys(document, check)
        check.reads_truths = switch(document, "truths", default=True)
        sections = _sections(document, build)
        report = document.fields("report")
        build.objective(decimals=_decimals(report))
        for owner, section in sections:
            if "model" in section:
                with at_line(section.lines["model"]):
                    _include(section["model"], owner, source, build)
        _declare(document, sections, build, check, given)
        entries = Entries(build, check)
        for owner, section in sections:
            check.enter(owner)
            entries.add(section.sequence("constraints"))
            entries.add(section.sequence("costs"), costs=True)
    except LineError as error:
        raise LineError(*typography(source.text, error.line) or (error.line, error)) from None
    problem = build.problem
    problem.objective = problem.objective._replace(maximise=switch(report, "negated", only_gains(problem)))
    for owner, section in sections:
        if "share" in section:
            with at_line(section.lines["share"]):
                _share(problem, owner, section.fields("share"))
        if "unit" in section:
            with at_line(section.lines["unit"]):
                stated = dict.fromkeys([owner] if owner else problem.agents, checked_unit(section["unit"]))
            problem.units = stated | problem.units
    _label(sections, build, check)
    for owner in problem.shares.keys() & given.shares.keys():
        problem.shares[owner] |= given.shares[owner]
    for trespass, cause in trespasses(problem):
        raise LineError(as_label(trespass.label).line, cause)
    doubts = check.finish() if switch(document, "warnings", default=True) else []
    for line, doubt in doubts[:_MOST_WARNINGS]:
        warnings.warn(f"{source.name}, line {line}: {doubt}", stacklevel=1)
    if more := doubts[_MOST_WARNINGS:]:
        warnings.warn(f"{source.name}: {len(more):,} more warnings, from line {more[0][0]}", stacklevel=1)
    return problem


def check_version(document: Fields, version: int) -> None:
    if document.get("version", version) not in (version, str(version)):
        cause = f"version {shown(document['version'])} is unknown; this agentnet reads version {version}"
        raise LineError(document.lines["version"], cause)


def _check_keys(document: Fields, check: Checker) -> None:
    for key in document.keys() & {"objective", "minimize", "maximize"}:
        raise LineError(document.lines[key], f"in place of `{key}`, list what to minimise under `costs`")
    for line, key, value in document.numbered():
        if key not in _KEYS and isinstance(value, range):
            raise LineError(line, f"unknown key {shown(key)}; indent a variable under `variables:`")
    document.allow(_KEYS)
    check_version(document, VERSION)
    for key in ("name", "description"):
        text = document.get(key)
        if isinstance(text, Fields) and (inside := [each for each in text if each in _SECTIONS]):
            raise LineError(text.lines[inside[0]], f"`{inside[0]}:` is indented under `{key}`; move it left")
        if isinstance(text, str) and (found := _SECTION_IN_TEXT.search(text)):
            check.warn(document.lines[key], f"`{found[1]}:` is read as more of the {key}; move it left")
    if "model" in document and "agents" not in document:
        raise LineError(document.lines["model"], _MODEL_UNDER_AGENT)
    if "variables" not in document and "agents" not in document:
        for line, key, _ in document.fields("domains").numbered():
            if key in ("variables", "agents"):
                raise LineError(line, f"`{key}:` is indented under `domains`; move it left")
        raise InputError("a problem needs `variables`, or `agents` that have variables")


def _sections(document: Fields, build: Builder) -> list[tuple[str | None, Fields]]:
    """Each agent's keys, and then those at the top level, with their owner."""
    agents = document.fields("agents")
    sections: list[tuple[str | None, Fields]] = []
    for line, agent, keys in agents.numbered():
        is_agent = isinstance(keys, Fields) and keys.keys() <= set(_AGENT_KEYS)
        if (agent in _SECTIONS and not is_agent) or (agent == "model" and isinstance(keys, str)):
            raise LineError(line, f"`{agent}:` stands where an agent's name does; move it left, or under one")
        with at_line(line):
            build.agent(agent)
        sections.append((agent, agents.fields(agent)))
        agents.fields(agent).allow(_AGENT_KEYS)
    if build.partial and len(agents) != 1:
        raise InputError(f"a part has exactly one agent, not {len(agents)}; `agentnet split` writes parts")
    # Nobody can tell whether another part repeats a constraint, so each part answers for all of its own.
    return [*sections, (next(iter(agents)) if build.partial else None, document)]


def _include(written: object, owner: str | None, source: Source, build: Builder) -> None:
    if owner is None:
        raise InputError(_MODEL_UNDER_AGENT)
    if owner in build.problem.models:
        raise InputError(f"{owner} has a model already, and an agent has only one")
    if not isinstance(written, str) or not written.strip() or "\0" in written:
        found = "nothing" if written is None else shown(written)
        raise InputError(f"`model` takes the name of one file, such as depot.lp, and has {found}")
    build.note_variables(include(build.problem, Path(source.name).parent / written, owner))


def _declare(
    document: Fields,
    sections: list[tuple[str | None, Fields]],
    build: Builder,
    check: Checker,
    given: Problem,
) -> None:
    for line, name, written in document.fields("domains").numbered():
        with at_line(line):
            check.named[name] = check.domain(name, written)
    for owner, section in sections:
        for line, name, written in section.fields("variables").numbered():
            with at_line(line):
                build.variable(name, check.domain(name, written), owner)
    for name, domain, owner in given.variables.values():
        if name not in build.problem.variables:
            build.variable(name, domain, owner)
    check.declared()


def _label(sections: list[tuple[str | None, Fields]], build: Builder, check: Checker) -> None:
    labeller = Labeller(build.problem)
    for owner, section in sections:
        for line, stem, written in section.fields("labels").numbered():
            with at_line(line):
                doubt = labeller.doubt(owner, stem)
                if doubt and not build.partial:  # a host's part may label what its agreement declares
                    raise InputError(doubt)
                check.warn(line, doubt)
                labeller.add(owner, stem, written)


def switch(fields: Fields, key: str, default: bool) -> bool:
    truth = as_number(fields.get(key, int(default)))
    if truth not in (0, 1):
        raise LineError(fields.lines[key], f"`{key}` is true or false")
    return bool(truth)


def _decimals(report: Fields) -> int:
    report.allow(("negated", "decimals"))
    decimals = report.get("decimals", 0)
    if type(decimals) is not int or not 0 <= decimals <= MAX_DIGITS:
        raise LineError(report.lines["decimals"], f"`decimals` is a whole number from 0 to {MAX_DIGITS}")
    return decimals


def _share(problem: Problem, owner: str | None, written: Fields) -> None:
    if owner is None:
        raise InputError("`share` belongs under the agent that owns the variables")
    share = problem.shares.setdefault(owner, {})
    for line, name, parties in written.numbered():
        with at_line(line):
            names = shared_names(problem, owner, name)
            listed = parties if isinstance(parties, Items) else [parties]
            if not all(type(party) is int or isinstance(party, str) for party in listed):
                raise InputError(f"list the parties that may name {name}, as in `{name}: [bob, carol]`")
            others = list(map(checked_name, map(str, listed)))
            share.update({each: tuple(dict.fromkeys([*share.get(each, ()), *others])) for each in names})
