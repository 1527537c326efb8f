"""Chaos runs catch each kind of wrong result, and excuse no more than they should."""

from dataclasses import replace
from random import Random

import pytest

import agentnet
from agentnet.chaos.case import Case
from agentnet.chaos.cases import draw_case
from agentnet.chaos.judging import failure_of
from agentnet.protocols.catalog import builtin
from agentnet.protocols.model.costs import cost_of

BEST = agentnet.Result("optimal", "dpop", 1, {"x": 1}, objective=1, bound=1)
WORSE = {"assignment": {"x": 2}, "objective": 2}
GAVE_UP = "dsa ended without finding a solution; it is incomplete, so there may be one"


def judged(name, owed=True, keywords=None, **changes):
    problem = agentnet.Problem()
    problem.add_variable("x", range(3), "ann")
    problem.add_constraint("x > 0")
    problem.costs.append(cost_of(("var", "x")))
    return failure_of(Case("", problem, 1, keywords or {}), builtin(name), replace(BEST, **changes), owed)


@pytest.mark.parametrize(
    ("name", "owed", "changes", "complaint"),
    [
        ("dpop", True, {}, None),
        ("dpop", False, WORSE, "wrong optimum"),
        ("dpop", True, WORSE | {"status": "sat"}, "wrong optimum"),
        ("dpop", False, WORSE | {"status": "sat"}, None),
        ("dpop", False, WORSE | {"status": "sat", "bound": 2}, "wrong bound"),
        ("dpop", True, {"status": "sat"}, "the optimum is not proved"),
        ("dpop", True, {"objective": 0}, "wrong objective"),
        ("dpop", True, {"assignment": {"x": 0}}, "wrong solution"),
        ("dpop", False, {"status": "unsat"}, "wrong answer"),
        ("dpop", True, {"status": "unknown", "reason": GAVE_UP}, "no answer"),
        ("dsa", True, {"status": "unknown", "reason": GAVE_UP}, None),
        ("dsa", True, {"status": "unknown", "reason": "timeout after 120 s"}, "no answer"),
        ("dsa", True, WORSE | {"status": "sat"}, None),
        ("dsa", True, {}, "an incomplete algorithm says optimal"),
    ],
)
def test_a_result_with_costs(name, owed, changes, complaint):
    failure = judged(name, owed, **changes)
    assert failure is None if complaint is None else failure.startswith(complaint)


def test_a_listing_and_a_change_of_plan():
    one, two, listing = {"x": 1}, {"x": 2}, {"solutions": 5}
    assert judged("dpop", keywords=listing, solutions=[one, two], complete=True) is None
    assert "wrong listing" in judged("dpop", keywords=listing, solutions=[two, one])
    assert "repeated" in judged("dpop", keywords=listing, solutions=[one, one])
    assert "called complete" in judged("dpop", False, listing, solutions=[one], complete=True)
    assert "wrong optimum" in judged("dpop", keywords={"previous": two})


def test_an_algorithm_is_asked_all_that_it_can_do_and_no_more():
    def asked(name):
        cases = [draw_case(Random(seed), builtin(name)) for seed in range(150)]
        return {key for case in cases for key in [*case.keywords, *["costs"] * bool(case.problem.costs)]}

    assert asked("disac4") == set()
    assert asked("abt") == {"private"}
    assert asked("private-search") == {
        "private",
        "costs",
        "fair",
        "explain",
        "solutions",
        "previous",
        "start",
        "agreement",
    }
