"""The filters beside ACE, beside themselves on one agent, and beside their Python twin.

    python -m benchmarks.filters [ace] [dissac] [disac4] [kernel] [memory]

ACE needs Java, and its jar from `pip install pycsp3` or in ACE_JAR.
"""

import argparse
import json
import lzma
import os
import re
import shutil
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from unittest.mock import patch

import agentnet
from agentnet.generators.standard import ncs, queens, random_binary, reverse_queens
from agentnet.protocols.engine import kernel
from agentnet.protocols.engine.kernel import twin
from agentnet.protocols.filters.network import BinaryNetwork
from agentnet.protocols.filters.singletons import SingletonTests
from agentnet.protocols.model.problem import Problem
from benchmarks.measure import (
    Row,
    agentnet_command,
    faster,
    peak_megabytes,
    show,
    side_by_side,
    timed,
)
from benchmarks.shared import file_in
from benchmarks.targets import Target, UnavailableError, run_alone

RANDOM = "random <100, 40, 0.5, 0.58>"
ACE_PROBLEMS = ("driverlogw-09", "Rlfap-scen-11", "Rlfap-scen-11-f12", "ehi-85-297-00", RANDOM)
ACE_OPTIONS = ("-p=SAC", "-search=false", "-npc", "-adn=0", "-omv=false", "-riv=false", "-di=0")

# The DisAC-4 paper's benchmarks, and the sizes to try first. A tenth of the variables are given a value.
BOARDS = {"queens": queens, "reverse queens": reverse_queens, "N-CS": ncs}
DISAC4_SIZES = (("queens", 420), ("reverse queens", 380), ("N-CS", 340))


def board(name: str, n: int) -> Problem:
    return BOARDS[name](n, restricted=n // 10)


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory()


@cache
def _xml(name: str) -> Path:
    """The problem as an uncompressed XCSP3 file, which both programs read."""
    path = Path(_scratch().name) / f"{name.split()[0]}.xml"
    if name == RANDOM:
        agentnet.save(random_binary(100, 40, 0.5, 0.58, seed=1), path)
    else:
        path.write_bytes(lzma.decompress(file_in("corpus", f"xcsp3/{name}.xml.*").read_bytes()))
    return path


def ace_command() -> list[str | Path]:
    """The start of ACE's command line."""
    package = find_spec("pycsp3")
    bundled = Path(package.origin).parent / "solvers/ace/ACE-2.6.jar" if package and package.origin else ""
    jar = Path(os.environ.get("ACE_JAR", bundled))
    if not (jar.is_file() and shutil.which("java")):
        raise UnavailableError("ACE 2.6 needs Java, and `pip install pycsp3` or its jar in ACE_JAR")
    return ["java", "-jar", jar]


def _ace(name: str) -> list[str | Path]:
    return [*ace_command(), _xml(name), *ACE_OPTIONS]


def _ours(name: str) -> list[str | Path]:
    return [*agentnet_command(), "filter", _xml(name), "--agents", "2", "--json"]


@cache
def _seconds_beside_ace(name: str) -> list[float]:
    ours, theirs = _ours(name), _ace(name)
    values_left = set()

    def run_ours() -> float:
        seconds, output = timed(ours)
        values_left.add(sum(map(len, json.loads(output).get("domains", {}).values())))
        return seconds

    def run_ace() -> float:
        seconds, output = timed(theirs)
        left = re.findall(r"preprocessing.*?values:([\d,]+)", output, re.DOTALL)[0]
        values_left.add(0 if "s UNSATISFIABLE" in output else int(left.replace(",", "")))
        return seconds

    medians = side_by_side(run_ours, run_ace)
    if len(values_left) > 1:
        raise RuntimeError(f"agentnet and ACE leave different numbers of values on {name}: {values_left}")
    return medians


def beside_ace_on(name: str) -> Row:
    ours, ace = _seconds_beside_ace(name)
    return faster(f"`agentnet filter`, 2 agents, whole command, beside ACE: {name}", ours, ace, 1)


def beside_ace() -> Row:
    pairs = [_seconds_beside_ace(name) for name in ACE_PROBLEMS]
    ours, ace = map(statistics.geometric_mean, zip(*pairs, strict=True))
    return faster("The geometric mean of the five, beside ACE", ours, ace, 10)


def _job_seconds(problem: Problem, algorithm: str, agents: int) -> float:
    result = agentnet.filter_domains(problem, algorithm, agents=agents)
    if result.status != "consistent":
        raise RuntimeError(f"{algorithm} ended as {result.status}: {result.reason}")
    return float(result.stats["seconds"])


def _speed_up(algorithm: str, name: str, n: int, least_seconds: float, target: float) -> Row:
    """2 agents beside 1, on the first size from `n` up that takes 1 agent long enough."""
    while True:
        problem = board(name, n)
        one, two = (partial(_job_seconds, problem, algorithm, agents) for agents in (1, 2))
        medians = side_by_side(two, one, repeats=5)
        if medians[1] >= least_seconds:
            what = f"`{algorithm}`, 2 agents beside 1, `stats.seconds`: {name}, n = {n}"
            return faster(what, medians[0], medians[1], target)
        n += n // 10


def kernel_beside_twin() -> Row:
    if kernel.active is twin:
        raise UnavailableError("the kernel is not compiled; install again with a C compiler")
    problem = random_binary(100, 20, 1.0, 0.36, seed=1)
    closures = set()

    def cpu_seconds(module: ModuleType) -> float:
        with patch.object(kernel, "active", module):
            network = BinaryNetwork(problem, problem.variables, counting=False)
            while not network.propagate():
                pass
            tests, began = SingletonTests(network), time.process_time()
            while not network.propagate() or (not network.wiped_out and tests.advance()):
                pass
            closures.add(tuple(network.masks))
            return time.process_time() - began

    ours, python = side_by_side(partial(cpu_seconds, kernel.active), partial(cpu_seconds, twin))
    if len(closures) > 1:
        raise RuntimeError("the kernel and its twin leave different domains")
    what = f"Singleton tests, CPU time, {kernel.describe()} beside its twin: random <100, 20, 1.0, 0.36>"
    return faster(what, ours, python, 20)


def memory_beside_ace() -> Row:
    name = "Rlfap-scen-11"
    ours, ace = side_by_side(partial(peak_megabytes, _ours(name)), partial(peak_megabytes, _ace(name)))
    what = f"Peak resident memory of the largest process of `agentnet filter`, beside ACE: {name}"
    return Row(what, f"{ours:.0f} MB", f"{ace:.0f} MB", ours / ace, "< 0.5", ours < ace / 2)


GROUPS: dict[str, list[Callable[[], Row]]] = {
    "ace": [*(partial(beside_ace_on, name) for name in ACE_PROBLEMS), beside_ace],
    "dissac": [partial(_speed_up, "dissac-eager", "queens", 340, 5, 1.7)],
    "disac4": [partial(_speed_up, "disac4", name, n, 2, 1.6) for name, n in DISAC4_SIZES],
    "kernel": [kernel_beside_twin],
    "memory": [memory_beside_ace],
}


def measure(arguments: Sequence[str]) -> Iterator[Target]:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("groups", nargs="*", metavar="GROUP")
    groups = parser.parse_args(arguments).groups
    if set(groups) - GROUPS.keys():
        parser.error(f"the groups are {', '.join(GROUPS)}")
    return show(row for group in groups or GROUPS for row in GROUPS[group])


if __name__ == "__main__":
    run_alone(measure)
