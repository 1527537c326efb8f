"""Real variables, decimals and included models in Python."""

from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

import agentnet
from agentnet.protocols.model.reals import Real
from tests.formats.test_reals import DEPOT, SELLER, failing, total


@pytest.mark.parametrize("tenth", [0.1, Decimal("0.1"), Fraction(1, 10), np.float64(0.1), np.float32(0.1)])
def test_a_number_counts_as_it_is_written(tenth):
    problem = agentnet.Problem()
    x = problem.variable("x", range(9))
    problem.require(tenth * x == 0.3)
    problem.minimize(np.array([tenth, tenth]) @ agentnet.array([x, x / 4]))
    problem.prefer(x > 5, tenth)
    assert [value for value in range(9) if not problem.broken_by({"x": value})] == [3]
    assert total(problem, {"x": 3}) == 0.475
    assert agentnet.solve(problem, simulate=True).objective == 0.475


def test_a_result_gives_floats_where_it_should():
    problem = agentnet.Problem()
    load, count = problem.array("load", 2, Real(0, 250.5)), problem.array("count", 2, range(9))
    result = agentnet.Result("sat", "auto", 1, {"load[0]": 2.5, "load[1]": 4.0, "count[0]": 3, "count[1]": 1})
    assert (result[load].dtype, result[count].dtype) == (np.float64, np.int64)
    assert (result[load.sum() / 4], result[0.1 * count[0]], result[count[0] > 2.5]) == (1.625, 0.3, 1)
    assert result[count / 2].tolist() == [1.5, 0.5]
    assert result[agentnet.array([0.5, 0.75])[count[1]]] == 0.75


def test_a_model_is_included_shared_and_saved(tmp_path):
    (tmp_path / "depot.lp").write_text(DEPOT)
    problem = agentnet.Problem()
    mill, depot = problem.party("mill"), problem.party("depot")
    mill.minimize(0.5 * mill.variable("lent", [0, 1]))
    own = depot.include(tmp_path / "depot.lp")
    power = mill.variable("power", Real(0, None))
    depot.share("load_*", mill)
    mill.require(0.95 * power >= own["load_1"], power / 3 <= 2.5, name="feeder")
    mill.maximize(Fraction(1, 4) * power)
    assert (sorted(own), "x2" in own) == (["load_1", "load_2", "x1"], False)
    with pytest.raises(agentnet.InputError, match=r"^depot's model has no .*did you mean 'load_1'"):
        own["lod_1"]
    plan = {"lent": 1, "power": 7.0, "depot.load_1": 6.0, "depot.load_2": 1.5, "depot.x1": 1}
    agentnet.save(problem, tmp_path / "whole.yaml")
    assert "0.95 * power >= depot.load_1" in (tmp_path / "whole.yaml").read_text()
    for each in (problem, agentnet.load(tmp_path / "whole.yaml")):
        assert (failing(each, plan), total(each, plan)) == ([], 16.25)
        assert failing(each, plan | {"power": 6.0}) == ["feeder"]
    agentnet.save(problem.part("depot"), tmp_path / "part.yaml")
    part = agentnet.load_part(tmp_path / "part.yaml")
    assert (total(part, plan), list(part.shares["depot"])) == (17.5, ["depot.load_1", "depot.load_2"])


def test_a_cp_sat_model_is_indexed_by_its_own_variables():
    model = pytest.importorskip("ortools.sat.python.cp_model").CpModel()
    model.new_constant(7)
    first, unnamed, vans = (model.new_int_var(0, 9, name) for name in ("vans", "", "vans"))
    model.maximize(3 * vans)
    problem = agentnet.Problem()
    own = problem.party("fleet").include(model)
    problem.party("yard").require(0.5 * own[vans] <= 2.2)
    result = agentnet.solve(problem)
    assert (result[own[vans]], result.objective) == (4, 12)
    assert [own[each].name for each in (first, unnamed, vans)] == [
        "fleet.vans",
        "fleet.var_2",
        "fleet.vans_3",
    ]
    assert 3 not in own


def test_a_maximising_model_is_a_gain(tmp_path):
    (tmp_path / "seller.lp").write_text(SELLER)
    problem = agentnet.Problem()
    own = problem.party("s").include(str(tmp_path / "seller.lp"))
    assert total(problem, {"s.x1": 2.0}) == 3
    problem.party("s").minimize(own["x1"])
    assert total(problem, {"s.x1": 2.0}) == -1
    with pytest.raises(agentnet.InputError, match="declared twice"):
        problem.party("s").include(tmp_path / "seller.lp")


@pytest.mark.parametrize(
    ("slip", "fix"),
    [
        ("party.require(power * x <= 3)", "linear terms"),
        ("party.require(power < 3)", "write <="),
        ("party.require(agentnet.all_different(power, x))", "linear terms"),
        ("party.require(power)", "not a condition"),
        ("party.minimize(abs(power))", "linear terms"),
        ("party.minimize(x / 3)", "no exact decimal form"),
        ("party.require(agentnet.array([1, 2])[power] == 1)", "linear terms"),
        ("agentnet.array([1, 2])[x / 2]", "whole number"),
        ("agentnet.no_overlap([x, x], -0.5)", "negative"),
        ("x / 0", "not by 0"),
        ("x * 1j", "finite number"),
        ("party.share('pwer*', 'b')", "matches none"),
    ],
)
def test_a_slip_is_told_what_to_write(slip, fix):
    party = agentnet.Problem().party("a")
    names = {"power": party.variable("power", Real(0, 9)), "x": party.variable("x", range(9))}
    with pytest.raises(agentnet.InputError, match=fix):
        eval(slip, {"agentnet": agentnet, "party": party, **names})
