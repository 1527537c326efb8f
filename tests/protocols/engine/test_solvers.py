"""The local solvers alone, against enumeration."""

import itertools
import random
from importlib.metadata import EntryPoint, EntryPoints

import pytest

from agentnet import solvers
from agentnet.generators import standard
from agentnet.protocols.engine import branching, compiler, filters, posting, shaving, values
from agentnet.protocols.engine.builtin import BuiltinSolver
from agentnet.protocols.engine.posting import post
from agentnet.protocols.engine.precedences import Precedences
from agentnet.protocols.engine.solver import Failure
from agentnet.protocols.engine.store import Store
from agentnet.protocols.errors import InputError
from agentnet.protocols.model.expression import OPERATORS
from agentnet.protocols.model.problem import Constraint, Problem, formula
from agentnet.protocols.model.relations import AllDifferent, Automaton, Table
from agentnet.protocols.parts import split
from agentnet.solvers import cpsat
from agentnet.solvers.flattening import translation
from tests.support.problems import seeds, varied_problem

X, Y, Z = (("var", name) for name in "xyz")
both_solvers = pytest.mark.parametrize("name", ["builtin", "cpsat"])


def outcome_of(solver, given=(), nogoods=()):
    return next(outcome for outcome in solver.solve(dict(given), nogoods) if outcome is not None)


def problem_of(domains, *constraints):
    problem = Problem(constraints=list(constraints))
    for name, domain in domains.items():
        problem.add_variable(name, domain)
    return problem


def random_tree(rng, depth, name=None):
    if not name and (depth == 0 or rng.random() < 0.2):
        return ("var", rng.choice("wxyz")) if rng.random() < 0.7 else rng.randint(-2, 3)
    name = name or rng.choice([*OPERATORS, "add", "add", "eq", "le", "not"])
    if name == "pow":
        return name, random_tree(rng, 0), random_tree(rng, 0)
    count = rng.randint(OPERATORS[name].fewest, min(OPERATORS[name].most, 3))
    return name, *[random_tree(rng, depth - 1) for _ in range(count)]


def small_problem(seed):
    """Formulas over all operators or, for every third seed, relations of all kinds."""
    rng = random.Random(seed)
    if seed % 3 == 0:
        problem = varied_problem(seed)
        kept = {name: v for name, v in list(problem.variables.items())[:5] if v.domain}
        return Problem(kept, [c for c in problem.constraints if set(c.scope) <= kept.keys()])
    domains = {name: rng.choice([range(-1, 3), range(1, 4), rng.sample(range(-3, 6), 4)]) for name in "wxyz"}
    roots = [None, "eq", "le", "gt", "ne", "or", "not"]
    trees = [random_tree(rng, rng.randint(1, 3), rng.choice(roots)) for _ in range(rng.randint(1, 2))]
    return problem_of(domains, *[c for c in map(formula, trees) if c.scope])


@pytest.mark.parametrize(
    ("name", "as_if_large", "quick"),
    [("builtin", False, 60), ("builtin", True, 300), ("cpsat", False, 30), ("cpsat", True, 6)],
)
def test_answers_and_blame_agree_with_enumeration(name, as_if_large, quick, monkeypatch):
    if as_if_large:
        for module, limit in [
            (posting, "_FEW_PAIRS"),
            (compiler, "_SCALAR_RUN"),
            (compiler, "_MAX_PAIRS"),
            (compiler, "_MAX_TUPLES"),
            (filters, "_MAX_ROW_BITS"),
            (shaving, "_FEW_VALUES"),
            (branching, "_MANY_VALUES"),
            (values, "_MEMORY_BYTES"),
            (values, "WIDE_DOMAIN"),
            (translation, "_MAX_TUPLES"),
        ]:
            monkeypatch.setattr(module, limit, 3)
    for seed in seeds(quick):
        problem, rng = small_problem(seed), random.Random(seed)
        names = list(problem.variables)
        tuples = [dict(zip(names, row, strict=True)) for row in itertools.product(*problem.domains(names))]
        solutions = [each for each in tuples if not problem.broken_by(each)]
        solver, nogoods = solvers.find(name)(problem, seed), []
        for _ in range(5):
            given = dict(rng.sample(list(rng.choice(tuples).items()), rng.randint(0, len(names))))
            left = [each for each in solutions if not any(n.items() <= each.items() for n in nogoods)]
            outcome = outcome_of(solver, given, nogoods)
            if isinstance(outcome, Failure):
                assert not any(all(each[x] == given[x] for x in outcome.culprits) for each in left), seed
                nogoods = nogoods[1:]
            else:
                assert outcome in left and given.items() <= outcome.items(), seed
                nogoods = [*nogoods, dict(rng.sample(list(outcome.items()), min(2, len(names))))]


@both_solvers
def test_only_the_guilty_are_blamed(name):
    problem = problem_of(dict.fromkeys("xyz", range(5)), formula(("lt", X, Z)))
    assert outcome_of(solvers.find(name)(problem), {"x": 3, "y": 0, "z": 1}) == Failure(("x", "z"))


