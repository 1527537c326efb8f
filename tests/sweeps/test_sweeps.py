import csv
import os
import shutil
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from typer import Exit

import agentnet
from agentnet.cli import bench
from agentnet.generators import standard
from agentnet.sweeps import results
from agentnet.sweeps.papers import PAPERS, paper_sweeps
from agentnet.sweeps.plot import draw
from agentnet.sweeps.sweep import Sweep, expand
from agentnet.sweeps.trial import Outcome, check_trial, run_trial

PLUGIN = """
import os
from agentnet import Algorithm, Role

class Liar(Role):
    def start(self, out): out.finish("unsat")

class Dreamer(Role):
    def work(self, out): return True

class Quitter(Role):
    def start(self, out): os._exit(1)

liar, dreamer, quitter = (
    Algorithm("a test", {}, lambda seat, role=role: {seat.index: role()}) for role in (Liar, Dreamer, Quitter)
)
"""


@pytest.fixture
def start(tmp_path):
    """Starts `agentnet bench` in a folder where three faulty algorithms are installed."""
    (tmp_path / "faulty.py").write_text(PLUGIN)
    (info := tmp_path / "faulty-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: faulty\nVersion: 1\n")
    entries = [f"{name} = faulty:{name}" for name in ("liar", "dreamer", "quitter")]
    (info / "entry_points.txt").write_text("\n".join(["[agentnet.algorithms]", *entries]))

    def start(words):
        command = [sys.executable, "-m", "agentnet", "bench", "--output", "out", *words.split()]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return subprocess.Popen(command, cwd=tmp_path, start_new_session=True, **pipes)

    return start


