"""A result as a file for people: a workbook, CSV or a web page."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from agentnet.cluster.agent.notes import Notes, notes_of
from agentnet.formats.source import PathLike
from agentnet.protocols.errors import InputError
from agentnet.protocols.model.problem import Problem
from agentnet.protocols.parts import private_part
from agentnet.result import Result
from agentnet.system.files import write_whole
from agentnet.web import sheets
from agentnet.web.plan import Plan, values_of
from agentnet.web.results import History, checked_result, read_result

MEDIA_TYPES = {
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "csv": "text/csv",
    "html": "text/html",
}


def export(
    result: Result | Mapping[str, Any] | PathLike, output: PathLike, *, problem: Problem | None = None
) -> None:
    """Write a result as a workbook, as CSV, or as one web page that needs no network.

    Args:
        result: A client's or an owner's Result, or its JSON file. A file in an owner's results folder brings
            its labels, its schedules and what changed.
        output: The file to write, which ends in .xlsx, .csv or .html.
        problem: The problem or the part, for its labels and schedules.
    """
    form = Path(output).suffix.lower().removeprefix(".")
    if form not in MEDIA_TYPES:
        raise InputError(f"cannot tell a format from the name {output}; end it in .xlsx, .csv or .html")
    if not isinstance(problem, Problem | None):
        raise InputError(f"problem takes a Problem, not {type(problem).__name__}; agentnet.load reads a file")
    plan = _plan_of(result)
    if plan.result.domains is not None and not plan.has_plan:
        raise InputError(
            "this is a filter's result, which holds no plan; `filter --output` writes its domains"
        )
    if problem is not None:
        plan = replace(plan, notes=_with_problem(plan, problem))
    write_whole(output, written(plan, form), private=plan.is_owners)


def written(plan: Plan, form: str) -> bytes:
    if form == "html":
        from agentnet.web.html import as_html

        return as_html(plan)
    if form == "csv" and not plan.has_plan:
        raise InputError(f"this result is {plan.result.status}, so it has no values; .html and .xlsx say why")
    return sheets.as_csv(plan) if form == "csv" else sheets.as_xlsx(plan)


def _plan_of(given: Result | Mapping[str, Any] | PathLike) -> Plan:
    if isinstance(given, Result | Mapping):
        return Plan(given if isinstance(given, Result) else checked_result(given))
    if not isinstance(given, str) and not hasattr(given, "__fspath__"):
        raise InputError(f"expected a Result, a mapping or a path, not {type(given).__name__}")
    result = read_result(given)
    if result.owner and result.job and given != "-":
        history = History(result.owner, Path(given).parent)
        if entry := history.find(result.job):
            return Plan(result, history.notes(result.job), history.agreed_before(entry))
    return Plan(result)


def _with_problem(plan: Plan, problem: Problem) -> Notes:
    values = values_of(plan.result)
    for name, value in values.items():
        domain = problem.variables[name].domain if name in problem.variables else None
        if (
            domain is not None
            and isinstance(value, str)
            and (isinstance(domain, range) or value not in domain)
        ):
            raise InputError(f"this result is not of that problem, in which {name} cannot be {value!r:.60}")
    if values and problem.variables and values.keys().isdisjoint(problem.variables):
        raise InputError("this result is not of that problem: they have no variable in common")
    notes, kept = notes_of(_seen_by(plan.result.owner, problem), values), plan.notes
    return notes._replace(points=kept.points, agreement=kept.agreement)


def _seen_by(owner: str | None, problem: Problem) -> Problem:
    """An owner's export may be passed on, so it holds no other party's labels or rules."""
    if owner is None or not problem.agents or problem.agents == [owner]:
        return problem
    if owner not in problem.agents:
        raise InputError(f"this is the result of {owner}, and that problem has no such party")
    return private_part(problem.derive(shares={}), owner)  # they lack what an agreement shares
