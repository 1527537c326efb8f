"""Real variables, decimals and a party's own model, in files and through the commands."""

import gzip
import json

import pytest

from agentnet.cli.printing import result_lines
from agentnet.formats import load, load_part, save
from agentnet.protocols.errors import InputError
from agentnet.protocols.model.reals import Real
from agentnet.result import Result
from tests.support.commands import command
from tests.support.nodes import agentnet

DEPOT = """Minimize
 cost: 0.25 load_1 + 2 load_2 + 3 x1 + 10
Subject To
 need: load_1 + load_2 >= 7.5
 switch: load_1 - 6 x1 <= 0
Bounds
 load_2 <= 40
Binaries
 x1
End
"""
SELLER = "Maximize\n gain: 1.5 x1\nSubject To\n stock: x1 <= 8.5\nEnd\n"
WHOLE = """agents:
  mill:
    variables: {lent: 0..1, power: {real: [0, 250.5]}}
    constraints:
      - 0.95 * power + depot.load_1 <= 310.2
      - lent == 1 -> power >= 2 * depot.load_2
    costs:
      - 0.31 * power
      - {prefer: lent == 0, weight: 0.5}
      - {scope: [lent], table: [[1, 0.125]], default: 1}
  depot:
    model: depot.lp
    share: {"load_*": [mill]}
    constraints: [load_2 / 2 <= 1.25]
  seller:
    model: seller.lp
"""
PLAN = {"lent": 1, "power": 3.0, "depot.load_1": 6.0, "depot.load_2": 1.5, "depot.x1": 1, "seller.x1": 8.5}
TOTAL = 6.305  # 0.93 + 0.5 + 0.125 for the mill, 17.5 for the depot, and a gain of 12.75


@pytest.fixture(autouse=True)
def folder(tmp_path):
    for name, text in {"depot.lp": DEPOT, "seller.lp": SELLER, "whole.yaml": WHOLE}.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def total(problem, plan):
    return problem.objective.reported(problem.cost(plan))


def failing(problem, plan):
    return [each.label.name or str(each.label) for each in problem.broken_by(plan)]


@pytest.mark.parametrize(
    ("written", "domain"),
    [
        ("{real: [0, 250.5]}", Real(0, 250.5)),
        ("{real: [null, 1e3]}", Real(None, 1000)),
        ("{real: [-.inf, .inf]}", Real(None, None)),
        ("{real: 1..5}", Real(1, 5)),
        ("{integer: [0, null]}", Real(0, None, whole=True)),
        ("{integer: [0.5, 3]}", range(1, 4)),
    ],
)
def test_a_domain_by_its_limits(read, folder, written, domain):
    for text in (f"variables: {{x: {written}}}", f"domains: {{d: {written}}}\nvariables: {{x: d}}"):
        assert read(text).variables["x"].domain == domain
    for name in ("again.yaml", "again.json"):
        save(read(text), folder / name)
        assert load(folder / name).variables["x"].domain == domain


@pytest.mark.parametrize("name", ["whole.yaml", "away/again.yaml", "away/again.json"])
def test_models_join_a_problem_and_survive_conversion(folder, name):
    (folder / "away").mkdir()
    if name != "whole.yaml":
        save(load(folder / "whole.yaml"), folder / name)
    problem = load(folder / name)
    assert problem.shares == {"depot": {"depot.load_1": ("mill",), "depot.load_2": ("mill",)}}
    assert (failing(problem, PLAN), total(problem, PLAN)) == ([], TOTAL)
    assert failing(problem, PLAN | {"depot.load_2": 1.4999999999}) == []
    assert failing(problem, PLAN | {"depot.load_2": 1.4}) == ["need"]
    assert failing(problem, PLAN | {"depot.load_2": 2.6, "lent": 0}) == ["depot.load_2 / 2 <= 1.25"]


def test_decimals_are_written_as_a_person_would(folder):
    text = command("convert", folder / "whole.yaml").stdout
    wanted = [
        "0.31 * power",
        "0.95 * power + depot.load_1 <= 310.2",
        "power: {real: [0, 250.5]}",
        "weight: 0.5",
    ]
    assert [
        each for each in [*wanted, "[[1, 0.125]]", "depot.load_1 - 6 * depot.x1 <= 0"] if each not in text
    ] == []


def test_more_digits_than_a_float_holds_are_kept(read, folder):
    problem = read("variables: {x: 0..1}\ncosts: [{scope: [x], table: [[1, '0.1234567890123456789']]}, 0.5]")
    save(problem, folder / "again.json")
    assert load(folder / "again.json").cost({"x": 1}) == 6234567890123456789


