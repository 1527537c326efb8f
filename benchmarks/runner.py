"""Groups of instances, each solved by the command on real processes, checked, and set beside a reference.

The time to the first plan counts from the start of the command, so it includes loading the file.
"""

import argparse
import contextlib
import json
import math
import os
import pty
import re
import statistics
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks import central, held_out
from benchmarks.measure import agentnet_command
from benchmarks.shared import expected_in, module_in
from benchmarks.targets import Target, attempted, listed

CENTRAL_SECONDS = 20
GRACE_SECONDS = 60  # past its timeout, after which a command counts as hung
GAP_FLOOR = 20  # the least denominator, so that one unit above a tiny optimum is not a huge gap
COLUMNS = ("instance", "parties", "status", "cost", "{}", "gap %", "bound % below", "first plan s")


class Instance(NamedTuple):
    document: dict[str, Any] | Path  # private parts, or a file that is solved whole
    cost: Callable[[Mapping[str, Any]], float | None]  # None for a false plan
    central: float  # what the gap is measured from
    best: float  # the best known plan
    tolerance: float = 0.0  # relative


class Row(NamedTuple):
    """A figure that the run did not reach is infinite, so that it misses every target."""

    name: str
    parties: int | None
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
        cells = [
            self.name,
            str(self.parties or "-"),
            status,
            shown(round(self.cost, 2), ","),
            f"{self.central:,}",
        ]
        cells += [shown(self.gap, "z.2f"), shown(self.bound_gap, "z.2f"), shown(self.first_seconds, ".1f")]
        return f"| {' | '.join(cells)} |"


class Group(NamedTuple):
    names: Callable[[], list[str]]
    build: Callable[[str], Instance]
    targets: Callable[[Sequence[Row]], Iterator[Target]]
    seconds: float
    flags: Sequence[str] = ()
    families: Collection[str] = ()
    seeded: bool = False  # whether any seed may follow a family's name
    reference: str = "central cost"

    def named(self, word: str) -> list[str]:
        """The instances that a family's or an instance's name stands for."""
        if family(word) not in self.families:
            return []
        if self.seeded and held_out.is_name(word):
            return [word]
        return [name for name in self.names() if word in (name, family(name))]


def public_names(families: Collection[str]) -> list[str]:
    return [name for name in expected_in("real") if family(name) in families]


def public(name: str) -> Instance:
    case, known = module_in("real", "real").build(name), expected_in("real")[name]
    return Instance(case.document(), case.cost, known["central"], min(known["central"], known["best_known"]))


def generated(name: str) -> Instance:
    kind = held_out.build(name)
    best = kind.central(CENTRAL_SECONDS, central.WORKERS).cost
    return Instance(kind.document(), kind.cost, best, best)


def held_out_group(kinds: Collection[str]) -> Group:
    return Group(lambda: held_out.names(kinds), generated, no_targets, 60, families=kinds, seeded=True)


def no_targets(rows: Sequence[Row]) -> Iterator[Target]:
    return iter(())


def solve(
    document: dict[str, Any] | Path, seconds: float, flags: Sequence[str]
) -> tuple[dict[str, Any], float]:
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
        command = [*agentnet_command(), "solve", "--json", *flags]
        if isinstance(document, Path):
            command.append(str(document))
        else:
            path = Path(folder, "problem.json")
            path.write_text(json.dumps(document))
            command += [str(path), "--private"]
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
    objective = result.get("objective") or 0  # a problem with no costs has none
    bound = objective if status == "optimal" else result.get("bound")
    if status in ("sat", "optimal"):
        checked = instance.cost(result.get("assignment", {}))
        if checked is None:
            fault = "the checker refuses the plan"
        # A checker may find less, since it leaves out what a plan pays for and does not use.
        elif checked > objective + instance.tolerance * abs(checked):
            fault = f"the plan costs {checked:,}, and not {objective:,}"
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
        None if isinstance(instance.document, Path) else len(instance.document["agents"]),
        status,
        cost,
        instance.central,
        100 * (cost - instance.central) / max(abs(instance.central), GAP_FLOOR),
        math.inf if bound is None else 100 * (best - bound) / max(abs(best), GAP_FLOOR),
        math.inf if cost == math.inf else first_seconds,
        fault,
    )


def run(group: Group, names: Sequence[str], seconds: float) -> Sequence[Target]:
    """Measure and print a Markdown table. The first target is that no claim is wrong."""
    print("|", " | ".join(COLUMNS).format(group.reference), "|\n" + "|---" * len(COLUMNS) + "|", flush=True)
    rows = []
    for name in names:
        instance = group.build(name)
        rows.append(judge(name, instance, *solve(instance.document, seconds, group.flags)))
        print(rows[-1], flush=True)
    gaps = [row.gap for row in rows]
    median, worst = _figure(statistics.median(gaps), "%"), _figure(max(gaps), "%")
    print(f"\nWith {seconds:g} s each, the median gap is {median} and the worst is {worst}.")
    faults = [(f"{row.name}: {row.fault}", False) for row in rows if row.fault]
    return listed([*(faults or [("no claim is wrong", True)]), *group.targets(rows)])


def select(groups: Mapping[str, Group], words: Sequence[str]) -> dict[str, list[str]]:
    """The instances to run in each group, or none for all. Raises ValueError for an unknown word."""
    chosen: dict[str, list[str]] = {title: [] for title in words or groups if title in groups}
    for word in (word for word in words if word not in groups):
        if not (homes := [title for title, group in groups.items() if group.named(word)]):
            raise ValueError(f"{word} is not a group ({', '.join(groups)}), a family or an instance")
        for title in [title for title in homes if title in words] or homes[:1]:
            chosen.setdefault(title, []).extend(groups[title].named(word))
    return {title: list(dict.fromkeys(names)) for title, names in chosen.items()}


def run_groups(groups: Mapping[str, Group], description: str, arguments: Sequence[str]) -> Iterator[Target]:
    """Run what a command line selects."""
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("words", nargs="*", metavar="GROUP|INSTANCE")
    parser.add_argument(
        "--seconds", type=float, help="the time limit of each job, instead of the group's own"
    )
    given = parser.parse_intermixed_args(arguments)
    if given.seconds is not None and not 0 < given.seconds < math.inf:
        parser.error("--seconds needs a number above 0")
    try:
        chosen = select(groups, given.words)
    except ValueError as error:
        parser.error(str(error))
    for title, names in chosen.items():
        print(f"\n## {title}\n", flush=True)
        yield from attempted(partial(_run_group, groups[title], names, given.seconds), title)


def _run_group(group: Group, names: Sequence[str], seconds: float | None) -> Sequence[Target]:
    return run(group, names or group.names(), seconds or group.seconds)


def at_most(what: str, value: float, limit: float, unit: str) -> Target:
    return f"{what} is {_figure(value, unit)} (at most {limit:g}{unit})", value <= limit


def _figure(value: float, unit: str) -> str:
    return "infinite" if value == math.inf else f"{value:z.2f}{unit}"


def family(name: str) -> str:
    return name.partition("-")[0]
