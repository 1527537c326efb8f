"""What the four algorithms send, and the races that they must survive."""

from statistics import mean

import pytest

import agentnet
from agentnet.generators import standard
from agentnet.protocols.components import ALGORITHMS
from agentnet.protocols.model.partition import with_owners
from agentnet.protocols.model.problem import Problem, formula
from agentnet.protocols.parts import outline_of
from agentnet.solvers import find
from tests.support.stage import Stage

every_algorithm = pytest.mark.parametrize("name", ALGORITHMS)


def owned(domains, *constraints):
    """Each variable belongs to the agent that its first letter names."""
    problem = Problem()
    for name, domain in domains.items():
        problem.add_variable(name, domain, name[0])
    for owner, operator, *operands in constraints:
        leaves = [("var", operand) if isinstance(operand, str) else operand for operand in operands]
        problem.constraints.append(formula((operator, *leaves), owner))
    return problem


def settle(stage, *pairs):
    for pair in pairs:
        stage.deliver(*pair)
        stage.think(pair[1])


@every_algorithm
def test_private_parts_name_no_local_variable_and_send_no_constraint(name):
    for seed in range(5):
        problem = standard.components(p2=0.3, pv=0.3, seed=seed)
        local = problem.variables.keys() - outline_of(problem).shared().keys()
        stage = Stage(name, problem, private=True)
        stage.play(seed)
        traffic = repr(stage.log)
        assert local and not [variable for variable in local if variable in traffic]
        assert "Body(" not in traffic


def test_an_owned_constraint_does_not_go_to_the_centre():
    problem = owned({"a": range(3), "b": range(3)}, ("a", "lt", "a", "b"), (None, "ne", "a", "b"))
    stage = Stage("central-first", problem)
    assert stage.play() == "sat"
    assert "'ne'" in repr(stage.log) and "'lt'" not in repr(stage.log)


def test_blocks_send_values_only_to_those_who_name_them():
    problem = standard.meetings(8, 8, seed=1)
    stage = Stage("sync-blocks", problem, private=True)
    assert stage.play() == "sat"
    knowers = outline_of(problem).shared()
    told = [(name, to) for _, to, _, message in stage.log for name in getattr(message, "values", ())]
    assert told and all(to in knowers[name] for name, to in told)


@every_algorithm
def test_a_constraint_on_none_of_its_holders_variables(name):
    problem = owned({"a": range(3), "b": range(3)}, ("c", "gt", "a", "b"), ("d", "gt", "b", 0))
    problem.agents += ["c", "d", "idle"]
    stage = Stage(name, problem)
    assert stage.play() == "sat"
    assert stage.assignment() == {"a": 2, "b": 1}


@every_algorithm
def test_alternatives_are_sought_among_visible_variables_only(name):
    hidden = {f"a{index}": range(4) for index in range(12)}
    ties = [("a", "ne", name, "a") for name in hidden]
    problem = owned(
        {"a": range(4), **hidden, "b": range(4)}, *ties, ("b", "eq", "a", "b"), ("b", "gt", "b", 2)
    )
    stage = Stage(name, problem)
    assert stage.play() == "sat"
    assert len(stage.log) < 30


def test_sync_sends_changes_and_not_the_whole_trail():
    stage = Stage("sync", standard.random_binary(30, 6, 0.2, 0.2, 1), 2)
    assert stage.play() == "sat"
    serials = [step.serial for _, _, kind, sent in stage.log if kind == "forward" for step in sent.steps]
    assert len(stage.log) > 5 and len(serials) == len(set(serials))
    assert stage.counters["mncc"] == stage.checks > 0


def test_sync_sends_an_interval_in_a_few_bytes():
    problem = owned(dict.fromkeys("ab", range(10**6)), ("a", "gt", "a", 800_000), (None, "gt", "b", "a"))
    result = agentnet.solve(problem, "sync", simulate=True)
    assert result.status == "sat" and result.stats["bytes"] < 5000


@pytest.mark.parametrize(("tightness", "limit"), [(0.3, 790), (0.5, 2140)])
def test_sync_needs_a_hundredth_of_the_link_papers_messages(tightness, limit):
    problems = [standard.random_binary(20, 10, 0.5, tightness, seed) for seed in range(3)]
    results = [agentnet.solve(problem, "sync", agents=20, simulate=True) for problem in problems]
    assert all(result.status != "unknown" for result in results)
    assert mean(result.stats["messages"] for result in results) <= limit


def test_blocks_go_hardest_first_and_wait_for_an_update_that_the_turn_overtook():
    problem = owned(
        dict.fromkeys(("c", "b", "b2", "b3", "a", "a2", "a3", "a4"), range(4)),
        *[(None, "lt", *pair) for pair in (("a2", "a"), ("a3", "a2"), ("b2", "b"), ("a", "c"))],
    )
    stage, (c, b, a) = Stage("sync-blocks", problem), range(3)
    settle(stage, (a, c), (b, c), (c, c), (c, c), (c, b), (c, a), (a, b), (b, c))
    assert stage.verdict is None
    settle(stage, (a, c))
    assert stage.verdict == "sat" and not problem.broken_by(stage.assignment())


def test_the_first_failure_cancels_the_others_and_verdicts_are_remembered():
    problem = owned(
        dict.fromkeys("abc", range(3)), ("a", "eq", "a", 2), (None, "le", "b", "a"), (None, "le", "c", "a")
    )
    stage, (a, b, c, centre) = Stage("central-first", problem), range(4)
    settle(stage, (a, centre), (b, centre), (c, centre), (centre, b), (b, centre), (centre, a), (a, centre))
    assert [to for _, to, kind, _ in stage.log if kind == "cancel"] == [c]
    assert stage.play() == "sat"
    assert [to for _, to, kind, _ in stage.log if kind == "propose"].count(b) == 1


@pytest.mark.parametrize("name", ["central-first", "peripheral-first"])
def test_mncc_counts_the_slowest_of_parts_that_work_in_parallel(name):
    chains = [(agent, "lt", f"{agent}1", f"{agent}2") for agent in "abc"]
    stage = Stage(name, owned({agent + digit: range(4) for agent in "abc" for digit in "12"}, *chains))
    assert stage.play() == "sat"
    assert stage.checks == 3 * stage.counters["mncc"] > 0


@every_algorithm
def test_solvers_mix_and_uncounted_checks_are_null(name):
    pytest.importorskip("ortools")
    problem, asked = standard.components(p2=0.2, pv=0.2), set()
    Stage(name, problem, solver="builtin,cpsat", find_solver=lambda name: asked.add(name) or find(name))
    assert asked == {"builtin", "cpsat"}
    result = agentnet.solve(problem, name, params={"solver": "builtin,cpsat"}, simulate=True)
    assert result.status == "sat"
    assert result.stats["checks"] is result.stats["mncc"] is None


def test_the_cut_is_balanced_and_finds_clusters_that_the_order_hides():
    problem = Problem()
    for index in range(42):
        problem.add_variable(f"v{index}", range(9))
    pairs = [(x, y) for x in range(42) for y in range(x + 3, 42, 3)] + [(0, 1), (1, 2)]
    problem.constraints = [formula(("ne", ("var", f"v{x}"), ("var", f"v{y}"))) for x, y in pairs]

    def owners(seats):
        return [variable.owner for variable in with_owners(problem, seats).variables.values()]

    thirds = owners(3)
    assert sum(thirds[x] != thirds[y] for x, y in pairs) == 2
    assert sorted(map(owners(5).count, set(owners(5)))) == [8, 8, 8, 9, 9]
    assert owners(42) == [f"agent{number}" for number in range(1, 43)]
