"""The saving, the payments and `no-loser`, against brute force."""

import itertools
from fractions import Fraction
from random import Random

import pytest

import agentnet
from agentnet.chaos.linear import random_model
from agentnet.protocols.agreed.settlement import payments
from agentnet.protocols.parts import outline_of, private_parts, with_holders
from tests.protocols.mixed.test_planners import Listed
from tests.support import judge
from tests.support.parties import Parties
from tests.support.problems import costed_problem, seeds

MOST_PLANS = 1500


def exactly(amount):
    return Fraction(str(amount))


def assert_settled(parties, result, weights, step, tolerance=0):
    """Each gains its share of the saving to within a step, and the payments are whole steps that cancel."""
    paid = {party: exactly(amount) for party, amount in parties.last("payment").items()}
    assert sum(paid.values()) == 0 and all(amount % step == 0 for amount in paid.values())
    for party, (line, *_) in parties.lines.items():
        gain = exactly(line["baseline_cost"]) - exactly(line["cost"]) + paid[party]
        share = Fraction(weights.get(party, 0), sum(weights.values()))
        assert abs(exactly(line["gain"]) - gain) <= tolerance
        assert abs(gain - share * exactly(result.saving)) < step
        assert line["saving"] == result.saving
        assert line.get("payments") == (parties.last("payment") if party == line["parts"][0] else None)


def test_payments_cancel_and_are_less_than_a_step_from_exact():
    for seed in seeds(500):
        rng = Random(seed)
        count, fineness = rng.randint(1, 7), rng.choice([1, 1, 7, 1000])
        saved = [Fraction(rng.randint(-50, 50), fineness) for _ in range(count)]
        saved[0] += max(-sum(saved), 0)
        weights = [1, *(rng.randint(0, 3) for _ in saved[1:])]
        shares = [Fraction(weight, sum(weights)) for weight in weights]
        paid = payments(saved, shares)
        assert sum(paid) == 0, seed
        for own, share, amount in zip(saved, shares, paid, strict=True):
            assert abs(own + amount - share * sum(saved)) < 1, seed
            assert own + amount >= 0 or fineness > 1, seed


def discrete_cases(count):
    """Problems with every kind of relation and cost, each with a baseline and the costs of all its plans."""
    for seed in seeds(count):
        rng, problem = Random(seed), costed_problem(seed)
        plans = list(itertools.islice(judge.solutions(problem), MOST_PLANS)) if problem.agents[1:] else []
        if not 0 < len(plans) < MOST_PLANS:
            continue
        parts, chosen = private_parts(problem), rng.choice(plans)
        named = {name for part in parts.values() for entry in part.costs for name in entry.scope}
        foreign = {name for part in parts.values() for name in named - part.variables.keys()}
        baseline = {name: chosen[name] for name in [*outline_of(problem).shared(), *sorted(foreign)]}
        costs = [{party: part.cost(plan) for party, part in parts.items()} for plan in plans]
        at_baseline = [c for c, plan in zip(costs, plans, strict=True) if baseline.items() <= plan.items()]
        alone = {party: min(each[party] for each in at_baseline) for party in parts}
        terms = {"agreement": "a", "parties": list(parts), "host": rng.choice(list(parts))}
        yield seed, parts, terms | {"baseline": baseline}, alone, costs


def test_each_gains_its_share_of_the_greatest_saving():
    savings = []
    for seed, parts, terms, alone, costs in discrete_cases(120):
        rng = Random(seed)
        weights = {party: rng.randint(at == 0, 3) if seed % 3 else 1 for at, party in enumerate(parts)}
        step = rng.choice([0.01, 0.05, 1])
        parties = Parties(
            parts, seed, agreement=terms | {"settle": weights if seed % 3 else "equal", "step": step}
        )
        result, best = parties.solve(), min(sum(each.values()) for each in costs)
        assert (result.status, result.objective) == ("optimal", best), seed
        assert result.saving == sum(alone.values()) - best, seed
        assert parties.last("baseline_cost") == alone and parties.last("cost") in costs, seed
        assert all(parties.last("baseline_proved").values()), seed
        assert min(parties.last("gain").values()) >= 0, seed
        assert_settled(parties, result, weights, exactly(step))
        savings.append(result.saving)
    assert 0 in savings and sum(map(bool, savings)) > 10


