"""Running one trial, through the public API alone, so that a plug-in algorithm is measured like any other."""

import gc
import hashlib
import json
from collections.abc import Callable
from functools import partial
from typing import Any, Literal, NamedTuple

import agentnet
from agentnet.cluster import algorithms
from agentnet.generators.classes import generate
from agentnet.options import FILTERS
from agentnet.protocols.errors import InputError
from agentnet.sweeps.sweep import Trial

SENT = "sent_"  # the start of a figure that counts one type of message
UNANSWERED = ("unsolved", "timeout", "failed")

_warmed_up: set[str] = set()


class Outcome(NamedTuple):
    """How a trial ended. It is `unsolved` if an incomplete algorithm gave up."""

    status: Literal["optimal", "sat", "unsat", "consistent", "unsolved", "timeout", "failed"]
    reason: str = ""
    figures: dict[str, int | float | None] = {}  # noqa: RUF012
    domains: str = ""  # a digest of what a filter left

    @property
    def answered(self) -> bool:
        return self.status not in UNANSWERED


def check_trial(trial: Trial) -> None:
    """Refuse a mistaken name or option now, and not hours into the sweep."""
    _arguments(trial)
    if trial.algorithm != "auto":
        algorithms.settings(trial.algorithm, algorithms.find(trial.algorithm), trial.params)


def run_trial(trial: Trial) -> Outcome:
    problem = generate(trial.problem, trial.settings, trial.seed)
    arguments = _arguments(trial)
    if trial.platform.simulate and not problem.agents:
        # As in the papers. The simulator's own default of two agents would hide most of the network.
        arguments.setdefault("agents", len(problem.variables))
    method = agentnet.filter_domains if _filters(trial) else agentnet.solve
    run = partial(method, problem, trial.algorithm, **arguments)
    try:
        result = _undisturbed(run, trial.algorithm) if trial.platform.charge_compute else run()
    except InputError:
        raise
    except Exception as error:  # an algorithm under test may have any fault
        return Outcome("failed", repr(error))
    figures = {name: value for name, value in result.stats.items() if not isinstance(value, dict)}
    figures |= {SENT + kind: count for kind, count in result.stats["messages_by_type"].items()}
    if result.objective is not None:
        figures |= {"objective": result.objective, "bound": result.bound}
    if result.status == "unknown" or result.status == "running":
        reason = result.reason or ""
        if gave_up_unsolved(result):
            return Outcome("unsolved", reason, figures)
        return Outcome("timeout" if reason.startswith("timeout") else "failed", reason, figures)
    if result.domains is None:
        return Outcome(result.status, figures=figures)
    left = json.dumps({name: list(values) for name, values in result.domains.items()}, sort_keys=True)
    figures["values_left"] = sum(map(len, result.domains.values()))
    return Outcome(result.status, figures=figures, domains=hashlib.sha256(left.encode()).hexdigest()[:16])


def gave_up_unsolved(result: agentnet.Result) -> bool:
    """Whether an incomplete algorithm ran to its end, and saw no solution."""
    return result.status == "unknown" and "it is incomplete" in (result.reason or "")


def _undisturbed(run: Callable[[], agentnet.Result], algorithm: str) -> agentnet.Result:
    """Simulated agents share a process, so its imports and collections would be charged to one of them."""
    if algorithm not in _warmed_up:
        _warmed_up.add(algorithm)
        run()
    gc.collect()
    gc.disable()
    try:
        return run()
    finally:
        gc.enable()


def _filters(trial: Trial) -> bool:
    return trial.algorithm != "auto" and algorithms.find(trial.algorithm).kind == "filter"


def _arguments(trial: Trial) -> dict[str, Any]:
    platform, options = trial.platform, trial.options
    arguments: dict[str, Any] = {"params": trial.params, "seed": trial.seed, "timeout": trial.timeout}
    for key, least in (("agents", 1), ("message_cost", 0)):
        if key in options:
            if not options[key].isdecimal() or int(options[key]) < least:
                raise InputError(f"{key} must be a whole number from {least}, not {options[key]!r}")
            arguments[key] = int(options[key])
    if "filter" in options:
        if options["filter"] not in FILTERS or _filters(trial):
            raise InputError(f"{trial.label}: a filter is ac or sac, and goes before a search algorithm")
        arguments["filter"] = options["filter"]
    if not platform.simulate:
        return arguments | {"registry": platform.registry, "key": platform.key}
    return arguments | {
        "simulate": agentnet.Simulation(trial.seed, platform.latency, platform.charge_compute),
        "synchronous": platform.synchronous,
    }
