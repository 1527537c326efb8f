"""Farms choose a crop for each field, and need both a water board's water and a cooperative's workers.

Each hub owns its monthly allotments, and knows nothing of the other's. Costs are profits, negated.
"""

from random import Random
from typing import NamedTuple

from ortools.sat.python import cp_model

from benchmarks.held_out.kind import Kind, Part, Plan, Terms, added, chosen, one_of

MONTHS = range(6)
HUBS = {"water": "board", "labour": "cooperative"}
# For each hectare. Crop 0 is fallow; then barley, maize, potatoes, onions and strawberries.
MARGIN = (0, 50, 110, 190, 240, 330)
NEEDS = {
    "water": (
        (0,) * 6,
        (1, 2, 1, 0, 0, 0),
        (0, 1, 3, 5, 4, 1),
        (1, 2, 4, 4, 2, 0),
        (2, 3, 3, 2, 1, 0),
        (2, 3, 3, 1, 1, 1),
    ),
    "labour": (
        (0,) * 6,
        (0, 0, 0, 1, 0, 0),
        (1, 0, 0, 0, 0, 1),
        (2, 0, 1, 0, 2, 3),
        (2, 2, 1, 1, 4, 0),
        (1, 4, 6, 3, 0, 1),
    ),
}
CROPS = range(len(MARGIN))
MOST_FIELDS = 2  # under one crop on a farm, against disease


class Field(NamedTuple):
    name: str
    hectares: int
    profit: list[int]  # by crop


class Farm(NamedTuple):
    name: str
    fields: list[Field]
    machinery: list[int]  # by crop, paid once if it is grown at all
    own: dict[str, int]  # each month, from its well and its family

    def most(self, resource: str) -> int:
        return sum(field.hectares for field in self.fields) * max(map(max, NEEDS[resource]))


class Farms(Kind):
    def __init__(self, rng: Random) -> None:
        self.farms = [_farm(f"farm{f}", rng) for f in range(18)]
        land = sum(field.hectares for farm in self.farms for field in farm.fields)
        self.supply = {
            "water": [land * share // 100 for share in (110, 140, 150, 120, 90, 50)],
            "labour": [land * rng.randint(60, 90) // 100 for _ in MONTHS],
        }

    def parts(self) -> dict[str, Part]:
        parts = {hub: Part() for hub in HUBS.values()}
        for resource, hub in HUBS.items():
            for m, supply in enumerate(self.supply[resource]):
                allotments = [
                    parts[hub].declare(f"{farm.name}_{resource}{m}", f"0..{farm.most(resource)}", farm.name)
                    for farm in self.farms
                ]
                parts[hub].constraints.append(f"{added(allotments)} <= {supply}")
        for farm in self.farms:
            part = parts[farm.name] = Part()
            for field in farm.fields:
                part.costs.append(f"-{field.profit}[{part.declare(field.name, list(CROPS))}]")
            for crop in CROPS[1:]:
                tests = [f"({field.name} == {crop})" for field in farm.fields]
                part.constraints.append(f"{added(tests)} <= {MOST_FIELDS}")
                part.costs.append(f"{farm.machinery[crop]} * ({' or '.join(tests)})")
            for resource, needs in NEEDS.items():
                for m in MONTHS:
                    use = added(
                        f"{f.hectares} * {[need[m] for need in needs]}[{f.name}]" for f in farm.fields
                    )
                    part.constraints.append(f"{use} <= {farm.own[resource]} + {farm.name}_{resource}{m}")
        return parts

    def judge(self, plan: Plan) -> int | None:
        cost = 0
        for farm in self.farms:
            crops = [plan[field.name] for field in farm.fields]
            if any(crop not in CROPS or (crop and crops.count(crop) > MOST_FIELDS) for crop in crops):
                return None
            cost += sum(farm.machinery[crop] for crop in set(crops))
            cost -= sum(field.profit[plan[field.name]] for field in farm.fields)
        for resource, needs in NEEDS.items():
            for m, left in enumerate(self.supply[resource]):
                for farm in self.farms:
                    use = sum(field.hectares * needs[plan[field.name]][m] for field in farm.fields)
                    given = plan[f"{farm.name}_{resource}{m}"]
                    if not max(0, use - farm.own[resource]) <= given <= min(left, farm.most(resource)):
                        return None
                    left -= given
        return cost

    def state(self, model: cp_model.CpModel) -> Terms:
        terms: Terms = {}
        cost = 0
        for farm in self.farms:
            sown = [(field, one_of(model, CROPS)) for field in farm.fields]
            terms |= {field.name: chosen(flags) for field, flags in sown}
            for crop in CROPS[1:]:
                grown = model.new_bool_var("")
                model.add(sum(flags[crop] for _, flags in sown) <= MOST_FIELDS * grown)
                for field, flags in sown:
                    model.add_implication(flags[crop], grown)
                    cost -= field.profit[crop] * flags[crop]
                cost += farm.machinery[crop] * grown
            for resource, needs in NEEDS.items():
                for m in MONTHS:
                    given = terms[f"{farm.name}_{resource}{m}"] = model.new_int_var(
                        0, farm.most(resource), ""
                    )
                    use = sum(
                        f.hectares * needs[crop][m] * flags[crop] for f, flags in sown for crop in CROPS
                    )
                    model.add(use <= farm.own[resource] + given)
        for resource, supplies in self.supply.items():
            for m, supply in enumerate(supplies):
                model.add(sum(terms[f"{farm.name}_{resource}{m}"] for farm in self.farms) <= supply)
        model.minimize(cost)
        return terms


def _farm(name: str, rng: Random) -> Farm:
    fields = []
    for at in range(rng.randint(4, 6)):
        hectares = rng.randint(3, 12)
        profit = [hectares * margin * rng.randint(70, 130) // 100 for margin in MARGIN]
        fields.append(Field(f"{name}_field{at}", hectares, profit))
    machinery = [margin * rng.randint(1, 3) for margin in MARGIN]
    return Farm(name, fields, machinery, {resource: rng.randint(0, 8) for resource in HUBS})
