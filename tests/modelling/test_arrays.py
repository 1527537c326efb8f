"""Arrays and global constraints accept exactly the assignments that their definitions do."""

from itertools import combinations, product

import numpy as np
import pytest

import agentnet
from agentnet import InputError


def solutions(problem):
    names = list(problem.variables)
    every = product(*problem.domains(names))
    return [values for values in every if not problem.broken_by(dict(zip(names, values, strict=True)))]


def filled(numbers):
    """An array of variables, and the assignment that gives it these numbers."""
    cells = agentnet.Problem().array("a", numbers.shape, range(100))
    return cells, {cell.name: int(value) for cell, value in zip(cells.flat, numbers.flat, strict=True)}


@pytest.mark.parametrize(
    "python",
    [
        "a[1]",
        "a[:, -1]",
        "a[::2, 1:3]",
        "a[1][2]",
        "a[[0, 2], [1, 1]]",
        "a[numbers > 4]",
        "a.T.reshape(2, 6)",
        "a[0, 1] + a - a[1]",
        "numbers * a > 9",
        "(a > 2) & (numbers < 7)",
        "a.sum()",
        "a.sum(axis=0) + a.max(0)",
        "a.min(axis=-1)",
        "(a > 9).any(1) | (a < 4).all(1)",
        "a @ numbers.T",
        "numbers[0] @ a.T",
        "a @ [1, 2, 3, 4]",
        "sum(a)",
        "np.sum(a, axis=1) + np.max(a)",
        "np.concatenate([a[0], np.diag(a)]) > 4",
        "a.reshape(2, 3, 2).sum(axis=(0, -1))",
        "a - a.max(1, keepdims=True)",
        "np.sum(a, axis=(0, 1), keepdims=True, dtype=int)",
        "np.amin(a, 0) + a.cumsum(1) + np.diff(a, axis=0).sum(0)",
        "np.dot(a, numbers.T) + np.matmul(numbers, a.transpose()) + a.dot(numbers[0])",
        "np.where(a > 4, a, -1) + np.where(numbers > 4, 7, a) + np.where(numbers > 2, a[0, 1], a)",
        "np.abs(a - 5) + np.maximum(a, 3) + np.minimum(a[0, 1], a) + np.abs(-a[0, 1])",
        "np.logical_or(numbers < a.T.reshape(3, 4), np.isin(a, [1, 2], invert=True))",
        "np.count_nonzero(a > 4, axis=0)",
        "np.split(a, 2, axis=1)[1].sum(0)",
        "a.ravel('F') + np.array(2)",
        "a.mean(0)",
        "a[:0].sum(0) + (numbers[:0] * a[:0]).sum(0)",
        "a[a[0, :3]]",
        "a[:, a[0] // 2]",
        "a[a[0, :3], a[0, 1:]]",
        "a[[a[0, 2], -1], None, ::2]",
        "a[..., a[0, 1]]",
        "a[None, a[0, 1]]",
        "a[a[:2, :2] % 3, 1]",
        "a.reshape(2, 3, 2)[a[0, :2], :, [1, 0]]",
        "a.reshape(2, 3, 2)[numbers[:2, :3] > 4, a[0, 1]]",
    ],
)
def test_an_array_behaves_as_numpys(python):
    numbers = np.arange(12).reshape(3, 4)
    cells, assignment = filled(numbers)
    ours = eval(python, {"a": cells, "numbers": numbers, "np": np}).value_in(assignment)
    assert np.array_equal(ours, eval(python, {"a": numbers, "numbers": numbers, "np": np}))


def test_a_mask_may_be_an_array_of_constants():
    cells, assignment = filled(np.arange(3))
    flags, prices = agentnet.array([True, False, True]), agentnet.array([5, 1.5, 7])
    for mask in flags, list(flags), prices > 3, ~(prices < 3) & flags:
        assert cells[mask].value_in(assignment).tolist() == [0, 2]
    assert prices[cells[::-1]].value_in(assignment).tolist() == [7, 1.5, 5]
    assert np.dot(np.float32([0.1, 0.1, 0.1]), cells).value_in(assignment) == 0.3


@pytest.mark.parametrize(
    ("python", "cause"),
    [
        ("a[a > 1]", "depends on variables"),
        ("a[2]", "no index for the shape"),
        ("a['mon']", "no index"),
        ("a[0, 0, a[0, 0]]", "3 indices"),
        ("a[a[0], a[:, 0]]", "no index"),
        ("a[: a[0, 0]]", "not a number until"),
        ("a.__setitem__(0, 1)", "cannot be assigned"),
        ("a.sum(axis=2)", "no axis"),
        ("a.sum(where=[True, False, True])", "not `where`"),
        ("a.reshape(4)", "cannot reshape"),
        ("a.argmax()", "has no 'argmax'"),
        ("np.sqrt(a)", "np.sqrt cannot"),
        ("np.add.reduce(a)", "np.add.reduce cannot"),
        ("np.where(a > 1)", "not known"),
        ("np.sort(a)", "neither true nor false"),
        ("np.dot(a, a)", "np.dot cannot"),
        ("a * np.ma.masked_equal([1, 2, 3], 2)", "masked"),
    ],
)
def test_a_form_that_cannot_work_is_an_input_error(python, cause):
    with pytest.raises(InputError, match=cause):
        eval(python, {"a": filled(np.zeros((2, 3)))[0], "np": np})


