"""Parties with their own LP models, as private parts on real processes, beside HiGHS with all of them.

python -m benchmarks.models
python -m benchmarks.models commitment-ten freight-EMA
"""

import argparse
import json
import tempfile
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from benchmarks.runner import Group, Instance, Row, at_most, run
from benchmarks.shared import expected_in, module_in
from benchmarks.targets import Target, attempted, run_alone

LARGE = 20_000  # variables
SECONDS = {False: 20, True: 120}  # by whether an instance is large


def build(folder: Path, name: str) -> Instance:
    models, known = module_in("models", "models"), expected_in("models")[name]
    models.write(name, folder / name)
    document = json.loads((folder / name / "problem.json").read_text())
    for part in document["agents"].values():
        if "model" in part:
            part["model"] = str(folder / name / part["model"])
    return Instance(document, partial(models.cost, name), known["best"], known["best_known"], 1e-6)


def targets(rows: Sequence[Row]) -> Iterator[Target]:
    yield at_most("the worst gap", max(row.gap for row in rows), 0.5, "%")
    yield at_most(
        "the weakest bound's distance from the best known plan", max(r.bound_gap for r in rows), 1.5, "%"
    )
    for row in (row for row in rows if not expected_in("models")[row.name]["binaries"]):
        yield f"{row.name} ends {row.status} (optimal)", row.status == "optimal"


def measure(arguments: Sequence[str]) -> Iterator[Target]:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="INSTANCE")
    names, known = parser.parse_args(arguments).names, expected_in("models")
    if unknown := set(names) - known.keys():
        parser.error(f"{min(unknown)} is not one of {', '.join(known)}")
    with tempfile.TemporaryDirectory() as folder:
        for is_large, seconds in SECONDS.items():
            if chosen := [name for name in names or known if (known[name]["variables"] > LARGE) == is_large]:
                print(f"\n## models, {seconds} s\n", flush=True)
                group = Group(list, partial(build, Path(folder)), targets, seconds)
                yield from attempted(partial(run, group, chosen, seconds), f"in {seconds} s")


if __name__ == "__main__":
    run_alone(measure)
