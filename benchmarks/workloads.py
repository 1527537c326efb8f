"""Problems of several parties, as private parts on real processes, beside CP-SAT holding everything.

    python -m benchmarks.workloads verdicts costs --json figures.json --plot figures.png
    python -m benchmarks.workloads explain supply-6-6-100-1

The modes are verdicts, delayed (verdicts with 20 ms of delay each way), costs, delayed-costs, secure,
delayed-secure, explain and replan; by default, all. Any other word is a problem that workloads/families.py
builds. With --json, --plot and no mode, the figures in the file are drawn again.
"""

import argparse
import copy
import json
import random
import re
import shlex
import statistics
import subprocess
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from benchmarks import central
from benchmarks.central import Case
from benchmarks.parties import Outcome, running
from benchmarks.targets import Target, attempted, listed, run_alone

Figures: TypeAlias = dict[str, Any]  # of one problem; `right` says whether its answer was confirmed

DELAY = ("--fault", "delay:by=20ms")


class Settings(NamedTuple):
    seconds: float
    flags: Sequence[str]  # more flags for `agentnet solve`


def verdicts(name: str, settings: Settings, faults: Sequence[str] = ()) -> Figures:
    case = central.build(name)
    truth, central_seconds = central.verdict(case)
    with running(_parts(case), *["--allow-faults"] * bool(faults)) as parties:
        outcome = parties.solve(settings.seconds, *faults, *settings.flags)
        usage = parties.usage()
    figures = _common(outcome)
    # A solution proves itself, also where CP-SAT found none in time.
    right = _cost(case, outcome) is not None if outcome.owners else figures["status"] == truth == "unsat"
    return figures | {
        "right": right,
        "cpsat_status": truth,
        "cpsat_seconds": central_seconds,
        "ratio": (figures["seconds"] or settings.seconds) / central_seconds,
        "messages": outcome.result["stats"].get("messages"),
        "peak_megabytes": max(agent.peak_megabytes for agent in usage.values()),
        "ortools": f"{sum(agent.imported_ortools for agent in usage.values())} of {len(usage)}",
        "agents": {party: agent._asdict() for party, agent in usage.items()},
    }


def verdict_targets(rows: Sequence[Figures]) -> Iterator[Target]:
    ratio = statistics.geometric_mean(row["ratio"] for row in rows)
    yield f"time is {ratio:.2f} times CP-SAT's, as a geometric mean (at most 3)", ratio <= 3
    peak = max(row["peak_megabytes"] for row in rows)
    yield f"the largest agent peaked at {peak:.0f} MB (at most 300)", peak <= 300


def costs(name: str, settings: Settings, flags: Sequence[str] = ()) -> Figures:
    case, known = central.build(name), central.expected(name)
    with running(_parts(case, costs=True), *["--allow-faults"] * ("--fault" in flags)) as parties:
        outcome = parties.solve(settings.seconds, *flags, *settings.flags)
        peak = max(agent.peak_megabytes for agent in parties.usage().values())
    cost, result, saving = _cost(case, outcome), outcome.result, known["blind"] - known["best"]
    score = 0.0
    if cost is not None:
        score = (
            min(max((known["blind"] - cost) / saving, 0.0), 1.0)
            if saving > 0
            else float(cost <= known["best"])
        )
    proved = cost if result["status"] == "optimal" else result.get("bound")
    reported = cost is not None and result.get("objective") == (None if "--secure" in flags else cost)
    return _common(outcome) | {
        "right": reported and (proved is None or proved <= min(cost, known["best"])),
        "cost": cost,
        "bound": result.get("bound"),
        "cpsat_cost": known["best"],
        "cpsat_bound": known["bound"],
        "blind_cost": known["blind"],
        "score": score,
        "peak_megabytes": peak,
        **({"steps": result["stats"]["steps"]} if "--secure" in flags else {}),
    }


def cost_targets(rows: Sequence[Figures], mean: float = 0.95, lowest: float = 0.8) -> Iterator[Target]:
    scores = [row["score"] for row in rows]
    yield (
        f"the mean score is {statistics.mean(scores):.3f} (at least {mean})",
        statistics.mean(scores) >= mean,
    )
    yield f"the lowest score is {min(scores):.3f} (at least {lowest})", min(scores) >= lowest


