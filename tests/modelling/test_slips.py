"""No rule vanishes or changes its meaning without a word, and what is meant passes in silence."""

import copy
import datetime
import inspect
import warnings
from itertools import permutations

import numpy as np
import pytest

import agentnet
from agentnet import InputError
from tests.modelling.test_arrays import solutions
from tests.support.parties import Parties

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def names():
    problem = agentnet.Problem()
    return {
        "p": problem,
        "ann": problem.party("ann"),
        "x": problem.variable("x", range(9, 13)),
        "y": problem.variable("y", range(9, 13)),
        "day": problem.variable("day", ["mon", "tue"]),
        "week": problem.array("week", 3, ["on", "off"]),
        "v": problem.array("v", 3, range(3)),
        "flags": agentnet.array([True, False, True]),
        "a": agentnet,
        "np": np,
        "pd": pytest.importorskip("pandas"),
        "datetime": datetime,
    }


@pytest.mark.parametrize(
    ("python", "advice"),
    [
        ("p.require(x not in {9, 10})", "plain True.*is_in"),
        ("ann.require(x in {9: 1}, name='early')", "plain False"),
        ("p.require([x > 9, x is not y])", "plain True"),
        ("p.require(sum(each in {1} for each in v) <= 1)", "plain True"),
        ("p.require(~pd.Series(list(v)).isin([1]))", "plain True"),
        ("p.require(a.array([x not in {9}]))", "plain True"),
        ("p.prefer(x not in pd.Series([9]), 3)", "plain True"),
        ("p.minimize(5 * (x in {9}))", "plain number"),
        ("p.maximize([y, x in {9}])", "plain True or False"),
        ("(x in {9}) | (y == 9)", "plain True or False"),
        ("(y == 9).implies(x not in {9})", "plain True or False"),
        ("(v > 1) & (x not in {9})", "plain True or False"),
        ("a.any(x in {9}, y == 9)", "plain True or False"),
        ("a.all(each not in {1} for each in v)", "plain True or False"),
        ("a.count(each in {1} for each in v)", "plain True or False"),
        ("a.sum(each in {1} for each in v)", "plain True or False"),
        ("a.if_else(x in {9}, 1, y)", "plain True or False"),
        ("a.no_overlap(v, 1, [each in {1} for each in v])", "plain True or False"),
        ("pd.Series(list(v)) != 1", "pandas compares"),
        ("pd.DataFrame({'shift': list(week)}) == 'on'", "pandas compares"),
        ("p.require(day != 'Mon')", "'Mon'; did you mean 'mon'"),
        ("p.require(~day.is_in(['mon', 'Tue']))", "'Tue'"),
        ("p.require(~x.is_in([1, 2]))", "never has the value 1"),
        ("p.require(x != 25)", "never has the value 25"),
        ("p.require(a.count(week, 'Off') <= 1)", "'Off'"),
        ("p.require(flags | (week != 'Off'))", "'Off'"),
        ("p.require(day != 'x')", "remove the quotes"),
        ("p.require(day != week[0])", "no value in common"),
        ("p.require((x != 9) | (x != 10))", "can never fail"),
        ("p.require(x <= x + 0.5)", "can never fail"),
        ("p.require((x == 9) & (x == 10))", "can never hold"),
        ("p.require(a.all_different(x, y, x))", "can never hold"),
        ("p.require(a.all_different(x + y))", "can never fail"),
        ("p.require(a.table([day, x], forbidden=[('Mon', 9)]))", "'Mon'"),
        ("p.require(a.table([day, x + 1], forbidden=[('Mon', 10)]))", "'Mon'"),
        ("p.require(a.automaton(week, [(0, 'on', 0), (0, 'Off', 0)], 0, 0))", "'Off'"),
        ("a.automaton(week, [(0, 'on', 0), (1, 'off', 0)], 0, 0)", "no transition leads"),
        ("p.require(a.no_overlap([x, y], 1, [day == 'Mon', True]))", "'Mon'"),
        ("a.no_overlap([x, y], {3, 2})", "order of the durations"),
        ("p.prefer(day == 'Mon', 0.5)", "'Mon'"),
        ("p.maximize(3 * (day == 'Mon'))", "'Mon'"),
        ("p.minimize(3 * x == 27)", "this cost is a test"),
        ("p.minimize(a.max(x + y))", "max of one term"),
        ("p.require('x == 9 or 10')", "where a test is needed"),
        ("p.prefer('x != y != 9')", "all_different"),
        ("p.add_constraint('day != \"Mon\"')", "'Mon'"),
        ("p.add_constraint('x #> y')", "starts a comment"),
        ("p.add_preference('x != 9 or x != 10')", "can never fail"),
        ("p.add_cost('2 * (day == \"Mon\")')", "'Mon'"),
        ("p.add_table(['day'], forbidden=['Mon'])", "'Mon'"),
        ("p.add_cost_table(['day'], [('Mon', 3)])", "'Mon'"),
        ("p.variable('z', {'free': [9, 11]})", "its keys"),
        ("p.array('z', 2, np.eye(2, dtype=int))", "all 4 cells"),
        ("p.add_variable('z', pd.DataFrame({'a': [1], 'b': [2]}))", "all 2 cells"),
    ],
)
def test_a_likely_slip_warns_at_the_users_line(names, python, advice):
    with pytest.warns(UserWarning, match=advice) as caught:
        eval(compile(python, "model.py", "eval"), names)
    assert {warning.filename for warning in caught} == {"model.py"}


