"""Costs, explanations, listings and re-planning from end to end, judged by an independent solver."""

import inspect
from dataclasses import fields

import pytest

import agentnet
from agentnet.generators.standard import queens
from agentnet.options import Options
from agentnet.protocols.model.partition import with_owners
from tests.support import judge
from tests.support.corpus import ROOT
from tests.support.nodes import EXAMPLES
from tests.support.parties import countdown_problem
from tests.support.problems import costed_problem, seeds

either_way = pytest.mark.parametrize("private", [False, True])


def problem_of(variables, *constraints):
    """Each variable's owner is its first letter, and each constraint's that of its first variable."""
    problem = agentnet.Problem()
    for name, domain in variables.items():
        problem.add_variable(name, domain, name[0])
    for text in constraints:
        problem.add_constraint(text, next((name[0] for name in variables if name in text), "a"))
    return problem


def solve(problem, **options):
    return agentnet.solve(problem, simulate=True, **options)


@either_way
@pytest.mark.slow
def test_the_optimum_survives_a_crash(private):
    for seed in seeds(12):
        problem, fair = with_owners(costed_problem(seed), 3), seed % 2 == 1
        crash = f"crash:agent={problem.agents[0]},after={5 + 4 * seed},restart=0.2s"
        result = solve(problem, private=private, fair=fair and bool(problem.costs), seed=seed, faults=[crash])
        best = judge.best_score(problem, fair=fair)
        assert result.status == ("unsat" if best is None else "optimal"), (seed, result.reason)
        assert best is None or judge.score(problem, result.assignment, fair=fair) == best


@either_way
def test_a_conflict_is_told_by_entry_and_true_constants_shift_nothing(private):
    pigeons = "all_different(a1, a2 + 0, b)"
    with pytest.warns(UserWarning, match="'1 < 2' can never fail"):
        problem = problem_of({"a1": [1, 2], "a2": [1, 2], "b": [1, 2]}, "1 < 2", "a1 < 9", pigeons, "b > 0")
    result = solve(problem, private=private, explain=True)
    assert (result.conflict, result.minimal) == ([{"owner": "a", "constraint": pigeons}], True)


@either_way
def test_a_false_constant_is_a_conflict_by_itself(private):
    with pytest.warns(UserWarning, match="'2 < 1' can never hold"):
        problem = problem_of({"a": [1], "b": [1]}, "a < 9", "2 < 1", "b < 9")
    result = solve(problem, private=private, explain=True)
    assert (result.conflict, result.minimal) == ([{"owner": "a", "constraint": "2 < 1"}], True)


def test_an_incomplete_algorithm_never_says_unsat():
    with pytest.warns(UserWarning, match="'2 < 1' can never hold"):
        problem = problem_of({"a": [1], "b": [1]}, "2 < 1")
    assert solve(problem, algorithm="dsa").status == "unknown"


@either_way
def test_an_explanation_that_runs_out_of_time_gives_the_set_so_far(toys, private, counted_clock):
    problem = problem_of({"a": [1, 2], "b": [1, 2]}, "a > 1", "a < 9", "b - 1 > 1", "b < 9")
    result = solve(problem, algorithm="accuser", private=private, explain=True, timeout=0.2)
    assert (result.status, result.minimal) == ("unsat", False)
    assert [entry["constraint"] for entry in result.conflict] == ["a > 1", "b - 1 > 1", "b < 9"]


@pytest.mark.parametrize(("wanted", "count", "complete"), [("all", 10, True), (3, 3, False), (11, 10, True)])
def test_a_listing_has_no_repeats_even_after_a_crash(wanted, count, complete):
    seen, crash = [], "crash:agent=agent2,at=0.11s"
    slow = agentnet.Simulation(latency=0.003)
    result = agentnet.solve(
        queens(5), solutions=wanted, on_solution=seen.append, simulate=slow, faults=[crash]
    )
    assert len({tuple(values.items()) for values in result.solutions}) == len(result.solutions) == count
    assert (seen, result.complete) == (result.solutions, complete)


@either_way
def test_a_listing_with_costs_is_in_order_whenever_a_crash_comes(private):
    problem = problem_of({"a": range(4), "b": range(4)}, "a != b")
    problem.add_cost("3 * a - 2 * b", "b")
    for after in range(10, 200, 25):
        seen, crash = [], f"crash:agent=b,after={after},restart=0.2s"
        result = solve(problem, private=private, solutions=3, on_solution=seen.append, faults=[crash])
        assert (result.status, result.objectives, result.complete) == ("optimal", [-6, -4, -3], False), after
        assert seen == result.solutions, after


