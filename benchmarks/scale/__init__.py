"""A thousand parties beside a hundred or fifty: in the simulator, and on real processes with keys.

    python -m benchmarks.scale search prices --seed 2

The modes are search, prices, processes and aggregators; by default, all. `processes` needs about 15 GB.
"""

import argparse
from collections.abc import Iterator, Sequence
from functools import partial

from benchmarks.measure import show
from benchmarks.scale import real, simulated
from benchmarks.targets import Target

MODES = {
    "search": simulated.search,
    "prices": simulated.prices,
    "processes": partial(real.jobs, parties=300, processes=None),
    "aggregators": partial(real.jobs, parties=1000, processes=4),
}


def measure(arguments: Sequence[str]) -> Iterator[Target]:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("modes", nargs="*", metavar="MODE")
    parser.add_argument("--seed", type=int, default=1, help="of the problems")
    given = parser.parse_args(arguments)
    if unknown := set(given.modes) - MODES.keys():
        parser.error(f"{min(unknown)} is not one of {', '.join(MODES)}")
    for mode in given.modes or MODES:
        print(f"\n## {mode}\n", flush=True)
        yield from show(lambda row=row: row for row in MODES[mode](given.seed))
