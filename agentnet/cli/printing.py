"""A result in words, for the terminal."""

import shutil
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby

import typer

from agentnet.client.gap import describe_gap
from agentnet.cluster import algorithms
from agentnet.cluster.streams import printable
from agentnet.protocols import secure
from agentnet.protocols.model.decimals import rounded
from agentnet.protocols.model.expression import Value
from agentnet.protocols.model.problem import Domain, Problem
from agentnet.protocols.model.reals import Real
from agentnet.protocols.wording import counted
from agentnet.result import Result
from agentnet.wire.control import TIMEOUT

_HEADLINES = {
    "sat": ("a solution", "green"),
    "optimal": ("a solution that is proved best", "green"),
    "unsat": ("there is no solution", "yellow"),
    "consistent": ("no domain is empty", "green"),
    "running": ("the job goes on", "blue"),
    "unknown": ("", "red"),
}


def result_lines(result: Result, problem: Problem | None, streamed: bool) -> Iterator[str]:
    """`streamed` says that the solutions of a listing have been printed as they came."""
    meaning, colour = _HEADLINES[result.status]
    if result.solutions:
        yield from [""] if streamed else [*map(solution_line, result.solutions), ""]
        rest = "and there are no more" if result.complete else "and there may be more"
        meaning = f"{counted(len(result.solutions), 'solution')}, {rest}"
    if result.reason:
        meaning = f"{meaning} (stopped early: {result.reason})" if meaning else result.reason
    yield f"{typer.style(result.status, fg=colour, bold=True)}: {meaning}"
    if result.status == "running":
        yield f"job {result.job}: `agentnet result {result.job}` waits for it, and `agentnet cancel` ends it"
        return
    sections = (_values, _domains, _objective, _secrecy, _settlement, approval_lines, _prices, _conflict)
    for section in (*sections, _account):
        if lines := list(section(result, problem)):
            yield from ["", *lines]


def solution_line(values: Mapping[str, Value]) -> str:
    return " ".join(f"{name}={rounded(value)}" for name, value in values.items()) or "(no shared variables)"


def _values(result: Result, problem: Problem | None) -> Iterator[str]:
    if result.assignment and not result.solutions:
        yield from _by_owner(
            {name: f"= {rounded(value)}" for name, value in result.assignment.items()}, problem
        )


def _domains(result: Result, problem: Problem | None) -> Iterator[str]:
    if result.domains is not None and problem:
        before = {name: len(variable.domain) for name, variable in problem.variables.items()}
        narrowed = {name: left for name, left in result.domains.items() if len(left) < before[name]}
        left = sum(map(len, result.domains.values()))
        yield f"{left:,} of {sum(before.values()):,} values are left; domains narrowed: {len(narrowed):,}"
        yield from _by_owner({name: f"in {_compact(values)}" for name, values in narrowed.items()}, problem)


def _objective(result: Result, problem: Problem | None) -> Iterator[str]:
    if result.objectives and len(result.objectives) > 1:
        yield f"objective: from {_total(result.objectives[0])} to {_total(result.objectives[-1])}"
    elif result.status == "optimal" and result.objective is not None:
        yield f"objective: {_total(result.objective)}"
    elif result.objective is not None:
        objective = _total(result.objective)
        bound = objective if result.bound is None else _total(result.bound)
        limit = "" if bound == objective else f": none is better than {bound}"
        yield f"objective: {objective} ({describe_gap(result.objective, result.bound)}{limit})"
    if result.changed is not None:
        yield f"changed: {', '.join(result.changed) or 'nothing'}"


def _secrecy(result: Result, problem: Problem | None) -> Iterator[str]:
    if result.algorithm != secure.NAME:
        return
    if result.solved and not problem:
        yield "Only the owners have the values and their costs: each agent gives its own as its result."
    elif result.status == "unsat":
        yield "A secure job does not show which constraints cannot hold together, or whose they are."
    elif result.status == "unknown" and (result.reason or "").startswith((TIMEOUT, "the annealing")):
        other_way = ", or try --param search=annealing, which takes fewer rounds" * bool(
            result.stats["cells"]
        )
        yield f"A secure search has no plan before its end. Give it a longer --timeout{other_way}."


def _total(amount: float) -> str:
    return rounded(amount, ",")


def _settlement(result: Result, problem: Problem | None) -> Iterator[str]:
    if result.saving is not None:
        amount = f"{_total(result.saving)} {result.unit or ''}".strip()
        yield f"saving: {amount}, against the baseline"
    if result.accounts:
        keys = {"baseline_cost": "baseline", "cost": "cost", "payment": "receives", "gain": "gain"}
        rows = {"": list(keys.values())} | {
            p: [_total(each[k]) for k in keys] for p, each in result.accounts.items()
        }
        width = max(len(cell) for row in rows.values() for cell in row)
        yield from _table(
            {party: ["  ".join(cell.rjust(width) for cell in row)] for party, row in rows.items()}
        )


def approval_lines(result: Result, problem: Problem | None) -> Iterator[str]:
    match result.approval:
        case {"state": "proposed", "waiting": waiting}:
            yield f"proposed: it counts once it is approved by {', '.join(waiting)}"
        case {"state": "agreed"}:
            yield f"agreed: each party has the signed record, {result.job}.signed.json, among its results"
        case {"reasons": reasons}:
            yield from (printable(f"rejected by {party}: {reason}") for party, reason in reasons.items())


