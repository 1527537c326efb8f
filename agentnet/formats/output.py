"""Choosing a writer, and making sure that what it writes can be read again."""

import os
import sys
from collections.abc import Callable, Sequence
from importlib import import_module
from itertools import product
from math import prod
from pathlib import Path
from typing import TypeVar

from agentnet.formats import native_writer
from agentnet.formats.builder import Memo
from agentnet.formats.source import PathLike, collector_paused
from agentnet.formats.xcsp3.writer import as_xcsp3
from agentnet.protocols.errors import InputError
from agentnet.protocols.model.costs import Cost, CostTable
from agentnet.protocols.model.limits import MAX_TERMS
from agentnet.protocols.model.problem import Constraint, Domain, Problem
from agentnet.protocols.model.reals import LinearCost, Real
from agentnet.protocols.model.relations import Formula, Relation, Row, Table, mentions_strings
from agentnet.protocols.model.validate import check_entry, kinds_of
from agentnet.system.files import write_whole

Entry = TypeVar("Entry", Constraint, Cost)

_NATIVE = {"yaml": native_writer.as_yaml, "json": native_writer.as_json}
WRITERS = (*_NATIVE, "xcsp3")
_SUFFIXES = {".yaml": "yaml", ".yml": "yaml", ".json": "json", ".xml": "xcsp3", ".xcsp3": "xcsp3"}
_COMPRESSORS = {".gz": "gzip", ".bz2": "bz2", ".xz": "lzma"}


def save(
    problem: Problem,
    path: PathLike,
    form: str | None = None,
    *,
    private: bool = False,
    warnings: bool = True,
    model: str | None = None,
) -> None:
    """Write in one of WRITERS: the one given, or else the one that the suffix tells.

    A private file can be read only by its owner. A filtered problem rightly names values that its domains
    have lost: with `warnings=False`, the file says that it is to be read with no warning. A part's
    `model` names a copy of its model's file, whose rows are then not written out.
    """
    target = Path(os.fspath(path).lower())
    compressor = _COMPRESSORS.get(target.suffix)
    suffix = Path(target.stem).suffix if compressor else target.suffix
    form = form or (_SUFFIXES.get(suffix) if suffix else "yaml")
    if form is None:
        raise InputError(f"cannot tell a format from the name {path}; end it in .yaml, .json or .xml (XCSP3)")
    symbolic = {name for name, variable in problem.variables.items() if str in kinds_of(variable.domain)}
    strings = Memo(mentions_strings)
    constraints = [
        _well_typed(c, problem) if strings[c.relation] or not symbolic.isdisjoint(c.scope) else c
        for c in problem.constraints
    ]
    costs = [_well_typed(cost, problem) for cost in problem.costs]
    problem = problem.derive(constraints=constraints, costs=costs)
    with collector_paused():
        data = (as_xcsp3(problem) if form == "xcsp3" else _NATIVE[form](problem, warnings, model)).encode()
    if path == "-":
        sys.stdout.flush()
        sys.stdout.buffer.write(data)
    else:
        write_whole(path, import_module(compressor).compress(data) if compressor else data, private=private)


def _well_typed(entry: Entry, problem: Problem) -> Entry:
    """Filtering can take every string, or every number, from a domain that had both.

    What still mentions them would be read back as a mistake, so it becomes a table without them.
    """
    if not all(name in problem.variables for name in entry.scope):
        return entry
    try:
        check_entry(entry, problem.variables)
    except InputError:
        domains = problem.domains(entry.scope)
        if Real in map(type, domains):
            raise
        if not isinstance(entry[1], Table | CostTable) and prod(map(len, domains)) > MAX_TERMS:
            raise
        if isinstance(entry, Cost):
            return entry._replace(function=_cost_table(entry.function, domains))
        return entry._replace(relation=_table(entry.relation, domains))
    return entry


def _table(relation: Relation, domains: Sequence[Domain]) -> Table:
    if isinstance(relation, Table):
        return Table(tuple(filter(_within(domains), relation.rows)), relation.allowed)
    return Table(tuple(row for row in product(*domains) if relation.holds(row)))


def _cost_table(function: Formula | CostTable | LinearCost, domains: Sequence[Domain]) -> CostTable:
    if isinstance(function, CostTable):
        fits = _within(domains)
        return CostTable(tuple((row, cost) for row, cost in function.rows if fits(row)), function.default)
    return CostTable(tuple((row, function.value(row)) for row in product(*domains)))


def _within(domains: Sequence[Domain]) -> Callable[[Row], bool]:
    values = [{None, *domain} for domain in domains]
    return lambda row: all(map(set.__contains__, values, row))
