"""`eps` against the judge, in random interleavings, also with solvers so slow that the problem is cut."""

import itertools
import math
import random

import pytest

from agentnet.generators.standard import queens, random_binary
from agentnet.protocols.engine.builtin import BuiltinOptimiser
from agentnet.protocols.engine.solver import Failure, Query, Reply
from agentnet.protocols.eps import ALGORITHMS, cutting, halving, listing
from agentnet.protocols.eps.cutting import Cutter
from agentnet.protocols.eps.messages import Cut, narrowed
from agentnet.protocols.eps.search import Search
from agentnet.protocols.eps.solvers import Solvers
from agentnet.protocols.model.costs import cost_of
from agentnet.protocols.model.label import Label
from agentnet.protocols.model.partition import with_owners
from agentnet.protocols.model.problem import Problem
from agentnet.protocols.role import SCHEDULER, Goal, Incumbent
from tests.support import judge
from tests.support.problems import costed_problem, seeds, varied_problem
from tests.support.stage import Stage
from tests.support.written import problem_of

EPS = ALGORITHMS["eps"]


class Slow(BuiltinOptimiser):
    """Stands in for CP-SAT. The fewer variables are decided, the longer it takes."""

    def ask(self, query):
        for _ in range(2000 // 6 ** len(query.domains) if query.effort == math.inf else 0):
            yield
        return (yield from super().ask(query)) if query.domains or query.effort == math.inf else Reply()


def cut(problem, count):
    return [narrowed(problem, piece) for piece in drained(Cutter(Solvers(problem, 0, None)).cut({}, count))]


def staged(problem, seed=0, **settings):
    """For every other seed there is no first try, so that the problem is cut."""
    if seed % 2:
        settings |= {"first_try": 0, "subproblems": 3, "find_optimiser": lambda: Slow}
    return Stage(EPS, problem, 1 + seed % 3, seed=seed, **settings)


def pigeons(count):
    problem = Problem()
    for index in range(count):
        problem.add_variable(f"p{index}", range(count - 1))
    for a, b in itertools.combinations(problem.variables, 2):
        problem.add_constraint(f"{a} != {b}")
    problem.add_constraint("p0 != 0")  # or the holes would be interchangeable, and one piece would do
    return problem


def drained(generator):
    while True:
        try:
            next(generator)
        except StopIteration as stop:
            return stop.value


def frozen(assignments):
    return sorted(repr(sorted(each.items())) for each in assignments)


@pytest.mark.parametrize("seed", seeds(30))
def test_it_agrees_with_the_judge(seed):
    problem = varied_problem(seed)
    stage = staged(problem, seed)
    assert stage.play(seed, skewed=seed % 4 == 1) == judge.status(problem)
    assert stage.verdict == "unsat" or not problem.broken_by(stage.assignment())


@pytest.mark.parametrize("seed", seeds(48))
def test_it_proves_the_best_score_and_no_bound_is_wrong(seed):
    problem, rng = with_owners(costed_problem(seed), 1), random.Random(seed)
    fair, previous = seed % 8 >= 4, None
    if seed % 16 >= 8:
        previous = {name: rng.choice([*v.domain, 99]) for name, v in problem.variables.items()} | {"gone": 1}
        del previous[rng.choice(list(previous))]
    goal = Goal(costs=True, fair=fair, previous=previous is not None)
    stage = staged(problem, seed, goal=goal, previous=previous)
    best = judge.best_score(problem, fair, previous)
    assert stage.play(seed, skewed=seed % 4 == 1) == ("unsat" if best is None else "optimal")
    scores = [score for _, score in stage.solutions()]
    assert scores == sorted(set(scores), reverse=True)
    assert scores[-1:] == ([best] if best else [])
    for solution, score in stage.solutions():
        assert not problem.broken_by(solution)
        assert score == judge.score(problem, solution, fair, previous)
    assert not best or all(bound <= judge.optimum(problem) for bound in stage.bounds)


@pytest.mark.parametrize("seed", seeds(30))
def test_the_pieces_of_a_cut_share_out_the_solutions(seed):
    problem = varied_problem(seed)
    if not all(variable.domain for variable in problem.variables.values()):
        return
    pieces = cut(problem, 2 + seed)
    for solution in judge.solutions(problem):
        assert sum(all(solution[name] in left for name, left in piece.items()) for piece in pieces) == 1


def colouring(seed):
    """Tests of equality alone. Every other problem also has something that tells two values apart."""
    rng, names = random.Random(seed), "abcdef"
    problem = problem_of(dict.fromkeys(names, rng.choice([range(3), range(4), ("red", "blue", 7)])))
    forms = ["{} != {}"] * 6 + [
        "{} == {} or {} != {}",
        "all_different({}, {}, {})",
        "({} == {}) + ({} == {}) == 1",
    ]
    for _ in range(rng.randint(3, 12)):
        problem.add_constraint(rng.choice(forms).format(*rng.sample(names, 4)))
    name, last = rng.choice(names), problem.variables["a"].domain[-1]
    match seed % 8:
        case 1:
            problem.add_constraint(f"{name} == {last}")
        case 3:
            problem.add_table([name], allowed=[[last]])
        case 5:
            problem.variables[name] = problem.variables[name]._replace(domain=(last,))
        case 7:
            problem.add_cost(f"{name} != {last}")
    return problem


@pytest.mark.parametrize("seed", seeds(32))
def test_a_cut_keeps_each_solution_or_one_with_its_values_swapped(seed):
    problem = colouring(seed)
    pieces, solutions = cut(problem, 3 + seed % 20), list(judge.solutions(problem))
    kept = [s for s in solutions if any(all(s[x] in left for x, left in piece.items()) for piece in pieces)]

    def patterns(assignments):
        return {tuple(map(list(each.values()).index, each.values())) for each in assignments}

    assert patterns(kept) == patterns(solutions)
    assert kept == solutions if seed % 2 or not solutions else len(kept) < len(solutions)


def test_a_wide_range_is_cut_into_intervals():
    problem = Problem()
    problem.add_variable("x", range(-7, 1_000_000))
    pieces = [piece["x"] for piece in cut(problem, 10)]
    pieces.sort(key=lambda piece: piece.start)
    assert [piece.stop for piece in pieces] == [*(piece.start for piece in pieces[1:]), 1_000_000]
    assert (pieces[0].start, len(pieces)) == (-7, 10)


@pytest.mark.parametrize("seed", seeds(24))
def test_looking_ahead_between_searches_under_a_ceiling_keeps_the_optimum(seed, monkeypatch):
    monkeypatch.setattr(cutting, "_FEW_QUANTITIES", 1)
    monkeypatch.setattr(cutting, "_quantities", lambda constraint: constraint.scope)
    problem = with_owners(costed_problem(seed), 1)
    stage = staged(problem, 6 * seed + 5, goal=Goal(costs=True))
    best = judge.best_score(problem, False, None)
    assert stage.play(seed) == ("unsat" if best is None else "optimal")
    assert [score for _, score in stage.solutions()][-1:] == ([best] if best else [])
    if best:
        solvers = Solvers(problem, 0, None)
        assert drained(solvers.builtin.ask(Query(ceiling=best[0] - 1, effort=math.inf))).failure
        pieces = [narrowed(problem, piece) for piece in drained(Cutter(solvers).cut({}, 6))]
        for solution in judge.solutions(problem):
            assert sum(all(solution[name] in left for name, left in piece.items()) for piece in pieces) == 1


def ruler(marks, length, domain=range):
    problem, pairs = Problem(), list(itertools.combinations(range(marks), 2))
    for mark in range(marks):
        problem.add_variable(f"x{mark}", domain(length + 1))
    for low, high in pairs:
        problem.add_variable(f"d{low}{high}", range(1, length + 1))
        problem.add_constraint(f"d{low}{high} == x{high} - x{low}")
    problem.add_constraint(f"all_different({', '.join(f'd{low}{high}' for low, high in pairs)})")
    return problem


def rulers(marks, length):
    for places in itertools.combinations(range(length + 1), marks):
        gaps = {f"d{a}{b}": places[b] - places[a] for a, b in itertools.combinations(range(marks), 2)}
        if len(set(gaps.values())) == len(gaps):
            yield gaps | {f"x{mark}": place for mark, place in enumerate(places)}


@pytest.mark.parametrize("slices", [0, 1, 3, 500])
@pytest.mark.parametrize("domain", [range, lambda count: tuple(range(count))[::-1]])
def test_halves_of_quantities_share_out_the_solutions_wherever_the_cut_stops(slices, domain, monkeypatch):
    monkeypatch.setattr(halving, "_MOST_SLICES", slices)
    pieces = cut(ruler(5, 16, domain), 30)
    assert len(pieces) > 1
    for solution in rulers(5, 16):
        assert sum(all(solution[name] in left for name, left in piece.items()) for piece in pieces) == 1


def test_halves_of_quantities_that_depend_on_each_other_are_about_even():
    solutions = list(rulers(5, 20))
    shares = [
        sum(all(solution[name] in left for name, left in piece.items()) for solution in solutions)
        for piece in cut(ruler(5, 20), 16)
    ]
    assert len(shares) == 16 and min(shares) > 0 and max(shares) < len(solutions) / 4


def test_a_problem_of_quantities_that_propagation_refutes_has_no_pieces():
    assert cut(ruler(9, 13), 8) == []


def test_one_hard_piece_among_easy_ones_brings_no_survey():
    search = Search(EPS.parameters(rejoin=1), scored=False)
    while not isinstance(order := search.assign(0, 2), Cut):
        if order.effort is None:
            search.tasks[1] = search.tasks.pop(0)
        else:
            search.finish(0, proved=False)
    search.divide(0, [{"x": (at, at + 1)} for at in range(8)])
    dealt = []
    for proved in True, True, False, False, False, False:
        dealt.append(search.assign(0, 2))
        search.finish(0, proved)
    assert [order.solver for order in dealt] == ["strongest"] * 5 + ["broad"]
    assert len({order.decisions["x"] for order in dealt[:5]}) == 5


def test_an_easy_problem_never_loads_cp_sat():
    stage = Stage(EPS, queens(8), 3, find_optimiser=lambda: pytest.fail("it was loaded"))
    assert stage.play() == "sat"


@pytest.mark.parametrize(("agents", "needed"), [(1, 1e-6), (2, 1e-6), (2, 1e-4), (12, 1e-4)])
def test_a_problem_that_only_another_strategy_solves_is_surveyed_until_it_is_solved(agents, needed):
    class Narrow(BuiltinOptimiser):
        def ask(self, query):
            while query.effort == math.inf:
                yield
            solved = query.style == "broad" and query.effort >= needed
            return Reply(failure=Failure(())) if solved else Reply()

    stage = Stage(
        EPS, random_binary(40, 12, 0.5, 0.25, seed=1), agents, first_try=1e-6, find_optimiser=lambda: Narrow
    )
    assert stage.play() == "unsat"
    last_survey = [m for _, _, name, m in stage.log if name == "solve" and m.solver == "broad"][-1]
    assert needed <= last_survey.effort < 2 * needed


@pytest.mark.parametrize("agents", [2, 9])
def test_the_other_agents_wait_for_only_a_part_of_the_first_try(agents):
    search, effort = Search(EPS.parameters(first_try=1), scored=False), 0
    while (order := search.assign(0, agents)) and not search.assign(1, agents):
        effort += order.effort
        search.finish(0, proved=False)
    assert effort == 0.125


@pytest.mark.parametrize("agents", [1, 2, 5])
def test_no_agent_is_asked_the_same_question_twice_before_the_cut(agents):
    search, asked = Search(EPS.parameters(), scored=False), []
    for seat in itertools.islice(itertools.cycle(range(agents)), 30):
        if seat in search.tasks and getattr(search.tasks[seat].order, "effort", None):
            search.finish(seat, proved=False)
        if seat not in search.tasks and (order := search.assign(seat, agents)):
            asked.append((seat, order[1:]))
    assert len(asked) > 3
    assert all(asked.count(question) == 1 for question in asked)


def test_a_plan_that_still_holds_comes_back_with_no_search():
    problem = queens(6)
    plan = next(judge.solutions(problem))
    stage = staged(problem, 3, previous=plan)
    assert (stage.play(), stage.solutions()) == ("optimal", [(plan, (0,))])


def test_it_goes_on_from_the_incumbent():
    problem = queens(6)
    first = next(iter(problem.variables))
    problem.costs.append(cost_of(("var", first)))
    ranked = sorted(judge.solutions(problem), key=problem.cost)
    for at in (0, 1):
        stage = Stage(EPS, problem, incumbent=Incumbent(ranked[at], (problem.cost(ranked[at]),)))
        assert stage.play() == "optimal"
        assert [solution for solution, _ in stage.solutions()] == ranked[:at]


def test_a_lost_agent_costs_only_its_subproblem():
    stage = Stage(EPS, pigeons(6), 3, first_try=0, subproblems=30, find_optimiser=lambda: Slow)
    with pytest.raises(AssertionError, match="no verdict"):
        stage.play(steps=400)
    solved = stage.counters["subproblems"]
    lose(stage, 1)
    assert stage.play() == "unsat"
    dealt = [repr(message.decisions) for _, _, name, message in stage.log if name == "solve"]
    assert solved > 0
    assert len(dealt) - len(set(dealt)) == 1


@pytest.mark.parametrize("seed", seeds(24))
def test_the_answer_survives_the_loss_of_an_agent_at_any_time(seed):
    problem = costed_problem(seed)
    goal = Goal(costs=True, explain=True, solutions=7 if seed % 3 == 0 else None)
    stage = Stage(EPS, problem, 3, goal=goal, first_try=seed % 2, subproblems=3, find_optimiser=lambda: Slow)
    try:
        stage.play(seed, steps=5 + seed * seed // 4)
    except AssertionError:
        lose(stage, stage.log[-1][0] if stage.log[-1][0] != SCHEDULER else stage.log[-1][1])
    stage.play(seed)
    costs = sorted(map(problem.cost, judge.solutions(problem)))
    scores = [total for _, (total,) in stage.solutions()]
    assert scores == costs[:7] if goal.solutions else scores[-1:] == costs[:1]


def lose(stage, seat):
    for pair in [pair for pair in stage.queues if seat in pair]:
        del stage.queues[pair]
    stage.busy.pop(seat, None)
    stage.roles[SCHEDULER].lost(seat, stage.outs[SCHEDULER])
    stage.busy[SCHEDULER] = None


@pytest.mark.parametrize(("n", "count"), [(1, 1), (3, 0), (4, 2), (6, 4), (7, 40), (8, 92)])
def test_it_counts_the_queens(n, count):
    stage = Stage(EPS, queens(n), goal=Goal(solutions=0))
    assert stage.play() == ("optimal" if count else "unsat")
    assert len(set(frozen(solution for solution, _ in stage.solutions()))) == len(stage.solutions()) == count


def test_a_lister_waits_for_a_slow_registry():
    problem = Problem()
    for name in "abcdefgh":
        problem.add_variable(name, range(10))
    stage = Stage(EPS, problem, 1, goal=Goal(solutions=0))
    stage.deliver(0, SCHEDULER)
    stage.think(SCHEDULER)
    stage.deliver(SCHEDULER, 0)
    stage.think(0)
    assert stage.sent()["listed"] == 16


@pytest.mark.parametrize(("wanted", "verdict"), [(3, "sat"), (4, "optimal"), (5, "optimal")])
def test_a_listing_says_whether_it_is_complete(wanted, verdict):
    stage = Stage(EPS, queens(6), goal=Goal(solutions=wanted))
    assert (stage.play(), len(stage.solutions())) == (verdict, min(wanted, 4))


@pytest.mark.parametrize("seed", seeds(24))
def test_it_lists_every_solution_in_order_of_cost(seed, monkeypatch):
    monkeypatch.setattr(listing, "_SMALLEST_BAND", 3)
    problem = costed_problem(seed)
    expected = list(itertools.islice(judge.solutions(problem), 301))
    wanted = 0 if len(expected) <= 300 else 20
    stage = Stage(EPS, problem, goal=Goal(costs=True, solutions=wanted))
    assert stage.play(seed) == ("sat" if wanted else "optimal" if expected else "unsat")
    found = [solution for solution, _ in stage.solutions()]
    costs = sorted(map(problem.cost, judge.solutions(problem)))
    assert list(map(problem.cost, found)) == costs[: wanted or None]
    assert wanted or frozen(found) == frozen(expected)


@pytest.mark.parametrize("costs", [False, True])
def test_cp_sat_lists_where_the_built_in_engine_finds_nothing(costs, monkeypatch):
    monkeypatch.setattr(BuiltinOptimiser, "solutions", lambda *_: itertools.repeat(None))
    problem = queens(6)
    problem.costs += [cost_of(("var", next(iter(problem.variables))))] * costs
    stage = Stage(EPS, problem, goal=Goal(costs=costs, solutions=0), find_optimiser=lambda: BuiltinOptimiser)
    assert stage.play() == "optimal"
    found = [solution for solution, _ in stage.solutions()]
    assert frozen(found) == frozen(judge.solutions(problem))
    assert found == sorted(found, key=problem.cost)


@pytest.mark.parametrize("seed", seeds(40))
def test_an_explanation_is_minimal_and_each_set_before_it_is_unsatisfiable(seed):
    problem = varied_problem(seed)
    if not all(variable.domain for variable in problem.variables.values()):
        return
    stage = staged(problem, seed, goal=Goal(explain=True))
    assert stage.play(seed) == judge.status(problem)
    if stage.verdict == "sat":
        return

    def status(positions):
        return judge.status(problem.derive(constraints=[problem.constraints[at] for at in positions]))

    sets = [message.constraints for _, _, name, message in stage.log if name == "conflict"]
    assert all(status(positions) == "unsat" for positions in sets)
    assert all(set(later) < set(earlier) for earlier, later in itertools.pairwise(sets))
    assert set(stage.conflicts.values()) == {(sets[-1], True)}
    assert all(status(set(sets[-1]) - {at}) == "sat" for at in sets[-1])


def test_constraints_of_one_entry_count_as_one_in_an_explanation():
    problem = Problem()
    for name in "xyz":
        problem.add_variable(name, range(3))
    for text, number in ("x < y", 1), ("z > 0", 1), ("z < 2", 2), ("y < x", 3):
        problem.add_constraint(text)
        problem.constraints[-1] = problem.constraints[-1]._replace(label=Label(text, number=number))
    stage = Stage(EPS, problem, goal=Goal(explain=True))
    assert (stage.play(), set(stage.conflicts.values())) == ("unsat", {((0, 1, 3), True)})
