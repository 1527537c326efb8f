"""Parties that share resources, as private parts on real processes, beside a central solver.

    python -m benchmarks.resources
    python -m benchmarks.resources delayed facility-cap41 lotsizing --seconds 10

The groups are public, delayed (public, with 20 ms of delay), hospitals and held-out. Any other word is an
instance or a family: it narrows the groups that were named and have it, or else runs in its own group.
AGENTNET_REAL names the folder of the public instances, and AGENTNET_WORKLOADS that of the hospitals.
The time to the first plan counts from the start of the command, so it includes loading the file.
"""

import argparse
import contextlib
import json
import lzma
import math
import os
import pty
import re
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from benchmarks import central, held_out
from benchmarks.measure import UnavailableError, agentnet_command
from benchmarks.workloads import DELAY, Target

REAL = Path(os.environ.get("AGENTNET_REAL", Path(__file__).parents[2] / "shared" / "real"))
BOUNDED = ("assignment", "facility", "lotsizing")  # the families with a target for the bound
FAMILIES = (*BOUNDED, "nurses")
HOSPITALS_BEST, HOSPITALS_TARGET = 82_399, 85_000
CENTRAL_SECONDS = 20
GRACE_SECONDS = 60  # past its timeout, after which a command counts as hung
COLUMNS = ("instance", "parties", "status", "cost", "central cost", "gap %", "bound % below", "first plan s")


class Instance(NamedTuple):
    document: dict[str, Any]
    cost: Callable[[Mapping[str, Any]], float | None]  # with no help from agentnet; None for a false plan
    central: float
    best: float  # the best known plan
    tolerance: float = 0.0  # relative


class Row(NamedTuple):
    """A figure that the run did not reach is infinite, so that it misses every target."""

    name: str
    parties: int
    status: str
    cost: float
    central: float
    gap: float
    bound_gap: float
    first_seconds: float
    fault: str | None  # a wrong claim, or why the command gave no result

    def __str__(self) -> str:
        def shown(value: float, form: str) -> str:
            return "-" if value == math.inf else format(value, form)

        status = f"{self.status} (WRONG)" if self.fault and self.status != "error" else self.status
        cells = [self.name, str(self.parties), status, shown(round(self.cost, 2), ","), f"{self.central:,}"]
        cells += [shown(self.gap, "z.2f"), shown(self.bound_gap, "z.2f"), shown(self.first_seconds, ".1f")]
        return f"| {' | '.join(cells)} |"


def public_names() -> list[str]:
    return [name for name in _expected() if _family(name) in FAMILIES]


def public(name: str) -> Instance:
    case, known = module_in(REAL, "real", "AGENTNET_REAL").build(name), _expected()[name]
    return Instance(case.document(), case.cost, known["central"], min(known["central"], known["best_known"]))


def hospitals(name: str) -> Instance:
    """The workloads' checker has Python evaluate the file's own text, so it needs names with no brackets."""

    def flat(text: str) -> str:
        return re.sub(r"\[(\d+)\]", r"_\1", text)

    def texts(entries: Sequence[Any], key: str) -> Iterator[str]:
        for entry in entries:
            body = entry if isinstance(entry, str) else entry[key]
            yield from map(flat, [body] if isinstance(body, str) else body)

    case = module_in(central.FOLDER, "case", "AGENTNET_WORKLOADS").Case()
    packed = file_in(central.FOLDER, f"{name}.json.xz", "AGENTNET_WORKLOADS").read_bytes()
    document = json.loads(lzma.decompress(packed))
    for party, part in document["agents"].items():
        for variable, domain in part["variables"].items():
            low, high = map(int, domain.split(".."))
            case.variable(party, flat(variable), range(low, high + 1))
        for text in texts(part.get("constraints", ()), "require"):
            case.require(party, text)
        for text in texts(part.get("costs", ()), "cost"):
            case.pay(party, text)

    def cost(plan: Mapping[str, int]) -> int | None:
        return case.cost({flat(variable): value for variable, value in plan.items()})

    return Instance(document, cost, HOSPITALS_BEST, HOSPITALS_BEST)


def generated(name: str) -> Instance:
    kind = held_out.build(name)
    best = kind.central(CENTRAL_SECONDS, central.WORKERS).cost
    return Instance(kind.document(), kind.cost, best, best)