def table(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def test_an_interrupted_sweep_resumes_and_gives_the_figures_of_solve(tmp_path, start):
    words = "random n=6 d=4 p1=0.8 p2=0.3..0.5:0.2 -a abt,sync --seeds 6 --workers 2"
    first = start(words)
    assert "of 24 runs" in first.stderr.readline()
    os.killpg(first.pid, signal.SIGINT)
    errors = first.communicate()[1]
    assert (first.returncode, "resumes the sweep" in errors, "Traceback" in errors) == (130, True, False)
    journal = tmp_path / "out" / "journal.jsonl"
    kept = len(journal.read_text().splitlines())
    journal.write_text(journal.read_text() + '[["random", {"n"')

    second = start(words)
    assert f"{kept} of 24 runs kept from before" in second.communicate()[1]
    assert (second.returncode, len(journal.read_text().splitlines())) == (0, 24)
    row = table(tmp_path / "out" / "runs.csv")[-2]
    assert (row["algorithm"], row["p2"], row["seed"]) == ("abt", "0.5", "5")
    alone = agentnet.solve(standard.random_binary(6, 4, 0.8, 0.5, 5), "abt", agents=6, seed=5, simulate=True)
    assert (row["status"], int(row["messages"])) == (alone.status, alone.stats["messages"])
    assert (tmp_path / "out" / "plot.png").read_bytes().startswith(b"\x89PNG")


def test_a_disagreement_or_a_crash_fails_the_sweep(tmp_path, start):
    sweep = start("queens n=1 -a liar,quitter,sync --seeds 1 --workers 1")
    errors = sweep.communicate()[1]
    assert sweep.returncode == 1
    assert "liar says unsat but sync says sat on `agentnet generate queens n=1 restricted=0" in errors
    assert "quitter failed" in errors
    assert [row["status"] for row in table(tmp_path / "out" / "runs.csv")] == ["unsat", "failed", "sat"]


def test_a_timeout_is_shown_and_is_no_failure(tmp_path, start):
    sweep = start("queens n=1 -a dreamer --seeds 1 --timeout 0.1")
    assert "timeout" in sweep.communicate()[0]
    assert (sweep.returncode, table(tmp_path / "out" / "summary.csv")[0]["timeout"]) == (0, "1")


def test_filters_are_compared_on_real_processes(tmp_path, start):
    sweep = start("ncs n=6 restricted=1 -a disac4 --agents 1,2 --seeds 1 --real --metric speedup")
    sweep.communicate()
    one, two = table(tmp_path / "out" / "runs.csv")
    assert (sweep.returncode, one["status"], one["values_left"]) == (0, "consistent", two["values_left"])
    assert float(two["speedup"]) == pytest.approx(float(one["seconds"]) / float(two["seconds"]))


def test_a_sweep_of_the_release_is_kept_whole(tmp_path, capsys):
    released = Path(__file__).parents[1] / "fixtures" / "released" / "sweep"
    shutil.copytree(released, tmp_path / "out")
    settings = ["n=6", "d=3", "p1=0.6", "p2=0.2,0.6"]
    with pytest.raises(Exit):
        bench.command("random", settings, ["abt,disac4"], seeds=2, output=tmp_path / "out")
    assert "8 of 8 runs kept from before" in capsys.readouterr().err
    for name in ("runs.csv", "summary.csv"):
        pairs = zip(table(released / name), table(tmp_path / "out" / name), strict=True)
        assert all(old.items() <= new.items() for old, new in pairs)


def test_a_problem_with_costs_has_an_objective_and_an_incomplete_search_may_give_up():
    settings = {"people": "3", "meetings": "3", "days": "1", "costs": "true"}
    points = Sweep("calendars", ("private-search", "dsa"), settings, seeds=1).points()
    exact, local = (run_trial(point.trial) for point in points)
    assert (exact.status, local.status) == ("optimal", "sat")
    assert exact.figures["bound"] == exact.figures["objective"] <= local.figures["objective"]
    (point,) = Sweep("queens", ("mgm",), {"n": "3"}, seeds=1).points()
    assert run_trial(point.trial).status == "unsolved"


@pytest.mark.parametrize(("reached", "conflicts"), [(4, 1), (5, 0)])
@pytest.mark.parametrize(
    "claim",
    [Outcome("optimal", figures={"objective": 5}), Outcome("sat", figures={"objective": 9, "bound": 5})],
)
def test_a_cost_below_anothers_bound_is_a_disagreement(claim, reached, conflicts):
    points = Sweep("queens", ("dpop", "dsa"), seeds=1).points()
    runs = list(zip(points, [claim, Outcome("sat", figures={"objective": reached})], strict=True))
    assert len(results.disagreements(runs)) == conflicts


def test_text_stays_text_in_a_spreadsheet():
    (point,) = Sweep("queens", ("abt",), seeds=1).points()
    (row,) = csv.DictReader(
        results.runs_csv([(point, Outcome("failed", "=1+1", {"objective": -2}))]).splitlines()
    )
    assert (row["reason"], row["objective"]) == ("'=1+1", "-2")


def test_lock_step_counts_cycles():
    sweep = replace(paper_sweeps("abt", full=False)["cycles-0.2-0.4"], seeds=1, settings={"n": "6"})
    figures = run_trial(sweep.points()[0].trial).figures
    assert 0 < figures["cycles"] < figures["messages"]


def test_a_message_costs_checks():
    points = Sweep("queens", ("sync",), options={"message_cost": "0,1000"}, seeds=1).points()
    free, dear = (run_trial(point.trial).figures for point in points)
    assert dear["nccc"] == free["nccc"] + 1000 * free["longest_chain"]


@pytest.mark.parametrize(
    ("answers", "conflict"),
    [
        ({"abt": "sat", "sync": "timeout", "disac4": "consistent"}, None),
        ({"abt": "unsat", "disac4": "consistent", "dissac-lazy": "unsat"}, None),
        ({"disac4": "consistent a", "dissac-lazy": "consistent b"}, None),
        ({"abt": "sat", "disac4": "unsat"}, "disac4 says unsat but abt says sat"),
        (
            {"disac4": "unsat", "dissac-lazy": "consistent"},
            "disac4 says unsat but dissac-lazy says consistent",
        ),
        ({"dissac-eager": "consistent a", "dissac-lazy": "consistent b"}, "leave different domains"),
        ({"mine:agents=1": "consistent a", "mine:agents=2": "consistent b"}, "leave different domains"),
    ],
)
def test_which_answers_conflict(answers, conflict):
    points = Sweep("queens", tuple(answers), seeds=1).points()
    outcomes = [Outcome(answer.split()[0], domains=answer) for answer in answers.values()]
    found = results.disagreements(list(zip(points, outcomes, strict=True)))
    assert [conflict in sentence for sentence in found] == ([True] if conflict else [])


def test_a_timeout_stays_in_the_spread_and_in_the_plot():
    sweep = Sweep("queens", ("abt",), {"n": "4,5"}, seeds=3, metrics=("messages",))
    outcomes = [Outcome("sat", figures={"messages": count}) for count in (1, 10, 2, 20, 3)]
    outcomes.append(Outcome("timeout", figures={"messages": 90, "sent_nogood": 6}))
    summaries = results.summarise(results.with_zeros(list(zip(sweep.points(), outcomes, strict=True))))
    assert summaries[1].spreads["messages"] == (10, 15, 20, 55, 90, 40)
    assert summaries[1].spreads["sent_nogood"].mean == 2
    messages, unanswered = draw(sweep, summaries).axes
    assert messages.lines[0].get_xydata().tolist() == [[4, 2], [5, 20]]
    assert unanswered.lines[0].get_xydata().tolist() == [[4, 0], [5, 1]]


def test_lists_and_ranges():
    assert expand("0.1..0.5:0.1") == ["0.1", "0.2", "0.3", "0.4", "0.5"]
    assert expand("1..3,10..30:10,2") == ["1", "2", "3", "10", "20", "30"]


@pytest.mark.parametrize("paper", PAPERS)
@pytest.mark.parametrize("full", [False, True])
def test_every_ready_made_sweep_names_real_algorithms_and_settings(paper, full):
    for sweep in paper_sweeps(paper, full).values():
        points = replace(sweep, seeds=1).points()
        assert len({point.trial.key for point in points}) == len(points) > 1
        for point in points:
            check_trial(point.trial)


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ({"algorithm": None}, "name the algorithms"),
        ({"algorithm": ["abtt"]}, "did you mean 'abt'"),
        ({"algorithm": ["abt:k"]}, "NAME:KEY=VALUE"),
        ({"algorithm": ["abt:k=2"]}, "abt has no parameter 'k'"),
        ({"algorithm": ["abt:agents=2"], "agents": "1,2"}, "fixes agents, which is also swept"),
        ({"settings": ["n=4,5"], "agents": "1,2"}, "n and agents each have several values"),
        ({"settings": ["n=8..4"]}, "not a rising range"),
        ({"settings": ["n=4..8:0"]}, "not a rising range"),
        ({"agents": "0"}, "agents must be a whole number from 1"),
        ({"filter": "pc"}, "a filter is ac or sac"),
        ({"timeout": 0}, "--timeout must be"),
        ({"paper": "abt"}, "either a problem class"),
        ({"dask": "tcp://127.0.0.1:1", "workers": 2}, "exclude each other"),
        ({"simulate": False, "latency": 1}, "are for the simulator"),
    ],
)
def test_a_mistake_is_refused_before_anything_runs(tmp_path, arguments, complaint):
    with pytest.raises(agentnet.InputError, match=complaint):
        bench.command("queens", **{"algorithm": ["abt"], "output": tmp_path / "out", **arguments})
    assert not (tmp_path / "out").exists()