def test_costs_of_one_shape_follow_a_change_of_unit(read):
    problem = read(
        "variables: {a: 0..9, b: 0..9}\ncosts: [2 * a, 0.5 * a, 2 * b, 0.5 * b, 0.25 * a, 0.5 * a]"
    )
    assert total(problem, {"a": 1, "b": 2}) == 8.25


def test_report_scales_the_files_own_costs_and_not_a_models(read):
    problem = read("report: {decimals: 2}\nagents: {s: {model: seller.lp, costs: [50.5 * x1]}}")
    assert total(problem, {"s.x1": 2.0}) == -1.99


@pytest.mark.parametrize("name", ["1.5", "1e3", "a/2", "a.b", "a.b-1"])
def test_an_odd_name_still_means_the_variable(read, name):
    problem = read(f"variables: {{a: 0..9, '{name}': 0..9}}\nconstraints: ['{name} < a']")
    assert problem.constraints[0].scope == (name, "a")


def test_a_decimal_that_an_integer_never_equals_is_doubted(read):
    with pytest.warns(UserWarning, match="x never has the value 2.5"):
        read("variables: {x: 0..9}\nconstraints: [x == 2.5]")


def test_split_copies_each_model_and_the_parts_add_up(folder):
    (folder / "seller.lp.gz").write_bytes(gzip.compress(SELLER.encode()))
    (folder / "whole.yaml").write_text(WHOLE.replace("seller.lp", "seller.lp.gz"))
    assert command("split", folder / "whole.yaml", "-o", folder / "parts").returncode == 0
    assert (folder / "parts/depot.lp").read_text() == DEPOT
    assert (folder / "parts/depot.lp").stat().st_mode & 0o077 == 0
    assert "need" not in (folder / "parts/depot.yaml").read_text()
    parts = {name: load_part(folder / f"parts/{name}.yaml") for name in ("mill", "depot", "seller")}
    assert parts["seller"].models["seller"].path == str(folder / "parts/seller.lp.gz")
    assert [total(part, PLAN) for part in parts.values()] == [1.555, 17.5, -12.75]
    assert len(parts["depot"].constraints) == 3


def test_split_never_overwrites_a_model(folder):
    (folder / "crossed.yaml").write_text("agents: {depot: {model: seller.lp}, seller: {model: depot.lp}}")
    assert "choose another folder" in command("split", folder / "crossed.yaml", "-o", folder).stderr
    assert command("split", folder / "whole.yaml", "-o", folder).returncode == 0
    assert (folder / "depot.lp").read_text() == DEPOT


def test_split_writes_a_model_out_if_a_short_name_would_hide_another(folder):
    text = "agents: {a: {variables: {x1: 0..9}}, b: {model: seller.lp}}\nconstraints: [x1 <= b.x1]"
    (folder / "whole.yaml").write_text(text)
    assert command("split", folder / "whole.yaml", "-o", folder / "parts").returncode == 0
    assert load_part(folder / "parts/b.yaml").constraints[-1].scope == ("x1", "b.x1")


def test_only_gains_read_as_maximised_whole_or_in_parts(folder):
    (folder / "whole.yaml").write_text("agents: {a: {model: seller.lp}, b: {model: seller.lp}}")
    command("split", folder / "whole.yaml", "-o", folder / "parts")
    save(load(folder / "whole.yaml"), folder / "again.yaml")
    plan = {"a.x1": 2.0, "b.x1": 4.0}
    assert [total(load(folder / name), plan) for name in ("whole.yaml", "again.yaml")] == [9, 9]
    assert [total(load_part(folder / f"parts/{name}.yaml"), plan) for name in "ab"] == [3, 6]