def public_targets(rows: Sequence[Row]) -> Iterator[Target]:
    yield at_most("the median gap", statistics.median(row.gap for row in rows), 0.5, "%")
    yield at_most("the worst gap", max(row.gap for row in rows), 5, "%")
    yield at_most("the longest wait for a plan", max(row.first_seconds for row in rows), 10, " s")
    if gaps := [row.bound_gap for row in rows if _family(row.name) in BOUNDED]:
        yield at_most(
            "the weakest bound's distance from the best known plan, nurses aside,", max(gaps), 2, "%"
        )


def delayed_targets(rows: Sequence[Row]) -> Iterator[Target]:
    yield at_most("the median gap", statistics.median(row.gap for row in rows), 2, "%")


def hospital_targets(rows: Sequence[Row]) -> Iterator[Target]:
    cost = rows[0].cost
    found = "there is no plan" if cost == math.inf else f"the plan costs {cost:,}"
    yield f"{found} (under {HOSPITALS_TARGET:,})", cost < HOSPITALS_TARGET


class Group(NamedTuple):
    names: Callable[[], list[str]]
    build: Callable[[str], Instance]
    targets: Callable[[Sequence[Row]], Iterator[Target]]
    seconds: float
    flags: Sequence[str] = ()


GROUPS = {
    "public": Group(public_names, public, public_targets, 60),
    "delayed": Group(public_names, public, delayed_targets, 60, DELAY),
    "hospitals": Group(lambda: ["hospitals"], hospitals, hospital_targets, 180),
    "held-out": Group(lambda: held_out.NAMES, generated, lambda rows: iter(()), 60),
}


def solve(document: dict[str, Any], seconds: float, flags: Sequence[str]) -> tuple[dict[str, Any], float]:
    """The command's result, and the seconds until it first showed a plan or else ended."""
    log, plans_at = bytearray(), []

    def watch(reader: int) -> None:
        # Linux ends a terminal's output with an error.
        with contextlib.suppress(OSError), open(reader, "rb", buffering=0) as stream:
            while chunk := stream.read(4096):
                log.extend(chunk)
                if not plans_at and re.search(rb"\bcost -?\d", log):
                    plans_at.append(time.monotonic())

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "problem.json")
        path.write_text(json.dumps(document))
        command = [*agentnet_command(), "solve", str(path), "--private", "--json", *flags]
        command += ["--timeout", str(seconds), "--patience", "0"]
        # The progress line is kept up to date only on a terminal, and is cut to that terminal's width.
        reader, terminal = pty.openpty()
        environment = os.environ | {"COLUMNS": "500", "TERM": "xterm"}
        watcher = threading.Thread(target=watch, args=[reader], daemon=True)
        watcher.start()
        began = time.monotonic()
        try:
            output = subprocess.run(
                command,
                stdout=subprocess.PIPE,
                stderr=terminal,
                env=environment,
                timeout=seconds + GRACE_SECONDS,
            ).stdout
        except subprocess.TimeoutExpired:
            return {"status": "error", "reason": f"it ran {GRACE_SECONDS} s past its timeout"}, math.inf
        finally:
            os.close(terminal)
        ended = time.monotonic()
    watcher.join(1)
    if not output:
        last = log.decode(errors="replace").rpartition("\x1b[K")[2]
        return {"status": "error", "reason": " ".join(last.split())[-300:]}, math.inf
    return json.loads(output), min([*plans_at, ended]) - began


def judge(name: str, instance: Instance, result: Mapping[str, Any], first_seconds: float) -> Row:
    status, cost, fault = result["status"], math.inf, None
    bound = result["objective"] if status == "optimal" else result.get("bound")
    if status in ("sat", "optimal"):
        checked = instance.cost(result.get("assignment", {}))
        if checked is None:
            fault = "the checker refuses the plan"
        # A checker may find less, since it leaves out what a plan pays for and does not use.
        elif checked > result["objective"] + instance.tolerance * abs(checked):
            fault = f"the plan costs {checked:,}, and not {result['objective']:,}"
        else:
            cost = checked
    best = min(instance.best, cost)
    if status == "error":
        fault = f"the command gave no result: {result['reason']}"
    elif status == "unsat":
        fault = "it is called unsat, but has a plan"
    elif bound is not None and bound > best + instance.tolerance * abs(best):
        fault = fault or f"the bound {bound:,} is above a plan that costs {best:,}"
    return Row(
        name,
        len(instance.document["agents"]),
        status,
        cost,
        instance.central,
        100 * (cost - instance.central) / abs(instance.central),
        math.inf if bound is None else 100 * (best - bound) / abs(best),
        math.inf if cost == math.inf else first_seconds,
        fault,
    )


