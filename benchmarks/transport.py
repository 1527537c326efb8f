"""Message rates, start-up time and memory of real agent processes."""

import contextlib
import json
import re
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path

import agentnet
from agentnet.bench import generators
from agentnet.wire.keys import make_keys
from benchmarks.measure import Row, UnavailableError, agentnet_command, show, side_by_side, timed

AGENTS = 20
_IMPORTS = "import asyncio, uvloop, msgpack, numpy; from pydantic import BaseModel"
_FOLDER = tempfile.TemporaryDirectory()


@contextlib.contextmanager
def _cluster(key: Path | None) -> Iterator[str]:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        address = f"127.0.0.1:{listener.getsockname()[1]}"
    roles = [["registry", "--listen", address], *[["agent", "--registry", address]] * AGENTS]
    flags = ["--key", str(key)] if key else []
    nodes = [
        subprocess.Popen([*agentnet_command(), *role, *flags], stderr=subprocess.DEVNULL) for role in roles
    ]
    try:
        yield address
    finally:
        for node in nodes:
            node.kill()
            node.wait()


def _abt_rate(key: Path | None) -> float:
    """Over three problems, each cut off after 3 s, with the opening of connections included."""
    with _cluster(key) as registry:
        run = partial(
            agentnet.solve, algorithm="abt", order="given", agents=AGENTS, registry=registry, key=key
        )
        for _ in range(5):  # until the registry has started and every agent has joined
            if run(generators.queens(4)).status == "sat":
                break
        stats = [run(generators.random_binary(20, 10, 0.5, 0.5, seed), timeout=3).stats for seed in range(3)]
    return sum(one["messages"] for one in stats) / sum(one["seconds"] for one in stats)


@cache
def _rates() -> list[float]:
    (key,) = make_keys(Path(_FOLDER.name, "keys"), ["node"], days=1)
    forwarder = [sys.executable, "-m", "benchmarks.forwarder"]
    return side_by_side(lambda: float(timed(forwarder)[1]), partial(_abt_rate, None), partial(_abt_rate, key))


def _rate_row(what: str, ours: float, beside: float, share: float) -> Row:
    return Row(
        what, f"{ours:,.0f} /s", f"{beside:,.0f} /s", ours / beside, f">= {share}", ours / beside >= share
    )


def message_rate() -> Row:
    bare, plain, _ = _rates()
    return _rate_row("Messages of abt on 20 processes, beside a bare forwarder", plain, bare, 0.6)


def message_rate_with_keys() -> Row:
    _, plain, keyed = _rates()
    return _rate_row("The same with keys, beside without", keyed, plain, 0.7)


@cache
def _colouring(variables: int) -> tuple[str, ...]:
    """The command that solves a sparse colouring problem, one variable to a process."""
    path = Path(_FOLDER.name, f"colouring-{variables}.json")
    agentnet.save(generators.coloring(variables, degree=3, colors=4, seed=1), path)
    return (*agentnet_command(), "solve", str(path), "--agents", str(variables), "--json")


def _solving_seconds(variables: int) -> float:
    seconds, output = timed(_colouring(variables))
    assert json.loads(output)["status"] == "sat"
    return seconds


def _children(pid: str) -> list[str]:
    return Path(f"/proc/{pid}/task/{pid}/children").read_text().split()


@cache
def _agent_megabytes(variables: int) -> list[float]:
    """Each agent's proportional set size, while a pause of one of them holds the job in mid-search."""
    if not Path("/proc/self/smaps_rollup").exists():
        raise UnavailableError("proportional set sizes need Linux")
    samples = []
    paused = [*_colouring(variables), "--fault", "pause:agent=agent1,after=1,for=3s"]
    with subprocess.Popen(paused, stdout=subprocess.DEVNULL) as command:
        while command.poll() is None:
            with contextlib.suppress(OSError, IndexError):  # the agents are not there yet, or no more
                agents = _children(_children(str(command.pid))[0])
                rollups = [Path(f"/proc/{pid}/smaps_rollup").read_text() for pid in agents]
                samples.append([int(re.findall(r"\nPss: +(\d+)", text)[0]) / 1024 for text in rollups])
            time.sleep(0.5)
    return max((sample for sample in samples if len(sample) == variables), key=sum)


def start_up() -> Row:
    imports = [sys.executable, "-c", _IMPORTS]
    ours, bare = side_by_side(partial(_solving_seconds, AGENTS), lambda: timed(imports)[0], repeats=9)
    what = "solve on 20 processes, whole command, beside the imports alone"
    return Row(what, f"{ours:.2f} s", f"{bare:.2f} s", ours / bare, "<= 3", ours / bare <= 3)


def agent_memory() -> Row:
    largest = max(_agent_megabytes(AGENTS))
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
    many, few = sum(_agent_megabytes(200)), sum(_agent_megabytes(AGENTS))
    return Row(
        "PSS of all 200 agents, beside 20",
        f"{many:.0f} MB",
        f"{few:.0f} MB",
        many / few,
        "<= 10",
        many <= 10 * few,
    )


ROWS: list[Callable[[], Row]] = [
    message_rate,
    message_rate_with_keys,
    start_up,
    agent_memory,
    time_at_scale,
    memory_at_scale,
]

if __name__ == "__main__":
    sys.exit(not show(ROWS))
