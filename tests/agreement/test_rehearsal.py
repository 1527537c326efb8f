"""What a party can try alone."""

import json

import pytest

import agentnet
from tests.agreement.pool import AGREEMENT, HOSPITALS, parts, simulated, terms
from tests.support.commands import command


@pytest.fixture
def check(tmp_path):
    """Rehearses north's part, with one text in it replaced."""
    command("split", HOSPITALS, "--agreement", AGREEMENT, "--output", tmp_path)
    file = tmp_path / "north.yaml"

    def run(*flags, old="", new="", **changes):
        file.write_text(file.read_text().replace(old, new))
        (tmp_path / "deal.json").write_text(json.dumps(terms(**changes)))
        return command("check", "--part", file, "--agreement", tmp_path / "deal.json", *flags)

    return run


def test_it_gives_the_cost_at_the_baseline_that_a_job_finds(check):
    three = simulated()
    three.solve()
    facts, line = json.loads(check("--json").stdout), three.lines["north"][0]
    assert facts["baseline_cost"] == line["baseline_cost"] == 2680 and facts["baseline_proved"]
    assert agentnet.rehearse(parts()["north"], terms())["part_digest"] == line["part_digest"]
    assert check().stdout.endswith("baseline cost  2,680 GBP (overtime 2,080, agency fees 600)\n")


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        ({"old": "GBP", "new": "pence"}, "the costs of north are in pence, and the agreement's unit is GBP"),
        ({"old": "200 * lent_north", "new": "200 * lent_nort"}, "did you mean 'lent_north'"),
        ({"old": "200 * lent_north", "new": "200 * lent_south"}, "does not share with north"),
        ({"old": "  north:", "new": "  nord:"}, "nord is no party"),
        ({"old": "0..8", "new": "0..3"}, "north has no plan at the baseline"),
        ({"old": "0..8", "new": "0..8\n      lent_north: 0..6"}, "north must not declare it too"),
        ({"algorithms": ["atuo"]}, "atuo"),
        (
            {"variables": {"lent_north": ["few", "many"], "lent_south": "0..6"}, "constraints": None}
            | {"baseline": {"lent_north": "few", "lent_south": 3}},
            "does not suit the agreement",
        ),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_what_a_job_would_refuse_is_named(check, mistake, cause):
    done = check(**mistake)
    assert done.returncode == 2 and cause in done.stderr, done.stderr


def test_a_part_that_states_no_unit_is_warned():
    part = parts()["north"]
    part.units.clear()
    with pytest.warns(UserWarning, match="states no unit"):
        assert agentnet.rehearse(part, AGREEMENT)["baseline_cost"] == 2680


def test_a_planner_is_asked_for_its_cost_at_the_baseline():
    class Fleet(agentnet.Planner):
        def plan(self, ask):
            (load, same) = ask.bounds["load"]
            return agentnet.Offer({"load": load}, cost=100 - 7 * same, proved=True)

    problem = agentnet.Problem()
    problem.add_variable("load", agentnet.Real(0, 9), "fleet")
    keys = {"agreement": "a", "parties": ["grid", "fleet"], "host": "grid", "baseline": {"load": 2.5}}
    facts = agentnet.rehearse(problem.part("fleet"), keys | {"constraints": ["load <= 5"]}, planner=Fleet())
    assert (facts["baseline_cost"], facts["baseline_proved"]) == (82.5, True)


def test_an_agreement_alone_is_put_in_words():
    lines = command("check", "--agreement", AGREEMENT).stdout.splitlines()
    assert "The saving is shared as north 50% and south 50%." in lines
    assert json.loads(command("check", "--agreement", AGREEMENT, "--json").stdout)["host"] == "hub"
