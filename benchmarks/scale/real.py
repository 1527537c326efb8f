"""Both kinds of job on real processes with keys, each of which hosts one party or many."""

import json
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import agentnet
from agentnet.generators.homes import homes
from agentnet.protocols.parts import private_parts
from benchmarks.measure import Row
from benchmarks.parties import running
from benchmarks.scale.problems import linear_optimum, meetings

_SECONDS = 600


def jobs(seed: int, parties: int, processes: int | None) -> Iterator[Row]:
    calendars, street = meetings(parties, seed, costs=False), homes(parties, seed=seed)
    for kind, problem in ("meetings", calendars), ("homes", street):
        parts, began = _bodies(problem), time.monotonic()
        with running(parts, keep_results=True, at_most=processes) as cluster:
            started = time.monotonic()
            outcome = cluster.solve(_SECONDS)
            seconds, megabytes = time.monotonic() - started, cluster.megabytes()
        is_right = bool(outcome.owners) and not problem.broken_by(outcome.values)
        if is_right and problem.costs:
            is_right = outcome.result["objective"] <= 1.01 * linear_optimum(problem)
        what = f"{kind}, {len(parts):,} parties, {megabytes:,.0f} MB, {outcome.result['status']}"
        faults = f"{len(outcome.result['faults'])} faults"
        timing = f"{seconds:.0f} s, {faults}", f"{started - began:.0f} s to start"
        yield Row(what, *timing, seconds / (started - began), "a right plan", is_right)


def _bodies(problem: agentnet.Problem) -> dict[str, Any]:
    bodies = {}
    with tempfile.TemporaryDirectory() as folder:
        for part in private_parts(problem).values():
            agentnet.save(part, path := Path(folder, "part.json"))
            bodies |= json.loads(path.read_text())["agents"]
    return bodies
