"""Parties that schedule or constrain one another as peers, on real processes, beside a central solver.

    python -m benchmarks.peers
    python -m benchmarks.peers delayed jobshop-ft10 tournament dcop-random-30 --seconds 10

The groups are public, delayed (public, with 20 ms of delay), plants, dcop and held-out. Any other word is an
instance or a family: it narrows the groups that were named and have it, or else runs in its own group.
The DCOP files are solved whole, and all others as private parts.
The time to the first plan counts from the start of the command, so it includes loading the file.
"""

import re
import statistics
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import agentnet
from benchmarks import held_out, plants
from benchmarks.runner import (
    Group,
    Instance,
    Row,
    at_most,
    held_out_group,
    no_targets,
    public,
    public_names,
    run_groups,
)
from benchmarks.shared import file_in
from benchmarks.targets import Target, run_alone
from benchmarks.workloads import DELAY

FAMILIES = ("jobshop", "projects", "tournament", "frequencies")


def dcop_costs() -> dict[str, float]:
    """The best cost found for each file, from the first two columns of the table in the folder's README."""
    text = file_in("dcop", "README.md").read_text().replace(",", "")
    rows = re.findall(r"^\| (\S+) \| (-?[\d.]+)", text, re.MULTILINE)
    return {f"dcop-{stem}": float(cost) if "." in cost else int(cost) for stem, cost in rows}


def dcop(name: str) -> Instance:
    """The plan is checked against agentnet's own reading of the file."""
    path, best = file_in("dcop", f"{name.removeprefix('dcop-')}.*"), dcop_costs()[name]

    def cost(plan: Mapping[str, Any]) -> float | None:
        problem = agentnet.load(path)
        if problem.broken_by(plan):
            return None
        decimals = problem.objective.decimals
        return problem.cost(plan) / 10**decimals if decimals else problem.cost(plan)

    return Instance(path, cost, best, best, tolerance=1e-4)  # the README rounds its figures


def public_targets(rows: Sequence[Row]) -> Iterator[Target]:
    yield at_most("the median gap", statistics.median(row.gap for row in rows), 3, "%")
    near = sum(row.gap <= 10 for row in rows)
    yield f"{near} of {len(rows)} are within 10% (five in six)", 6 * near >= 5 * len(rows)
    yield from prompt_targets(rows)


def prompt_targets(rows: Sequence[Row]) -> Iterator[Target]:
    yield at_most("the longest wait for a plan", max(row.first_seconds for row in rows), 10, " s")


def dcop_targets(rows: Sequence[Row]) -> Iterator[Target]:
    yield at_most("the worst gap", max(row.gap for row in rows), 5, "%")


PUBLIC = Group(partial(public_names, FAMILIES), public, public_targets, 60, families=FAMILIES)
GROUPS = {
    "public": PUBLIC,
    "delayed": PUBLIC._replace(targets=no_targets, flags=DELAY),
    "plants": Group(
        lambda: plants.NAMES, plants.build, prompt_targets, 10, families=["plants"], reference="lower bound"
    ),
    "dcop": Group(
        lambda: list(dcop_costs()), dcop, dcop_targets, 10, families=["dcop"], reference="best known"
    ),
    "held-out": held_out_group(held_out.PEER_KINDS),
}
measure = partial(run_groups, GROUPS, __doc__)

if __name__ == "__main__":
    run_alone(measure)
