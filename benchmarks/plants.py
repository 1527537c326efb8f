"""Orders pass three plants in turn. Plans abound, so what is tested is many tasks on a long horizon.

A name gives each plant's constraint, the unit of time, and `finish` if a customer pays the finish time.
"""

import math
from itertools import pairwise
from random import Random

from benchmarks.held_out.kind import Part, Plan, call, document, peak
from benchmarks.runner import Instance

PLANTS, ORDERS = range(3), range(200)
CAPACITY = 6  # of a cumulative
LATEST = 9_999_999  # a domain holds at most ten million values
NAMES = [
    f"plants-{constraint}-{unit}{costs}"
    for constraint in ("no_overlap", "cumulative")
    for unit in ("hours", "seconds")
    for costs in ("", "-finish")
]


class Plants:
    def __init__(self, constraint: str, unit: str, costs: str = "") -> None:
        self.is_cumulative, self.has_customer = constraint == "cumulative", bool(costs)
        rng = Random("plants")  # one seed, so that the variants differ only in what their names say
        self.lengths = [[rng.randint(1, 9) for _ in ORDERS] for _ in PLANTS]
        self.demands = [[rng.randint(1, 4) for _ in ORDERS] for _ in PLANTS]
        if not self.is_cumulative:
            self.demands = [[CAPACITY for _ in ORDERS] for _ in PLANTS]
        if unit == "seconds":
            # The odd seconds leave no common factor to divide out.
            self.lengths = [[3600 * hours + rng.randint(0, 9) for hours in row] for row in self.lengths]
        self.horizon = min(sum(map(sum, self.lengths)), LATEST)
        self.starts = [[f"order{o}_at{p + 1}" for o in ORDERS] for p in PLANTS]

    def parts(self) -> dict[str, Part]:
        parts = {}
        if self.has_customer:
            customer = parts["customer"] = Part()
            customer.costs.append(customer.declare("finish", f"0..{self.horizon}", f"plant{len(PLANTS)}"))
        for p, starts, lengths in zip(PLANTS, self.starts, self.lengths, strict=True):
            plant = parts[f"plant{p + 1}"] = Part()
            for o in ORDERS:
                # The plant before it needs to know by when to deliver.
                plant.declare(starts[o], f"0..{self.horizon - lengths[o]}", *[f"plant{p}"] * (p > 0))
                if p + 1 in PLANTS:
                    plant.constraints.append(f"{starts[o]} + {lengths[o]} <= {self.starts[p + 1][o]}")
                elif self.has_customer:
                    plant.constraints.append(f"{starts[o]} + {lengths[o]} <= finish")
            if self.is_cumulative:
                plant.constraints.append(call("cumulative", starts, lengths, self.demands[p], CAPACITY))
            else:
                plant.constraints.append(call("no_overlap", starts, lengths))
        return parts

    def cost(self, plan: Plan) -> int | None:
        """From the raw data, with no help from agentnet. None if the plan breaks a rule."""
        if not all(isinstance(plan.get(start), int) for row in self.starts for start in row):
            return None
        tasks = [
            [(plan[self.starts[p][o]], self.lengths[p][o], self.demands[p][o]) for o in ORDERS]
            for p in PLANTS
        ]
        for order in zip(*tasks, strict=True):
            if order[0][0] < 0 or any(
                start + length > then for (start, length, _), (then, *_) in pairwise(order)
            ):
                return None
        end = max(start + length for start, length, _ in tasks[-1])
        finish = plan.get("finish", -1) if self.has_customer else end
        if max(map(peak, tasks)) > CAPACITY or not end <= finish <= self.horizon:
            return None
        return end if self.has_customer else 0

    def lower_bound(self) -> int:
        """A plant waits for its first order and does all its work, and its last order has yet to finish."""

        def bound(p: int) -> int:
            work = sum(self.lengths[p][o] * self.demands[p][o] for o in ORDERS)
            head = min(sum(row[o] for row in self.lengths[:p]) for o in ORDERS)
            tail = min(sum(row[o] for row in self.lengths[p + 1 :]) for o in ORDERS)
            return head + math.ceil(work / CAPACITY) + tail

        return max(map(bound, PLANTS))

    def plain_plan(self) -> dict[str, int]:
        """Each plant takes the orders one at a time, as they are numbered."""
        plan, free = {}, [0 for _ in PLANTS]
        for o in ORDERS:
            ready = 0
            for p in PLANTS:
                start = plan[self.starts[p][o]] = max(ready, free[p])
                ready = free[p] = start + self.lengths[p][o]
        return plan | {"finish": free[-1]} if self.has_customer else plan


def build(name: str) -> Instance:
    plants = Plants(*name.split("-")[1:])
    known = plants.cost(plants.plain_plan())
    assert known is not None
    return Instance(
        document(plants.parts()), plants.cost, plants.lower_bound() if plants.has_customer else 0, known
    )
