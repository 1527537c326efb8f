import csv
import json
import random
import re
import shutil
import subprocess

import openpyxl
import pytest

import agentnet
from agentnet.cluster.agent.notes import Notes, Point, notes_of
from agentnet.result import Result
from agentnet.web import charts
from agentnet.web.panels import panels
from agentnet.web.plan import Plan
from agentnet.web.results import History
from agentnet.web.wording import amount
from tests.support.commands import command
from tests.support.corpus import ROOT
from tests.web.pool import HOSTILE, problem_of

TEXTS = [HOSTILE, "+1", "-2+3", "@SUM(A1)", " =A1", "#N/A", "007", "_x0041_", 'a,b;"c"', "Zoë 😀", "TRUE"]
OWNER = {
    "job": "0123456789ab",
    "owner": "ward",
    "status": "sat",
    "algorithm": "a",
    "agents": 2,
    "disclosed": {},
}


def sample():
    problem = agentnet.Problem()
    ward = problem.party("ward")
    rota = ward.array("rota", (len(TEXTS), 2), range(-9, 99), labels={"nurse": TEXTS, "day": ["Mon", "=B2"]})
    ward.array("shift", 2, [0, 1], labels={"day": ["Mon", "Tue"], "values": {0: "=off", 1: "on"}})
    values = {cell.name: at - 3 for at, cell in enumerate(rota.flat)} | {"shift[0]": 0, "shift[1]": 1}
    values |= {"power": 0.1 + 2**-20, "huge": 10**20 + 1, "=name": "=value"}
    approval = {"state": "rejected", "waiting": [], "reasons": {HOSTILE: HOSTILE}}
    keys = {"assignment": values, "cost": 12.5, "costs": {HOSTILE: 12.5}, "approval": approval, "unit": "GBP"}
    return problem, OWNER | keys | {"disclosed": {HOSTILE: ["rota[0][0]"]}}


def check_workbook(path):
    book = openpyxl.load_workbook(path)
    assert book.sheetnames == ["Summary", "rota", "shift", "Other values"]
    assert [c.coordinate for sheet in book for row in sheet for c in row if c.data_type in "fe"] == []
    rota = [(row[0].replace("_x005F_", "_"), *row[1:]) for row in book["rota"].values]
    assert rota == [("nurse", "Mon", "=B2"), *((s, 2 * at - 3, 2 * at - 2) for at, s in enumerate(TEXTS))]
    assert list(book["shift"].values)[1:] == [("Mon", "=off"), ("Tue", "on")]
    others = dict(list(book["Other values"].values)[1:])
    assert others == {"power": pytest.approx(0.1 + 2**-20, 1e-14), "huge": str(10**20 + 1), "=name": "=value"}
    summary = [row[:3] for row in book["Summary"].values]
    assert {("Your cost", 12.5, "with this plan"), (HOSTILE, "rejected", HOSTILE)} <= set(summary)


def test_a_workbook_has_the_values_and_no_formula(tmp_path):
    problem, result = sample()
    agentnet.export(result, tmp_path / "plan.xlsx", problem=problem)
    check_workbook(tmp_path / "plan.xlsx")
    assert (tmp_path / "plan.xlsx").stat().st_mode & 0o077 == 0


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("soffice"), reason="it needs LibreOffice")
def test_libreoffice_reads_the_same_values(tmp_path):
    problem, result = sample()
    for name in ("book.xlsx", "list.csv"):
        agentnet.export(result, tmp_path / name, problem=problem)
    office = ["soffice", f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}", "--headless"]
    words = ["--convert-to", "xlsx", "--outdir", "read", "book.xlsx", "list.csv"]
    subprocess.run([*office, *words], cwd=tmp_path, check=True, capture_output=True, timeout=150)
    check_workbook(tmp_path / "read/book.xlsx")
    listed = openpyxl.load_workbook(tmp_path / "read/list.xlsx").active
    assert listed["B2"].value == -3 and not any(cell.data_type == "f" for row in listed for cell in row)


