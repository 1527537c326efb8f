"""`no_overlap` and `cumulative` mean what their expressions mean, wherever they go."""

import copy
import itertools
import random

import pytest

import agentnet
from agentnet.protocols.errors import InputError
from agentnet.protocols.model.schedules import Cumulative, NoOverlap, Schedule
from agentnet.protocols.model.serial import restored, serialised
from agentnet.wire.codec import ProtocolError, pack
from agentnet.wire.problems import pack_problem, unpack_problem
from tests.support.problems import seeds
from tests.support.schedules import random_schedule, solutions
from tests.support.written import problem_of

DOMAINS = {"a": range(4), "b": range(4), "k": range(3)}


def whole(problem):
    return agentnet.Problem(problem.variables, problem.constraints, problem.agents)


def test_the_meaning_is_that_of_the_expressions_also_when_nested_copied_or_sent():
    for seed in seeds(30):
        problem, written_out = random_schedule(seed)
        expected = solutions(written_out)
        assert isinstance(problem.constraints[0].relation, Schedule)
        assert solutions(problem) == expected, seed
        for other in copy.deepcopy(problem), unpack_problem(pack_problem(problem)):
            assert other.constraints == problem.constraints, seed
        nested = problem.derive(constraints=problem.constraints[1:])
        nested.add_constraint(f"not not {problem.constraints[0].label}")
        assert solutions(nested) == expected, seed


@pytest.mark.filterwarnings("ignore:.*where a test is needed")
@pytest.mark.parametrize("suffix", ["yaml", "json", "xml"])
def test_a_saved_problem_has_the_same_solutions(tmp_path, suffix):
    for seed in seeds(16):
        problem, written_out = random_schedule(seed)
        agentnet.save(problem, path := tmp_path / f"tasks.{suffix}")
        read = agentnet.load(path)
        assert sorted(solutions(read)) == sorted(solutions(written_out)), seed
        assert suffix == "xml" or read.constraints[0][:2] == problem.constraints[0][:2]


@pytest.mark.parametrize("text", ["no_overlap([a, b], [2, 1])", "cumulative([a, b], [k, k], [1, 2], 2)"])
def test_xcsp3_has_its_own_form_for_plain_tasks(tmp_path, text):
    problem = problem_of(DOMAINS, text)
    agentnet.save(problem, tmp_path / "tasks.xml")
    assert [c[:2] for c in agentnet.load(tmp_path / "tasks.xml").constraints] == [problem.constraints[0][:2]]


COMPLETE = ["auto", "abt", "abt-all", "disdb", "aas0", "mhdc", "sync", "sync-blocks", "central-first"]
COMPLETE += ["peripheral-first", "private-search", "dpop", "syncbb", "eps"]


@pytest.mark.parametrize("algorithm", COMPLETE)
def test_every_algorithm_answers_rightly(algorithm):
    for seed in seeds(8):
        problem, written_out = random_schedule(seed, ("ann", "bo", "cy"))
        filtering = random.Random(seed).choice([None, None, "ac", "sac"])
        result = agentnet.solve(whole(problem), algorithm, simulate=True, seed=seed, filter=filtering)
        assert (result.status == "unsat") == (not solutions(written_out)), seed
        assert result.status == "unsat" or not written_out.broken_by(result.assignment), seed


def test_the_private_search_lists_each_solution_once_and_finds_the_cheapest():
    for seed in seeds(6):
        problem, written_out = random_schedule(seed, ("ann", "bo", "cy"))
        problem, expected = whole(problem), solutions(written_out)
        listed = agentnet.solve(problem, "private-search", simulate=True, solutions="all").solutions or []
        assert sorted(tuple(each[name] for name in "abckp") for each in listed) == sorted(expected), seed
        problem.add_cost("2 * a - b + c - k - 3 * p", "ann")
        best = min((2 * a - b + c - k - 3 * p for a, b, c, k, p in expected), default=None)
        assert agentnet.solve(problem, "private-search", simulate=True).objective == best, seed


