"""Run the benchmarks of docs/performance.md, and say which targets they missed.

The public instances are read from ../shared, or from the folder that AGENTNET_SHARED names. The exit code is
1 if a target was missed or could not be measured. To run part of one: python -m benchmarks.NAME --help
"""

import argparse
import sys
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from importlib import import_module

from benchmarks.targets import Target, attempted, report

# Each is a module with a function `measure`. The minutes are a rough guide, for two cores.
MINUTES = {
    "resources": 30,
    "agreement": 4,
    "peers": 30,
    "models": 5,
    "workloads": 20,
    "scale": 20,
    "search": 15,
    "filters": 10,
    "transport": 5,
    "loading": 1,
    "projection": 15,
}


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        "python -m benchmarks", description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    choices = ", ".join(f"{name} ({minutes} min)" for name, minutes in MINUTES.items())
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"by default all: {choices}")
    names = list(dict.fromkeys(parser.parse_args(arguments).names or MINUTES))
    if unknown := [name for name in names if name not in MINUTES]:
        parser.error(f"{unknown[0]} is not one of {', '.join(MINUTES)}")
    print(f"Running {', '.join(names)}. This takes about {sum(MINUTES[name] for name in names)} min.")
    return report(_targets(names))


def _targets(names: Sequence[str]) -> Iterator[Target]:
    for name in names:
        print(f"\n# {name}\n", flush=True)
        yield from attempted(partial(_measure, name), name)


def _measure(name: str) -> Iterable[Target]:
    """Imported only now, so that a missing library stops just the benchmarks that need it."""
    return import_module(f"benchmarks.{name}").measure([])


if __name__ == "__main__":
    sys.exit(main())