def run(group: Group, names: Sequence[str], seconds: float) -> bool:
    """Measure and print a Markdown table. True if no claim is wrong and every target is met."""
    print("|", " | ".join(COLUMNS), "|\n" + "|---" * len(COLUMNS) + "|", flush=True)
    rows = []
    for name in names:
        instance = group.build(name)
        rows.append(judge(name, instance, *solve(instance.document, seconds, group.flags)))
        print(rows[-1], flush=True)
    gaps = [row.gap for row in rows]
    median, worst = _figure(statistics.median(gaps), "%"), _figure(max(gaps), "%")
    print(f"\nWith {seconds:g} s each, the median gap is {median} and the worst is {worst}.\n")
    targets = [(f"{row.name}: {row.fault}", False) for row in rows if row.fault] or [
        ("no claim is wrong", True)
    ]
    targets += group.targets(rows)
    print(*(f"- {'met' if met else 'MISSED'}: {text}" for text, met in targets), sep="\n", flush=True)
    return all(met for _, met in targets)


def select(words: Sequence[str]) -> dict[str, list[str]]:
    """The instances to run in each group. Raises ValueError for a word that names nothing."""
    chosen: dict[str, list[str]] = {title: [] for title in words or GROUPS if title in GROUPS}
    for word in (word for word in words if word not in GROUPS):
        is_generated = _family(word) in held_out.KINDS
        homes = ["held-out"] if is_generated else ["public", "delayed"]
        known = [word] if held_out.is_name(word) else GROUPS[homes[0]].names()
        if not (names := [name for name in known if word in (name, _family(name))]):
            raise ValueError(f"{word} is not a group ({', '.join(GROUPS)}), a family or an instance")
        for title in [title for title in homes if title in words] or homes[:1]:
            chosen.setdefault(title, []).extend(names)
    return {title: list(dict.fromkeys(names)) or GROUPS[title].names() for title, names in chosen.items()}


def main(arguments: Sequence[str] | None = None) -> bool:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("words", nargs="*", metavar="GROUP|INSTANCE")
    parser.add_argument(
        "--seconds", type=float, help="the time limit of each job, instead of the group's own"
    )
    given = parser.parse_intermixed_args(arguments)
    if given.seconds is not None and not 0 < given.seconds < math.inf:
        parser.error("--seconds needs a number above 0")
    try:
        chosen = select(given.words)
    except ValueError as error:
        parser.error(str(error))
    all_met = True
    for title, names in chosen.items():
        print(f"\n## {title}\n", flush=True)
        all_met &= run(GROUPS[title], names, given.seconds or GROUPS[title].seconds)
    return all_met


def at_most(what: str, value: float, limit: float, unit: str) -> Target:
    return f"{what} is {_figure(value, unit)} (at most {limit:g}{unit})", value <= limit


def _figure(value: float, unit: str) -> str:
    return "infinite" if value == math.inf else f"{value:z.2f}{unit}"


def _family(name: str) -> str:
    return name.partition("-")[0]


def _expected() -> dict[str, dict[str, Any]]:
    return dict(json.loads(file_in(REAL, "expected.json", "AGENTNET_REAL").read_text()))


def module_in(folder: Path, name: str, variable: str) -> ModuleType:
    if (home := str(file_in(folder, f"{name}.py", variable).parent)) not in sys.path:
        sys.path.append(home)
    return import_module(name)


def file_in(folder: Path, name: str, variable: str) -> Path:
    if not (folder / name).is_file():
        raise UnavailableError(f"there is no {folder / name}; set {variable} to the folder that holds it")
    return folder / name


if __name__ == "__main__":
    try:
        sys.exit(not main())
    except UnavailableError as error:
        sys.exit(f"not measured: {error}")
