"""Compare the formats' loading times, and show that they grow in proportion to the file.

    python -m benchmarks.loading [FILE]

Writes one and ten disjoint copies of the problem as XCSP3, YAML and JSON, and loads the files in turn.
Times are CPU seconds, the least of five rounds; memory is the peak that loading allocates.
"""

import argparse
import time
import tracemalloc
import warnings
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from agentnet.formats import load, save
from agentnet.protocols.model.problem import Problem
from benchmarks.shared import file_in
from benchmarks.targets import Target, run_alone


def copies(problem: Problem, count: int) -> Problem:
    """Disjoint copies of the variables and constraints, with no labels."""
    whole = Problem()
    for copy in range(count):
        for name, domain, _ in problem.variables.values():
            whole.add_variable(f"c{copy}_{name}", domain)
        for constraint in problem.constraints:
            whole.constraints.append(
                constraint._replace(scope=tuple(f"c{copy}_{n}" for n in constraint.scope), label="")
            )
    return whole


def seconds(path: Path) -> float:
    """The CPU time of one loading."""
    start = time.process_time()
    load(path)
    return time.process_time() - start


def peak_megabytes(path: Path) -> float:
    """The most memory that one loading has allocated at once."""
    tracemalloc.start()
    load(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def measure(arguments: Sequence[str]) -> Sequence[Target]:
    """It gives figures, and has no target."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("file", nargs="?", metavar="FILE", help="by default the public Rlfap-scen-11")
    problem = load(parser.parse_args(arguments).file or file_in("corpus", "xcsp3/Rlfap-scen-11.xml.*"))
    print(f"{'format':<8}{'copies':>8}{'file MB':>10}{'seconds':>10}{'peak MB':>10}{'time / XCSP3':>14}")
    with TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):  # the checks still run
        paths = [Path(folder, f"problem.{suffix}") for suffix in ("xml", "yaml", "json")]
        for count in (1, 10):
            for path in paths:
                save(copies(problem, count), path)
            rounds = [list(map(seconds, paths)) for _ in range(5)]
            least = list(map(min, zip(*rounds, strict=True)))
            for path, taken in zip(paths, least, strict=True):
                size, peak = path.stat().st_size / 1e6, peak_megabytes(path)
                figures = f"{size:>10.2f}{taken:>10.3f}{peak:>10.1f}{taken / least[0]:>14.1f}"
                print(f"{path.suffix[1:]:<8}{count:>8}{figures}", flush=True)
    return ()


if __name__ == "__main__":
    run_alone(measure)