def test_csv_has_a_row_for_each_variable_and_no_formula(tmp_path):
    problem, result = sample()
    agentnet.export(result, tmp_path / "plan.csv", problem=problem)
    with open(tmp_path / "plan.csv", encoding="utf-8-sig", newline="") as file:
        _, *rows = csv.reader(file, quoting=csv.QUOTE_NONNUMERIC)
    assert len(rows) == len(result["assignment"])
    assert rows[1] == ["rota[0][1]", -2, "", "rota", f"'{HOSTILE}", "'=B2"]
    assert ["shift[0]", 0, "'=off", "shift", "Mon", ""] in rows
    assert [c for row in rows for c in row if isinstance(c, str) and re.match(r"\s*[-=+@]", c)] == []


def test_a_page_is_one_file_in_which_text_stays_text(tmp_path):
    problem, result = sample()
    agentnet.export(result | {"client": HOSTILE, "reason": HOSTILE}, tmp_path / "plan.html", problem=problem)
    page = (tmp_path / "plan.html").read_text()
    assert "&lt;script&gt;" in page and not re.search(r"<(script|img|link|form)|url\(|href=", page)


def test_any_name_makes_a_sheet(tmp_path):
    stems = ["summary", "History", "a/b:c", "a?b*c", "x" * 40 + "1", "x" * 40 + "2", "'", "bell\a"]
    agentnet.export({"status": "sat", "assignment": {f"{s}[0]": s for s in stems}}, tmp_path / "plan.xlsx")
    sheets = openpyxl.load_workbook(tmp_path / "plan.xlsx").worksheets[1:]
    assert [sheet["B2"].value for sheet in sheets] == [*stems[:-1], r"bell\x07"]
    assert max(len(sheet.title) for sheet in sheets) == 31


@pytest.mark.parametrize("name", ["result.json", "launch-result.json", "meetings-result.json"])
@pytest.mark.parametrize("form", ["xlsx", "csv", "html"])
def test_results_of_earlier_releases_export(tmp_path, name, form):
    path, output = ROOT / "tests/fixtures/released" / name, tmp_path / f"plan.{form}"
    assert command("export", path, "--output", output).returncode == 0
    values = json.loads(path.read_text())["assignment"]
    if form == "xlsx":
        assert dict(list(openpyxl.load_workbook(output)["Values"].values)[1:]) == values
    else:
        assert all(re.search(rf'[>,"]{value}[<,"]', output.read_text()) for value in values.values())


@pytest.mark.parametrize(
    ("text", "output", "cause"),
    [
        ('{"status": "sat", "assignment": {"x": 1}}', "plan.pdf", "end it in .xlsx, .csv or .html"),
        ('{"status": "sat", "assignment": {"x": 1}}', "missing/plan.csv", "cannot write"),
        ('{"status": "sat", "assignment": {"x": [1]}}', "plan.html", "`assignment` is not as in a result"),
        ('{"status": "sat", "assignment": {"x": 1e999}}', "plan.html", "1e999 is no value"),
        ('{"status": "sat", "approval": {"state": 3}}', "plan.html", "`approval` is not as in a result"),
        ('{"status": "unsat"}', "plan.csv", "it has no values"),
        ('{"status": "consistent", "domains": {}}', "plan.html", "a filter's result"),
        ('{"status": "sat"}\n{"status": "sat"}', "plan.html", "line 2: it has more than one result"),
        ('{"signatures": {}}', "plan.html", "this is a signed record"),
        ("variables: {x: 0..1}", "plan.html", "this is not JSON"),
        pytest.param("[" * 100_000, "plan.html", "expected the result", id="deep"),
    ],
)
def test_bad_input_is_named(tmp_path, text, output, cause):
    ended = command("export", "-", "--output", output, given=text, cwd=tmp_path)
    assert (ended.returncode, list(tmp_path.iterdir())) == (2, []) and cause in ended.stderr


