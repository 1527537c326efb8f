"""A registry and an agent for each party, on loopback and with keys, started as users start them."""

import json
import os
import re
import subprocess
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple, TypeVar

from benchmarks.measure import agentnet_command, timed

T = TypeVar("T")
_PATIENCE_SECONDS = 120
_STARTED_AT_ONCE = 2 * (os.cpu_count() or 1)  # more could starve the running agents of their heartbeats


class Outcome(NamedTuple):
    result: dict[str, Any]  # the client's
    owners: dict[str, dict[str, Any]]  # the line that each owner printed, if the job was answered

    @property
    def values(self) -> dict[str, Any]:
        return {name: v for line in self.owners.values() for name, v in line.get("assignment", {}).items()}


class Usage(NamedTuple):
    peak_megabytes: float
    imported_ortools: bool


class Parties:
    """The running nodes. A part is the body of one agent in a problem file."""

    def __init__(self, folder: Path, agent_flags: Sequence[str], keep_results: bool) -> None:
        self.folder, self._agent_flags, self._keep_results = folder, agent_flags, keep_results
        self._processes: dict[str, subprocess.Popen[bytes]] = {}
        self._parties: list[str] = []
        self._address = ""

    def start(self, parts: Mapping[str, Any], at_most: int) -> None:
        """With more parties than `at_most` processes, each of these is an aggregator."""
        self._parties = list(parts)
        timed([*agentnet_command(), "keygen", self.folder / "keys", "registry", "client", *parts])
        self._spawn("registry", "registry", "--listen", "127.0.0.1:0")
        self._address = self._listening("registry")
        for at in range(min(at_most, len(parts))):
            if at >= _STARTED_AT_ONCE:
                self._listening(list(self._processes)[-_STARTED_AT_ONCE])
            if len(parts) <= at_most:
                self._start_agent(self._parties[at], parts[self._parties[at]])
            else:
                self._start_aggregator(f"aggregator{at}", {p: parts[p] for p in self._parties[at::at_most]})
        self._wait_for(lambda: self._joined() == set(parts), "the agents to join")

    def replace(self, party: str, part: Any) -> None:
        """Stop a party's agent, and start it again with another part."""
        self._stop([party])
        self._wait_for(lambda: party not in self._joined(), f"{party} to leave")
        self._start_agent(party, part)
        self._wait_for(lambda: party in self._joined(), f"{party} to join again")

    def solve(self, seconds: float, *flags: str) -> Outcome:
        arguments = ["--parts", ",".join(self._parties), "--timeout", str(seconds), *flags]
        result = self._ask("solve", *arguments, seconds=seconds + _PATIENCE_SECONDS)
        if result["status"] not in ("sat", "optimal") and "conflict" not in result:
            return Outcome(result, {})
        lines = (json.loads(line) for name in self._processes for line in self._lines(name))
        return Outcome(result, {line["owner"]: line for line in lines if line["job"] == result["job"]})

    def megabytes(self) -> float:
        """What all nodes hold now, with shared pages counted once."""
        texts = (Path(f"/proc/{each.pid}/smaps_rollup").read_text() for each in self._processes.values())
        return sum(int(re.findall(r"Pss:\s*(\d+) kB", text)[0]) for text in texts) / 1024

    def usage(self) -> dict[str, Usage]:
        """For each agent, with its child processes, as Linux reports it."""
        usage = {}
        for party in self._parties:
            family = list(_family(Path(f"/proc/{self._processes[party].pid}")))
            peaks = [re.findall(r"VmHWM:\s*(\d+) kB", (process / "status").read_text()) for process in family]
            ortools = any("/ortools/" in (process / "maps").read_text() for process in family)
            usage[party] = Usage(sum(int(peak) for found in peaks for peak in found) / 1024, ortools)
        return usage

    def close(self) -> None:
        self._stop(list(self._processes))

    def _start_agent(self, party: str, part: Any) -> None:
        path = self.folder / f"{party}.json"
        path.write_text(json.dumps({"agents": {party: part}}))
        results = ["--results", str(self.folder / f"{party}-results")] if self._keep_results else []
        self._spawn(
            party, "agent", "--registry", self._address, "--part", str(path), *self._agent_flags, *results
        )

    def _start_aggregator(self, name: str, parts: Mapping[str, Any]) -> None:
        (folder := self.folder / name).mkdir()
        for party, part in parts.items():
            (folder / f"{party}.json").write_text(json.dumps({"agents": {party: part}}))
        results = ["--results", str(self.folder / "results")] * self._keep_results
        flags = ["--registry", self._address, "--part", str(folder), *self._agent_flags, *results]
        self._spawn(name, "agent", *flags, key=self.folder / "keys")

    def _spawn(self, name: str, *arguments: str, key: Path | None = None) -> None:
        command = [*agentnet_command(), *arguments, "--key", key or self.folder / "keys" / f"{name}.pem"]
        with (self.folder / f"{name}.out").open("w") as out, (self.folder / f"{name}.log").open("w") as log:
            self._processes[name] = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=out, stderr=log
            )

    def _stop(self, names: Sequence[str]) -> None:
        processes = [self._processes.pop(name) for name in names]
        for process in processes:
            process.terminate()
        for process in processes:
            try:
                process.wait(10)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()

    def _ask(self, *arguments: str, seconds: float = _PATIENCE_SECONDS) -> dict[str, Any]:
        where = ["--registry", self._address, "--key", str(self.folder / "keys" / "client.pem"), "--json"]
        done = subprocess.run([*agentnet_command(), *arguments, *where], capture_output=True, timeout=seconds)
        if not done.stdout:
            raise RuntimeError(f"agentnet {arguments[0]} failed: {done.stderr.decode()[-500:].strip()}")
        return dict(json.loads(done.stdout))

    def _joined(self) -> set[str]:
        return {agent["name"] for agent in self._ask("status")["agents"]}

    def _log(self, name: str) -> str:
        return (self.folder / f"{name}.log").read_text()

    def _lines(self, party: str) -> list[str]:
        return (self.folder / f"{party}.out").read_text().split("\n")[:-1]

    def _listening(self, name: str) -> str:
        found = self._wait_for(
            lambda: re.findall(r"listening on (\S+:\d+)", self._log(name)), f"{name} to start"
        )
        return str(found[0])

    def _wait_for(self, condition: Callable[[], T], what: str) -> T:
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while not (value := condition()):
            for name, process in self._processes.items():
                if process.poll() is not None:
                    raise RuntimeError(f"{name} exited with {process.returncode}: {self._log(name)[-500:]}")
            if time.monotonic() > deadline:
                raise RuntimeError(f"waited {_PATIENCE_SECONDS} s for {what}")
            time.sleep(0.05)
        return value


@contextmanager
def running(
    parts: Mapping[str, Any], *agent_flags: str, keep_results: bool = False, at_most: int | None = None
) -> Iterator[Parties]:
    with TemporaryDirectory() as folder:
        parties = Parties(Path(folder), agent_flags, keep_results)
        try:
            parties.start(parts, at_most or len(parts))
            yield parties
        finally:
            parties.close()


def _family(process: Path) -> Iterator[Path]:
    yield process
    for children in process.glob("task/*/children"):
        for child in children.read_text().split():
            yield from _family(Path("/proc", child))
