"""A depot's own PuLP model of charging its vans overnight. It knows nothing of agentnet."""

import random

import pulp

HOURS = [*range(18, 24), *range(6)]
TARIFF = [0.34, 0.34, 0.29, 0.25, 0.21, 0.17, 0.12, 0.09, 0.08, 0.09, 0.13, 0.19]  # pounds a kWh
EFFICIENCY = 0.92
SLOW_KW, FAST_KW = 11, 50
FAST_FEE = 4.5  # pounds for a driver to move a van to the fast charger
HIRE_FEE = 95  # pounds to hire a van for the day, in place of one that is not charged


def charging_model(name: str) -> pulp.LpProblem:
    """The model of the depot of this name, whose fleet is made up. `load_HOUR` is what it draws, in kW."""
    rng, model = random.Random(name), pulp.LpProblem(name)
    load = {hour: model.add_variable(f"load_{hour}", 0, 150) for hour in HOURS}
    draws: dict[int, list[pulp.LpVariable]] = {hour: [] for hour in HOURS}
    fast = []
    fees = []
    for van in range(rng.randint(5, 8)):
        parked = HOURS[rng.randint(0, 4) : rng.randint(9, 12)]
        fast.append(model.add_variable(f"fast_{van}", cat="Binary"))
        hired = model.add_variable(f"hired_{van}", cat="Binary")
        power = [model.add_variable(f"power_{van}_{hour}", 0) for hour in parked]
        for hour, kw in zip(parked, power, strict=True):
            model += kw <= SLOW_KW + (FAST_KW - SLOW_KW) * fast[-1], f"charger_{van}_{hour}"
            draws[hour].append(kw)
        need = round(rng.uniform(35, 85), 1)
        model += EFFICIENCY * pulp.lpSum(power) >= need * (1 - hired), f"van_{van}_is_ready"
        fees.append(FAST_FEE * fast[-1] + HIRE_FEE * hired)
    model += pulp.lpSum(fast) <= 2, "two_fast_chargers"
    for hour in HOURS:
        model += load[hour] == pulp.lpSum(draws[hour]), f"meter_{hour}"
    model += pulp.lpSum(fees) + pulp.lpDot(TARIFF, load.values())
    return model