def explain(name: str, settings: Settings) -> Figures:
    case, parts = central.build(name), _parts(central.build(name))
    texts = {}
    for party, part in parts.items():
        own = {f"{party} {at}": text for at, text in enumerate(part.get("constraints", ()))}
        part["constraints"] = [{"name": title, "require": text} for title, text in own.items()]
        texts[party] = own
    with running(parts) as parties:
        outcome = parties.solve(settings.seconds, "--explain", *settings.flags)
    shares = {party: line["conflict"] for party, line in outcome.owners.items() if line.get("conflict")}
    conflict = [texts[party][entry["constraint"]] for party, share in shares.items() for entry in share]
    named = sorted(entry["owner"] for entry in outcome.result.get("conflict", ()))
    confirmed = central.verdict(case, conflict)[0] == "unsat"
    return _common(outcome) | {
        "right": confirmed and named == sorted(shares),
        "constraints": len(conflict),
        "out_of": len(case.every("constraints")),
        "parties": len(shares),
        "minimal": confirmed and central.is_minimal(case, conflict),
    }


def explain_targets(rows: Sequence[Figures]) -> Iterator[Target]:
    minimal = sum(row["minimal"] is True for row in rows)
    yield f"{minimal} of {len(rows)} sets are confirmed minimal (all)", minimal == len(rows)
    slowest = max(row["seconds"] for row in rows)
    yield f"the slowest takes {slowest:.1f} s (at most 20)", slowest <= 20


def replan(name: str, settings: Settings) -> Figures:
    case = central.build(name)
    with running(_parts(case), keep_results=True) as parties:
        first = parties.solve(central.SECONDS, *settings.flags)
        if _cost(case, first) is None:
            raise RuntimeError(f"there is no first plan: {first.result['status']}")
        earlier = first.values
        party, changed_case, best = _objection(case, earlier, random.Random(name))
        (parties.folder / "earlier.json").write_text(json.dumps(first.result))
        parties.replace(party, _parts(changed_case)[party])
        second = parties.solve(
            settings.seconds, "--from", str(parties.folder / "earlier.json"), *settings.flags
        )
    later, right = second.values, _cost(changed_case, second) is not None
    changed = sum(later.get(variable) != value for variable, value in earlier.items())
    return _common(second) | {
        "right": right and (second.result["status"] != "optimal" or changed <= best["cost"]),
        "objection": f"{party}: {changed_case.agents[party]['constraints'][-1]}",
        "changed": changed,
        "cpsat_changed": best["cost"],
        "cpsat_bound": best["bound"],
        "ratio": changed / best["cost"],
    }


def replan_targets(rows: Sequence[Figures]) -> Iterator[Target]:
    ratio = statistics.mean(row["ratio"] for row in rows)
    yield f"changes are {ratio:.2f} times CP-SAT's fewest, in the mean (at most 1.5)", ratio <= 1.5


class Mode(NamedTuple):
    measure: Callable[[str, Settings], Figures]
    targets: Callable[[Sequence[Figures]], Iterator[Target]]
    seconds: float
    status: str | None = None  # of the problems that it applies to
    problems: tuple[str, ...] = ("",)  # how the names begin of those that it runs by default


MODES = {
    "verdicts": Mode(verdicts, verdict_targets, 60),
    "delayed": Mode(partial(verdicts, faults=DELAY), lambda rows: iter(()), 60),
    "costs": Mode(costs, cost_targets, 30, "sat"),
    "delayed-costs": Mode(
        partial(costs, flags=DELAY), partial(cost_targets, mean=0.9, lowest=0.7), 30, "sat"
    ),
    "secure": Mode(
        partial(costs, flags=["--secure"]),
        partial(cost_targets, lowest=0.85),
        30,
        "sat",
        ("meetings", "timetable"),
    ),
    "delayed-secure": Mode(
        partial(costs, flags=["--secure", *DELAY]),
        partial(cost_targets, mean=0.85, lowest=0.85),
        90,
        "sat",
        ("meetings-30",),
    ),
    "explain": Mode(explain, explain_targets, 120, "unsat"),
    "replan": Mode(replan, replan_targets, 30, "sat"),
}


