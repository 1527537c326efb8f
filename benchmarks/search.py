"""`solve` on whole problems: known optima, easy problems, beside CP-SAT and ACE, and on more agents.

    python -m benchmarks.search [costs] [easy] [cpsat] [ace] [agents] [--only TEXT]

ACE needs Java, and its jar from `pip install pycsp3` or in ACE_JAR. `--only` keeps the problems whose names
hold the text.
"""

import argparse
import itertools
import json
import lzma
import random
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import agentnet
from agentnet.generators.standard import random_binary
from agentnet.protocols.model.problem import Problem
from benchmarks import central
from benchmarks.filters import ace_command
from benchmarks.measure import Row, agentnet_command, faster, show, side_by_side
from benchmarks.shared import SHARED, expected_in
from benchmarks.targets import Target, attempted, run_alone

LIMIT_SECONDS = 60
EASY_SECONDS = 5
EASY = ("roster", "precedence-cycle", "parity", "wide-unary", "split-clique", "timeout-overrun")

Rows = Iterator[Callable[[], Row]]


def random_3sat(variables: int, seed: int) -> Problem:
    """Random clauses of three literals: 4.6 for each variable, which is just too many to satisfy."""
    rng, problem = random.Random(seed), Problem()
    for index in range(variables):
        problem.add_variable(f"x{index}", range(2))
    for _ in range(int(4.6 * variables)):
        scope = [f"x{index}" for index in rng.sample(range(variables), 3)]
        problem.add_table(scope, forbidden=[[rng.randrange(2) for _ in scope]])
    return problem


def golomb_ruler(marks: int, length: int) -> Problem:
    """Marks on a ruler, of which no two pairs are equally far apart."""
    problem, distances = Problem(), []
    for mark in range(marks):
        problem.add_variable(f"x{mark}", range(length + 1 if mark else 1))
    for low, high in itertools.combinations(range(marks), 2):
        distances.append(f"d{low}_{high}")
        problem.add_variable(distances[-1], range(1, length + 1))
        problem.add_constraint(f"{distances[-1]} == x{high} - x{low}")
    problem.add_constraint(f"all_different({', '.join(distances)})")
    return problem


UNSATISFIABLE: dict[str, Callable[[], Problem]] = {
    "random 3-SAT, 310 variables": partial(random_3sat, 310, seed=1),
    "random <42, 12, 0.5, 0.23>": partial(random_binary, 42, 12, 0.5, 0.23, seed=1),
    "Golomb ruler, 10 marks in a length of 54": partial(golomb_ruler, 10, 54),
}


def _entries(folder: str, only: str) -> list[dict[str, Any]]:
    return [entry for entry in expected_in(folder) if only in entry["file"]]


def _run(command: Sequence[str | Path], limit: float) -> tuple[float, str, str]:
    """The seconds, standard output and standard error of a whole command, which ends at the limit."""
    began = time.perf_counter()
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=limit, check=False)
    except subprocess.TimeoutExpired:
        return limit, "", ""
    return time.perf_counter() - began, done.stdout, done.stderr


def _solve(path: Path, *flags: str) -> tuple[float, dict[str, Any]]:
    command = [*agentnet_command(), "solve", str(path), "--json", "--timeout", str(LIMIT_SECONDS), *flags]
    seconds, output, errors = _run(command, 2 * LIMIT_SECONDS)
    return seconds, json.loads(output) if output else {"status": errors.strip()[-100:] or "no answer"}


def _optimum(path: Path, entry: dict[str, Any]) -> Row:
    seconds, result = _solve(path, "--patience", "0")
    objective, bound, optimum = result.get("objective"), result.get("bound"), entry["optimum"]
    is_bound_wrong = bound is not None and (bound > optimum if entry["sense"] == "min" else bound < optimum)
    if is_bound_wrong or (result["status"] == "optimal" and objective != optimum):
        raise RuntimeError(f"{path.name} has the optimum {optimum}, not {objective} with the bound {bound}")
    what, ours = f"The known optimum: {entry['file']}", f"{result['status']}, {objective}, in {seconds:.1f} s"
    return Row(what, ours, str(optimum), seconds / LIMIT_SECONDS, "reached", objective == optimum)


def costs(only: str) -> Rows:
    return (partial(_optimum, SHARED / "costs" / entry["file"], entry) for entry in _entries("costs", only))


def _easy(path: Path, entry: dict[str, Any]) -> Row:
    seconds, result = _solve(path, *entry.get("args", ()))
    met = result["status"] == entry["status"] and seconds < EASY_SECONDS
    ours = f"{result['status']} in {seconds:.1f} s"
    return Row(f"An easy problem: {path.name}", ours, f"{EASY_SECONDS} s", seconds / EASY_SECONDS, "< 1", met)


