"""Parties with their own LP models, as private parts on real processes, beside HiGHS with all of them.

    python -m benchmarks.models
    python -m benchmarks.models commitment-ten freight-EMA

AGENTNET_MODELS names the folder of the public instances, which also holds HiGHS's figures.
"""

import json
import os
import sys
import tempfile
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.measure import UnavailableError
from benchmarks.runner import Group, Instance, Row, at_most, file_in, module_in, run
from benchmarks.workloads import Target

MODELS = Path(os.environ.get("AGENTNET_MODELS", Path(__file__).parents[2] / "shared" / "models"))
LARGE = 20_000  # variables
SECONDS = {False: 20, True: 120}  # by whether an instance is large


def expected() -> dict[str, dict[str, Any]]:
    return dict(json.loads(file_in(MODELS, "expected.json", "AGENTNET_MODELS").read_text()))


def build(folder: Path, name: str) -> Instance:
    models, known = module_in(MODELS, "models", "AGENTNET_MODELS"), expected()[name]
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
    for row in (row for row in rows if not expected()[row.name]["binaries"]):
        yield f"{row.name} ends {row.status} (optimal)", row.status == "optimal"


def main(names: Sequence[str] = ()) -> bool:
    known, all_met = expected(), True
    if unknown := set(names) - known.keys():
        raise UnavailableError(f"{min(unknown)} is not one of {', '.join(known)}")
    with tempfile.TemporaryDirectory() as folder:
        for is_large, seconds in SECONDS.items():
            if chosen := [name for name in names or known if (known[name]["variables"] > LARGE) == is_large]:
                print(f"\n## models, {seconds} s\n", flush=True)
                all_met &= run(Group(list, partial(build, Path(folder)), targets, seconds), chosen, seconds)
    return all_met


if __name__ == "__main__":
    try:
        sys.exit(not main(sys.argv[1:]))
    except UnavailableError as error:
        sys.exit(f"not measured: {error}")
