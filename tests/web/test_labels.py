from datetime import date, datetime

import numpy as np
import pytest

import agentnet
from agentnet.agreement.meaning import part_digest
from agentnet.formats import load
from agentnet.protocols.model.arrays import ArrayLabels, Axis, arrays_in
from agentnet.protocols.parts import split
from agentnet.wire.problems import pack_problem
from tests.support.commands import command
from tests.web.pool import HOSTILE, problem_of

FILE = """
agents:
  ward:
    variables:
      {"rota[0][0]": &b 0..1, "rota[0][1]": *b, "rota[1][0]": *b, "rota[1][1]": *b, load_0: *b, load_23: *b}
    labels:
      %s
"""


def labels_in(tmp_path, text):
    (tmp_path / "ward.yaml").write_text(FILE % text)
    return agentnet.load(tmp_path / "ward.yaml").labels["ward"]


@pytest.mark.parametrize(
    ("text", "axes", "words"),
    [
        ("rota: [[Ann, no], [2027-01-04, 09:30]]", [("", ["Ann", "no"]), ("", ["2027-01-04", "09:30"])], {}),
        (
            "rota: {nurse: null, week: 7..8, values: {0: off}}",
            [("nurse", []), ("week", ["7", "8"])],
            {"0": "off"},
        ),
        ("rota: {values: {1: on}}", [], {"1": "on"}),
    ],
)
def test_the_forms_of_a_file(tmp_path, text, axes, words):
    expected = tuple(Axis(name, {str(at): s for at, s in enumerate(texts)}) for name, texts in axes)
    assert labels_in(tmp_path, text) == {"rota": ArrayLabels(expected, words)}


def test_a_list_follows_the_indices_and_a_mapping_sets_the_order(tmp_path):
    assert labels_in(tmp_path, "load: [early, late]")["load"].axes[0].labels == {"0": "early", "23": "late"}
    assert list(labels_in(tmp_path, "load: {hour: {23: late, 0: early}}")["load"].axes[0].labels) == [
        "23",
        "0",
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("rota: [[Name, Ann, Bo], [a, b]]", "axis 1 of rota has the length 2, and 3 labels"),
        ("rota: {nurse: [Ann, Bo]}", "rota has 2 dimensions, and there are labels for 1"),
        ("rota: [[Ann, 1.10], [a, b]]", "put it in quotes"),
        ("rota: {nurse: Ann, day: [a, b]}", "are a list"),
        ("rota: {values: [off, on]}", "a word for each value"),
        ("rota:", "are a list"),
        ("load: {hour: {0: early}}", "no label for the index 23"),
        ("load: 0..99999999999999999999", "too many labels"),
        ("rotta: [a, b]", "did you mean 'rota'"),
    ],
)
def test_a_slip_is_refused_with_its_line(tmp_path, text, cause):
    with pytest.raises(agentnet.InputError, match=f"line 7: .*{cause}"):
        labels_in(tmp_path, text)


def test_dates_and_times_become_text():
    problem = agentnet.Problem()
    days = [date(2027, 1, 4), datetime(2027, 1, 4, 9, 30), np.datetime64("2027-01-05", "ns"), np.int64(7)]
    problem.array("x", 4, [0, 1], labels=days)
    texts = problem.labels[None]["x"].axes[0].labels.values()
    assert list(texts) == ["2027-01-04", "2027-01-04 09:30", "2027-01-05", "7"]
    with pytest.raises(agentnet.InputError, match="the length 3, and 4 labels"):
        problem.array("y", 3, [0, 1], labels=days)
    assert "y[0]" not in problem.variables


@pytest.mark.parametrize("suffix", ["yaml", "json", "xml"])
def test_they_survive_saving_converting_and_splitting(tmp_path, suffix):
    problem = problem_of()
    odd = ["null", "08", "1..3", " a ", "", "é\n"]
    problem.party("hub").array("odd", (6, 2), [0, 1], labels={"a": odd, "b": None, "values": {0: "~"}})
    problem.party("hub").array("bare", (1, 2), [0, 1], labels=[None, {1: "x", 0: "y"}])
    agentnet.save(problem, tmp_path / "first.yaml")
    assert command("convert", tmp_path / "first.yaml", tmp_path / f"second.{suffix}").returncode == 0
    assert agentnet.load(tmp_path / f"second.{suffix}").labels == problem.labels
    assert command("split", tmp_path / f"second.{suffix}", "-o", tmp_path).returncode == 0
    for party in problem.agents:
        own = {party: problem.labels[party]}
        assert agentnet.load_part(tmp_path / f"{party}.yaml").labels == own == problem.part(party).labels


