"""The hospitals under an agreement, on a cluster with keys: from the quotas to five signed records.

    python -m benchmarks.agreement --seconds 100 --keep DIR

The hub's variables and rules become the agreement, and the even quotas its baseline. The parts are as they
stand, so at the baseline each hospital pays for its whole quota. With --limits it need not use a quota up:
each part then gets a private variable for what it uses of each.
"""

import argparse
import json
import lzma
import re
import subprocess
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from fractions import Fraction
from pathlib import Path
from typing import Any

from benchmarks.measure import agentnet_command, timed
from benchmarks.resources import hospitals
from benchmarks.shared import file_in
from benchmarks.targets import Target, listed, run_alone

HOST = "hub"
_START_SECONDS = 60
_USED = "used_"
_AMOUNTS = ("baseline_cost", "cost", "payment", "gain")


def write_files(folder: Path, as_limits: bool) -> list[str]:
    """The agreement, and each hospital's part. Returns the parties."""
    parts = json.loads(lzma.decompress(file_in("workloads", "hospitals.json.xz").read_bytes()))["agents"]
    rules = parts.pop(HOST)
    agreement = {"agreement": "agency pool", "parties": [HOST, *parts], "host": HOST, "unit": "GBP", **rules}
    agreement |= {"baseline": "quotas.json", "settle": dict.fromkeys(parts, 1), "approve": True}
    (folder / "agreement.json").write_text(json.dumps(agreement, indent=1))
    (folder / "quotas.json").write_bytes(file_in("workloads", "hospitals-quotas.json").read_bytes())
    for party, part in parts.items():
        quotas = {
            name: domain for name, domain in rules["variables"].items() if party in rules["share"][name]
        }
        own = (with_own_use(part, quotas) if as_limits else part) | {"unit": "GBP"}
        (folder / f"{party}.json").write_text(json.dumps({"agents": {party: own}}))
    return [HOST, *parts]


def with_own_use(part: Mapping[str, Any], quotas: Mapping[str, str]) -> dict[str, Any]:
    """The part's rules and costs are about what it uses, which is at most what it is given."""
    names = re.compile(r"\w+(\[\d+\])+")
    own: dict[str, Any] = json.loads(names.sub(lambda n: _USED * (n[0] in quotas) + n[0], json.dumps(part)))
    own["variables"] |= {_USED + name: domain for name, domain in quotas.items()}
    own["constraints"].append({"name": "quotas", "require": [f"{_USED}{name} <= {name}" for name in quotas]})
    return own


class Cluster(ExitStack):
    """A registry and an agent for each party, with their keys, logs and results in one folder."""

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self._folder, self._address = folder, ""

    def start(self, parties: Sequence[str]) -> None:
        folder = self._folder
        timed([*agentnet_command(), "keygen", folder / "keys", "registry", *parties])
        key = ("--key", folder / "keys/registry.pem")
        log = self._serve(
            "registry", "registry", "--listen", "127.0.0.1:0", *key, "--state", folder / "state"
        )
        self._address = _awaited(log, r"listening on (\S+)")
        for party in parties:
            part = ("--part", folder / f"{party}.json") * (party != HOST)
            self._serve(party, "agent", *self._of(party), *part, *self._agreement(), *self._results(party))
        for party in parties:
            _awaited(log, f"({party}) joined")

    def solve(self, seconds: float) -> tuple[float, Any]:
        limits = ("--timeout", str(seconds), "--patience", "0")
        return _answer("solve", *self._of(HOST), *self._agreement(), *limits)

    def approve(self, party: str, job: str) -> tuple[float, Any]:
        return _answer("approve", job, *self._of(party), *self._results(party))

    def verify(self, party: str, job: str) -> tuple[float, Any]:
        record = self._folder / "results" / party / f"{job}.signed.json"
        return _answer("verify", record, "--key", self._folder / f"keys/{party}.pem")

    def _serve(self, name: str, *words: str | Path) -> Path:
        log = self._folder / f"{name}.log"
        with log.open("w") as file:
            process = subprocess.Popen([*agentnet_command(), *words], stdout=subprocess.DEVNULL, stderr=file)
        self.callback(process.wait)
        self.callback(process.kill)
        return log

    def _of(self, party: str) -> tuple[str | Path, ...]:
        return "--registry", self._address, "--key", self._folder / f"keys/{party}.pem"

    def _agreement(self) -> tuple[str, Path]:
        return "--agreement", self._folder / "agreement.json"

    def _results(self, party: str) -> tuple[str, Path]:
        return "--results", self._folder / "results" / party