def test_an_owners_result_of_an_earlier_release_exports_with_no_notes(tmp_path):
    keys = {"job": OWNER["job"], "status": "optimal", "cost": 3, "disclosed": {"hub": ["x[0][1]"]}}
    (tmp_path / "old.json").write_text(json.dumps(keys | {"assignment": {"x[0][0]": 4, "x[0][1]": 5}}))
    agentnet.export(tmp_path / "old.json", tmp_path / "plan.xlsx")
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    assert book["Summary"]["A1"].value == "This plan costs you 3"
    assert list(book["x"].values) == [(None, "0", "1"), ("0", 4, 5)]


def test_another_problem_is_refused(tmp_path):
    with pytest.raises(agentnet.InputError, match="no variable in common"):
        agentnet.export({"status": "sat", "assignment": {"x": 1}}, tmp_path / "a.csv", problem=sample()[0])


@pytest.mark.parametrize(
    ("status", "points", "text"),
    [
        ("optimal", [], "0%"),
        ("sat", [Point(1, 300, 10), Point(2, 200, 190)], "≤ 5%"),
        ("sat", [Point(1, 200, None)], "Not known"),
        ("sat", [Point(1, 200, 0)], "Not known"),
        ("sat", [], "Not known"),  # as after a secure job
    ],
)
def test_how_far_from_the_best(status, points, text):
    result = Result.from_dict(OWNER | {"status": status, "assignment": {}, "cost": 5})
    assert Plan(result, Notes(points=points)).figures[-1].text == text


def test_a_loss_and_an_unproved_baseline_are_said_plainly():
    keys = {"assignment": {}, "gain": -1250.5, "unit": "GBP", "baseline_proved": False}
    plan = Plan(Result.from_dict(OWNER | keys))
    assert plan.verdict == "You are £1,250.50 worse off than without the deal"
    assert "your gain may be smaller" in plan.cautions[0]
    assert [amount(-1e-12, "kWh"), amount(0.004, "EUR"), amount(3, None, True)] == ["0 kWh", "€0.004", "+3"]


def test_every_value_is_in_one_cell_whatever_the_names():
    rng = random.Random(0)
    forms = [
        "a[{}]",
        "a[{}][{}]",
        "a_{}",
        "a_{}_{}",
        "a{}",
        "b[{}][{}][{}]",
        "c({},{})",
        "a_0{}",
        "a",
        "d[x{}]",
    ]
    for _ in range(200):
        names = {rng.choice(forms).format(*rng.choices(range(rng.choice([3, 40])), k=3)) for _ in range(40)}
        values = {name: at + 2 for at, name in enumerate(sorted(names))}
        drawn = panels(Plan(Result("sat", "", 1, values)))
        cells = [int(cell.text) for panel in drawn for _, row in panel.rows for cell in row if cell.text]
        assert sorted(cells) == sorted(values.values())


def test_a_large_plan_is_cut_short_on_the_page_and_says_so():
    values = {f"x[{i}][{j}]": i for i in range(100) for j in range(100)} | {"y": 1}
    large, small = panels(Plan(Result("sat", "", 1, values)), most_cells=1001)
    assert (len(large.rows), large.left_out, len(small.rows)) == (10, 90, 1)


def test_a_gantt_chart_has_the_tasks_that_are_present_and_known():
    problem = agentnet.Problem()
    start, used = problem.array("start", 4, range(9), labels=list("abcd")), problem.variable("used", [0, 1])
    problem.require(agentnet.cumulative(start, [4, 2, 2, 1], [1, 2, 1, 1], 3, present=[1, 1, used == 1, 1]))
    values = {"start[0]": 0, "start[1]": 2, "start[2]": 5, "start[3]": 7, "used": 0}

    def drawn():
        plan = Plan(Result("sat", "", 1, values), notes_of(problem, values))
        return charts.gantt(plan.notes.resources, plan.arrays)

    ((_, lanes, load),) = drawn().tracks
    assert [(name, span.x, span.width) for name, (span,) in lanes] == [
        ("a", 0, 50),
        ("b", 25, 25),
        ("d", 87.5, 12.5),
    ]
    assert load.name == "In use, of 3" and "H25.0V25.0H50.0V100.0" in load.paths[0][1]
    del values["start[0]"]
    assert (drawn().unknown, len(drawn().tracks[0].lanes), drawn().tracks[0].load) == (1, 2, None)