def test_shapes_that_do_not_fit_are_named():
    cells, _ = filled(np.zeros((2, 3)))
    with pytest.raises(InputError, match=r"\(2, 3\) and \(2,\)"):
        cells + cells[:, 0]


@pytest.mark.slow
def test_pandas_columns_and_frames_are_accepted():
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame({"size": [3, 5], "price": [2, 7]}, index=[10, 20])
    problem = agentnet.Problem()
    size, price = problem.variable("size", frame["size"]), problem.variable("price", range(9))
    problem.require(agentnet.table([size, price], frame), size.is_in(frame["size"]))
    assert solutions(problem) == [(3, 2), (5, 7)]
    cells, assignment = filled(np.array([1, 10]))
    assert (frame["price"] * cells).sum().value_in(assignment) == 72
    assert (frame["price"] @ cells).value_in(assignment) == 72
    assert (frame * cells).value_in(assignment).tolist() == [[3, 20], [5, 70]]


@pytest.mark.parametrize("options", [[7], [3, 5, 4], list(range(110, 0, -1)), ["a", "b"]])
def test_a_variable_index_picks_its_cell(options):
    index = agentnet.Problem().variable("i", range(len(options)))
    picked = agentnet.array(options)[index]
    assert [picked.value_in({"i": at}) for at in index.domain] == options


def test_variable_indices_work_on_every_axis():
    numbers, problem = np.arange(6).reshape(2, 3), agentnet.Problem()
    grid, i, j = agentnet.array(numbers), problem.variable("i", range(2)), problem.variable("j", range(3))
    for row, column in np.ndindex(2, 3):
        at = {"i": row, "j": column}
        assert grid[i, j].value_in(at) == grid[i][j].value_in(at) == numbers[row, column]
        assert grid[:, j].value_in(at).tolist() == numbers[:, column].tolist()


@pytest.mark.parametrize(
    ("state", "allowed"),
    [
        (lambda p, a, i: p.require(a[i] + 1 > 0), [0, 1]),
        (lambda p, a, i: p.require(a[a[i] - 4] == 5), [1]),
        (lambda p, a, i: p.require((i == 2) | (a[i] == 5)), [1, 2]),
        (lambda p, a, i: p.require(agentnet.if_else(i < 0, 9, a[i]) > 4), [-1, 1]),
        (lambda p, a, i: p.require(agentnet.all_different(a[i], 5)), [0]),
        (lambda p, a, i: p.minimize(2 * a[i]), [0, 1]),
    ],
)
def test_an_index_outside_the_array_fails_the_nearest_condition(state, allowed):
    problem = agentnet.Problem()
    state(problem, agentnet.array([3, 5]), problem.variable("i", range(-1, 3)))
    assert solutions(problem) == [(value,) for value in allowed]


def apart(starts, lengths):
    hours = [set(range(start, start + length)) for start, length in zip(starts, lengths, strict=True)]
    return all(a.isdisjoint(b) for a, b in combinations(hours, 2))


def fits(starts, lengths, demands, capacity):
    tasks = list(zip(starts, lengths, demands, strict=True))
    return all(sum(d for s, n, d in tasks if s <= now < s + n) <= capacity for now in range(9))


ROWS = [(0, None, 1), (2, 2, 2)]
NO_TWO_ONES = [("rested", 0, "rested"), ("rested", 1, "tired"), ("tired", 0, "rested")]
GLOBALS = {
    "no_overlap": (lambda v: agentnet.no_overlap(v, [1, 2, 1]), lambda v: apart(v, [1, 2, 1])),
    "cumulative": (
        lambda v: agentnet.cumulative(v, [2, v[0], 1], np.array([2, 1, 2]), 3),
        lambda v: fits(v, [2, v[0], 1], [2, 1, 2], 3),
    ),
    "allowed": (lambda v: agentnet.table(v, ROWS), lambda v: v[::2] == (0, 1) or v == (2, 2, 2)),
    "forbidden": (
        lambda v: agentnet.table([v[0], v[0], v[1]], forbidden=ROWS),
        lambda v: v[:2] not in [(0, 1), (2, 2)],
    ),
    "expressions": (lambda v: agentnet.table([v[0] + v[1]], [1, 5]), lambda v: v[0] + v[1] in (1, 5)),
    "all_equal": (lambda v: agentnet.all_equal(v[0] + 1, v[1:]), lambda v: v[0] + 1 == v[1] == v[2]),
    "automaton": (
        lambda v: agentnet.automaton(v, NO_TWO_ONES, "rested", "rested"),
        lambda v: v in [(0, 0, 0), (1, 0, 0), (0, 1, 0)],
    ),
}


@pytest.mark.parametrize("name", GLOBALS)
def test_a_global_constraint_meets_its_definition_also_negated_and_saved(name, tmp_path):
    build, holds = GLOBALS[name]
    for negated in [False] if name == "automaton" else [False, True]:
        problem = agentnet.Problem()
        condition = build(problem.party("ann").array("v", 3, range(4)))
        problem.party("bo").require(~condition if negated else condition, name="the rule")
        agentnet.save(problem, tmp_path / "saved.yaml")
        expected = [values for values in product(range(4), repeat=3) if holds(values) != negated]
        assert solutions(problem) == solutions(agentnet.load(tmp_path / "saved.yaml")) == expected