def test_a_pattern_takes_brackets_as_they_are(read):
    variables = "{'x[0]': 0..1, 'x[1]': 0..1, 'x[10]': 0..1, x0: 0..1}"
    problem = read(f"agents: {{a: {{variables: {variables}, share: {{'x[?]': b, 'x[0]': c}}}}}}")
    assert problem.shares == {"a": {"x[0]": ("b", "c"), "x[1]": ("b",)}}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[0, 250.5]", "[250.5, 0]", "line 3: .*lower limit first"),
        ("[0, 250.5]", "[0, 250,5]", "line 3: .*two limits"),
        ("[0, 250.5]", "[1,000]", "line 3: .*write 1000"),
        ("[0, 250.5]", "[0, lots]", "line 3: .*null for no limit"),
        ("{real:", "{reel:", "line 3: .*did you mean 'real'"),
        ("{real: [0, 250.5]}", "0..250.5", "line 3: .*{real: "),
        ("{real: [0, 250.5]}", "[0, 250.5]", "line 3: .*real variable"),
        ("0.95 * power +", "lent * power +", "line 5: power is a real variable"),
        ("0.95 * power +", "1 + [1, 2][power] +", "line 5: power can stand only in linear terms"),
        ("scope: [lent]", "scope: [power]", "line 10: power is a real variable"),
        ("scope: [lent]", "scope: [seller.x1]", "line 10: seller.x1 is a real variable"),
        ("depot.load_1 <=", "depot.x1 <=", "line 5: .*depot does not share it"),
        ("depot.load_1 <=", "depot.lod_1 <=", "line 5: .*did you mean 'depot.load_1'"),
        ("model: depot.lp", "model: gone.lp", "line 12: .*gone.lp"),
        ("model: depot.lp", "model: [depot.lp]", "line 12: .*one file"),
        ('"load_*"', '"laod_*"', r"line 13: .*matches none.*did you mean 'load_\*'"),
        ('"load_*"', "power", "line 13: .*does not own"),
        ("lent: 0..1", "lent: 0..1, load_2: 0..1", "line 14: load_2 is declared beside depot.load_2"),
        ("lent: 0..1", "lent: 0..1, depot.x1: 0..1", "line 3: .*declared twice"),
        ("    model: seller.lp", "model: seller.lp", "line 16: `model` belongs under the agent"),
    ],
)
def test_a_mistake_gets_its_line_and_fix(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(WHOLE.replace(old, new))


def test_a_shape_that_integers_may_have_is_not_taken_on_trust_for_reals(refusal):
    text = "variables: {a: 0..1, b: 0..1, c: {real: [0, 1]}}\nconstraints: [a * b <= 1, a * c <= 1]"
    assert "c is a real variable" in refusal(text)


@pytest.mark.parametrize("reader", [load, load_part])
def test_a_model_given_directly_is_told_where_it_belongs(folder, reader):
    with pytest.raises(InputError, match="name it under `model:`"):
        reader(folder / "depot.lp")


def test_xcsp3_refuses_reals_by_name_and_takes_a_model_on_integers(folder, read):
    with pytest.raises(InputError, match=r"XCSP3 .* depot.load_\d is a real variable"):
        save(load(folder / "whole.yaml"), folder / "out.xml")
    (folder / "int.lp").write_text(
        "Min\n 0.1234567891 a + b\nst\n 0.3333333 a + b >= 0.2\nBinaries\n a b\nEnd\n"
    )
    save(read("agents: {p: {model: int.lp}}"), folder / "out.xml")
    again = load(folder / "out.xml")
    assert total(again, {"p.a": 1, "p.b": 1}) == 1.1234567891
    assert again.broken_by({"p.a": 0, "p.b": 0})


def test_check_describes_and_verifies(folder):
    whole = folder / "whole.yaml"
    assert "6 (4 real)" in command("check", whole).stdout
    plan = PLAN | {"lent": 1.0, "power": 3, "depot.load_2": 1.4999999999999}
    assert f"cost: {TOTAL}\n" in command("check", whole, "-", given=json.dumps(plan)).stdout
    wrong = command("check", whole, "-", given=json.dumps(PLAN | {"depot.load_2": 1.25, "lent": 0.5}))
    assert wrong.returncode == 1
    assert "lent = 0.5 is not in its domain" in wrong.stdout
    assert "need: " in wrong.stdout
    assert "depot.load_1 = 6, depot.load_2 = 1.25" in wrong.stdout


@pytest.mark.parametrize(
    ("shared", "flags", "code"), [("x1: b", [], 2), ("x1: b", ["--part"], 0), ("", ["--part"], 2)]
)
def test_check_refuses_a_gain_that_nobody_can_limit(folder, shared, flags, code):
    (folder / "seller.lp").write_text(SELLER.replace("<=", ">="))
    (folder / "a.yaml").write_text(f"agents: {{a: {{model: seller.lp, share: {{{shared}}}}}}}")
    done = command("check", folder / "a.yaml", *flags)
    assert (done.returncode, "no upper limit, as a.x1" in done.stderr) == (code, bool(code))


def test_a_solved_problem_is_checked_and_reported(folder):
    whole, trace = folder / "whole.yaml", folder / "trace.jsonl"
    result = agentnet("solve", whole, "--json", "--trace", trace).stdout
    assert json.loads(result)["objective"] == pytest.approx(5.75)
    assert "cost: 5.75\n" in command("check", whole, "-", given=result).stdout
    assert command("report", trace, "--output", folder / "report.html").returncode == 0


def test_a_result_prints_as_a_person_would_write_it():
    values = {"a": 249.99999999997, "b": -1e-17, "c": 250.5}
    result = Result(
        "sat", "auto", 2, values, objective=1234.500000001, bound=1200.0, prices={"c": 0.310000004}
    )
    text = "\n".join(result_lines(result, None, False))
    assert "a = 250\n  b = 0\n  c = 250.5\n" in text
    assert "objective: 1,234.5 (" in text
    assert "none is better than 1,200)" in text
    assert "c at 0.31" in text.splitlines()[-1]
