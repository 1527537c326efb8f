"""The examples in which each party brings a model or a planner of its own."""

import re
from importlib import import_module

import pytest

import agentnet
from tests.support.nodes import EXAMPLES

EXAMPLE = "depots"


def test_the_depots_files_make_one_problem(folder):
    problem = agentnet.load(import_module("depots").write_files(folder, 520))
    assert len(problem.agents) == 11 and len(problem.costs) == 10
    assert all(".load_" in name for share in problem.shares.values() for name in share)


@pytest.mark.slow
def test_the_depots_keep_the_limit_at_about_the_central_cost(run):
    done = run("depots.py")
    assert done.returncode == 0, done.stdout + done.stderr
    private, central = map(float, re.findall(r"([\d.]+) GBP", done.stdout))
    assert central - 0.1 <= private <= 1.005 * central
    assert max(map(float, re.findall(r"([\d.]+) kW", done.stdout))) == 520


@pytest.mark.slow
def test_the_planners_are_told_what_the_feeder_is_worth(run):
    done = run(EXAMPLES / "planner" / "planners.py")
    assert done.returncode == 0, done.stdout + done.stderr
    assert "Total: 83.00 GBP (optimal)" in done.stdout
    # An hour in which the feeder is full is worth the laundry's diesel, less that hour's tariff.
    assert re.findall(r"worth ([\d.]+)", done.stdout) == ["0.02", "0.00", "0.10", "0.17"] * 3
