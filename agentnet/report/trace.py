"""Writing a trace: the hosts' events, merged into one causal order, as JSON Lines (see docs/traces.md)."""

import heapq
import json
import math
import os
from collections import Counter, defaultdict, deque
from collections.abc import Iterator, Mapping, Sequence
from itertools import count, islice
from operator import itemgetter
from typing import Any, NamedTuple, TypeAlias

from agentnet.protocols.model.costs import Objective
from agentnet.protocols.model.partition import with_owners
from agentnet.protocols.model.problem import Problem
from agentnet.protocols.model.serial import DomainForm, Serial, serialised
from agentnet.protocols.parts import bearer
from agentnet.system.files import write_whole

FORMAT = "agentnet-trace"
VERSION = 1
MAX_EVENTS = 500_000

Event: TypeAlias = tuple[Any, ...]  # (seconds, kind, role, *details)
Record: TypeAlias = dict[str, Any]

_DETAILS = {
    "role": ("agent", "label"),
    "send": ("to", "type", "fields", "chain", "nccc"),
    "receive": ("from",),
    "value": ("variable", "value"),
    "range": ("variable", "range"),
    "link": ("variable", "other"),
    "unlink": ("variable", "other"),
    "remove": ("variable", "values"),
}
_FINDINGS = {"solution": ("number", "score"), "bound": ("total",)}
_ANNOUNCED = "announced"  # a role's own note of a score or a bound
_EXACT_IN_JSON = 2**53
_DIGITS = 6  # as in a result's faults, so that a fault sorts before the fresh start that it causes


class Run(NamedTuple):
    """One start of an algorithm. A job has several if it filters first, or starts again after a fault."""

    algorithm: str
    seconds: float  # when it started, within the job
    events: list[Event]  # each role's in order, timed from the run's start by its own host
    capped: bool  # a host stopped recording


def write_trace(
    path: str | os.PathLike[str], problem: Problem, runs: Sequence[Run], result: Mapping[str, Any]
) -> None:
    encode = json.JSONEncoder(separators=(",", ":")).encode
    write_whole(path, "".join(encode(record) + "\n" for record in _records(problem, runs, result)))


def _records(problem: Problem, runs: Sequence[Run], result: Mapping[str, Any]) -> Iterator[Record]:
    yield {"format": FORMAT, "version": VERSION}
    yield _problem(serialised(problem))
    faults = [
        {"event": "fault", "t": round(fault["seconds"], _DIGITS), "what": fault["event"]}
        | {"agents": fault["agents"], "action": fault["action"]}
        for fault in result.get("faults") or ()
    ]
    events = _job_events(runs)
    yield from heapq.merge(faults, islice(events, MAX_EVENTS), _findings(runs), key=itemgetter("t"))
    if next(events, None) or any(run.capped for run in runs):
        yield {"event": "capped", "max_events": MAX_EVENTS}
    if problem.costs and problem.agents and result.get("assignment") is not None:
        owned, totals = with_owners(problem, 1), dict.fromkeys(problem.agents, 0)
        for cost in problem.costs:
            totals[bearer(owned, cost)] += cost.value(result["assignment"])
        yield {"event": "costs", "totals": totals}
    yield {"event": "result", "result": result}


def _problem(serial: Serial) -> Record:
    domains = list(map(_domain, serial.domains))
    record = {
        "event": "problem",
        "variables": [
            {"name": name, "owner": owner, "domain": domains[at]} for name, at, owner in serial.variables
        ],
        "scopes": [scope for scope, _, _ in (*serial.constraints, *serial.costs)],
    }
    return record | {"objective": Objective(*serial.objective)._asdict()} if serial.costs else record


def _domain(form: DomainForm) -> object:
    if form[0] == "real":
        return {"low": form[1], "high": form[2]}
    return {"first": form[1], "last": form[2] - 1} if form[0] == "range" else form[1]


def _findings(runs: Sequence[Run]) -> list[Record]:
    """The solutions and bounds. They are few, and tell most about a job, so the cap leaves them in.

    The registry hears of them in batches, so each is dated from when a role announced it, if that is on
    record.
    """
    records, latest = [], dict.fromkeys(_FINDINGS, 0.0)
    for run in runs:
        announced: dict[Any, float] = {e[3]: e[0] for e in reversed(run.events) if e[1] == _ANNOUNCED}
        for seconds, kind, _, *details in (event for event in run.events if event[1] in _FINDINGS):
            latest[kind] = max(latest[kind], run.seconds + announced.get(details[-1], float(seconds)))
            keys = dict(zip(_FINDINGS[kind], details, strict=True))
            records.append({"event": kind, "t": round(latest[kind], _DIGITS), **keys})
    return sorted(records, key=itemgetter("t"))


def _job_events(runs: Sequence[Run]) -> Iterator[Record]:
    message_ids, now = count(), 0.0
    for run in runs:
        start = now = max(now, run.seconds)
        yield {"event": "run", "t": round(start, _DIGITS), "algorithm": run.algorithm}
        under_way: dict[tuple[int, int], deque[int]] = defaultdict(deque)
        for seconds, (_, kind, role, *details) in _causal_order([e for e in run.events if e[1] in _DETAILS]):
            now = start + seconds
            record = {"event": kind, "t": round(now, _DIGITS), "role": role}
            record.update(zip(_DETAILS[kind], details, strict=True))
            if kind == "send":
                record |= {"fields": _plain(record["fields"]), "id": next(message_ids)}
                under_way[role, record["to"]].append(record["id"])
            elif kind == "receive":
                waiting = under_way[record["from"], role]
                record["id"] = waiting.popleft() if waiting else None
            elif kind == "remove":
                record["values"] = list(record["values"])
            yield record


def _causal_order(events: Sequence[Event]) -> Iterator[tuple[float, Event]]:
    """The events by time, except that a receipt waits for its send: hosts' clocks do not quite agree."""
    pending: dict[int, deque[tuple[float, int, int]]] = defaultdict(deque)
    for index, event in enumerate(events):
        pending[event[2]].append((event[0], index, event[2]))
    unsent = Counter((event[2], event[3]) for event in events if event[1] == "send")
    in_flight: Counter[tuple[int, int]] = Counter()
    blocked: dict[tuple[int, int], tuple[float, int, int]] = {}
    ready, now = sorted(queue.popleft() for queue in pending.values()), 0.0
    while ready:
        seconds, index, role = entry = heapq.heappop(ready)
        event = events[index]
        if event[1] == "send":
            pair = role, event[3]
            unsent[pair] -= 1
            in_flight[pair] += 1
            if pair in blocked:
                heapq.heappush(ready, blocked.pop(pair))
        elif event[1] == "receive":
            pair = event[3], role
            if in_flight[pair]:
                in_flight[pair] -= 1
            elif unsent[pair]:  # otherwise the send was lost with its host, or fell past the cap
                blocked[pair] = entry
                continue
        now = max(now, seconds)
        yield now, event
        if pending[role]:
            heapq.heappush(ready, pending[role].popleft())


def _plain(value: Any) -> Any:
    """A message's field in a form that every JSON reader keeps exactly."""
    if isinstance(value, int):
        return value if abs(value) < _EXACT_IN_JSON else hex(value)
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    if isinstance(value, bytes):
        return {"hex": value.hex()}
    if isinstance(value, tuple) and hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, dict):
        if all(isinstance(key, str) for key in value):
            return {key: _plain(item) for key, item in value.items()}
        value = list(value.items())
    return [_plain(item) for item in value] if isinstance(value, tuple | list) else value