def run(mode: Mode, names: Sequence[str], settings: Settings, rows: dict[str, Figures]) -> Sequence[Target]:
    """Measure into `rows` and print a Markdown table. The first target is that every answer is right."""
    failures: dict[str, str] = {}
    for name in names or [name for name in central.listed() if name.startswith(mode.problems)]:
        if mode.status and _status(name) != mode.status:
            continue
        try:
            rows[name] = mode.measure(name, settings)
        except (RuntimeError, subprocess.TimeoutExpired) as error:
            failures[name] = str(error)
            continue
        cells = {"problem": name} | {
            key: _cell(v) for key, v in rows[name].items() if not isinstance(v, dict)
        }
        if len(rows) == 1:
            print("|", " | ".join(cells).replace("_", " "), "|\n" + "|---" * len(cells) + "|")
        print("|", " | ".join(cells.values()), "|", flush=True)
    right, tried = sum(row["right"] for row in rows.values()), len(rows) + len(failures)
    targets = [(f"{right} of {tried} answers are confirmed", 0 < right == tried)]
    targets += [(f"{name} was not measured: {cause}", False) for name, cause in failures.items()]
    targets += mode.targets(list(rows.values())) if rows else ()
    return listed(targets)


def measure(arguments: Sequence[str]) -> Iterator[Target]:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("words", nargs="*", metavar="MODE|PROBLEM")
    parser.add_argument("--seconds", type=float, help="the time limit of each job, instead of the mode's own")
    parser.add_argument("--flags", default="", help="more flags for solve, as in --flags='--seed 2'")
    parser.add_argument("--json", type=Path, help="add the figures to this file")
    parser.add_argument("--plot", type=Path, help="draw time and cost beside CP-SAT's, as a .png")
    given = parser.parse_intermixed_args(arguments)
    modes, names = [w for w in given.words if w in MODES], [w for w in given.words if w not in MODES]
    if not modes and (names or not (given.json and given.plot)):
        modes = list(MODES)
    for name in names:
        try:
            central.build(name)
        except (KeyError, TypeError, ValueError):
            parser.error(f"{name} is neither a mode nor a problem such as meetings-10-30-8-1")
    figures = json.loads(given.json.read_text()) if given.json and given.json.exists() else {}
    for mode in modes:
        print(f"\n## {mode}\n", flush=True)
        rows: dict[str, Figures] = {}
        settings = Settings(given.seconds or MODES[mode].seconds, shlex.split(given.flags))
        try:
            yield from attempted(partial(run, MODES[mode], names, settings, rows), mode)
        finally:  # an interrupted run keeps what it has measured
            figures[mode] = figures.get(mode, {}) | rows
            if given.json:
                given.json.write_text(json.dumps(figures, indent=1) + "\n")
    if given.plot:
        from benchmarks.workloads_plot import draw

        draw(figures).savefig(given.plot, dpi=100)


def _status(name: str) -> str:
    known = central.listed().get(name)
    return str(known["status"] if known else central.verdict(central.build(name))[0])


def _parts(case: Case, costs: bool = False) -> dict[str, Any]:
    """Each party's part, which shares a variable with just the parties that name it."""
    parts: dict[str, Any] = copy.deepcopy(case.document(costs)["agents"])
    named = {party: _named(part) for party, part in parts.items()}
    for party, part in parts.items():
        others = {v: [p for p in parts if p != party and v in named[p]] for v in part.get("variables", ())}
        part["share"] = {variable: parties for variable, parties in others.items() if parties}
    return parts


def _named(part: dict[str, Any]) -> set[str]:
    return set(re.findall(r"\w+", " ".join([*part.get("constraints", ()), *part.get("costs", ())])))


def _objection(case: Case, plan: dict[str, int], rng: random.Random) -> tuple[str, Case, dict[str, Any]]:
    """A party, the case in which it forbids a shared value of the plan, and CP-SAT's fewest changes."""
    parts = _parts(case).items()
    choices = [
        (p, v) for owner, part in parts for v, others in part["share"].items() for p in (owner, *others)
    ]
    for party, variable in rng.sample(choices, min(len(choices), 20)):
        changed = copy.deepcopy(case)
        changed.require(party, f"{variable} != {plan[variable]}")
        if (best := central.fewest_changes(changed, plan))["status"] == "sat":
            return party, changed, best
    raise RuntimeError("CP-SAT found no plan after any of the objections tried")


def _common(outcome: Outcome) -> Figures:
    return {"status": outcome.result["status"], "seconds": outcome.result["stats"].get("seconds")}


def _cost(case: Case, outcome: Outcome) -> int | None:
    """The cost of the owners' values, if together they are a solution, and the one that the client has."""
    values = outcome.values
    agreed = all(values.get(name) == value for name, value in outcome.result.get("assignment", {}).items())
    return case.cost(values) if agreed else None


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "NO"
    if isinstance(value, float):
        return f"{value:.3g}" if value < 100 else f"{value:.0f}"
    return "-" if value is None else str(value)


if __name__ == "__main__":
    run_alone(measure)
