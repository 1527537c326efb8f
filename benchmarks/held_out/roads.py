"""A ministry shares each year's road budget among regions, and each region shares its own among its towns.

A region may add a little from its reserve, at a cost. A town decides when to rebuild each road, and bears the
damage that the road does until then. The ministry never hears of a town.
"""

from random import Random
from typing import NamedTuple

from ortools.sat.python import cp_model

from benchmarks.held_out.kind import Kind, Part, Plan, Terms, added, chosen, one_of

YEARS = range(5)
NEVER = len(YEARS)
MOST_WORKS = 2  # that a town can have open in one year
MOST_GRANT = 200


class Road(NamedTuple):
    name: str
    bills: list[int]  # for each year of the works
    damage: int  # for each year before they start

    @property
    def starts(self) -> list[int]:
        return [*range(len(YEARS) - len(self.bills) + 1), NEVER]

    def bill(self, start: int, year: int) -> int:
        return self.bills[year - start] if 0 <= year - start < len(self.bills) else 0


class Region(NamedTuple):
    name: str
    towns: dict[str, list[Road]]  # a town's second road is the diversion for its first
    reserve: int
    interest: int


class Roads(Kind):
    def __init__(self, rng: Random) -> None:
        self.regions = []
        for r in range(4):
            names = [f"town{r}_{t}" for t in range(rng.randint(4, 6))]
            towns = {
                town: [_road(f"{town}_road{k}", rng) for k in range(rng.randint(4, 7))] for town in names
            }
            self.regions.append(Region(f"region{r}", towns, rng.randint(30, 80), rng.randint(2, 6)))
        roads = [road for region in self.regions for roads in region.towns.values() for road in roads]
        wanted = sum(sum(road.bills) for road in roads)
        self.budget = [wanted * rng.randint(11, 15) // 100 for _ in YEARS]
        self.ceiling = [budget * 2 // 5 for budget in self.budget]  # for any one region

    def parts(self) -> dict[str, Part]:
        parts = {"ministry": Part()}
        ministry = parts["ministry"]
        for y in YEARS:
            funds = [
                ministry.declare(f"{r.name}_fund{y}", f"0..{self.ceiling[y]}", r.name) for r in self.regions
            ]
            ministry.constraints.append(f"{added(funds)} <= {self.budget[y]}")
        for region in self.regions:
            part = parts[region.name] = Part()
            extras = [part.declare(f"{region.name}_extra{y}", f"0..{region.reserve}") for y in YEARS]
            part.constraints.append(f"{added(extras)} <= {region.reserve}")
            part.costs.append(f"{region.interest} * ({added(extras)})")
            for y in YEARS:
                grants = [part.declare(f"{town}_grant{y}", f"0..{MOST_GRANT}", town) for town in region.towns]
                part.constraints.append(f"{added(grants)} <= {region.name}_fund{y} + {extras[y]}")
            parts |= {town: _town_part(town, roads) for town, roads in region.towns.items()}
        return parts

    def judge(self, plan: Plan) -> int | None:
        cost = 0
        for y in YEARS:
            funds = [plan[f"{region.name}_fund{y}"] for region in self.regions]
            if min(funds) < 0 or max(funds) > self.ceiling[y] or sum(funds) > self.budget[y]:
                return None
        for region in self.regions:
            extras = [plan[f"{region.name}_extra{y}"] for y in YEARS]
            left = [plan[f"{region.name}_fund{y}"] + extras[y] for y in YEARS]
            for town, roads in region.towns.items():
                if any(plan[road.name] not in road.starts for road in roads):
                    return None
                cost += sum(road.damage * plan[road.name] for road in roads)
                for y in YEARS:
                    bills, grant = [road.bill(plan[road.name], y) for road in roads], plan[f"{town}_grant{y}"]
                    if (
                        all(bills[:2])
                        or sum(map(bool, bills)) > MOST_WORKS
                        or not sum(bills) <= grant <= MOST_GRANT
                    ):
                        return None
                    left[y] -= grant
            if min(*left, *extras) < 0 or sum(extras) > region.reserve:
                return None
            cost += region.interest * sum(extras)
        return cost

    def state(self, model: cp_model.CpModel) -> Terms:
        terms: Terms = {}
        cost = 0
        for region in self.regions:
            for town, roads in region.towns.items():
                begun = [(road, one_of(model, road.starts)) for road in roads]
                terms |= {road.name: chosen(flags) for road, flags in begun}
                cost += sum(road.damage * terms[road.name] for road in roads)
                for y in YEARS:
                    grant = terms[f"{town}_grant{y}"] = model.new_int_var(0, MOST_GRANT, "")
                    works = [sum(flags[s] for s in flags if road.bill(s, y)) for road, flags in begun]
                    model.add(sum(works) <= MOST_WORKS)
                    model.add(works[0] + works[1] <= 1)
                    model.add(
                        sum(road.bill(s, y) * flags[s] for road, flags in begun for s in flags) == grant
                    )
            extras = [model.new_int_var(0, region.reserve, "") for _ in YEARS]
            model.add(sum(extras) <= region.reserve)
            cost += region.interest * sum(extras)
            for y in YEARS:
                fund = model.new_int_var(0, self.ceiling[y], "")
                terms |= {f"{region.name}_fund{y}": fund, f"{region.name}_extra{y}": extras[y]}
                model.add(sum(terms[f"{town}_grant{y}"] for town in region.towns) == fund + extras[y])
        for y in YEARS:
            model.add(sum(terms[f"{region.name}_fund{y}"] for region in self.regions) <= self.budget[y])
        model.minimize(cost)
        return terms


def _town_part(town: str, roads: list[Road]) -> Part:
    part = Part()
    part.costs += [f"{road.damage} * {part.declare(road.name, road.starts)}" for road in roads]
    for y in YEARS:
        due = [{s: road.bill(s, y) for s in road.starts if road.bill(s, y)} for road in roads]
        works = [f"({road.name} in {list(bills)})" for road, bills in zip(roads, due, strict=True)]
        spent = added(
            f"{bill} * ({road.name} == {start})"
            for road, bills in zip(roads, due, strict=True)
            for start, bill in bills.items()
        )
        part.constraints += [
            f"{spent} <= {town}_grant{y}",
            f"{added(works)} <= {MOST_WORKS}",
            f"not ({works[0]} and {works[1]})",
        ]
    return part


def _road(name: str, rng: Random) -> Road:
    bills = [rng.randint(15, 90) for _ in range(rng.randint(1, 3))]
    return Road(name, bills, sum(bills) * rng.randint(40, 200) // 100)
