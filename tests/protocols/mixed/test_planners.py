"""Parties whose optimiser is a program."""

import asyncio
import itertools
import logging
import math
import threading
from random import Random

import pytest

import agentnet
from tests.support import nodes
from tests.support.parties import Parties
from tests.support.problems import seeds


class Listed(agentnet.Planner):
    """It has a list of plans, each with any cost."""

    def __init__(self, plans, proved=True):
        self.plans, self.proved = plans, proved

    def plan(self, ask):
        fitting = [
            (cost + sum(ask.prices[name] * value for name, value in values.items()), cost, at)
            for at, (values, cost) in enumerate(self.plans)
            if all(low <= values[name] <= high for name, (low, high) in ask.bounds.items())
        ]
        return (
            agentnet.Offer(self.plans[min(fitting)[2]][0], min(fitting)[1], self.proved) if fitting else None
        )


class Buyer(agentnet.Planner):
    """It needs 8, and buys what it does not get at its own price."""

    def __init__(self, name, worth):
        self.name, self.worth = name, worth

    def plan(self, ask):
        load = ask.bounds[self.name][ask.prices[self.name] < self.worth]
        return agentnet.Offer({self.name: load}, cost=self.worth * (8 - load), proved=True)


def feeder(domain, rule="ann + bo <= 10.5"):
    problem = agentnet.Problem()
    for party in ("ann", "bo"):
        problem.add_variable(party, domain, party)
    problem.add_constraint(rule, "grid")
    return problem


def listed_case(seed, proved):
    rng, problem, plans = Random(seed), agentnet.Problem(), {}
    for party in ("ann", "bo", "cy"):
        for hour in range(2):
            problem.add_variable(f"{party}{hour}", range(5) if seed % 2 else agentnet.Real(0, 4), party)
        plans[party] = [
            (
                {f"{party}{hour}": rng.randint(0, 4) * bool(at) for hour in range(2)},
                rng.randint(-400, 0) / 8 * bool(at),
            )
            for at in range(6)
        ]
    for hour in range(2):
        problem.add_constraint(f"ann{hour} + bo{hour} + cy{hour} <= 5", "grid")
    best = min(
        sum(cost for _, cost in chosen)
        for chosen in itertools.product(*plans.values())
        if not problem.broken_by({name: value for values, _ in chosen for name, value in values.items()})
    )
    planners = {party: Listed(own, proved or party != "bo") for party, own in plans.items()}
    return Parties(problem, seed, planners=planners), plans, best


@pytest.mark.parametrize("seed", seeds(6))
def test_proved_offers_lead_to_the_optimum(seed):
    parties, plans, best = listed_case(seed, proved=True)
    result = parties.solve()
    assert (result.status, result.objective) == ("optimal", best)
    assert all((parties.last("assignment")[p], parties.last("cost")[p]) in plans[p] for p in plans)


@pytest.mark.parametrize("seed", seeds(4))
def test_one_unproved_planner_leaves_no_proof_and_no_bound(seed):
    parties, _, best = listed_case(seed, proved=False)
    result = parties.solve()
    assert (result.status, result.objective, result.bound, result.gap) == ("sat", best, None, None)


def test_a_mixture_is_asked_for_as_a_plan():
    parties = Parties(feeder(agentnet.Real(0, 8)), planners={"ann": Buyer("ann", 5), "bo": Buyer("bo", 3)})
    result = parties.solve()
    assert (result.status, result.objective, parties.values()) == ("optimal", 16.5, {"ann": 8, "bo": 2.5})
    assert parties.last("prices")["bo"] == {"bo": 3}


def test_a_planner_completes_a_plan_to_start_from():
    parties = Parties(feeder(agentnet.Real(0, 8)), planners={"ann": Buyer("ann", 5), "bo": Buyer("bo", 3)})
    result = parties.solve(start={"ann": 5, "bo": 5.5})
    assert (result.objective, result.faults[0]["action"]) == (16.5, "it chose new ones")


@pytest.mark.parametrize("plans", [[], [({"ann": 8}, 0)]])
@pytest.mark.parametrize("proved", [False, True])
def test_a_planner_that_finds_nothing_to_fit_proves_no_unsat(plans, proved):
    parties = Parties(feeder(range(9), "ann + bo <= 7"), planners={"ann": Listed(plans, proved)})
    assert parties.solve().status == "unknown"


