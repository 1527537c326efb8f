"""`solve`, `filter` and the Python API, on the cluster that they start themselves."""

import asyncio
import json
import os
import pty
import subprocess
import sys
from pathlib import Path
from signal import SIGINT, SIGKILL, SIGSTOP, SIGTERM

import pytest

import agentnet
from agentnet.cli import COMMANDS
from agentnet.cluster.client import NoAnswerError, Request
from agentnet.cluster.clusters import LocalCluster
from agentnet.wire.membership import Ask
from tests.support.commands import command
from tests.support.nodes import COMMAND, EXAMPLES, environment, free_port, wait_for
from tests.support.nodes import agentnet as run

MEETINGS = EXAMPLES / "meetings.yaml"
needs_proc = pytest.mark.skipif(not Path("/proc/self/task").exists(), reason="reads Linux's /proc")


def descendants(pid):
    parents = {}
    for stat in Path("/proc").glob("[0-9]*/stat"):
        if fields := state_of(stat.parent.name):
            parents[int(stat.parent.name)] = int(fields[1])
    children = [child for child, parent in parents.items() if parent == pid]
    return children + [child for child, parent in parents.items() if parent in children]


def state_of(pid):
    try:
        fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    except OSError:
        return None
    return None if fields[0] == "Z" else fields


def endless(file):
    return ["solve", file, "--algorithm", "ring", "--agents", "3", "--param", f"gate={file}.never"]


@needs_proc
@pytest.mark.parametrize("number", [SIGINT, SIGTERM, SIGKILL])
def test_no_process_outlives_the_command(nodes, free_file, number):
    process = nodes.start(*endless(free_file))
    family = wait_for(lambda: (found := descendants(process.popen.pid))[3:] and found)
    os.kill(family[-1], SIGSTOP)
    process.signal(number)
    process.exit_code()
    wait_for(lambda: not any(map(state_of, family)))
    assert "Traceback" not in process.log()


def test_a_local_cluster_admits_only_its_own_processes():
    cluster = LocalCluster([], [], allow_faults=False, silence_limit=5.0)
    try:
        assert cluster.ask(Request(Ask())).agents == ()
        cluster._secret = ""
        with pytest.raises(NoAnswerError, match="only its own processes"):
            cluster.ask(Request(Ask()))
    finally:
        cluster.close()


def test_the_json_result():
    done = run("solve", MEETINGS, "--algorithm", "abt", "--json")
    result = json.loads(done.stdout)
    assert (done.returncode, done.stderr, result["status"], result["agents"]) == (0, "", "sat", 3)
    assert not agentnet.load(MEETINGS).broken_by(result["assignment"])
    stats = result["stats"]
    assert (
        0 < stats["nccc"] <= stats["checks"]
        and 0 < stats["longest_chain"] <= stats["messages"] < stats["bytes"]
    )
    assert stats["seconds"] > 0 and stats["mncc"] is None and "ok?" in stats["messages_by_type"]


def test_a_message_cost_is_added_to_the_clock_of_checks(free_problem, toys):
    stats = agentnet.solve(free_problem, "ring", simulate=True, message_cost=7).stats
    assert stats["nccc"] == 7 * stats["longest_chain"] > 0


def test_a_name_that_the_terminal_cannot_show_is_escaped(tmp_path):
    (tmp_path / "p.yaml").write_text("variables: {会議: [1]}", encoding="utf-8")
    done = run("solve", tmp_path / "p.yaml", env=environment() | {"PYTHONIOENCODING": "cp1252"})
    assert done.returncode == 0 and r"\u4f1a\u8b70 = 1" in done.stdout


def test_unsat_is_an_answer():
    done = run("solve", "-", input="variables: {x: 1..2, y: 1..2}\nconstraints: [x + y > 4]")
    assert done.returncode == 0 and done.stdout.startswith("unsat")


@pytest.mark.parametrize("cluster", [[], ["--simulate"]])
def test_a_timeout_is_unknown_and_keeps_the_counts(free_file, cluster):
    done = run(*endless(free_file), *cluster, "--timeout", 2, "--json", toys=True)
    result = json.loads(done.stdout)
    assert (done.returncode, result["status"]) == (1, "unknown")
    assert "timeout" in result["reason"] and result["stats"]["messages"] > 0


def test_a_terminal_shows_progress(free_file):
    ours, theirs = pty.openpty()
    with subprocess.Popen(
        [*COMMAND, *endless(free_file)], stderr=theirs, env=environment(toys=True)
    ) as process:
        shown = bytearray()
        try:
            wait_for(lambda: shown.extend(os.read(ours, 999)) or shown.count(b"messages") >= 2)
        finally:
            process.kill()
            os.close(ours), os.close(theirs)
    assert b"\r" in shown and b"\n" not in shown