def test_no_loser_gives_the_best_plan_in_which_no_cost_rises():
    binding = 0
    for seed, parts, terms, alone, costs in discrete_cases(200):
        allowed = [each for each in costs if all(each[party] <= alone[party] for party in parts)]
        best = min(sum(each.values()) for each in allowed)
        binding += best > min(sum(each.values()) for each in costs)
        parties = Parties(parts, seed, agreement=terms | {"settle": "no-loser"})
        result = parties.solve()
        assert (result.status, result.objective) == ("optimal", best), seed
        assert parties.last("cost") in allowed and set(parties.last("payment").values()) == {0}, seed
    assert binding >= 3


class Buyer(agentnet.Planner):
    """It needs 8 of each good, and buys what it does not get at its own price."""

    def __init__(self, worth):
        self.worth = worth

    def plan(self, ask):
        taken = {name: ask.bounds[name][ask.prices[name] < worth] for name, worth in self.worth.items()}
        cost = sum(worth * (8 - taken[name]) for name, worth in self.worth.items())
        return agentnet.Offer(taken, cost=cost, proved=True)


def buyer_part(kind, party, worth, folder):
    problem = agentnet.Problem()
    me = problem.party(party)
    if kind == "model":
        rows = "\n".join(f"need{good}: x{good} + bought{good} >= 8" for good in range(2))
        costs = " + ".join(f"{price} bought{good}" for good, price in enumerate(worth.values()))
        text = f"Minimize\ncost: {costs}\nSubject To\n{rows}\nBounds\nx0 <= 8\nx1 <= 8\nEnd\n"
        (folder / f"{party}.lp").write_text(text)
        me.include(folder / f"{party}.lp")
        return problem.part(party)
    for name, price in worth.items():
        taken = me.variable(name, agentnet.Real(0, 8))
        if kind == "reals":
            me.minimize(price * (8 - taken))
    return problem.part(party)


def corners(lines):
    """The points at which two of the lines a x + b y = c meet, and all of a x + b y <= c hold."""
    for (a, b, c), (d, e, f) in itertools.combinations(lines, 2):
        if determinant := Fraction(a * e - b * d):
            x, y = (c * e - b * f) / determinant, (a * f - c * d) / determinant
            if all(p * x + q * y <= r for p, q, r in lines):
                yield x, y


@pytest.mark.parametrize("settle", ["equal", "no-loser"])
@pytest.mark.parametrize("kind", ["reals", "model", "planner"])
def test_two_buyers_share_two_goods(kind, settle, tmp_path):
    """Bo gets what ann leaves, so the best plan is at a corner of the plane of ann's two amounts."""
    savings = []
    for seed in seeds(5):
        rng = Random(seed)
        supply = [Fraction(rng.randint(8, 32), 4) for _ in range(2)]
        ann, bo = ([Fraction(rng.randint(1, 999), 100) for _ in range(2)] for _ in range(2))

        def costs(x, y, supply=supply, ann=ann, bo=bo):
            theirs = bo[0] * (8 - supply[0] + x) + bo[1] * (8 - supply[1] + y)
            return {"grid": 0, "ann": ann[0] * (8 - x) + ann[1] * (8 - y), "bo": theirs}

        x, y = supply[0] / 2, supply[1] / 4
        lines = [(-1, 0, 0), (0, -1, 0), (1, 0, supply[0]), (0, 1, supply[1])]
        if settle == "no-loser":
            lines += [(-ann[0], -ann[1], -ann[0] * x - ann[1] * y), (*bo, bo[0] * x + bo[1] * y)]
        alone, best = costs(x, y), min(sum(costs(*corner).values()) for corner in corners(lines))
        worth = {p: {f"{p}.x{g}": float(w[g]) for g in range(2)} for p, w in (("ann", ann), ("bo", bo))}
        amounts = map(float, (x, y, supply[0] - x, supply[1] - y))
        terms = {"agreement": "a", "parties": list(alone), "host": "grid", "settle": settle}
        terms["constraints"] = [f"ann.x{good} + bo.x{good} <= {float(supply[good])}" for good in range(2)]
        terms["baseline"] = dict(zip([*worth["ann"], *worth["bo"]], amounts, strict=True))
        parts = {party: buyer_part(kind, party, worth[party], tmp_path) for party in worth}
        planners = {party: Buyer(worth[party]) for party in worth if kind == "planner"}
        parts["grid"] = agentnet.Problem(agents=["grid"])
        parties = Parties(parts, seed, planners=planners, agreement=terms)
        result, own = parties.solve(timeout=30), parties.last("cost")

        assert parties.last("baseline_cost") == pytest.approx(
            {p: float(cost) for p, cost in alone.items()}
        ), seed
        assert result.saving == pytest.approx(float(sum(alone.values())) - result.objective, abs=1e-6), seed
        assert (result.status, result.objective) == ("optimal", pytest.approx(float(best), rel=1e-5)), seed
        if settle == "equal":
            assert_settled(parties, result, dict.fromkeys(alone, 1), Fraction(1, 100), tolerance=1e-9)
        else:
            assert all(own[party] <= alone[party] * (1 + 1e-6) for party in alone), seed
        savings.append(result.saving)
    assert max(savings) > 1


