"""Depots charge their vans overnight under one feeder, which is listed last.

The feeder sees only each depot's hourly draw. It pays the tariff and a charge on its peak, and runs a battery
of its own. Power is in kW, and costs are in pence.
"""

from random import Random
from typing import NamedTuple

from ortools.sat.python import cp_model

from benchmarks.held_out.kind import Kind, Part, Plan, Terms, added, chosen, one_of

HOURS = range(14)  # from five in the afternoon
TARIFF = (34, 36, 33, 26, 21, 17, 14, 10, 8, 8, 9, 11, 16, 24)
PEAK_CHARGE, BATTERY_WEAR = 45, 4
BATTERY_POWER, BATTERY_SIZE = 30, 100


class Van(NamedTuple):
    name: str
    hours: range  # in which it is plugged in
    slow: int
    fast: int
    need: int
    wear: int  # for each hour at the fast rate
    shortfall: int  # for each kWh that it leaves without


class Depot(NamedTuple):
    name: str
    fuse: int
    vans: list[Van]


class Charging(Kind):
    def __init__(self, rng: Random) -> None:
        self.depots = []
        for d in range(14):
            vans = [_van(f"van{d}_{v}", rng) for v in range(rng.randint(2, 4))]
            fuse = max(22, sum(van.fast for van in vans) * 2 // 3)
            self.depots.append(Depot(f"depot{d}", fuse, vans))
        need = sum(van.need for depot in self.depots for van in depot.vans)
        self.limit = need // 9
        # Homes on the same feeder take their share first, mostly in the evening.
        self.homes = [
            self.limit * (rng.randint(45, 60) if h < 5 else rng.randint(10, 25)) // 100 for h in HOURS
        ]

    def parts(self) -> dict[str, Part]:
        parts = {}
        for depot in self.depots:
            part = parts[depot.name] = Part()
            for van in depot.vans:
                rates = [part.declare(f"{van.name}_{h}", [0, van.slow, van.fast]) for h in van.hours]
                part.costs += [f"{van.wear} * ({rate} == {van.fast})" for rate in rates]
                part.costs.append(f"{van.shortfall} * max(0, {van.need} - ({added(rates)}))")
            for h in HOURS:
                draw = part.declare(f"{depot.name}_draw{h}", f"0..{depot.fuse}", "feeder")
                rates = [f"{van.name}_{h}" for van in depot.vans if h in van.hours]
                part.constraints.append(f"{draw} == {added(rates)}")
        feeder = parts["feeder"] = Part()
        feeder.costs.append(f"{PEAK_CHARGE} * {feeder.declare('peak', f'0..{self.limit}')}")
        before = "0"
        for h in HOURS:
            stored = feeder.declare(f"stored{h}", f"0..{BATTERY_SIZE}")
            bought = feeder.declare(f"bought{h}", f"0..{self.limit}")
            draws = added(f"{depot.name}_draw{h}" for depot in self.depots)
            feeder.constraints += [
                f"{bought} == {self.homes[h]} + {draws} + {stored} - {before}",
                f"abs({stored} - {before}) <= {BATTERY_POWER}",
                f"{bought} <= peak",
            ]
            feeder.costs += [f"{TARIFF[h]} * {bought}", f"{BATTERY_WEAR} * max(0, {stored} - {before})"]
            before = stored
        return parts

    def judge(self, plan: Plan) -> int | None:
        cost, load = PEAK_CHARGE * plan["peak"], list(self.homes)
        for depot in self.depots:
            draws = [0] * len(HOURS)
            for van in depot.vans:
                rates = [plan[f"{van.name}_{h}"] for h in van.hours]
                if not set(rates) <= {0, van.slow, van.fast}:
                    return None
                cost += van.wear * rates.count(van.fast) + van.shortfall * max(0, van.need - sum(rates))
                for h, rate in zip(van.hours, rates, strict=True):
                    draws[h] += rate
                    load[h] += rate
            if max(draws) > depot.fuse or draws != [plan[f"{depot.name}_draw{h}"] for h in HOURS]:
                return None
        levels = [0, *(plan[f"stored{h}"] for h in HOURS)]
        for h in HOURS:
            intake, bought = levels[h + 1] - levels[h], plan[f"bought{h}"]
            if abs(intake) > BATTERY_POWER or not 0 <= levels[h + 1] <= BATTERY_SIZE:
                return None
            if not 0 <= load[h] + intake == bought <= plan["peak"] <= self.limit:
                return None
            cost += TARIFF[h] * bought + BATTERY_WEAR * max(0, intake)
        return cost

    def state(self, model: cp_model.CpModel) -> Terms:
        terms: Terms = {"peak": model.new_int_var(0, self.limit, "")}
        cost = PEAK_CHARGE * terms["peak"]
        for depot in self.depots:
            for van in depot.vans:
                for h in van.hours:
                    flags = one_of(model, (0, van.slow, van.fast))
                    terms[f"{van.name}_{h}"] = chosen(flags)
                    cost += van.wear * flags[van.fast]
                lacking = model.new_int_var(0, van.need, "")
                model.add(lacking + sum(terms[f"{van.name}_{h}"] for h in van.hours) >= van.need)
                cost += van.shortfall * lacking
            for h in HOURS:
                draw = terms[f"{depot.name}_draw{h}"] = model.new_int_var(0, depot.fuse, "")
                model.add(draw == sum(terms.get(f"{van.name}_{h}", 0) for van in depot.vans))
        for h in HOURS:
            stored = terms[f"stored{h}"] = model.new_int_var(0, BATTERY_SIZE, "")
            bought = terms[f"bought{h}"] = model.new_int_var(0, self.limit, "")
            into, out = (model.new_int_var(0, BATTERY_POWER, "") for _ in range(2))
            draws = sum(terms[f"{depot.name}_draw{h}"] for depot in self.depots)
            model.add(stored == terms.get(f"stored{h - 1}", 0) + into - out)
            model.add(bought == self.homes[h] + draws + into - out)
            model.add(bought <= terms["peak"])
            cost += TARIFF[h] * bought + BATTERY_WEAR * into
        model.minimize(cost)
        return terms


def _van(name: str, rng: Random) -> Van:
    hours = range(rng.randint(0, 5), rng.randint(10, len(HOURS)))
    slow, fast = rng.choice([(4, 11), (7, 11), (7, 22), (11, 22)])
    need = min(rng.randint(25, 70), fast * (len(hours) - 2))
    return Van(name, hours, slow, fast, need, rng.randint(15, 60), rng.randint(50, 140))
