"""The six algorithms against the oracle, and each on what its paper promises."""

import itertools
import random

import pytest

from agentnet.protocols.auto import choose
from agentnet.protocols.dcop import dpop
from agentnet.protocols.dcop.elimination import table_sizes
from agentnet.protocols.errors import InputError
from agentnet.protocols.model.costs import Cost, CostTable, cost_of
from agentnet.protocols.model.parser import parse
from agentnet.protocols.model.partition import with_owners
from agentnet.protocols.model.problem import Problem
from agentnet.protocols.role import SCHEDULER, Goal, Incumbent
from tests.support import judge
from tests.support.problems import costed_problem, seeds, varied_problem
from tests.support.stage import Stage

COMPLETE, INCOMPLETE = ["dpop", "syncbb"], ["mgm", "mgm2", "dsa", "maxsum"]
BRIEF = {"stall": 4, "restarts": 1}


def improvements(stage, problem):
    """The costs of the solutions found, having checked each, and that each beats the one before."""
    for assignment, score in stage.solutions():
        assert not problem.broken_by(assignment)
        assert score == judge.score(problem, assignment)
    costs = [sum(score) for _, score in stage.solutions()]
    assert costs == sorted(set(costs), reverse=True)
    assert len(costs) == len(stage.scores)
    return costs


def problem_of(domains, costs=(), constraints=()):
    """Each variable has an agent of its own."""
    problem = Problem()
    for name, domain in domains.items():
        problem.add_variable(name, domain, f"agent_{name}")
    for text in constraints:
        problem.add_constraint(text)
    problem.costs += [cost_of(parse(text)) for text in costs]
    return problem


def random_costs(seed, edges, size=3, most=50):
    rng = random.Random(seed)
    problem = problem_of({f"x{n}": range(size) for n in sorted({n for edge in edges for n in edge})})
    for a, b in edges:
        rows = tuple((row, rng.randint(-most, most)) for row in itertools.product(range(size), repeat=2))
        problem.costs.append(Cost((f"x{a}", f"x{b}"), CostTable(rows), rng.choice([None, f"agent_x{b}"])))
    return problem


@pytest.mark.parametrize("name", COMPLETE)
def test_a_complete_algorithm_proves_the_optimum(name):
    for seed in seeds(30):
        problem = costed_problem(seed)
        optimum, stage = judge.optimum(problem), Stage(name, problem, 1 + seed % 4, private=seed % 3 == 0)
        assert stage.play(seed, skewed=seed % 2) == ("unsat" if optimum is None else "optimal"), seed
        assert improvements(stage, problem)[-1:] == ([] if optimum is None else [optimum]), seed
        assert optimum is None or max(stage.bounds) == optimum, seed


@pytest.mark.parametrize("name", COMPLETE)
def test_a_complete_algorithm_decides_a_problem_with_no_costs(name):
    for seed in seeds(30):
        problem = varied_problem(seed)
        stage = Stage(name, problem, private=seed % 2)
        assert stage.play(seed) == judge.status(problem), seed
        assert len(improvements(stage, problem)) == (stage.verdict == "sat")


@pytest.mark.parametrize("name", INCOMPLETE)
def test_an_incomplete_algorithm_reports_its_best_and_claims_no_more(name):
    solvable = solved = 0
    for seed in seeds(20):
        problem = costed_problem(seed) if seed % 5 else varied_problem(seed)
        if all(variable.domain for variable in problem.variables.values()):
            stage = Stage(name, problem, 1 + seed % 4, private=seed % 3 == 0, seed=seed, **BRIEF)
            verdict = stage.play(seed, skewed=seed % 2)
            assert verdict == ("sat" if improvements(stage, problem) else "unknown"), seed
            assert not stage.bounds
            solvable, solved = solvable + (judge.status(problem) == "sat"), solved + (verdict == "sat")
    assert solved >= 0.8 * solvable > 0


@pytest.mark.parametrize("name", COMPLETE + INCOMPLETE)
def test_a_run_goes_on_from_the_incumbent(name):
    problem = random_costs(1, list(itertools.combinations(range(4), 2)))
    ranked = sorted(judge.solutions(problem), key=problem.cost)
    for start in (ranked[0], ranked[-1]):
        stage = Stage(name, problem, incumbent=Incumbent(start, (problem.cost(start),)))
        assert stage.play() == ("optimal" if name in COMPLETE else "sat")
        costs = improvements(stage, problem)
        assert bool(costs) == (start is ranked[-1])
        assert all(cost < problem.cost(start) for cost in costs)
        if name in INCOMPLETE:
            first = next(message for _, _, kind, message in stage.log if kind == "value")
            assert first.values.items() <= start.items()


