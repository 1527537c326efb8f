"""Parties that share resources, as private parts on real processes, beside a central solver.

    python -m benchmarks.resources
    python -m benchmarks.resources delayed facility-cap41 lotsizing --seconds 10

The groups are public, delayed (public, with 20 ms of delay), hospitals and held-out. Any other word is an
instance or a family: it narrows the groups that were named and have it, or else runs in its own group.
The time to the first plan counts from the start of the command, so it includes loading the file.
"""

import json
import lzma
import math
import re
import statistics
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from benchmarks import held_out
from benchmarks.runner import (
    Group,
    Instance,
    Row,
    at_most,
    family,
    held_out_group,
    public,
    public_names,
    run_groups,
)
from benchmarks.shared import file_in, module_in
from benchmarks.targets import Target, run_alone
from benchmarks.workloads import DELAY

BOUNDED = ("assignment", "facility", "lotsizing")  # the families with a target for the bound
FAMILIES = (*BOUNDED, "nurses")
HOSPITALS_BEST, HOSPITALS_TARGET = 82_399, 85_000


def hospitals(name: str) -> Instance:
    """The workloads' checker has Python evaluate the file's own text, so it needs names with no brackets."""

    def flat(text: str) -> str:
        return re.sub(r"\[(\d+)\]", r"_\1", text)

    def texts(entries: Sequence[Any], key: str) -> Iterator[str]:
        for entry in entries:
            body = entry if isinstance(entry, str) else entry[key]
            yield from map(flat, [body] if isinstance(body, str) else body)

    case = module_in("workloads", "case").Case()
    packed = file_in("workloads", f"{name}.json.xz").read_bytes()
    document = json.loads(lzma.decompress(packed))
    for party, part in document["agents"].items():
        for variable, domain in part["variables"].items():
            low, high = map(int, domain.split(".."))
            case.variable(party, flat(variable), range(low, high + 1))
        for text in texts(part.get("constraints", ()), "require"):
            case.require(party, text)
        for text in texts(part.get("costs", ()), "cost"):
            case.pay(party, text)

    def cost(plan: Mapping[str, int]) -> int | None:
        return case.cost({flat(variable): value for variable, value in plan.items()})

    return Instance(document, cost, HOSPITALS_BEST, HOSPITALS_BEST)


def public_targets(rows: Sequence[Row]) -> Iterator[Target]:
    yield at_most("the median gap", statistics.median(row.gap for row in rows), 0.5, "%")
    yield at_most("the worst gap", max(row.gap for row in rows), 5, "%")
    yield at_most("the longest wait for a plan", max(row.first_seconds for row in rows), 10, " s")
    if gaps := [row.bound_gap for row in rows if family(row.name) in BOUNDED]:
        yield at_most(
            "the weakest bound's distance from the best known plan, nurses aside,", max(gaps), 2, "%"
        )


def delayed_targets(rows: Sequence[Row]) -> Iterator[Target]:
    yield at_most("the median gap", statistics.median(row.gap for row in rows), 2, "%")


def hospital_targets(rows: Sequence[Row]) -> Iterator[Target]:
    cost = rows[0].cost
    found = "there is no plan" if cost == math.inf else f"the plan costs {cost:,}"
    yield f"{found} (under {HOSPITALS_TARGET:,})", cost < HOSPITALS_TARGET


PUBLIC = Group(partial(public_names, FAMILIES), public, public_targets, 60, families=FAMILIES)
GROUPS = {
    "public": PUBLIC,
    "delayed": PUBLIC._replace(targets=delayed_targets, flags=DELAY),
    "hospitals": Group(lambda: ["hospitals"], hospitals, hospital_targets, 180),
    "held-out": held_out_group(held_out.RESOURCE_KINDS),
}
measure = partial(run_groups, GROUPS, __doc__)

if __name__ == "__main__":
    run_alone(measure)
