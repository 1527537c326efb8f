"""Orders pass through factories, each of which chooses among its machines in private.

An order's owner sees when each step starts and ends, keeps the steps in order, and pays weighted tardiness.
"""

from collections import defaultdict
from itertools import product
from random import Random
from typing import NamedTuple

from ortools.sat.python import cp_model

from benchmarks.held_out.kind import Kind, Part, Plan, Terms, call, chosen, excess, one_of, peak

FACTORIES, OWNERS, ORDERS_EACH = range(5), range(6), range(4)


class Step(NamedTuple):
    name: str
    factory: int
    lengths: list[int]  # on each of the factory's machines


class Order(NamedTuple):
    owner: str
    steps: list[Step]
    release: int
    due: int
    weight: int


class Factories(Kind):
    def __init__(self, rng: Random) -> None:
        self.machines = [range(rng.randint(2, 3)) for _ in FACTORIES]
        self.orders = []
        for w, o in product(OWNERS, ORDERS_EACH):
            steps = []
            for f in rng.sample(FACTORIES, rng.randint(3, 4)):
                usual = rng.randint(8, 30)
                lengths = [usual * rng.randint(80, 150) // 100 for _ in self.machines[f]]
                steps.append(Step(f"order{w}_{o}_at{f}", f, lengths))
            release = rng.randint(0, 40)
            due = release + sum(min(step.lengths) for step in steps) * rng.randint(100, 140) // 100
            self.orders.append(Order(f"owner{w}", steps, release, due, rng.randint(1, 5)))
        self.steps = [step for order in self.orders for step in order.steps]
        self.horizon = max(order.release for order in self.orders) + sum(max(s.lengths) for s in self.steps)

    def parts(self) -> dict[str, Part]:
        parts: dict[str, Part] = defaultdict(Part)
        for order in self.orders:
            owner, ready = parts[order.owner], str(order.release)
            for name, f, lengths in order.steps:
                factory = parts[f"factory{f}"]
                start = factory.declare(f"{name}_start", f"0..{self.horizon}", order.owner)
                end = factory.declare(f"{name}_end", f"0..{self.horizon}", order.owner)
                machine = factory.declare(f"{name}_machine", list(self.machines[f]))
                factory.constraints.append(f"{end} == {start} + {lengths}[{machine}]")
                owner.constraints.append(f"{ready} <= {start}")
                ready = end
            owner.costs.append(f"{order.weight} * max(0, {ready} - {order.due})")
        for f in FACTORIES:
            steps = [step for step in self.steps if step.factory == f]
            starts = [f"{step.name}_start" for step in steps]
            for m in self.machines[f]:
                lengths, present = [s.lengths[m] for s in steps], [f"{s.name}_machine == {m}" for s in steps]
                parts[f"factory{f}"].constraints.append(call("no_overlap", starts, lengths, present))
        return dict(sorted(parts.items()))

    def judge(self, plan: Plan) -> int | None:
        cost, tasks = 0, defaultdict(list)
        for order in self.orders:
            ready = order.release
            for name, f, lengths in order.steps:
                start, end, m = (plan[f"{name}_{what}"] for what in ("start", "end", "machine"))
                if m not in self.machines[f] or start < ready or end != start + lengths[m]:
                    return None
                tasks[f, m].append((start, lengths[m], 1))
                ready = end
            cost += order.weight * max(0, ready - order.due)
        return cost if max(map(peak, tasks.values())) <= 1 else None

    def state(self, model: cp_model.CpModel) -> Terms:
        terms: Terms = {}
        cost, tasks = 0, defaultdict(list)
        for order in self.orders:
            ready: cp_model.LinearExprT = order.release
            for name, f, lengths in order.steps:
                start, end = (model.new_int_var(0, self.horizon, "") for _ in range(2))
                flags = one_of(model, self.machines[f])
                terms |= {f"{name}_start": start, f"{name}_end": end, f"{name}_machine": chosen(flags)}
                model.add(start >= ready)
                model.add(end == start + sum(lengths[m] * flag for m, flag in flags.items()))
                for m, flag in flags.items():
                    tasks[f, m].append(
                        model.new_optional_fixed_size_interval_var(start, lengths[m], flag, "")
                    )
                ready = end
            cost += order.weight * excess(model, ready - order.due, self.horizon)
        for own in tasks.values():
            model.add_no_overlap(own)
        model.minimize(cost)
        return terms