def test_they_are_in_no_message_and_change_no_meaning():
    problem, bare = problem_of(), problem_of()
    bare.labels.clear()
    assert b"private monday" not in pack_problem(problem)
    assert all(not part.labels for part in split(problem))
    assert part_digest(problem.part("north")) == part_digest(bare.part("north"))


def test_labels_with_no_owner_go_only_to_the_owners_of_their_cells(tmp_path):
    problem = agentnet.Problem()
    for at, party in enumerate(["ann", "bo"]):
        problem.party(party).variable(f"x[{at}]", [0, 1])
    problem.party("cy").require(problem.uses("x", 2).sum() == 1)
    problem.label("x", ["first", HOSTILE])
    agentnet.save(problem.part("bo"), tmp_path / "bo.yaml")
    assert agentnet.load_part(tmp_path / "bo.yaml").labels["bo"]["x"].axes[0].labels == {"1": HOSTILE}
    assert problem.part("cy").labels == {}


def test_a_models_arrays_can_be_labelled(tmp_path):
    (tmp_path / "m.lp").write_text(
        "Minimize\n obj: load_1 + load_2\nSubject To\n c: load_1 + load_2 >= 1\nEnd\n"
    )
    (tmp_path / "p.yaml").write_text("agents: {depot: {model: m.lp, labels: {load: [noon, night]}}}")
    assert command("split", tmp_path / "p.yaml", "-o", tmp_path / "parts").returncode == 0
    labels = agentnet.load_part(tmp_path / "parts/depot.yaml").labels["depot"]
    assert labels["depot.load"].axes[0].labels == {"1": "noon", "2": "night"}


def test_arrays_are_found_in_the_names_of_other_tools():
    names = ["x_1", "x[0][1]", "x[2]", "ship(a,b)", "flow_(1,_2)", "d.power_3_18", "slot7", "plain"]
    assert {stem: list(cells) for stem, cells in arrays_in(names).items()} == {
        "x": [("0", "1")],
        "ship": [("a", "b")],
        "flow": [("1", "2")],
        "d.power": [("3", "18")],
        "slot": [("7",)],
    }


def test_a_list_that_misses_a_named_place_of_anothers_array_is_refused(tmp_path):
    part = "agents: {ward: {variables: {x: 0..1}, constraints: [x <= load_3], labels: {load: [a, b, c]}}}"
    (tmp_path / "ward.yaml").write_text(part)
    with pytest.raises(agentnet.InputError, match="no label for the index 3"):
        agentnet.load_part(tmp_path / "ward.yaml")


LOADS = {
    "agreement": "a",
    "parties": ["hub", "ward"],
    "host": "hub",
    "variables": {"load_1": [0], "load_2": [0]},
}


@pytest.mark.filterwarnings("ignore:.*no such array")
def test_a_host_that_brings_only_labels_has_a_part(tmp_path):
    agreement = agentnet.load_agreement(LOADS)
    (tmp_path / "all.yaml").write_text(
        "agents: {hub: {labels: {load: [noon, night]}}, ward: {variables: {x: [0]}}}"
    )
    agentnet.save(
        agreement.parts_of(load(tmp_path / "all.yaml", given=agreement.rules))["hub"], tmp_path / "hub.yaml"
    )
    joined = agreement.joined(agentnet.load_part(tmp_path / "hub.yaml"))
    assert joined.labels["hub"]["load"].axes[0].labels == {"1": "noon", "2": "night"}


@pytest.mark.filterwarnings("ignore:.*no such array")
@pytest.mark.parametrize(
    ("labels", "cause"), [("[noon, night]", "no label for the index 2"), ("[[a], [b]]", "has 1 dimension")]
)
def test_a_hosts_labels_must_fit_the_agreements_array(tmp_path, labels, cause):
    (tmp_path / "hub.yaml").write_text(f"agents: {{hub: {{labels: {{load: {labels}}}}}}}")
    with pytest.raises(agentnet.InputError, match=cause):
        agentnet.load_agreement(LOADS).joined(agentnet.load_part(tmp_path / "hub.yaml"))