@either_way
@pytest.mark.parametrize(
    ("params", "status", "best"),
    [({"gate": "/never/there", "laps": 20}, "sat", 60), ({}, "optimal", 0)],
    ids=["while it seeks the best", "while it seeks the next best"],
)
def test_patience_ends_a_listing_with_the_best_so_far(toys, private, params, status, best, counted_clock):
    seen, problem = [], countdown_problem(22)
    options = {"params": params, "solutions": 3, "patience": 1, "on_solution": seen.append}
    result = solve(problem, algorithm="countdown", private=private, **options)
    assert (result.status, result.objectives, result.complete) == (status, [best], False)
    assert seen == result.solutions == [result.assignment] and "no better solution" in result.reason


def test_a_listing_of_nothing_is_unsat():
    result = solve(queens(3), solutions="all")
    assert (result.status, result.solutions, result.complete) == ("unsat", [], True)


@either_way
def test_replanning_changes_as_little_as_it_can(private):
    problem = problem_of({"a": range(5), "a2": range(9), "b": range(9), "c": range(9)}, "a < b")
    with pytest.warns(UserWarning, match="names 'gone', which is no variable"):
        result = solve(problem, private=private, previous={"a": 7, "a2": 6, "b": 8, "gone": 1})
    assert (result.status, result.changed, result["a2"]) == ("sat", ["a"], 6)


def test_a_result_that_still_holds_needs_no_agent():
    first = solve(queens(6))
    again = agentnet.solve(queens(6), previous=first, registry="127.0.0.1:1")
    assert (again.assignment, again.changed, again.agents) == (first.assignment, [], 0)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"previous": "/never/there"}, "cannot read /never/there"),
        ({"previous": {"status": "unsat", "algorithm": "abt"}}, "holds no solution"),
        ({"previous": {"status": "sat", "assignment": {}, "job": "../x"}}, "not the id of a job"),
        ({"previous": {"q0": 1.5}}, "previous: "),
        ({"previous": 3}, "must be a Result"),
        ({"solutions": 0}, "from 1, or all"),
        ({"patience": -1}, "patience must be"),
        ({"explain": True, "filter": "ac"}, "cannot follow a filter"),
        ({"private": True, "registry": "127.0.0.1:1"}, "use --parts"),
        ({"detach": True}, "needs a running cluster"),
    ],
)
def test_options_that_make_no_sense(options, cause):
    with pytest.raises(agentnet.InputError, match=cause):
        agentnet.solve(queens(4), **options)


def test_lock_step_counts_one_cycle_for_each_message_of_a_chain(toys, free_problem):
    for agents in (1, 3):
        stats = agentnet.solve(
            free_problem, "ring", agents=agents, synchronous=True, params={"laps": 30}
        ).stats
        assert stats["cycles"] == 11  # one to start three tokens, and ten in which each is received
    assert solve(free_problem).stats["cycles"] is None


def test_help_shows_and_explains_every_option():
    for function in (agentnet.solve, agentnet.solve_async):
        assert set(inspect.signature(function).parameters) == {"problem", *(f.name for f in fields(Options))}
    assert all(f"    {field.name}: " in agentnet.solve.__doc__ for field in fields(Options))


def test_a_result_is_read_by_variable():
    problem = agentnet.Problem()
    x = problem.party("ann").variable("x", [4])
    result = solve(problem)
    assert (result[x], result["x"], result[x + 1], result.solved) == (4, 4, 5, True)
    assert repr(result).startswith("<Result: sat, assignment={'x': 4}")
    assert agentnet.Result.from_dict(result.to_dict()) == result
    unsat = solve(queens(3))
    assert unsat and not unsat.solved
    with pytest.raises(agentnet.InputError, match="this result is unsat"):
        unsat[x]


@pytest.mark.slow
@either_way
def test_a_long_listing_arrives_whole_and_in_order(toys, private):
    problem = problem_of(dict.fromkeys("abcd", range(10)), "a + b + c + d >= 0", "b + a >= 0")
    problem.add_constraint("a >= 0", "b")
    result = agentnet.solve(problem, "lister", solutions="all", private=private)
    assert result.complete
    assert [int("".join(map(str, values.values()))) for values in result.solutions] == list(range(10_000))


def test_a_result_of_the_first_release_can_be_replanned():
    problem = agentnet.load(EXAMPLES / "meetings.yaml")
    earlier = ROOT / "tests" / "fixtures" / "released" / "meetings-result.json"
    assert solve(problem, previous=earlier, private=True).changed == []