def _prices(result: Result, problem: Problem | None) -> Iterator[str]:
    if result.prices:
        yield "prices, for one unit of each:"
        yield from _by_owner(
            {name: f"at {rounded(float(f'{price:.6g}'))}" for name, price in result.prices.items()}, None
        )


def _conflict(result: Result, problem: Problem | None) -> Iterator[str]:
    if result.conflict is None:
        if (
            result.status == "unsat"
            and result.algorithm != secure.NAME
            and (not result.agents or algorithms.find(result.algorithm).kind == "search")
        ):
            yield "To see which constraints cannot hold together, run it again with --explain."
        return
    if result.conflict_places is None:
        owners = ", ".join(entry["owner"] for entry in result.conflict)
        yield f"The constraints that cannot hold together belong to: {owners}."
        yield "Each of these agents has told its owner which they are."
    else:
        yield from _conflict_by_party(result, problem)
    if not result.minimal:
        yield "This set may not be minimal."


def _conflict_by_party(result: Result, problem: Problem | None) -> Iterator[str]:
    entries = list(zip(result.conflict or (), result.conflict_places or (), strict=True))
    variables = problem.variables if problem else {}
    if not entries:
        empty = ", ".join(name for name, variable in variables.items() if not variable.domain)
        yield f"No constraint is at fault: there is no value for {empty}."
        return
    yield "This constraint cannot hold:" if len(entries) == 1 else "These constraints cannot hold together:"
    parties: dict[str, list[str]] = {}
    for entry, place in entries:
        where = f"  ({place['file'] or 'line'}:{place['line']})" if place["line"] else ""
        parties.setdefault(entry["owner"] or "", []).append(f"{entry['constraint']}{where}")
    yield from _table(parties)
    if names := {name: None for _, place in entries for name in place["variables"] if name in variables}:
        yield "with these domains:"
        yield from _by_owner({name: f"in {_compact(variables[name].domain)}" for name in names}, problem)


def _by_owner(texts: Mapping[str, str], problem: Problem | None) -> Iterator[str]:
    """One variable a line under its owner's name, or in columns if there are many."""
    width = max(map(len, texts), default=0)
    groups: dict[str, list[str]] = {}
    for name, text in texts.items():
        owner = problem.variables[name].owner if problem else None
        groups.setdefault(owner or "", []).append(f"{name:<{width}} {text}")
    cell = max((len(entry) for entries in groups.values() for entry in entries), default=0) + 3
    columns = max(shutil.get_terminal_size().columns // cell - 1, 1) if len(texts) > 30 else 1
    rows = {
        owner: [
            "".join(f"{entry:<{cell}}" for entry in entries[start : start + columns])
            for start in range(0, len(entries), columns)
        ]
        for owner, entries in groups.items()
    }
    return _table(rows)


def _table(rows: Mapping[str, Sequence[str]]) -> Iterator[str]:
    margin = max(map(len, rows), default=0)
    for owner, lines in rows.items():
        for number, line in enumerate(lines):
            yield f"  {'' if number else owner:<{margin}}{'  ' if margin else ''}{line}".rstrip()


def _compact(values: Domain | Sequence[Value]) -> str:
    if isinstance(values, Real):
        return f"[{rounded(values.low)}, {rounded(values.high)}]"
    if isinstance(values, range) and len(values) > 2:
        return f"{values[0]}..{values[-1]}"
    runs = groupby(enumerate(values), lambda pair: pair[1] - pair[0] if isinstance(pair[1], int) else pair)
    stretches = ([str(value) for _, value in run] for _, run in runs)
    return ", ".join(f"{run[0]}..{run[-1]}" if len(run) > 2 else ", ".join(run) for run in stretches)


def _account(result: Result, problem: Problem | None) -> Iterator[str]:
    stats = result.stats
    if result.agents and stats:
        what = f"{result.filter}, then {result.algorithm}," if result.filter else result.algorithm
        nouns = {"messages": "message", "checks": "check", "cycles": "cycle"}
        counts = ", ".join(counted(stats[key], noun) for key, noun in nouns.items() if stats[key] is not None)
        yield f"{what} on {counted(result.agents, 'agent')}: {stats['seconds']:.3f} s, {counts}"
    if result.computers and result.agents:
        cells, steps = stats["cells"], stats["steps"]
        work = f"; the exact search has {counted(cells, 'cell')}" if cells else ""
        work = f"; the annealing has {counted(steps, 'step')}" if steps else work
        yield f"computers: {', '.join(result.computers)}{work}"
    if result.auto and (result.agents or result.status == "unsat"):
        yield f"auto: {result.auto}"
    if result.job and not problem:
        yield f"job: {result.job}"
    if result.constraints_left_out:
        left_out = counted(result.constraints_left_out, "constraint")
        yield f"the filter left out {left_out} on more than two variables"
    for fault in result.faults:
        who = ", ".join(fault["agents"])
        yield f"fault at {fault['seconds']:.3f} s: {who}: {fault['event']} ({fault['action']})"