def test_under_no_loser_a_planner_is_asked_only_for_values_of_its_domains():
    problem, worth = agentnet.Problem(), {"ann": {"a0": 5, "a1": 1}, "bo": {"b0": 2, "b1": 9}}
    for party, names in worth.items():
        for name in names:
            problem.add_variable(name, [0, 4, 8], party)
    terms = {"agreement": "a", "parties": ["grid", *worth], "host": "grid", "settle": "no-loser"}
    terms |= {
        "constraints": ["a0 + b0 <= 8", "a1 + b1 <= 8"],
        "baseline": dict.fromkeys(problem.variables, 4),
    }
    parts = private_parts(problem) | {"grid": agentnet.Problem(agents=["grid"])}
    result = Parties(parts, planners={p: Buyer(worth[p]) for p in worth}, agreement=terms).solve(timeout=30)
    assert (result.reason, result.saving) == (None, 4 * 3 + 4 * 8)


@pytest.mark.slow
def test_no_loser_among_planners_with_few_plans():
    """Their costs are not convex, so a mixture of two plans is none, and the best plan may be missed."""
    binding = found = 0
    for seed in seeds(12):
        rng, problem, plans = Random(seed), agentnet.Problem(), {}
        domain = range(5) if seed % 2 else agentnet.Real(0, 4)
        for party in ("ann", "bo", "cy"):
            names = [f"{party}{hour}" for hour in range(2)]
            points = [
                (1, 1),
                *rng.sample([p for p in itertools.product(range(5), repeat=2) if p != (1, 1)], 7),
            ]
            plans[party] = [
                (dict(zip(names, point, strict=True)), rng.randint(0, 99) / 4 - 8 * sum(point))
                for point in points
            ]
            for name in names:
                problem.add_variable(name, domain, party)
        fitting = [
            [cost for _, cost in chosen]
            for chosen in itertools.product(*plans.values())
            if all(sum(list(values.values())[hour] for values, _ in chosen) <= 4 for hour in range(2))
        ]
        alone = fitting[0]
        best = min(sum(costs) for costs in fitting if all(map(float.__le__, costs, alone)))
        binding += best > min(map(sum, fitting))
        terms = {"agreement": "a", "parties": ["grid", *plans], "host": "grid", "settle": "no-loser"}
        terms["constraints"] = [f"ann{hour} + bo{hour} + cy{hour} <= 4" for hour in range(2)]
        terms["baseline"] = dict.fromkeys(problem.variables, 1)
        parts = private_parts(problem) | {"grid": agentnet.Problem(agents=["grid"])}
        parties = Parties(parts, seed, planners={p: Listed(plans[p]) for p in plans}, agreement=terms)
        result = parties.solve(timeout=30)
        assert min(parties.last("gain").values()) >= 0, seed
        assert result.bound is None or result.bound <= best + 1e-6, seed
        assert result.status == "sat" or result.objective == pytest.approx(best), seed
        found += result.objective == pytest.approx(best)
    assert binding and found > len(seeds(12)) / 2


@pytest.mark.parametrize("settle", ["equal", "no-loser"])
def test_a_solvers_plan_can_be_the_baseline_of_mixed_parts(settle):
    """Its values fit each part only to the tolerance, and it may be the best plan already."""
    savings = []
    for seed in seeds(14):
        problem = with_holders(random_model(seed).problem())
        best, some = (Parties(each, seed).solve() for each in (problem, problem.derive(costs=[])))
        if best.status != "optimal" or len(problem.agents) < 2:
            continue
        terms = {"agreement": "a", "parties": problem.agents, "host": problem.agents[0], "settle": settle}
        for plan in (best, some):
            parties = Parties(problem, seed, agreement=terms | {"baseline": plan.assignment})
            result = parties.solve()
            assert result.status == "optimal" and all(parties.last("baseline_proved").values()), seed
            assert min(parties.last("gain").values()) > (-0.01 if settle == "equal" else -1e-4), seed
            if settle == "equal" or plan is best:
                assert result.objective == pytest.approx(best.objective, rel=1e-5, abs=1e-5), seed
            savings.append(result.saving)
    assert min(savings) == 0 < max(savings)