def test_an_explanation_names_the_pairs_that_were_written():
    problem = agentnet.Problem()
    site = problem.party("site")
    starts = [site.variable(name, range(40)) for name in "abcd"]
    for x, y in itertools.combinations(starts, 2):
        length = 10 if "d" in (x.name, y.name) else 20
        site.require((x + length <= y) | (y + length <= x), name=x.name + y.name)
    result = agentnet.solve(problem, simulate=True, explain=True)
    assert sorted(each["constraint"] for each in result.conflict) == ["ab", "ac", "bc"]


@pytest.mark.parametrize(
    ("python", "text"),
    [
        ("no_overlap([a, b], [2, k], present=[True, k > 1])", "no_overlap([a, b], [2, k], [true, k > 1])"),
        ("cumulative([a, b], 2, [1, k], 2, [a < 2, True])", "cumulative([a, b], 2, [1, k], 2, [a < 2, 1])"),
        ("no_overlap([a, b], 1.5)", "abs(a - b) >= 2"),
        ("cumulative([a, b], 1, [0.5, 0.25 * k], 0.75)", "a != b or k < 2"),
        ("no_overlap([a, b], [2 // k, 1])", "a + 2 // k <= b or b + 1 <= a"),
        ("no_overlap([a, b], [array([2, 1])[k], 1])", "k < 2 and a + 2 - k <= b or b + 1 <= a"),
        ("~no_overlap([a, b], 2, [True, k == 1])", "k == 1 and abs(a - b) < 2"),
        ("cumulative([], 1, 1, k - 1)", "k >= 1"),
        ("no_overlap([0, 1], 2)", "a < 0"),
    ],
)
def test_python_says_the_same_as_a_file(python, text):
    problem = agentnet.Problem()
    names = {name: problem.variable(name, domain) for name, domain in DOMAINS.items()}
    functions = {name: getattr(agentnet, name) for name in ("no_overlap", "cumulative", "array")}
    problem.require(eval(python, names | functions))
    assert solutions(problem) == solutions(problem_of(DOMAINS, text))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("no_overlap(a, b)", "takes starts, durations and"),
        ("no_overlap()", "takes starts, durations and"),
        ("cumulative([a, b], 1, 1)", "demands, capacity and"),
        ("no_overlap([a, b], [1])", "2 starts, but 1 durations"),
        ("no_overlap([a, b], 1, [true])", "2 starts, but 1 tests"),
        ("no_overlap([a, b], {1, 2})", "order of the durations"),
        ("no_overlap([a, b], [1, -0.5])", "durations cannot be negative"),
        ("cumulative([a, b], 1, 1, [2])", "not a list"),
        ("no_overlap([a, b], ['long', 1])", "is a string"),
        ("no_overlap([a, z], 1)", "unknown variable 'z'"),
        ("cumulative([a, b], 1, 1, power)", "power is a real variable.*not in cumulative"),
    ],
)
def test_a_mistake_in_a_file_is_named(tmp_path, text, cause):
    (path := tmp_path / "tasks.yaml").write_text(
        f'variables: {{a: 0..3, b: 0..3, power: {{real: [0, 2]}}}}\nconstraints:\n  - "{text}"\n'
    )
    with pytest.raises(InputError, match=cause):
        agentnet.load(path)


@pytest.mark.parametrize(
    "body",
    [
        7,
        ("no_overlap", ("list", 1), ("list",)),
        ("no_overlap", ("list", ("list", 1)), ("list", 1)),
        ("no_overlap", ("list", ()), ("list", 1)),
        ("no_overlap", ("list", ("div", 1, ("var", 0))), ("list", 1)),
        ("cumulative", ("list", 1), ("list", 1), ("list", 1), None),
    ],
)
def test_a_malformed_schedule_is_refused_on_arrival(body):
    serial = serialised(problem_of(DOMAINS, "no_overlap([a, b], 1)"))
    assert restored(serial).constraints
    with pytest.raises(ProtocolError):
        unpack_problem(pack(serial._replace(relations=(("schedule", body),))))


def test_the_size_grows_linearly():
    problem = agentnet.Problem()
    starts = problem.array("start", 3000, range(10**4))
    problem.require(agentnet.no_overlap(starts, 3), agentnet.cumulative(starts, 3, 1, 2))
    assert [type(c.relation) for c in problem.constraints] == [NoOverlap, Cumulative]
    assert len(pack_problem(problem)) < 400 * len(starts)
