"""Problems of a size at which quality shows, each with its optimum from a CP-SAT model of its own."""

from functools import cache
from random import Random

import pytest

from agentnet.protocols.model.problem import Problem

cp_model = pytest.importorskip("ortools.sat.python.cp_model")


def total(terms):
    return f"({' + '.join(terms)})"


def optimum(model, cost):
    model.minimize(cost)
    solver = cp_model.CpSolver()
    solver.parameters.num_workers, solver.parameters.linearization_level = 1, 2
    assert solver.solve(model) == cp_model.OPTIMAL
    return round(solver.objective_value)


@cache
def carriers(seed, count=5, loads=25):
    """Each load goes to one carrier. The heavier a load is for a carrier, the less that one charges."""
    rng, problem, model = Random(seed), Problem(), cp_model.CpModel()
    takes, cost = [[model.new_bool_var("") for _ in range(loads)] for _ in range(count)], 0
    for load in range(loads):
        problem.add_variable(f"load{load}", range(count), "broker")
        model.add_exactly_one(row[load] for row in takes)
    for carrier, row in enumerate(takes):
        weights = [rng.randint(5, 40) for _ in row]
        prices, room = (
            [50 - weight + rng.randint(0, 9) for weight in weights],
            7 * sum(weights) // (10 * count),
        )
        tests = [f"(load{load} == {carrier})" for load in range(loads)]
        problem.add_constraint(
            f"{total(map('{} * {}'.format, weights, tests))} <= {room}", f"carrier{carrier}"
        )
        problem.add_cost(total(map("{} * {}".format, prices, tests)), f"carrier{carrier}")
        model.add(cp_model.LinearExpr.weighted_sum(row, weights) <= room)
        cost += cp_model.LinearExpr.weighted_sum(row, prices)
    return problem, optimum(model, cost)


@cache
def bakeries(seed, hubs=("oven",), count=5, days=5):
    """Bakeries hire an oven by the minute. Firing it takes time and money, and so does keeping bread.

    Two hubs hold alternate days. With `agent` as the second, that one rents from the first for two bakeries.
    """
    rng, problem, model, cost = Random(seed), Problem(), cp_model.CpModel(), 0
    is_chain, most = hubs[-1] == "agent", 150 * count
    holders = [hubs[0] if is_chain else hubs[day % len(hubs)] for day in range(days)]
    minutes = [[] for _ in range(days)]
    for at in range(count):
        name, before, kept = f"bakery{at}", "0", 0
        firing, keeping = rng.randint(200, 900), rng.randint(1, 3)
        for day in range(days):
            need, (time, bake, fire, stock) = rng.randint(70, 130), (f"{x}{at}_{day}" for x in "tbfs")
            problem.add_variable(time, range(most + 1), "agent" if is_chain and at < 2 else holders[day])
            for variable, top in (bake, most), (fire, 1), (stock, most):
                problem.add_variable(variable, range(top + 1), name)
            for rule in (
                f"{before} + {bake} == {need} + {stock}",
                f"{bake} <= {most} * {fire}",
                f"{bake} + 15 * {fire} <= {time}",
            ):
                problem.add_constraint(rule, name)
            problem.add_cost(f"{firing} * {fire} + {keeping} * {stock}", name)
            baked, fired, left = (model.new_int_var(0, top, "") for top in (most, 1, most))
            model.add(kept + baked == need + left)
            model.add(baked <= most * fired)
            model.add(kept >= need * (1 - fired))
            minutes[day].append(baked + 15 * fired)
            before, kept, cost = stock, left, cost + firing * fired + keeping * left
    for day, holder in enumerate(holders):
        times = [f"t{at}_{day}" for at in range(count)]
        if is_chain:
            problem.add_variable(f"rented{day}", range(most + 1), holder)
            problem.add_constraint(f"{total(times[:2])} <= rented{day}", "agent")
            times[:2] = [f"rented{day}"]
        problem.add_constraint(f"{total(times)} <= {most}", holder)
        model.add(sum(minutes[day]) <= most)
    return problem, optimum(model, cost)


@cache
def guards(seed, sites=1, count=7, days=7):
    """Guards own their shifts. The sites, which are listed last, pay for each that is short."""
    rng, problem, model, cost = Random(seed), Problem(), cp_model.CpModel(), 0
    on = [[[model.new_bool_var("") for _ in range(3)] for _ in range(days)] for _ in range(count)]
    for at, week in enumerate(on):
        name, shifts = f"guard{at}", [f"shift{at}_{day}" for day in range(days)]
        for day, shift in enumerate(shifts):
            problem.add_variable(shift, range(3), name)
            model.add_exactly_one(week[day])
            disliked, weight = rng.randint(1, 2), rng.randint(1, 9)
            problem.add_cost(f"{weight} * ({shift} == {disliked})", name)
            cost += weight * week[day][disliked]
            if day:
                problem.add_constraint(f"{shifts[day - 1]} != 2 or {shift} != 1", name)
                model.add(week[day - 1][2] + week[day][1] <= 1)
        problem.add_constraint(f"{total(f'({shift} != 0)' for shift in shifts)} <= 4", name)
        model.add(sum(1 - day[0] for day in week) <= 4)
    for day in range(days):
        for kind in (1, 2):
            need, short = rng.randint(1, 3), model.new_int_var(0, 3, "")
            present = total(f"(shift{at}_{day} == {kind})" for at in range(count))
            problem.add_cost(f"100 * max(0, {need} - {present})", f"site{kind % sites}")
            model.add(short + sum(week[day][kind] for week in on) >= need)
            cost += 100 * short
    return problem, optimum(model, cost)