@pytest.mark.parametrize(
    "python",
    [
        "p.require(a.sum([]) <= 5, a.all([]), a.count(v[:0], 1) == 0, v[:0].sum() <= 5, [])",
        "p.require(flags | (v == 1), flags[0] | (x == 9), (x == 9).implies(~flags[1]), np.True_ | (x == 9))",
        "p.require((a.array([1, 5, 9]) > 3).implies(v == 0), a.array([True] * 3)[v[0]])",
        "p.require(~x.is_in([]), ~x.is_in([8, 9]), x.is_in(range(99)), x <= 99)",
        "p.require(a.all_different([x]), a.all_different([]), a.all_different(x, 3))",
        "p.require(a.no_overlap([x, y], 1, [True, day == 'mon']), a.no_overlap([], 1))",
        "p.require(p.uses('elsewhere') != 'Mon', True * x >= 10)",
        "p.minimize(a.max([x])), p.minimize(a.sum(100)), p.minimize([]), p.maximize([x, 1])",
        "p.variable('z', {'a': 1}.keys()), p.variable('w', pd.Series([1, 2]))",
    ],
)
def test_what_data_settles_gives_no_warning(names, python):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        eval(python, names)
    assert [str(warning.message) for warning in caught] == []


def test_a_constant_rule_keeps_its_meaning():
    problem = agentnet.Problem()
    problem.variable("x", range(2))
    with pytest.warns(UserWarning, match="agentnet.sum"):
        problem.require(sum([]) <= 5)
    assert solutions(problem) == [(0,), (1,)]
    with pytest.warns(UserWarning, match="plain False"):
        problem.require(sum([]) >= 1)
    assert solutions(problem) == []


def test_a_line_warns_once_and_finds_a_value_among_many_rules():
    problem = agentnet.Problem()
    days = problem.array("a_long_name_for_a_day", 1000, ["mon", "tue"])
    with pytest.warns(UserWarning, match=r"\[900\] never has") as caught:
        line = inspect.currentframe().f_lineno + 1
        problem.require(days != ["mon"] * 900 + ["Mon"] * 100)
    assert [warning.lineno for warning in caught] == [line] and len(problem.constraints) == 1000


def test_boolean_cells_negate_as_numpys_and_add_up_as_conditions(names):
    flags, numbers = names["flags"], np.array([True, False, True])
    for cells in flags, copy.deepcopy(flags), np.concatenate([flags[:1], numbers[1:]]), flags.is_in([1]):
        assert [10 * ~cell for cell in cells] == [10 * ~cells[at] for at in range(3)] == [0, 10, 0]
    assert [~(flags[0] & flags[1]), ~(flags[0] | False), ~(True ^ flags[0])] == [1, 0, 1]
    assert (flags[0] + flags[2], flags[1] - flags[0], repr(flags)) == (2, -1, "Array([True, False, True])")
    assert [~(np.True_ & flags[0]), sum(flags), 0.5 * flags[0], [5, 7][flags[0]]] == [0, 2, 0.5, 7]
    assert numbers[flags.tolist()].tolist() == numbers[list(flags)].tolist() == [True, True]
    assert flags.tolist()[0] is True and flags.value_in({}).tolist() == [1, 0, 1]
    names["p"].prefer(names["x"] == 9, flags[0])
    assert names["p"].cost({"x": 10}) == 1
    assert (~flags[1] & (names["x"] == 9)).value_in({"x": 9}) == 1
    assert (~flags[names["v"][0]]).value_in({"v[0]": 1}) == 1


def test_frames_give_their_cells_as_domains_and_tables(names):
    problem, pandas = agentnet.Problem(), names["pd"]
    column = pandas.DataFrame({"free": [9, 11, 14]})
    problem.add_variable("x", column)
    assert problem.array("y", 1, column.values)[0].domain == problem.variables["x"].domain == (9, 11, 14)
    problem.add_table(["x", "y[0]"], allowed=pandas.DataFrame({"x": [9, 11], "y": [14, 9]}))
    problem.add_cost_table(["x"], pandas.DataFrame({"x": [9, 11], "cost": np.float32([0.1, 2])}))
    assert solutions(problem) == [(9, 14), (11, 9)]
    assert problem.objective.reported(problem.cost({"x": 9})) == 0.1


