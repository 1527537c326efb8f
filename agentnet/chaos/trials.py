"""Chaos testing: a seed chooses a problem, an algorithm and a fault plan, and an oracle judges the answer."""

from collections import Counter
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import asdict, dataclass, field
from functools import partial
from random import Random
from typing import Any

from agentnet import api
from agentnet.chaos.cases import draw_case
from agentnet.chaos.coverage import covered_by
from agentnet.chaos.judging import failure_of
from agentnet.chaos.plans import FaultPlan
from agentnet.cluster import algorithms
from agentnet.faults.spec import parse
from agentnet.protocols import secure
from agentnet.protocols.model.partition import seat_names
from agentnet.protocols.wording import counted
from agentnet.sweeps.workers import DIED, Workers, as_finished

_IN_THIS_PROCESS = Workers()
_HANG_SECONDS = 120.0
# Real runs use a short silence limit, since they sit through it. Fault times are shares of the limit.
_SILENCE_SECONDS = {False: 5.0, True: 1.0}
# Beside 1 for any other. Only these two take agreements, and only the first has offers and real variables.
_WEIGHTS = {"private-search": 5, secure.NAME: 3}


@dataclass
class Trial:
    """One seed's run, and what came of it."""

    seed: int
    algorithm: str
    real: bool
    problem: str
    agents: int
    faults: list[str]
    status: str = ""
    struck: list[str] = field(default_factory=list)
    noticed: list[str] = field(default_factory=list)
    failure: str | None = None
    covered: list[str] = field(default_factory=list)

    @property
    def replay(self) -> str:
        return (
            f"agentnet chaos --seed {self.seed} --runs 1 --algorithm {self.algorithm}{' --real' * self.real}"
        )

    def describe(self) -> str:
        agents = counted(self.agents, "agent")
        lines = [f"seed {self.seed}: {self.algorithm} on {agents}, {self.problem}: {self.status}"]
        lines += [f"  {fault}{'' if fault in self.struck else '  (did not strike)'}" for fault in self.faults]
        if self.failure:
            lines += [f"  FAILED: {self.failure}", f"  replay: {self.replay}"]
        return "\n".join(lines)


@dataclass
class Summary:
    """The counts over many trials."""

    runs: int = 0
    runs_struck: int = 0
    statuses: Counter[str] = field(default_factory=Counter)
    struck: Counter[str] = field(default_factory=Counter)
    noticed: Counter[str] = field(default_factory=Counter)
    covered: Counter[str] = field(default_factory=Counter)
    failures: list[Trial] = field(default_factory=list)

    def add(self, trial: Trial) -> None:
        self.runs += 1
        self.runs_struck += bool(trial.struck)
        self.statuses[trial.status] += 1
        self.struck.update(parse(fault).kind for fault in trial.struck)
        self.noticed.update(trial.noticed)
        self.covered.update(trial.covered)
        self.failures += [trial] if trial.failure else []

    def to_dict(self) -> dict[str, Any]:
        return {**vars(self), "failures": [asdict(t) | {"replay": t.replay} for t in self.failures]}

    def describe(self) -> str:
        counts = {
            "answers": self.statuses.most_common(),
            "faults that struck": self.struck.most_common(),
            "noticed": self.noticed.most_common(),
            "covered": sorted(self.covered.items()),
        }
        lines = [
            f"{counted(self.runs, 'run')}, {len(self.failures)} failed; faults struck in {self.runs_struck:,}"
        ]
        for title, pairs in counts.items():
            lines.append(f"{title}: {', '.join(f'{name} {n:,}' for name, n in pairs) or 'none'}")
        return "\n".join(lines)


def every_name() -> list[str]:
    """What a seed chooses from by default: the installed algorithms, and the secure mode."""
    return [*algorithms.names(), secure.NAME]


def trials(
    seeds: range, names: Sequence[str], real: bool, workers: Workers = _IN_THIS_PROCESS
) -> Generator[Trial, None, None]:
    """A trial for each seed, in the order of the seeds wherever they are run."""
    one = partial(run_trial, names=names, real=real)
    if workers.dask is None and min(workers.processes, len(seeds)) == 1:
        yield from map(one, seeds)
        return
    early: dict[int, Trial] = {}
    due = seeds.start
    with closing(as_finished(one, seeds, workers)) as finished:
        for seed, trial in finished:
            early[seed] = trial or Trial(
                seed, _algorithm(seed, names), real, "?", 0, [], "unknown", failure=DIED
            )
            while due in early:
                yield early.pop(due)
                due += seeds.step


def _algorithm(seed: int, names: Sequence[str]) -> str:
    """It has a generator of its own, so that naming it in a replay changes nothing else."""
    return Random(f"algorithm {seed}").choices(names, [_WEIGHTS.get(name, 1) for name in names])[0]


def run_trial(seed: int, names: Sequence[str], real: bool) -> Trial:
    name, rng, silence = _algorithm(seed, names), Random(seed), _SILENCE_SECONDS[real]
    algorithm = algorithms.find(name)
    case = draw_case(rng, algorithm)
    method: Any = api.filter_domains if algorithm.kind == "filter" else partial(api.solve, patience=0)
    keywords = {"agents": case.agents, "seed": seed, "timeout": _HANG_SECONDS, **case.keywords}
    run = partial(method, case.problem, "auto" if case.is_secure else name, **keywords)
    trial = Trial(seed, name, real, case.describe(), case.agents, [], "unknown")
    try:
        # A rehearsal tells how long the job is, so that the faults fall within it.
        rehearsal = run(simulate=True)
        plan = FaultPlan(rng, case.parties or seat_names(case.agents), silence, rehearsal.stats)
        trial.faults = plan.faults
        result = run(simulate=not real, faults=plan.faults, silence=silence, wait=6 * silence)
        trial.status, trial.covered = result.status, list(covered_by(case, result))
        trial.struck = list(dict.fromkeys(f["event"] for f in result.faults if f["action"] == "injected"))
        trial.noticed = list(dict.fromkeys(f["event"] for f in result.faults if f["action"] != "injected"))
        # No other agent can take over a private part.
        is_owed = plan.all_heals if case.keywords.get("private") else plan.leaves_a_survivor
        trial.failure = failure_of(case, algorithm, result, is_owed)
        if not trial.failure and (failure := failure_of(case, algorithm, rehearsal, True)):
            trial.failure = f"with no faults, {failure}"
    except Exception as error:  # an algorithm under test may have any fault
        trial.failure = repr(error)
    return trial