def _answer(*words: str | Path) -> tuple[float, Any]:
    seconds, output = timed([*agentnet_command(), *words, "--json"])
    return seconds, json.loads(output)


def _awaited(log: Path, pattern: str) -> str:
    deadline = time.monotonic() + _START_SECONDS
    while not (found := re.search(pattern, log.read_text())):
        if time.monotonic() > deadline:
            raise RuntimeError(f"the cluster did not start: {log.read_text()[-500:]}")
        time.sleep(0.05)
    return found[1]


def account_targets(result: Mapping[str, Any], owners: Mapping[str, Any]) -> Iterator[Target]:
    totals = {key: sum(Fraction(str(owner[key])) for owner in owners.values()) for key in _AMOUNTS}
    plan = {name: value for owner in owners.values() for name, value in owner["assignment"].items()}
    plan |= {name.removeprefix(_USED): plan.pop(name) for name in list(plan) if name.startswith(_USED)}
    cost, baseline = result["objective"], float(totals["baseline_cost"])
    yield f"the checker gives the plan its cost of {cost:,}", hospitals("hospitals").cost(plan) == cost
    yield (
        f"the baseline's cost of {baseline:,.0f} is proved",
        all(o["baseline_proved"] for o in owners.values()),
    )
    yield "the saving is the baseline's cost less the plan's", result["saving"] == baseline - cost
    yield "each hospital gains", all(owner["gain"] > 0 for party, owner in owners.items() if party != HOST)
    yield "the payments add up to zero", totals["payment"] == 0


def run(folder: Path, seconds: float, as_limits: bool) -> Sequence[Target]:
    parties = write_files(folder, as_limits)
    with Cluster(folder) as cluster:
        cluster.start(parties)
        solving_seconds, result = cluster.solve(seconds)
        approvals = {party: cluster.approve(party, result["job"]) for party in parties}
    checks = [cluster.verify(party, result["job"]) for party in parties]
    (folder / "result.json").write_text(json.dumps(result))
    owners = {party: owner for party, (_, owner) in approvals.items()}
    print("| party | baseline | cost | receives | gain |\n|---|---|---|---|---|")
    for party, owner in owners.items():
        print(f"| {party} |", *(f"{owner[key]:,} |" for key in _AMOUNTS))
    print(
        f"\nAfter {solving_seconds:.0f} s the plan is {result['status']}, and saves {result['saving']:,}.",
        f"To approve took at most {max(seconds for seconds, _ in approvals.values()):.1f} s,",
        f"and to verify {max(seconds for seconds, _ in checks):.1f} s.",
    )
    statements = {check["statement"] for _, check in checks if check["valid"]}
    signed = [
        ("all parties approved", owners[parties[-1]]["approval"]["state"] == "agreed"),
        ("each record verifies, and all are of one statement", len(statements) == 1),
    ]
    return listed([*account_targets(result, owners), *signed])


def measure(arguments: Sequence[str]) -> Sequence[Target]:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--seconds", type=float, default=180, help="the job's time limit")
    parser.add_argument("--limits", action="store_true", help="a hospital need not use up its quotas")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="a new folder in which to leave all files")
    given = parser.parse_args(arguments)
    with tempfile.TemporaryDirectory() as scratch:
        folder = given.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        return run(folder, given.seconds, given.limits)


if __name__ == "__main__":
    run_alone(measure)