def easy(only: str) -> Rows:
    entries = (entry for entry in _entries("field", only) if entry["file"].startswith(EASY))
    return (partial(_easy, SHARED / "field" / entry["file"], entry) for entry in entries)


def _without_owners(name: str) -> Row:
    case = central.build(name)
    status, theirs = central.verdict(case)
    with tempfile.TemporaryDirectory() as folder:
        path, parts = Path(folder, "problem.json"), case.document(False)["agents"].values()
        variables = {x: domain for part in parts for x, domain in part.get("variables", {}).items()}
        path.write_text(json.dumps({"variables": variables, "constraints": case.every("constraints")}))
        _, result = _solve(path)
    if result["status"] != status:
        raise RuntimeError(f"{name} is {status}, not {result['status']}")
    what = f"With no owners, `stats.seconds`, beside CP-SAT with {central.WORKERS} workers: {name}"
    return faster(what, result["stats"]["seconds"], theirs, 0.2)


def cpsat(only: str) -> Rows:
    return (partial(_without_owners, name) for name in central.listed() if only in name)


def _race(entry: dict[str, Any]) -> list[float]:
    """Our seconds and ACE's, on the same uncompressed file. With no answer they are the limit."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "problem.xml")
        path.write_bytes(lzma.decompress((SHARED / "corpus" / entry["file"]).read_bytes()))
        theirs = [*ace_command(), path, "-npc"]
        ours, result = _solve(path, "--agents", "2")
        ace, output, _ = _run(theirs, LIMIT_SECONDS)
    if result["status"] not in (entry["status"], "unknown"):
        raise RuntimeError(f"{entry['file']} is {entry['status']}, not {result['status']}")
    answered = (result["status"] == entry["status"], f"s {entry['status'].upper()}ISFIABLE" in output)
    return [
        min(t, LIMIT_SECONDS) if ok else LIMIT_SECONDS for t, ok in zip((ours, ace), answered, strict=True)
    ]


def ace(only: str) -> Rows:
    races: list[list[float]] = []

    def race(entry: dict[str, Any]) -> Row:
        races.append(_race(entry))
        what = f"`agentnet solve`, 2 agents, whole command, beside ACE: {entry['file']}"
        return faster(what, races[-1][0], races[-1][1], 0.5)

    def count() -> Row:
        ours, theirs = (sum(t < LIMIT_SECONDS for t in times) for times in zip(*races, strict=True))
        what = f"Files of those {len(races)} that are answered within {LIMIT_SECONDS} s, beside ACE"
        return Row(what, str(ours), str(theirs), ours / max(theirs, 1), ">= 1", ours >= theirs)

    def mean() -> Row:
        ours, theirs = map(statistics.geometric_mean, zip(*races, strict=True))
        return faster("The geometric mean of their times, beside ACE", ours, theirs, 2)

    yield from (
        partial(race, entry) for entry in _entries("corpus", only) if entry["file"].startswith("xcsp3/")
    )
    yield from (count, mean) if races else ()


def _refutation_seconds(problem: Problem, count: int) -> float:
    result = agentnet.solve(problem, "eps", agents=count, timeout=10 * LIMIT_SECONDS)
    if result.status != "unsat":
        raise RuntimeError(f"eps ended as {result.status}: {result.reason}")
    return float(result.stats["seconds"])


def _speed_up(name: str) -> Row:
    problem = UNSATISFIABLE[name]()
    two, one = side_by_side(*(partial(_refutation_seconds, problem, count) for count in (2, 1)), repeats=1)
    return faster(f"`eps`, 2 agents beside 1, `stats.seconds`: {name}", two, one, 1.8)


def agents(only: str) -> Rows:
    return (partial(_speed_up, name) for name in UNSATISFIABLE if only in name)


GROUPS = {"costs": costs, "easy": easy, "cpsat": cpsat, "ace": ace, "agents": agents}


def _table(group: str, only: str) -> Iterator[Target]:
    print(f"\n## {group}\n")
    return show(GROUPS[group](only))


def measure(arguments: Sequence[str]) -> Iterator[Target]:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("groups", nargs="*", metavar="GROUP")
    parser.add_argument("--only", default="", metavar="TEXT")
    options = parser.parse_args(arguments)
    if set(options.groups) - GROUPS.keys():
        parser.error(f"the groups are {', '.join(GROUPS)}")
    for group in options.groups or GROUPS:
        yield from attempted(partial(_table, group, options.only), group)


if __name__ == "__main__":
    run_alone(measure)
