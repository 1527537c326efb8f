"""Parts that a method reads only in part: it may give up, but the job goes on to the right answer."""

import pytest

import agentnet
from agentnet.protocols.private import tuning
from tests.protocols.moves.shops import optimum, shop
from tests.protocols.private.test_need_to_know import atoms
from tests.support.moves import alone, costs_of

TIMES = range(20)


def problem_of(variables, rules, costs):
    problem = agentnet.Problem()
    for add, rows in (
        (problem.add_variable, variables),
        (problem.add_constraint, rules),
        (problem.add_cost, costs),
    ):
        for row in rows:
            add(*row)
    return problem


ODD = {
    "a start that depends on a symbol": (
        [("slot", ["am", "pm"], "A"), ("b", TIMES, "B")],
        [("no_overlap([9 + 4 * (slot == 'pm'), b], [3, 12])", "hub")],
        [("slot == 'pm'", "A"), ("b", "B")],
        1,
    ),
    "symbols compared beside a time": (
        [("a", TIMES, "A"), ("b", TIMES, "B"), ("room", ["x", "y"], "B"), ("k", range(2), "A")],
        [("no_overlap([k + a, b], [3, 2])", "A"), ("room == 'x' or k", "B")],
        [("a", "A"), ("b", "B")],
        1,
    ),
    "costs beyond floats": (
        [("a", range(3), "A"), ("b", range(3), "B")],
        [("a != b", "A")],
        [("a * 10**200 * 10**200", "A"), ("b", "B")],
        1,
    ),
}


@pytest.mark.parametrize("case", ODD)
def test_an_odd_part_stops_no_job(case, monkeypatch):
    *rows, best = ODD[case]
    for method in ("beliefs", "sequencing", "rescheduling"):
        assert all(cost >= best for cost in costs_of(alone(method, problem_of(*rows), 1000)))
    monkeypatch.setattr(tuning, "FEW_SHARED", -1)
    result = agentnet.solve(problem_of(*rows), private=True, simulate=True)
    assert (result.status, result.objective) == ("optimal", best)


def test_a_longest_wait_between_two_parties_stops_no_job():
    for seed in range(12):
        problem = shop(seed, jobs=3, machines=2)
        for job in range(3):
            owner = problem.variables[f"start{job}_1"].owner
            problem.add_constraint(f"start{job}_1 <= start{job}_0 + 10", owner)
        assert min(costs_of(alone("sequencing", problem, 1500, seed)), default=999) >= optimum(problem)


def test_the_search_takes_over_on_wide_domains_once_sequencing_stalls(monkeypatch):
    monkeypatch.setattr(tuning, "WIDE_VALUES", 0)
    problem = problem_of(
        [("a", range(2000), "A"), ("b", range(2000), "B"), ("c", range(2000), "B")],
        [("no_overlap([a, b, c], [2, 3, 4])", "A")],
        [("abs(a - 1000)", "A"), ("b + c", "B")],
    )
    result = agentnet.solve(problem, private=True, simulate=True)
    assert (result.status, result.objective) == ("optimal", 3)


def test_no_party_hears_a_private_length_or_an_exact_rate():
    problem = problem_of(
        [("a", range(9000), "A"), ("b", range(9000), "B"), ("length", [4441], "hub")],
        [("no_overlap([a, b], [length, 2])", "hub")],
        [("7919 * a", "A"), ("b", "B")],
    )
    polls = [sent for *_, name, sent in alone("sequencing", problem, 500).log if name == "move_poll"]
    assert {weight for poll in polls for weight in poll.weights[1:]} == {1, 8192}
    sent_limits = [
        sent for *_, name, sent in alone("rescheduling", problem, 500).log if name == "move_limits"
    ]
    told = {atom for limits in sent_limits for residual in limits.residuals for atom in atoms(residual.tasks)}
    assert "b" in told and 4441 not in told
