import pytest

import agentnet
from agentnet.cli.generate import command
from agentnet.generators.classes import generate
from agentnet.protocols.parts import private_parts
from agentnet.solvers import find
from tests.support.corpus import ROOT

# Settings at which each class has no solution, for want of what the parties share.
SHORTAGES = {
    "calendars": {"days": "1", "meetings": "20"},
    "shifts": {"pool": "0", "load": "1", "wards": "1", "nurses": "3"},
    "supply": {"slack": "0.9", "orders": "3"},
    "timetable": {"halls": "1", "days": "2", "large": "1", "courses": "3"},
}
SMALLEST = {
    "calendars": "people meetings attendees days",
    "shifts": "wards nurses days",
    "supply": "plants orders stages",
    "timetable": "departments courses halls",
}


def status(problem):
    pytest.importorskip("ortools")
    outcome = next(filter(None, find("cpsat")(problem).solve({}, [])))
    return "sat" if isinstance(outcome, dict) and not problem.broken_by(outcome) else "unsat"


@pytest.mark.parametrize("name", SHORTAGES)
def test_the_defaults_have_a_solution_and_a_shortage_has_none(name):
    assert status(generate(name, {}, 0)) == "sat"
    assert status(generate(name, SHORTAGES[name], 0)) == "unsat"


@pytest.mark.parametrize("name", SHORTAGES)
def test_costs_change_no_constraint_and_reach_the_file(name, tmp_path):
    plain, priced = generate(name, {}, 4), generate(name, {"costs": "true"}, 4)
    assert plain.constraints == priced.constraints and not plain.costs
    command(name, ["costs=true"], seed=4, output=str(tmp_path / "problem.yaml"))
    loaded = agentnet.load(tmp_path / "problem.yaml")
    latest = {name: variable.domain[-1] for name, variable in priced.variables.items()}
    assert loaded.cost(latest) == priced.cost(latest) > 0
    parts = private_parts(loaded)
    shared = [variable for party, part in parts.items() for variable in part.shares[party]]
    assert 0 < len(shared) < len(loaded.variables)


@pytest.mark.parametrize("name", SMALLEST)
def test_the_smallest_settings_give_a_problem_and_the_largest_an_error(name):
    keys = SMALLEST[name].split()
    assert private_parts(generate(name, dict.fromkeys(keys, "1") | {"costs": "true"}, 0))
    with pytest.raises(agentnet.InputError, match="the limit is"):
        generate(name, dict.fromkeys(keys, "100000"), 0)


def test_meetings_are_the_ones_that_were_released(tmp_path):
    agentnet.save(
        agentnet.load(ROOT / "tests/fixtures/released/generated-meetings.yaml"), tmp_path / "then.yaml"
    )
    command("meetings", ["people=4", "meetings=3"], seed=7, output=str(tmp_path / "now.yaml"))
    assert (tmp_path / "now.yaml").read_text() == (tmp_path / "then.yaml").read_text()
