"""Message rates, start-up time and memory of real agent processes."""

import argparse
import contextlib
import json
import re
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from pathlib import Path

import agentnet
from agentnet.generators import standard
from agentnet.wire.keys import make_keys
from benchmarks.measure import Row, agentnet_command, show, side_by_side, timed
from benchmarks.targets import Target, UnavailableError, run_alone

AGENTS = 20
_IMPORTS = "import asyncio, uvloop, msgpack, numpy; from pydantic import BaseModel"
_EXAMPLE = Path(__file__).parents[1] / "examples" / "meetings.yaml"
_FOLDER = tempfile.TemporaryDirectory()


@contextlib.contextmanager
def _cluster(*flags: str | Path) -> Iterator[list[str | Path]]:
    """A registry and agents that have joined it. Yields the flags for a job on them."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        address = f"127.0.0.1:{listener.getsockname()[1]}"
    roles = [["registry", "--listen", address], *[["agent", "--registry", address]] * AGENTS]
    nodes = [
        subprocess.Popen([*agentnet_command(), *role, *flags], stderr=subprocess.DEVNULL) for role in roles
    ]
    try:
        status, deadline = [*agentnet_command(), "status", "--registry", address, *flags], time.time() + 90
        while subprocess.run(status, capture_output=True, check=False).returncode and time.time() < deadline:
            pass
        _abt(_random_file(0.1, 0), "--registry", address, *flags)
        yield ["--registry", address, *flags]
    finally:
        for node in nodes:
            node.kill()
            node.wait()


@cache
def _random_file(tightness: float, seed: int, values: int = 10) -> Path:
    path = Path(_FOLDER.name, f"random-{values}-{tightness}-{seed}.json")
    agentnet.save(standard.random_binary(AGENTS, values, 0.5, tightness, seed), path)
    return path


def _abt(file: Path, *flags: str | Path) -> tuple[int, float]:
    """The messages and seconds of one job."""
    settings = ["--algorithm", "abt", "--order", "given", "--agents", str(AGENTS), "--json", *flags]
    stats = json.loads(timed([*agentnet_command(), "solve", file, *settings])[1])["stats"]
    return stats["messages"], stats["seconds"]


def _job_rate(*flags: str | Path) -> float:
    """Over three whole jobs. On a cluster that stays up, later jobs find their connections open."""
    messages, seconds = zip(*(_abt(_random_file(0.5, seed), *flags) for seed in range(3)), strict=True)
    return sum(messages) / sum(seconds)


def _settled_rate(*flags: str | Path) -> float:
    """From the 4th to the 9th second of a longer search, when its connections are open."""
    samples: list[tuple[float, int]] = []
    agentnet.solve(
        agentnet.load(_random_file(0.48, 1, values=20)),  # hard enough to outlast the timeout
        "abt",
        order="given",
        timeout=9,
        progress=lambda line: samples.append((time.monotonic(), int("0" + re.sub(r"\D", "", line)))),
        **{str(flag).lstrip("-"): value for flag, value in zip(flags[::2], flags[1::2], strict=True)},
    )
    early, *_, late = (sample for sample in samples if sample[0] > samples[0][0] + 3.5)
    return (late[1] - early[1]) / (late[0] - early[0])


def _rate_row(what: str, ours: float, beside: float, share: float) -> Row:
    return Row(
        what, f"{ours:,.0f} /s", f"{beside:,.0f} /s", ours / beside, f">= {share}", ours / beside >= share
    )


def message_rate() -> Row:
    forwarder = [sys.executable, "-m", "benchmarks.forwarder"]
    rates = side_by_side(_job_rate, lambda: float(timed(forwarder)[1]))
    return _rate_row("Messages of abt on 20 processes, beside a bare forwarder", *rates, 0.6)


def rate_with_keys(what: str, rate: Callable[..., float]) -> Row:
    (key,) = make_keys(Path(_FOLDER.name, "keys"), ["node"], days=365)
    with _cluster("--key", key) as keyed, _cluster() as plain:
        rates = side_by_side(partial(rate, *keyed), partial(rate, *plain))
    return _rate_row(f"Messages with keys, beside without: {what}", *rates, 0.85)


@cache
def _colouring(variables: int) -> tuple[str, ...]:
    """The command that solves a sparse colouring problem, one variable to a process."""
    path = Path(_FOLDER.name, f"colouring-{variables}.json")
    agentnet.save(standard.coloring(variables, degree=3, colors=4, seed=1), path)
    return (*agentnet_command(), "solve", str(path), "--agents", str(variables), "--json")


def _solving_seconds(variables: int) -> float:
    seconds, output = timed(_colouring(variables))
    assert json.loads(output)["status"] == "sat"
    return seconds


def _children(pid: str) -> list[str]:
    return Path(f"/proc/{pid}/task/{pid}/children").read_text().split()


@cache
def _megabytes(variables: int) -> list[float]:
    """The proportional set sizes of the command, its keeper and each agent, in mid-search."""
    if not Path("/proc/self/smaps_rollup").exists():
        raise UnavailableError("proportional set sizes need Linux")
    samples = []
    paused = [*_colouring(variables), "--fault", "pause:agent=agent1,after=1,for=3s"]
    with subprocess.Popen(paused, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as command:
        while command.poll() is None:
            with contextlib.suppress(OSError, IndexError):  # the agents are not there yet, or no more
                keeper = _children(str(command.pid))[0]
                processes = [command.pid, keeper, *_children(keeper)]
                rollups = [Path(f"/proc/{pid}/smaps_rollup").read_text() for pid in processes]
                samples.append([int(re.findall(r"\nPss: +(\d+)", text)[0]) / 1024 for text in rollups])
            time.sleep(0.5)
    return max((sample for sample in samples if len(sample) == variables + 2), key=sum)


def start_up(what: str, seconds: Callable[[], float], most: float) -> Row:
    imports = [sys.executable, "-c", _IMPORTS]
    ours, bare = side_by_side(seconds, lambda: timed(imports)[0], repeats=15)
    what = f"solve {what}, whole command, beside the imports alone"
    return Row(what, f"{ours:.2f} s", f"{bare:.2f} s", ours / bare, f"<= {most}", ours / bare <= most)


def agent_memory() -> Row:
    largest = max(_megabytes(AGENTS)[2:])
    return Row(
        "PSS of the largest of those agents",
        f"{largest:.1f} MB",
        "20 MB",
        largest / 20,
        "<= 1",
        largest <= 20,
    )


def time_at_scale() -> Row:
    many, few = side_by_side(partial(_solving_seconds, 200), partial(_solving_seconds, AGENTS))
    what = "solve on 200 processes, whole command, beside 20"
    return Row(what, f"{many:.2f} s", f"{few:.2f} s", many / few, "<= 10", many / few <= 10)


def memory_at_scale() -> Row:
    many, few = sum(_megabytes(200)), sum(_megabytes(AGENTS))
    return Row(
        "PSS of all processes with 200 agents, beside 20",
        f"{many:.0f} MB",
        f"{few:.0f} MB",
        many / few,
        "<= 10",
        many <= 10 * few,
    )


ROWS: list[Callable[[], Row]] = [
    message_rate,
    partial(rate_with_keys, "whole jobs", _job_rate),
    partial(rate_with_keys, "once the connections are open", _settled_rate),
    partial(
        start_up, "examples/meetings.yaml", lambda: timed([*agentnet_command(), "solve", _EXAMPLE])[0], 2
    ),
    partial(start_up, "on 20 processes", partial(_solving_seconds, AGENTS), 3),
    agent_memory,
    time_at_scale,
    memory_at_scale,
]


def measure(arguments: Sequence[str]) -> Iterator[Target]:
    argparse.ArgumentParser(description=__doc__).parse_args(arguments)
    return show(ROWS)


if __name__ == "__main__":
    run_alone(measure)
