"""Odd domains, wide scopes and costs that fill the word, against brute force."""

import itertools
import random

import pytest

import agentnet
from agentnet import InputError
from agentnet.protocols.secure import elimination, tables
from agentnet.protocols.secure.limits import UnsuitedError
from tests.support import secure
from tests.support.parties import Parties
from tests.support.problems import seeds

PARTIES = ["ann", "bo", "cy"]


def odd_problem(seed, cap):
    """Each party has at most one cost on a scope, and its entries are the lowest or the highest allowed."""
    rng, problem = random.Random(seed), agentnet.Problem(agents=list(PARTIES))
    for name in "uvwxy":
        values = [5, -1, 3, 0, "red", "blue"] if name in "uv" else [5, -1, 3, 0]
        problem.add_variable(name, rng.sample(values, rng.randint(1, 4)), rng.choice(PARTIES[:2]))
    free = [name for name, variable in problem.variables.items() if len(variable.domain) > 1]
    scopes = [scope for size in (1, 2, 3) for scope in itertools.combinations(free, size)]
    for party in PARTIES:
        for scope in rng.sample(scopes, min(len(scopes), 3)):
            rows, low = list(itertools.product(*problem.domains(scope))), rng.choice([0, -cap, 10**30])
            costs = [(*row, low + cap * (rng.random() < 0.8)) for row in rows]
            problem.add_cost_table(scope, costs, owner=party)
        scope = rng.sample("uvwxy", rng.randint(1, 3))
        rows = [row for row in itertools.product(*problem.domains(scope)) if rng.random() < 0.2]
        problem.add_table(scope, forbidden=rows, owner=party)
    rules = [f"all_different({', '.join(rng.sample('uvwxy', size))})" for size in (2, 3, 4)]
    rules += ["cumulative([w, x, y], [2, 3, 4], [1, 2, 1], 3)", "no_overlap([w, x, y], [1, 0, 2])"]
    rules += ["w != 0 and 5 // w != x + y", "all_equal(w, x)"]
    for rule in rng.sample(rules, 2):
        problem.add_constraint(rule, rng.choice(PARTIES))
    return problem


def least_cost(problem):
    plans = itertools.product(*problem.domains(problem.variables))
    named = (dict(zip(problem.variables, plan, strict=True)) for plan in plans)
    return min((problem.cost(plan) for plan in named if not problem.broken_by(plan)), default=None)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kept_whole", [1, 4096])
def test_the_exact_search_is_right_up_to_the_highest_cap(kept_whole, monkeypatch):
    monkeypatch.setattr(tables, "_KEPT_WHOLE", kept_whole)
    for seed in seeds(60):
        cap = 2 ** [1, 13, 42][seed % 3] - seed % 2
        plan = secure.search(problem := odd_problem(seed, cap), seed=seed, cap=cap)
        assert plan is None or not problem.broken_by(plan), seed
        assert (plan and problem.cost(plan)) == least_cost(problem), seed


@pytest.mark.filterwarnings("ignore")
def test_the_annealing_overflows_at_no_cap_that_it_takes():
    for seed in seeds(12):
        for cap in (2**power - seed % 2 for power in range(47, 0, -1)):
            try:
                plan = secure.search(problem := odd_problem(seed, cap), steps=48, seed=seed, cap=cap)
            except UnsuitedError:
                continue
            assert 2**36 < cap < 2**47 - 1 and (plan is None or not problem.broken_by(plan)), seed
            break


@pytest.mark.filterwarnings("ignore")
def test_owners_agree_on_the_order_of_odd_domains():
    for seed in seeds(8):
        parties = Parties(problem := odd_problem(seed, 9), seed)
        result = parties.solve(secure=True)
        assert (problem.cost(parties.values()) if result.solved else None) == least_cost(problem), seed
        assert result.status in ("optimal", "unsat")


@pytest.mark.parametrize("search", ["auto", "annealing"])
def test_a_rule_may_name_many_variables_with_one_value(search):
    problem, fixed = agentnet.Problem(), [f"fixed{at}" for at in range(70)]
    for at, name in enumerate(fixed):
        problem.add_variable(name, [at], "ann")
    problem.add_variable("x", range(66, 73), "bo")
    problem.add_constraint(f"{' + '.join(fixed)} + x != {sum(range(70)) + 70}", "ann")
    for half in (fixed[:35], fixed[35:]):
        problem.add_constraint(f"all_different(x, {', '.join(half)})", "bo")
    problem.add_cost("x", "bo")
    result = agentnet.solve(problem, secure=True, simulate=True, params={"search": search, "steps": 64})
    assert (result.status, result["x"]) == ("optimal" if search == "auto" else "sat", 71)


def meeting(cost):
    problem = agentnet.Problem()
    problem.add_variable("meet", range(3), "ann")
    problem.add_cost(cost, "bo")
    return problem


def test_too_many_decimals_are_named_as_the_cause():
    with pytest.raises(InputError, match=r"17 decimals.*round the costs"):
        Parties(meeting(f"{0.1 + 0.2} * meet")).solve(secure=True)


@pytest.mark.parametrize("search", ["auto", "annealing"])
def test_the_cap_that_a_refusal_advises_is_taken(search):
    params = {"cap": 2**60, "search": search, "steps": 1}
    with pytest.raises(InputError, match="times lower") as refusal:
        Parties(meeting("meet")).solve(secure=True, params=params)
    factor = int(str(refusal.value).split("at least ")[1].split()[0].replace(",", ""))
    assert Parties(meeting("meet")).solve(secure=True, params=params | {"cap": 2**60 // factor}).solved


@pytest.mark.parametrize(("limit", "what"), [("MAX_VARIABLES", "variables"), ("MAX_SCOPES", "tables")])
@pytest.mark.parametrize("module", ["tables", "network"])
def test_a_part_or_a_whole_that_is_too_large_is_refused(module, limit, what, monkeypatch):
    monkeypatch.setattr(f"agentnet.protocols.secure.{module}.{limit}", 2)
    problem = meeting("meet")
    for name in "xy":
        problem.add_variable(name, range(2), "ann")
    problem.add_constraint("x < y", "ann")
    with pytest.raises(InputError, match=f"over 2 {what}"):
        Parties(problem).solve(secure=True)


def test_batches_overlap_and_small_tournaments_are_short(monkeypatch):
    def rounds(problem):
        heard = []
        plan = secure.search(problem, lambda *given: secure.on_shares(*given, heard))
        assert plan["x"] == 0
        return len(heard)

    problem = agentnet.Problem()
    for name in "xyz":
        problem.add_variable(name, range(16), name)
    problem.add_cost("x + (y != z)", "x")
    assert rounds(problem) < 130  # knock-outs alone take over 170
    monkeypatch.setattr(elimination, "_BATCH", 64)
    assert rounds(problem) < 500  # and these batches in turn over 1,000