@both_solvers
def test_a_question_dropped_during_set_up_does_no_harm(name):
    problem = standard.coloring(300, 6, 6)
    solver = solvers.find(name)(problem)
    assert next(solver.solve({}, ())) is None
    assert not problem.broken_by(outcome_of(solver))


@both_solvers
def test_a_million_values_and_huge_integers(name):
    wide = problem_of(
        dict.fromkeys("xyz", range(1_000_001)),
        formula(("eq", ("add", X, ("mul", 2, Y)), 1_700_003)),
        formula(("gt", ("abs", ("sub", X, Z)), 900_000)),
        Constraint(("x", "y", "z"), AllDifferent()),
    )
    huge = problem_of({"x": (1, 2**62), "y": (3, 2**62)}, formula(("eq", ("mul", X, Y), 2**124)))
    for problem in wide, huge:
        assert not problem.broken_by(outcome_of(solvers.find(name)(problem)))


def test_cpsat_takes_a_spent_budget_for_no_answer(monkeypatch):
    monkeypatch.setattr(cpsat, "_FIRST_EFFORT", 1e-9)
    problem = standard.queens(6)
    *waits, outcome = cpsat.CpSatSolver(problem).solve({}, ())
    assert len(waits) > 3
    assert not problem.broken_by(outcome)


def test_cpsat_with_tables_of_strings_that_its_own_table_compression_gets_wrong():
    part = split(varied_problem(103))[1]
    assert not part.broken_by(outcome_of(cpsat.CpSatSolver(part)))


WIDE = dict.fromkeys("xyz", range(100))
ONE_THEN_TWOS = Automaton((0, 1, 2), ((0, 1, 1), (1, 2, 1)), (1,))


@pytest.mark.parametrize(
    ("domains", "constraint", "left_for_z"),
    [
        (WIDE, formula(("ge", ("add", X, Y, Z), 295)), [97, 98, 99]),
        (WIDE, formula(("eq", ("add", *[("eq", v, 7) for v in (X, Y, Z)]), 3)), [7]),
        (WIDE, formula(("or", ("and", ("lt", X, Y), ("eq", Z, 5)), ("eq", Z, 9))), [5, 9]),
        (WIDE, formula(("gt", ("mul", X, Y, Z), 99 * 99 * 97)), [98, 99]),
        (WIDE, Constraint(("x", "y", "z"), Table(((1, None, 3), (4, 5, 6), (-1, 0, 0)))), [3, 6]),
        (WIDE, Constraint(("x", "y", "z"), ONE_THEN_TWOS), [2]),
        ({"x": (1, 2), "y": (2, 1), "z": range(4)}, Constraint(("x", "y", "z"), AllDifferent()), [0, 3]),
        ({**WIDE, "x": (1,), "y": (2,), "z": (0, 1)}, formula(("or", ("eq", X, 0), ("eq", Y, 0), Z)), [1]),
    ],
    ids=["sum", "count", "choice", "product", "table", "automaton", "all-different", "clause"],
)
def test_every_kind_of_relation_prunes_before_any_decision(domains, constraint, left_for_z):
    store = Store(problem_of(domains), "zxy")
    list(post(store, Precedences(store), [constraint]))
    assert [value for value in domains["z"] if store.values[0].bit(value) & store.masks[0]] == left_for_z


def test_a_clique_with_too_few_colours_needs_no_search():
    names = [f"v{index}" for index in range(14)]
    edges = [Constraint(pair, AllDifferent()) for pair in itertools.combinations(names, 2)]
    solver = BuiltinSolver(problem_of(dict.fromkeys(names, range(13)), *edges))
    assert outcome_of(solver) == Failure(())
    assert solver.checks == 0


@pytest.mark.parametrize(("values", "is_refuted"), [(14, True), (15, False)])
def test_a_clique_may_be_made_of_several_all_different(values, is_refuted):
    groups = [[f"{letter}{index}" for index in range(5)] for letter in "abc"]
    rules = [Constraint((*one, *other), AllDifferent()) for one, other in itertools.combinations(groups, 2)]
    solver = BuiltinSolver(problem_of(dict.fromkeys(itertools.chain(*groups), range(values)), *rules))
    assert (outcome_of(solver) == Failure(())) == is_refuted
    assert solver.checks < 1000


def test_values_are_tried_in_the_given_order():
    assert outcome_of(BuiltinSolver(problem_of({"x": (5, "b", 1)}, formula(("ne", X, 5))))) == {"x": "b"}


def test_finding_solvers_by_name(monkeypatch):
    targets = {
        "mine": "agentnet.protocols.engine.builtin:BuiltinSolver",
        "gone": "no_such:Solver",
        "odd": "math:pi",
    }
    points = EntryPoints(EntryPoint(name, target, "agentnet.solvers") for name, target in targets.items())
    monkeypatch.setattr("importlib.metadata.entry_points", lambda group: points)
    monkeypatch.setattr(solvers, "find_spec", lambda name: None)
    assert solvers.find("mine") is BuiltinSolver
    errors = {"cpsta": "did you mean 'cpsat'", "cpsat": "extra", "gone": "no_such", "odd": "not a subclass"}
    for name, message in errors.items():
        with pytest.raises(InputError, match=message):
            solvers.find(name)
