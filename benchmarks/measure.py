"""What all benchmarks share: the record of a result, and timing side by side."""

import compileall
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import agentnet
from agentnet import protocols
from benchmarks.targets import Target, attempted

REPEATS = 3

# A child inherits its parent's peak, so a small interpreter stands between us and the command.
_PEAK = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


class Row(NamedTuple):
    what: str
    ours: str  # with its unit
    beside: str
    ratio: float
    target: str
    met: bool


def faster(what: str, ours_seconds: float, beside_seconds: float, times: float) -> Row:
    """The row for a target of being so many times as fast."""
    ratio = beside_seconds / ours_seconds
    return Row(
        what, f"{ours_seconds:.3g} s", f"{beside_seconds:.3g} s", ratio, f">= {times:g}", ratio >= times
    )


def side_by_side(*measures: Callable[[], float], repeats: int = REPEATS) -> list[float]:
    """The median of each measure. They take turns, so that a slow spell of the machine hits all alike."""
    rounds = [[measure() for measure in measures] for _ in range(repeats)]
    return [statistics.median(samples) for samples in zip(*rounds, strict=True)]


@cache
def agentnet_command() -> tuple[str, ...]:
    """The command line's start. Compiles the sources first, as installing them does."""
    for package in (agentnet, protocols):
        compileall.compile_dir(Path(package.__path__[0]), quiet=1)
    return sys.executable, "-m", "agentnet"


def timed(command: Sequence[str | Path]) -> tuple[float, str]:
    """The wall-clock seconds of a whole command, and its standard output."""
    began = time.perf_counter()
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    seconds = time.perf_counter() - began
    if done.returncode:
        raise RuntimeError(
            f"{' '.join(map(str, command))} exited with {done.returncode}: {done.stderr[-500:]}"
        )
    return seconds, done.stdout


def peak_megabytes(command: Sequence[str | Path]) -> float:
    """The peak resident memory of the largest process of a command."""
    _, peak = timed([sys.executable, "-c", _PEAK, *command])
    return int(peak) / (2**20 if sys.platform == "darwin" else 2**10)


def show(measures: Iterable[Callable[[], Row]]) -> Iterator[Target]:
    """Measure and print a Markdown table, row by row."""
    print("| what | ours | beside | ratio | target | met |\n|---|---|---|---|---|---|", flush=True)
    for measure in measures:
        yield from attempted(partial(_shown, measure))


def _shown(measure: Callable[[], Row]) -> Iterator[Target]:
    what, ours, beside, ratio, target, met = measure()
    print(f"| {what} | {ours} | {beside} | {ratio:.2f} | {target} | {'yes' if met else 'NO'} |", flush=True)
    yield f"{what}: {ours} beside {beside}, a ratio of {ratio:.2f} (target: {target})", met
