"""CP-SAT models mean here what they mean to CP-SAT."""

import gzip
import random
import sys

import pytest

import agentnet
from agentnet.formats.models import read_model
from agentnet.formats.models.cpsat import reader
from agentnet.protocols.errors import InputError
from agentnet.protocols.model.reals import LinearCost, Real
from agentnet.solvers.flattening.translation import Translation
from tests.formats.models import listing, random_cpsat
from tests.formats.models.random_cpsat import KINDS, Sample, random_model
from tests.support.problems import seeds

cp_model = pytest.importorskip("ortools.sat.python.cp_model")
cp_model_pb2 = pytest.importorskip("ortools.sat.cp_model_pb2")

WIDE = 10**9


def best(model):
    solver = random_cpsat.solver()
    assert solver.solve(model) == cp_model.OPTIMAL
    return solver.objective_value


def shop(horizon=30):
    model = cp_model.CpModel()
    lengths, starts = [3, 2, 4, 2], [model.new_int_var(0, horizon, f"s{at}") for at in range(4)]
    ends = [model.new_int_var(0, horizon, f"e{at}") for at in range(4)]
    tasks = [model.new_interval_var(starts[at], lengths[at], ends[at], f"task{at}") for at in range(4)]
    model.add_no_overlap(tasks[:3]).with_name("one saw")
    model.add_cumulative(tasks, [1, 2, 1, 2], 3)
    model.add_max_equality(makespan := model.new_int_var(0, WIDE, "makespan"), ends)
    model.minimize(makespan)
    return model


# The seeds are fixed, since CP-SAT ends the process on a few models of these sorts.
@pytest.mark.parametrize("kind", KINDS)
def test_each_constraint_has_the_solutions_that_cp_sat_gives_it(kind):
    models = [model for seed in range(12) if not (model := random_model(kind, seed)).validate()]
    assert len(models) >= 3
    for model in models:
        ours, theirs = listing.solutions(read_model(model, "p")), random_cpsat.solutions(model)
        assert len(ours) == len(set(ours)) and theirs <= set(ours), model.proto
        assert all(random_cpsat.accepts(model, extra) for extra in set(ours) - theirs), model.proto


def test_every_kind_of_constraint_is_read():
    kinds = {field.name for field in cp_model_pb2.ConstraintProto.DESCRIPTOR.oneofs[0].fields}
    assert kinds - reader._KINDS.keys() == {"dummy_constraint"}


@pytest.mark.parametrize("seed", seeds(24))
def test_an_objective_keeps_its_sense_scale_and_constant(seed):
    sample = Sample(seed)
    factor = [1, 0.1, 2.5, 1 / 3, 1e-9 / 7][seed % 5]
    (sample.model.maximize if seed % 2 else sample.model.minimize)(
        factor * (sample.sum() + 7) + ~sample.flags[0]
    )
    problem = read_model(sample.model, "p")
    assert listing.optimum(problem) == pytest.approx(best(sample.model), abs=1e-6)
    assert problem.objective.maximise == bool(seed % 2)
    assert seed % 5 == 4 or not any(isinstance(cost.function, LinearCost) for cost in problem.costs)


def test_an_objective_may_be_scaled_and_limited(read):
    text = "variables { name: 'x' domain: [0, 9] } objective { vars: 0 coeffs: -2 offset: 1 domain: [-7, 0]"
    assert listing.optimum(read(text + " scaling_factor: -0.25 }", "m.pb.txt")) == 1.25


def test_assumptions_are_constraints():
    model = cp_model.CpModel()
    model.add_assumptions([model.new_bool_var("a"), ~model.new_bool_var("b")])
    problem = read_model(model, "p")
    assert listing.solutions(problem) == [(1, 0)]
    assert [c.label for c in problem.constraints] == ["a", "not b"]


def test_each_variable_gets_a_name_of_its_own_and_constants_get_none():
    model = cp_model.CpModel()
    for name in ["x", "x", "", "x_1", " ", "a b[1]"]:
        model.new_bool_var(name)
    model.new_constant(4)
    model.new_int_var(2, 2, "fixed")
    names = ["x", "x_1_2", "var_2", "x_1", "var_4", "a b[1]", "fixed"]
    assert list(read_model(model, "p").variables) == [f"p.{name}" for name in names]


def test_a_domain_keeps_its_holes():
    model = cp_model.CpModel()
    model.new_int_var_from_domain(cp_model.Domain.from_values([0, 5, WIDE]), "few")
    model.new_int_var_from_domain(cp_model.Domain.from_intervals([[0, 0], [10, 10**6]]), "many")
    problem = read_model(model, "p")
    assert problem.variables["p.few"].domain == (0, 5, WIDE)
    assert [x for x in range(12) if not problem.broken_by({"p.few": 0, "p.many": x})] == [0, 10, 11]


@pytest.mark.parametrize("name", ["m.pb", "m.pb.txt", "m.pbtxt", "m.txt", "M.PB"])
def test_a_file_reads_as_the_object_does(tmp_path, read, name):
    model = shop()
    assert model.export_to_file(str(tmp_path / name))
    expected, problem = read_model(model, "p"), read_model(tmp_path / name, "p")
    assert problem == expected == read_model(model.proto, "p")
    assert read(gzip.compress((tmp_path / name).read_bytes()), f"{name}.gz") == expected
    labels = {c.label.number: c.label for c in problem.constraints}.values()
    assert {label.file for label in labels} == {str(tmp_path / name)}
    assert {label.name: label for label in labels}["one saw"] == "no_overlap(task0, task1, task2)"
    assert {c.owner for c in [*problem.variables.values(), *problem.constraints, *problem.costs]} == {"p"}