def test_filter_writes_the_reduced_problem(tmp_path):
    source = EXAMPLES / "frequencies.yaml"
    result = json.loads(run("filter", source, "--output", tmp_path / "less.yaml", "--json").stdout)
    reduced, whole = agentnet.load(tmp_path / "less.yaml"), agentnet.load(source)
    assert {name: list(variable.domain) for name, variable in reduced.variables.items()} == result["domains"]
    assert reduced.variables != whole.variables
    assert not whole.broken_by(agentnet.solve(reduced, simulate=True).assignment)


def test_a_filter_mentions_the_constraints_that_it_leaves_out():
    done = run(
        "filter", "-", input="variables: {x: 1..3, y: 1..3, z: 1..3}\nconstraints: [x + y == z, x < y]"
    )
    assert "left out 1 constraint" in done.stdout and "7 of 9 values" in done.stdout


def test_an_unreachable_registry_gives_no_answer():
    done = run("solve", MEETINGS, "--registry", f"127.0.0.1:{free_port()}", "--timeout", 0.5, "--json")
    assert done.returncode == 1 and "cannot reach the registry" in json.loads(done.stdout)["reason"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["solve"], "give a problem"),
        (["solve", "absent.yaml"], "absent.yaml"),
        (["solve", MEETINGS, "--algorithm", "abtt"], "did you mean 'abt'"),
        (["solve", MEETINGS, "--algorithm", "disac4"], "is a filter"),
        (["filter", MEETINGS, "--algorithm", "abt"], "is a search"),
        (["solve", MEETINGS, "--algorithm", "abt", "--param", "msiz=1"], "did you mean 'msize'"),
        (["solve", MEETINGS, "--algorithm", "abt", "--param", "msize=lots"], "cannot take msize=lots"),
        (["solve", MEETINGS, "--agents", 0], "agents must be"),
        (["solve", MEETINGS, "--simulate", "--registry", "127.0.0.1:1"], "not both"),
        (["solve", MEETINGS, "--trace", "absent/run.jsonl"], "cannot write"),
        (["solve", "--parts", "a,b"], "--registry"),
    ],
)
def test_bad_usage_names_the_cause(arguments, cause):
    done = command(*arguments)
    assert (done.returncode, done.stdout) == (2, "") and cause in done.stderr


def test_help_version_and_algorithms(toys):
    overview = run("--help").stdout
    assert all(name in overview for name in COMMANDS)
    assert "kernel" in command("--version").stdout
    listing = command("algorithms").stdout
    assert all(word in listing for word in ("auto", "dissac-lazy", "msize=", "ring"))


def test_the_standard_loop_serves_where_uvloop_is_missing(tmp_path):
    (tmp_path / "uvloop.py").write_text("raise ImportError")
    settings = environment()
    settings["PYTHONPATH"] += f"{os.pathsep}{tmp_path}"
    done = run("solve", MEETINGS, "--algorithm", "abt", "--json", env=settings)
    assert (json.loads(done.stdout)["status"], done.stderr) == ("sat", "")


def test_a_plain_script_needs_no_main_guard(tmp_path):
    script = f"import agentnet\nprint('once')\nprint(agentnet.solve(agentnet.load({str(MEETINGS)!r})).status)"
    (tmp_path / "script.py").write_text(script)
    done = subprocess.run(
        [sys.executable, tmp_path / "script.py"], capture_output=True, text=True, env=environment()
    )
    assert (done.stdout, done.stderr) == ("once\nsat\n", "")


async def test_the_api_works_inside_a_running_loop():
    problem = agentnet.load(MEETINGS)
    assert agentnet.solve(problem).status == "sat"
    both = await asyncio.gather(agentnet.solve_async(problem, "abt"), agentnet.filter_domains_async(problem))
    assert [result.status for result in both] == ["sat", "consistent"]


async def test_cancelling_the_task_cancels_the_job(nodes, free_problem, tmp_path, toys):
    await asyncio.to_thread(lambda: (nodes.registry("--silence", 600), nodes.agents("a")))
    never = {"gate": str(tmp_path / "never")}
    task = asyncio.create_task(
        agentnet.solve_async(free_problem, "ring", registry=nodes.address, params=never)
    )
    await asyncio.to_thread(nodes.wait_for_messages)
    task.cancel()
    await asyncio.to_thread(wait_for, lambda: not nodes.status().jobs)
    assert task.cancelled()


def test_every_exported_name_exists():
    assert all(getattr(agentnet, name) is not None for name in agentnet.__all__)