def test_changes_are_against_the_last_agreed_plan_of_the_same_owner(tmp_path):
    for day, (owner, state) in enumerate(
        [
            ("ward", "agreed"),
            ("ward", "agreed"),
            ("ward", "rejected"),
            ("other", "agreed"),
            ("ward", "proposed"),
        ],
        1,
    ):
        keys = {"job": f"{day:012}", "owner": owner, "time": f"2027-01-0{day}T00:00:00Z"}
        keys |= {"assignment": {"x": day, "y": 1 + day * 1e-9}}
        keys |= {"approval": {"state": state, "waiting": [], "reasons": {}}}
        (tmp_path / f"{day:012}.json").write_text(json.dumps(OWNER | keys))
    (tmp_path / f"{9:012}.json").write_text("{damaged")
    (tmp_path / "audit.jsonl").write_text('{"owner": "ward", "event": "a"}\n{"own\n{"owner": "other"}\n')
    history = History("ward", tmp_path)
    newest, *older = history.entries()
    assert len(older) == 3 and history.plan(newest).changes == {"x": (2, 5)}
    assert history.plan(older[-1]).earlier is None
    assert [line["event"] for line in history.audit()] == ["a"]


def test_an_owners_export_takes_nothing_from_another_partys_part(tmp_path):
    problem, result = problem_of(), OWNER | {"owner": "hub", "assignment": {"to_north[0]": 4}}
    problem.party("south").label("south_extra", {"values": {0: "private word"}})
    agentnet.export(result, tmp_path / "plan.xlsx", problem=problem)
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    assert "private" not in str([list(sheet.values) for sheet in book])
    with pytest.raises(agentnet.InputError, match="the result of north"):
        agentnet.export(result | {"owner": "north"}, tmp_path / "plan.xlsx", problem=problem.part("hub"))


def test_a_clients_export_has_each_owners_labels_for_its_places(tmp_path):
    problem = agentnet.Problem()
    for at, party in enumerate(["ann", "bo"]):
        problem.party(party).variable(f"x[{at}]", [0, 1])
    problem.label("x", ["first", "second"])
    problem.labels = {party: problem.part(party).labels[party] for party in problem.agents}
    agentnet.export(
        {"status": "sat", "assignment": {"x[0]": 0, "x[1]": 1}}, tmp_path / "a.xlsx", problem=problem
    )
    assert list(openpyxl.load_workbook(tmp_path / "a.xlsx")["x"].values)[1:] == [("first", 0), ("second", 1)]


@pytest.mark.parametrize(("cost", "verdict"), [(40, "earns you 40"), (-40, "costs you \N{MINUS SIGN}40")])
def test_a_gain_is_a_negative_cost_if_another_party_minimises(tmp_path, cost, verdict):
    problem = agentnet.Problem()
    problem.party("ward").maximize(5 * problem.party("ward").variable("x", range(9)))
    agentnet.export(OWNER | {"assignment": {"x": 8}, "cost": cost}, tmp_path / "a.html", problem=problem)
    assert verdict in (tmp_path / "a.html").read_text()


def test_a_result_exports_with_a_part_whose_gain_it_no_longer_fits(tmp_path):
    (tmp_path / "ward.yaml").write_text(
        "{agents: {ward: {variables: {x: 0..2}, costs: [-x * y]}}, report: {negated: true}}"
    )
    result = OWNER | {"assignment": {"x": 2}, "shared": {"y": "red"}, "cost": 4}
    agentnet.export(result, tmp_path / "a.html", problem=agentnet.load_part(tmp_path / "ward.yaml"))
    assert "earns you 4" in (tmp_path / "a.html").read_text()