class Faulty(agentnet.Planner):
    def __init__(self, answer):
        self.answer = answer

    def plan(self, ask):
        if isinstance(self.answer, BaseException):
            raise self.answer
        return self.answer


@pytest.mark.parametrize(
    ("answer", "cause", "detail"),
    [
        (KeyError("tariff 77"), "raised an error", "tariff 77"),
        (SystemExit("tariff 77"), "raised an error", "tariff 77"),
        (agentnet.Offer({"ann": 77}), "offered a value outside the bounds", "ann is 77"),
        (agentnet.Offer({"ann": 2.77}), "offered a fraction for an integer variable", "2.77"),
        (agentnet.Offer({"ann": math.nan}), "offered a value that is not a finite number", "nan"),
        (agentnet.Offer({"ann": 1}, cost="77"), "offered a cost that is not a finite number", "77"),
        (agentnet.Offer({"ann": 1, "van77": 1}), "offered a variable that its part does not name", "van77"),
        (agentnet.Offer({}), "offered no value for a variable", "ann is missing"),
        ({"ann": 77}, "gave no Offer", "77"),
    ],
)
def test_a_fault_ends_the_job_and_its_text_stays_in_the_log(answer, cause, detail, caplog):
    with caplog.at_level(logging.ERROR):
        result = Parties(feeder(range(9)), planners={"ann": Faulty(answer)}).solve()
    assert (result.status, result.reason) == (
        "unknown",
        f"agent ann failed: its planner {cause}; see its log",
    )
    assert detail in caplog.text


class Hanging(Buyer):
    def __init__(self, timeout):
        super().__init__("ann", 5)
        self.timeout, self.released = timeout, threading.Event()

    def plan(self, ask):
        self.released.wait()
        return super().plan(ask)


@pytest.mark.parametrize(
    ("seconds", "timeout", "reason"),
    [(0.2, None, "its planner did not answer within 0.2 s"), (60, 4, "the planner of ann had not answered")],
)
async def test_a_planner_that_hangs_is_named_and_its_agent_serves_on(seconds, timeout, reason):
    problem, planner, parts = feeder(agentnet.Real(0, 8)), Hanging(seconds), ["ann", "bo", "grid"]
    async with (
        agentnet.Registry("127.0.0.1:0") as registry,
        agentnet.Agent(registry.address, part=problem.part("ann"), planner=planner) as ann,
        agentnet.Agent(registry.address, part=problem.part("bo")),
        agentnet.Agent(registry.address, part=problem.part("grid")),
    ):
        try:
            result = await agentnet.solve_async(parts=parts, registry=registry.address, timeout=timeout)
        finally:
            planner.timeout = 60
            planner.released.set()
        assert result.status == "unknown" and reason in result.reason
        assert (await agentnet.solve_async(parts=parts, registry=registry.address)).status == "optimal"
        results = ann.results()
        await anext(results)
        assert (await asyncio.wait_for(anext(results), 60)).assignment == {"ann": 8}


def test_a_planner_must_be_one_and_have_a_part():
    with pytest.raises(agentnet.InputError, match="needs a part"):
        agentnet.Agent("127.0.0.1:1", planner=Buyer("ann", 5))
    with pytest.raises(agentnet.InputError, match="an instance of a subclass"):
        agentnet.Agent("127.0.0.1:1", part=feeder(range(9)).part("ann"), planner=Buyer)


@pytest.mark.parametrize(
    ("reference", "cause"),
    [
        ("fleet", "MODULE:CLASS"),
        ("fleet:Van", "no attribute 'Van'"),
        ("fleet:Bus", "not a subclass"),
        ("feet:Bus", "feet"),
    ],
)
def test_the_command_names_what_is_wrong_with_a_planner(reference, cause, tmp_path):
    (tmp_path / "fleet.py").write_text("class Bus: pass\n")
    agentnet.save(feeder(range(9)).part("ann"), tmp_path / "ann.yaml")
    done = nodes.agentnet(
        "agent", "--registry", "127.0.0.1:1", "--part", "ann.yaml", "--planner", reference, cwd=tmp_path
    )
    assert done.returncode == 2 and cause in done.stderr and "Traceback" not in done.stderr


def test_the_bounds_of_a_domain_with_holes_are_among_its_values():
    parties = Parties(feeder([0, 5, 8]), planners={"ann": Buyer("ann", 5), "bo": Buyer("bo", 3)})
    result = parties.solve()
    assert (result.status, result.objective) == ("optimal", 24)