def test_machines_and_resources_go_back_to_cp_sat_as_such():
    problem = read_model(shop(), "p")
    translation = Translation({name: v.domain for name, v in problem.variables.items()})
    list(translation.add_constraints(problem.constraints))
    assert all(f"{kind}{{" in "".join(translation.constraints) for kind in ("no_overlap", "cumulative"))


def test_a_model_is_solved():
    result = agentnet.solve(read_model(shop(), "p"), timeout=60)
    assert (result.status, result.objective) == ("optimal", best(shop()))


@pytest.mark.parametrize("seed", seeds(30))
def test_a_wide_domain_is_narrowed_to_what_the_constraints_allow(seed):
    sample = Sample(seed, 2)
    model, flag = sample.model, sample.flags[0]
    y, z = (model.new_int_var(-WIDE, WIDE, name) for name in "yz")
    model.add(sample.small(1, 2) * z == sample.sum() - 3 * y)
    match seed % 6:
        case 0:
            model.add_max_equality(y, sample.some(sample.sum))
        case 1:
            model.add_multiplication_equality(y, sample.numbers)
        case 2:
            model.add_element(sample.variable(), sample.some(sample.affine, 2), y)
        case 3:
            model.add(y == sample.sum()).only_enforce_if(flag)
            model.add(y == 0).only_enforce_if(~flag)
        case 4:
            model.add_allowed_assignments([y, flag], [(4, 0), (-3, 1)])
        case 5:
            model.add_abs_equality(sample.variable() + 1, y)
    problem = read_model(model, "p")
    assert max(len(v.domain) for v in problem.variables.values()) < 200
    assert set(listing.solutions(problem)) == random_cpsat.solutions(model)


def test_wide_variables_in_linear_rows_are_whole_reals():
    model = cp_model.CpModel()
    x, y = model.new_int_var(0, 9, "x"), model.new_int_var(0, WIDE, "y")
    model.add(y >= 3 * x + 2)
    model.maximize(5 * x - y)
    problem = read_model(model, "p")
    assert problem.variables["p.y"].domain == Real(2, WIDE, whole=True)
    assert [bool(problem.broken_by({"p.x": 9, "p.y": y})) for y in (28, 29)] == [True, False]
    assert problem.objective.reported(problem.cost({"p.x": 9, "p.y": 29})) == 16


@pytest.mark.parametrize("reach", [WIDE, 10**17])
def test_other_wide_variables_are_written_in_digits(tmp_path, reach):
    model = cp_model.CpModel()
    x, y = (model.new_int_var(-reach - 5, reach + 5, name) for name in "xy")
    model.add_all_different(x, y)
    model.minimize(x)
    with pytest.raises(InputError, match="x has over 10,000,000 values"):
        read_model(model, "p")
    model.export_to_file(str(tmp_path / "m.pb"))
    with pytest.warns(UserWarning, match=r"reported as x_.*illions and x_units"):
        problem = read_model(tmp_path / "m.pb", "p")

    def spelt(name, value):
        rest, units = divmod(value, 10**6)
        digits = {"units": units, "millions": rest}
        if reach > WIDE:
            digits["trillions"], digits["millions"] = divmod(rest, 10**6)
        return {f"p.{name}_{digit}": part for digit, part in digits.items()}

    for value in (-reach - 6, -reach - 5, -1, 7, reach + 5, reach + 6):
        values = spelt("x", value) | spelt("y", 7)
        assert bool(problem.broken_by(values)) == (abs(value) > reach + 5 or value == 7)
        assert problem.cost(values) == value


@pytest.mark.parametrize(
    ("content", "name", "cause"),
    [
        (b"", "m.pb", "no variables"),
        (b"\x12\x09\x0a", "m.pb", "not a binary CP-SAT model"),
        (b"\x12\x04\x12\x02\x00\x01\xf8\x07\x01", "m.pb", "holds more than this OR-Tools knows"),
        ("variables { domain: [0, 1] }\nconstraints { soft {} }", "m.pb.txt", "line 2: this is not a CP-SAT"),
        ("variables { domain: [0, 1] } constraints { bool_or { literals: 5 } }", "m.pbtxt", "itself refuses"),
        ("variables { domain: [3, 1] }", "m.pb.txt", "itself refuses"),
        ("variables { domain: [0, 1] }", "m.pb", "ends in .pb.txt"),
    ],
)
def test_a_bad_file_is_refused(refusal, content, name, cause):
    assert cause in refusal(content, name)


def test_a_damaged_file_is_read_or_refused(tmp_path, read):
    for seed in seeds(150):
        rng = random.Random(seed)
        random_model(rng.choice(list(KINDS)), seed).export_to_file(str(tmp_path / "whole.pb"))
        data = bytearray((tmp_path / "whole.pb").read_bytes())
        data[rng.randrange(len(data) // 2, len(data))] = rng.randrange(12)
        try:
            read(bytes(data), "m.pb")
        except InputError as error:
            assert "m.pb" in str(error)


def test_without_or_tools_the_error_says_so(refusal, monkeypatch):
    monkeypatch.setitem(sys.modules, "ortools.sat.cp_model_pb2", None)
    assert "needs OR-Tools" in refusal(b"", "m.pb")