def strings_in(value):
    if isinstance(value, dict):
        value = list(value.items())
    return (
        {value}
        if isinstance(value, str)
        else set().union(*map(strings_in, value))
        if hasattr(value, "__iter__")
        else set()
    )


@pytest.mark.parametrize("name", COMPLETE + INCOMPLETE)
def test_a_variable_is_named_only_to_the_seats_that_know_it(name):
    for seed in seeds(12):
        problem = with_owners(costed_problem(seed), 3)
        stage = Stage(name, problem, 3, private=True, **(BRIEF if name in INCOMPLETE else {}))
        stage.play(seed)
        for _, receiver, kind, message in stage.log:
            assert receiver != SCHEDULER
            named = strings_in(message) & problem.variables.keys()
            assert named <= stage.parts[receiver].variables.keys(), (seed, kind)


@pytest.mark.parametrize("name", COMPLETE + INCOMPLETE)
def test_costs_past_64_bits_stay_exact(name):
    problem = problem_of({"x": range(3), "y": range(3)}, [f"{2**70} * x - y", "2 * (y == 2)"], ["x != y"])
    stage = Stage(name, problem)
    stage.play()
    assert improvements(stage, problem)[-1] in ([-1] if name in COMPLETE else [-1, 0])


@pytest.mark.parametrize("name", COMPLETE + INCOMPLETE)
def test_sums_are_formed_over_many_seats(name):
    problem = problem_of({f"x{n}": range(2) for n in range(20)}, [f"3 - x{n}" for n in range(20)])
    stage = Stage(name, problem)
    stage.play(skewed=True)
    assert improvements(stage, problem)[-1] == 40


def totals(stage):
    """The total penalty in each round."""
    return [
        m.amounts[0] for _, to, kind, m in stage.log if (kind, to) == ("total", 1) and len(m.amounts) == 1
    ]


@pytest.mark.parametrize("name", ["mgm", "mgm2"])
def test_the_total_never_rises_in_mgm(name):
    for seed in seeds(10):
        problem = random_costs(seed, list(itertools.combinations(range(5), 2)) * 2)
        for each in (problem, with_owners(costed_problem(seed), 3)):
            stage = Stage(name, each, seed=seed, restarts=0, stall=3)
            stage.play(seed)
            assert totals(stage) == sorted(totals(stage), reverse=True), seed


def test_mgm_ends_where_no_one_variable_can_gain():
    for seed in seeds(10):
        problem = random_costs(seed, list(itertools.combinations(range(5), 2)))
        stage = Stage("mgm", problem, seed=seed, restarts=0)
        stage.play(seed)
        last = stage.assignment()
        assert min(problem.cost(last | {x: v}) for x in last for v in range(3)) == problem.cost(last)


def test_only_mgm2_moves_a_meeting_that_two_must_move_together():
    problem = problem_of({"x": [7, 13], "y": [7, 13]}, ["5 * (x == 7)", "4 * (y == 7)"], ["x == y"])
    for name, better in (("mgm", []), ("mgm2", [0])):
        stage = Stage(name, problem, restarts=0, incumbent=Incumbent({"x": 7, "y": 7}, (9,)))
        assert (stage.play(), improvements(stage, problem)) == ("sat", better)


def test_maxsum_is_exact_on_trees_with_ties_and_constraints():
    for seed in seeds(25):
        rng = random.Random(seed)
        edges = [rng.sample([rng.randrange(n), n], 2) for n in range(1, 7) if rng.random() < 0.9]
        problem = random_costs(seed, edges, most=rng.choice([1, 1, 50, 10**30]))
        for cost in rng.sample(problem.costs, 2):
            problem.add_constraint(" != ".join(cost.scope), cost.owner)
        stage = Stage("maxsum", problem, seed=seed)
        stage.play(seed)
        assert improvements(stage, problem)[-1] == judge.optimum(problem), seed


@pytest.mark.parametrize("ends", [["10 * x0", "11 * (1 - x69)"], []], ids=["far news", "ties"])
def test_maxsum_waits_for_news_to_cross_a_long_chain(ends):
    names = [f"x{n}" for n in range(70)]
    problem = Problem()
    for at, name in enumerate(names):
        problem.add_variable(name, range(2), f"agent{at % 3}")
    for text in [f"50 * ({a} != {b})" for a, b in itertools.pairwise(names)] + ends:
        problem.add_cost(text)
    stage = Stage("maxsum", problem)
    assert (stage.play(), improvements(stage, problem)[-1]) == ("sat", 10 if ends else 0)
    assert stage.counters["rounds"] < 80


def test_maxsum_damps_and_restarts_on_a_graph_with_a_cycle():
    problem = random_costs(0, [(0, 1), (1, 2), (2, 0), (2, 3)])
    stages = [Stage("maxsum", problem, **BRIEF, **given) for given in ({}, {"damping": 0.5})]
    assert [stage.play() for stage in stages] == ["sat", "sat"]
    assert totals(stages[0]) == totals(stages[1]) and stages[0].counters["rounds"] >= 10