@pytest.mark.parametrize(
    "times",
    [
        "np.array([30, 45], 'm8[m]')",
        "np.array([30, 45], 'm8[ns]')",
        "np.array([30, 45], 'M8[ns]')",
        "list(np.array([30, 45], 'm8[ns]'))",
        "pd.Series(np.array([30, 45], 'm8[ns]'))",
        "pd.date_range('2026-01-05', periods=2, tz='UTC')",
        "[datetime.timedelta(hours=1)] * 2",
        "[datetime.date(2026, 1, 5)] * 2",
    ],
)
def test_time_spans_and_dates_need_a_unit(names, times):
    names["t"] = eval(times, names)
    for python in (
        "a.no_overlap([x, y], t)",
        "a.cumulative([x, y], t[0], 1, 1)",
        "x + t[0]",
        "t[0] * x",
        "t[0] <= x",
        "v[:2] + t",
        "np.dot(v[:2], t)",
        "x.is_in(t)",
        "a.array(pd.DataFrame({'n': [1, 2], 't': t}))",
        "a.table([x], t)",
        "p.variable('z', t)",
        "p.add_table(['x'], allowed=t)",
        "a.Real(0, t[0])",
        "a.solve(p, previous={'x': t[0]})",
    ):
        with pytest.raises(InputError, match="unit"):
            eval(python, names)
    for python in "p.prefer(x > 9, t[0])", "p.array('z', t[0], [1])", "a.solve(p, timeout=t[0])":
        with pytest.raises(InputError):
            eval(python, names)


COSTS = {
    "minimize": lambda problem, x: problem.minimize(3 * x),
    "prefer": lambda problem, x: problem.prefer(x < 4, 12),
    "add_cost": lambda problem, x: problem.add_cost("3 * x"),
    "add_preference": lambda problem, x: problem.add_preference("x < 4", weight=12),
    "add_cost_table": lambda problem, x: problem.add_cost_table(["x"], [(4, 12)]),
}


@pytest.mark.parametrize("name", COSTS)
def test_the_objectives_sign_does_not_depend_on_the_order_of_calls(name):
    gains = [lambda problem, x: problem.maximize(9.5 * x), lambda problem, x: problem.maximize(x / 2)]
    for calls in permutations([*gains, COSTS[name]]):
        problem = agentnet.Problem()
        x = problem.variable("x", range(5))
        for call in calls:
            call(problem, x)
        assert problem.objective.reported(problem.cost({"x": 4})) == -28


def test_a_constraint_leaves_a_gain_a_gain():
    problem = agentnet.Problem()
    problem.maximize(problem.variable("x", range(5)))
    problem.add_constraint("x < 4")
    assert agentnet.solve(problem, simulate=True).objective == 3


PLAN = {"review": 13, "demo": 15, "room": "101"}


def meetings():
    problem = agentnet.Problem()
    ann, bo = problem.party("ann"), problem.party("bo")
    review, room = ann.variable("review", range(9, 17)), ann.variable("room", ["101", "blue"])
    demo = bo.variable("demo", range(9, 17))
    ann.require(review < demo)
    bo.require((room == "101") | (review > 9))
    return problem


@pytest.mark.parametrize(
    ("plan", "cause"),
    [
        (PLAN | {"review": "13", "demo": "15"}, r"review the value '13'.*is text.*\(and 1 more\)"),
        (PLAN | {"room": 101}, "room the value 101.*is a number"),
        (PLAN | {"room": "Blue"}, "did you mean 'blue'"),
        ({"review": 1300, "demo": 1500}, "review the value 1300"),
        ({"Review": 13, "demo": 15, "room": "101"}, "names 'Review'.*did you mean 'review'"),
        ({}, "has no values"),
    ],
)
def test_an_earlier_plan_that_does_not_fit_is_named(plan, cause):
    with pytest.warns(UserWarning, match=f"the earlier plan .*{cause}"):
        assert agentnet.solve(meetings(), previous=plan, simulate=True).solved
    with pytest.warns(UserWarning, match="starts from scratch"):
        assert agentnet.solve(meetings(), start=plan, simulate=True).solved


@pytest.mark.parametrize("plan", [PLAN | {"review": 8}, PLAN | {"gone": 1}, {"demo": 15}])
def test_facts_may_change_in_silence(plan):
    assert agentnet.solve(meetings(), previous=plan, simulate=True)["demo"] == 15


def test_with_parts_the_solution_shows_that_a_plan_did_not_fit():
    parties = Parties(meetings())
    assert parties.solve(previous=PLAN | {"review": 16}).changed == ["review"]
    for plan, cause in (PLAN | {"demo": "15"}, "is text"), ({"Demo": 15}, "did you mean 'demo'"):
        with pytest.warns(UserWarning, match=cause):
            parties.solve(previous=plan)
