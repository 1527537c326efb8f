"""Operators choose a channel for each of their access points. There is no hub.

Each has a table of what its own points lose to each neighbour. The closest pairs must keep their channels
apart, and radar bars some channels at some sites.
"""

import math
from collections import Counter
from itertools import combinations, permutations, product
from random import Random
from typing import NamedTuple

from ortools.sat.python import cp_model

from benchmarks.held_out.kind import Kind, Part, Plan, Terms, distance

OPERATORS, POINTS_EACH = range(8), range(9)
CHANNELS = range(1, 12)
OVERLAP = (10, 6, 3, 1, *[0] * 7)  # by how far apart two channels are
SIDE, REACH, CLOSE = 200, 45, 16  # metres
GUARD = 3  # channels between close points


class Point(NamedTuple):
    name: str
    operator: str
    place: tuple[float, float]
    users: int
    channels: list[int]


class Channels(Kind):
    def __init__(self, rng: Random) -> None:
        self.points, today = [], {}
        for o, p in product(OPERATORS, POINTS_EACH):
            name, place = f"point{o}_{p}", (rng.uniform(0, SIDE), rng.uniform(0, SIDE))
            today[name], *barred = rng.sample(CHANNELS, rng.choice([1, 1, 1, 4]))
            channels = [channel for channel in CHANNELS if channel not in barred]
            self.points.append(Point(name, f"operator{o}", place, rng.randint(1, 6), channels))
        self.losses = [
            (victim, source, victim.users * math.ceil(4 * (1 - metres / REACH)))
            for victim, source in permutations(self.points, 2)
            if (metres := math.dist(victim.place, source.place)) < REACH
        ]
        # A rule is made only where today's channels meet it, so there is a plan.
        self.guarded = [
            (a, b)
            for a, b in combinations(self.points, 2)
            if math.dist(a.place, b.place) < CLOSE and abs(today[a.name] - today[b.name]) >= GUARD
        ]

    def parts(self) -> dict[str, Part]:
        parts = {f"operator{o}": Part() for o in OPERATORS}
        for point in self.points:
            hearers = {victim.operator for victim, source, _ in self.losses if source is point}
            parts[point.operator].declare(point.name, point.channels, *sorted(hearers - {point.operator}))
        for victim, source, weight in self.losses:
            pairs = product(victim.channels, source.channels)
            table = [[a, b, loss] for a, b in pairs if (loss := weight * OVERLAP[abs(a - b)])]
            parts[victim.operator].costs.append({"scope": [victim.name, source.name], "table": table})
        for one, other in self.guarded:
            clashes = [[a, b] for a, b in product(one.channels, other.channels) if abs(a - b) < GUARD]
            parts[one.operator].constraints.append({"scope": [one.name, other.name], "forbidden": clashes})
        return parts

    def judge(self, plan: Plan) -> int | None:
        if any(plan[point.name] not in point.channels for point in self.points):
            return None
        if any(abs(plan[a.name] - plan[b.name]) < GUARD for a, b in self.guarded):
            return None
        return sum(weight * OVERLAP[abs(plan[a.name] - plan[b.name])] for a, b, weight in self.losses)

    def state(self, model: cp_model.CpModel) -> Terms:
        terms: Terms = {
            point.name: model.new_int_var_from_domain(cp_model.Domain.from_values(point.channels), "")
            for point in self.points
        }
        weights: Counter[tuple[str, ...]] = Counter()
        for victim, source, weight in self.losses:
            weights[tuple(sorted((victim.name, source.name)))] += weight
        cost, apart = 0, {(a, b): distance(model, terms[a], terms[b], len(OVERLAP) - 1) for a, b in weights}
        for pair, weight in weights.items():
            overlap = model.new_int_var(0, max(OVERLAP), "")
            # The overlap is convex in the distance, and CP-SAT presolves lines far sooner than a table.
            for d in range(OVERLAP.index(0)):
                model.add(overlap >= OVERLAP[d] + (OVERLAP[d + 1] - OVERLAP[d]) * (apart[pair] - d))
            cost += weight * overlap
        for one, other in self.guarded:
            model.add(apart[one.name, other.name] >= GUARD)
        model.minimize(cost)
        return terms
