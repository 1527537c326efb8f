"""Machines and resources in CP-SAT's own form, against enumeration."""

import itertools
import random

import pytest

import agentnet
from agentnet.protocols.engine.solver import Query
from agentnet.solvers import find_optimiser
from agentnet.solvers.flattening.translation import Translation
from tests.solvers.test_cpsat import reply_to
from tests.support.problems import seeds
from tests.support.schedules import random_schedule, solutions
from tests.support.written import problem_of

pytest.importorskip("ortools")


def native_resources(problem):
    model = Translation({name: variable.domain for name, variable in problem.variables.items()})
    list(model.add_constraints(problem.constraints))
    return sum("cumulative{" in line for line in model.constraints)


def load_at(now, tasks):
    return " + ".join(f"{need} * ({at} <= {now}) * ({now} < {at} + {length})" for at, length, need in tasks)


def random_tasks(rng):
    """The sums of a cumulative constraint. In some, one is missing, or a number may be negative."""
    problem = agentnet.Problem()
    for name in "abc":
        problem.add_variable(name, rng.choice([range(4), (0, 3), range(-1, 2)]))
    problem.add_variable("k", rng.choice([range(1, 3), range(1, 4), range(3), range(-1, 2)]))
    amounts = [0, 1, 1, 2, 2, 3, "k", "(k + 1)", "(k * k)"]
    starts = [rng.choice([name] * 4 + [f"{name} + 1", f"{name} + k", "a"]) for name in "abc"]
    tasks = [(f"({start})", rng.choice(amounts), rng.choice(amounts)) for start in starts]
    limit = f"{rng.choice(['<=', '<=', '<'])} {rng.choice([2, 3, 4, 'k', 'k + 1', 'k - 2', '6 // k'])}"
    for now, _, _ in tasks[rng.random() < 0.15 :]:
        problem.add_constraint(f"{load_at(now, tasks)} {limit}")
    return problem


@pytest.mark.filterwarnings("ignore:.*can never fail")  # a random task may need nothing
def test_cp_sat_finds_exactly_the_solutions():
    recognised = 0
    for seed in seeds(60):
        rng = random.Random(seed)
        problem = random_tasks(rng)
        recognised += native_resources(problem)
        names, optimiser = list(problem.variables), find_optimiser()(problem, seed)
        tuples = [dict(zip(names, row, strict=True)) for row in itertools.product(*problem.domains(names))]
        found = [each for each in tuples if not problem.broken_by(each)]
        for fixed in range(len(names) + 1):
            given = dict(rng.sample(list(rng.choice(tuples).items()), fixed))
            query = Query(
                {name: (value,) for name, value in given.items()}, style=rng.choice(["usual", "lean"])
            )
            reply, left = (
                reply_to(optimiser, query),
                [each for each in found if given.items() <= each.items()],
            )
            assert reply.solution in left if left else reply.failure, seed
    assert recognised > 20


def test_cp_sat_finds_exactly_the_solutions_of_a_schedule():
    for seed in seeds(40):
        (problem, written_out), rng = random_schedule(seed), random.Random(seed)
        names, rows, optimiser = (
            list(problem.variables),
            solutions(written_out),
            find_optimiser()(problem, seed),
        )
        for fixed in range(len(names) + 1):
            given = {
                at: rng.choice(problem.domains(names)[at]) for at in rng.sample(range(len(names)), fixed)
            }
            left = [row for row in rows if all(row[at] == value for at, value in given.items())]
            query = Query({names[at]: (v,) for at, v in given.items()}, style=rng.choice(["usual", "lean"]))
            reply = reply_to(optimiser, query)
            assert tuple(map(reply.solution.get, names)) in left if left else reply.failure, seed


def test_pairs_that_are_written_out_become_one_machine():
    lengths = {"a": 3, "b": 2, "c": 4, "d": 1}
    pairs = [
        f"{x} + {m} <= {y} or {x} > {y} + {n - 1}"
        for (x, m), (y, n) in itertools.combinations(lengths.items(), 2)
    ]
    problem = problem_of(dict.fromkeys(lengths, range(30)), *pairs)
    model = Translation({name: variable.domain for name, variable in problem.variables.items()})
    list(model.add_constraints(problem.constraints))
    assert [line.split("{")[1] for line in model.constraints] == ["interval"] * 4 + ["no_overlap"]


GIGA = 10**9
LARGE = {
    "a": (0, 3 * GIGA),
    "b": tuple(range(0, 4 * GIGA, GIGA)),
    "c": tuple(range(-GIGA, 3 * GIGA, GIGA)),
    "k": (1, 3),
    "m": range(3),
}


@pytest.mark.parametrize("style", ["usual", "lean"])
def test_large_numbers_get_neither_a_cumulative_nor_a_search_without_presolve(style):
    tasks = [("a", 3 * GIGA, "(k + m)"), ("b", 2 * GIGA, 3), ("(c + k)", f"{GIGA} * m", 2)]
    tasks.append(("(2 * a)", 3 * GIGA, "(k + m)"))
    problem = problem_of(LARGE, *(f"{load_at(now, tasks)} <= 4" for now, _, _ in tasks))
    assert native_resources(problem) == 0
    assert not problem.broken_by(reply_to(find_optimiser()(problem, 208), Query(style=style)).solution or {})


@pytest.mark.parametrize("suffix", ["yaml", "json", "xml"])
def test_a_resource_is_still_recognised_in_a_saved_problem(tmp_path, suffix):
    problem = agentnet.Problem()
    site = problem.party("site")
    site.require(agentnet.cumulative(site.array("start", 4, range(9)), [2, 0, 3, 1], [1, 2, 2, 0], 2))
    agentnet.save(problem, tmp_path / f"tasks.{suffix}")
    assert native_resources(agentnet.load(tmp_path / f"tasks.{suffix}")) == 1


@pytest.mark.parametrize(("condition", "status"), [("le,3", "sat"), ("lt,3", "unsat")])
def test_an_xcsp3_resource_is_full_or_overloaded(tmp_path, condition, status):
    (tmp_path / "tasks.xml").write_text(
        '<instance format="XCSP3" type="CSP"><variables><array id="s" size="[30]"> 0..18 </array></variables>'
        "<constraints><cumulative><origins> s[] </origins><lengths> 2x30 </lengths><heights> 1x30 </heights>"
        f"<condition> ({condition}) </condition></cumulative></constraints></instance>"
    )
    problem = agentnet.load(tmp_path / "tasks.xml")
    reply = reply_to(find_optimiser()(problem), Query(effort=1))
    assert reply.failure if status == "unsat" else not problem.broken_by(reply.solution)