def test_syncbb_is_exact_with_an_agent_for_each_variable():
    for seed in seeds(30):
        problem = costed_problem(seed) if seed % 2 else random_costs(seed, [(0, 1), (0, 2), (3, 1), (2, 3)])
        if seed % 4 == 0:
            problem.add_cost("x0 * x1 * x3 - 9 * x2", f"agent_x{seed % 3}")
            problem.add_constraint("x0 + x2 != x3", f"agent_x{seed % 3}")
        optimum, stage = judge.optimum(problem), Stage("syncbb", problem, len(problem.variables))
        assert stage.play(seed) == ("unsat" if optimum is None else "optimal"), seed
        assert improvements(stage, problem)[-1:] == ([] if optimum is None else [optimum]), seed


def test_syncbb_counts_terms_ahead_except_on_private_parts():
    edges = random.Random(0).sample(list(itertools.combinations(range(12), 2)), 26)
    stage = Stage("syncbb", problem := random_costs(0, edges, size=4))
    exact = Stage("dpop", problem)
    assert stage.play() == exact.play() == "optimal"
    assert improvements(stage, problem)[-1] == improvements(exact, problem)[-1]
    assert stage.sent().total() < 30_000
    private = Stage("syncbb", random_costs(0, list(itertools.combinations(range(4), 2))), private=True)
    assert private.play() == "optimal"
    assert not any(message.prices for _, _, kind, message in private.log if kind == "path")


def test_rounds_end_at_their_limit():
    stage = Stage("dsa", problem_of({"x": range(2), "y": range(2)}, [], ["x + y > 5"]), rounds=7)
    assert (stage.play(), stage.counters["rounds"]) == ("unknown", 7)


def test_dpop_sends_one_util_and_one_value_along_each_edge_of_a_tree():
    names = [f"x{n}" for n in range(30)]
    problem = problem_of(
        dict.fromkeys(names, range(4)), names, [f"{a} != {b}" for a, b in itertools.pairwise(names)]
    )
    stage = Stage("dpop", problem)
    assert (stage.play(), improvements(stage, problem)) == ("optimal", [15])
    assert sum(kind == "util" and message.child is not None for _, _, kind, message in stage.log) == 29
    assert stage.sent()["value"] == 29


@pytest.mark.parametrize("private", [False, True])
@pytest.mark.parametrize("agents", [1, 3])
def test_dpop_refuses_a_large_table_before_it_builds_any(monkeypatch, agents, private):
    problem = Problem()
    for n in range(6):
        problem.add_variable(f"x{n}", range(10))
    problem.add_constraint("all_different(x0, x1, x2, x3, x4, x5)")
    monkeypatch.setattr(dpop, "tabulate", None)
    with pytest.raises(InputError, match="table of 1,000,000 entries, and the limit is 999,999"):
        Stage("dpop", problem, agents, private=private, max_table=999_999).play()


def test_the_largest_table_is_known_beforehand():
    for seed in seeds(15):
        problem = with_owners(costed_problem(seed), 3)
        stage = Stage("dpop", problem, max_table=table_sizes(problem).largest)
        if stage.play(seed) == "optimal":
            assert stage.counters["max_table"] == table_sizes(problem).largest, seed
    assert table_sizes(random_costs(0, list(itertools.combinations(range(24), 2)))).largest > 10_000_000


def test_a_sum_of_costs_makes_no_large_table():
    names = [f"x{n}" for n in range(40)]
    problem = problem_of(dict.fromkeys(names, range(1, 4)), [f"-2 * ({' + '.join(names)}) - (x0 - 7)"])
    stage = Stage("dpop", problem, max_table=3)
    assert (stage.play(), improvements(stage, problem)) == ("optimal", [-236])


def test_a_vast_domain_is_refused_and_a_private_one_is_not_named():
    problem = problem_of({"x": range(10**6)})
    for private, which in ((False, "variable 'x'"), (True, "a variable of agent_x")):
        with pytest.raises(InputError, match=f"^{which} has over 100,000 values"):
            Stage("dsa", problem, private=private).play()


def test_auto_takes_dpop_by_the_work_of_all_its_tables():
    def choice(cliques):
        problem = Problem()
        for clique in range(cliques):
            names = [f"x{clique}_{at}" for at in range(7)]
            for name in names:
                problem.add_variable(name, range(10), name)
            for one, other in itertools.combinations(names, 2):
                problem.add_cost(f"{one} == {other}")
        return choose(problem, Goal(costs=True)).algorithm

    assert (choice(1), choice(4)) == ("dpop", "private-search")
