"""A sweep from start to finish: progress on standard error, a table on standard output, files in a folder."""

import sys
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table

from agentnet.protocols.errors import InputError
from agentnet.sweeps import results
from agentnet.sweeps.journal import Journal
from agentnet.sweeps.sweep import Point, Sweep
from agentnet.sweeps.trial import Outcome, check_trial, run_trial
from agentnet.sweeps.workers import DIED, Workers, as_finished
from agentnet.system.files import write_whole


def run_sweep(sweep: Sweep, folder: Path, workers: Workers, fresh: bool) -> list[str]:
    """Run what the folder does not have yet, and write its files. Returns the disagreements and failures."""
    points = sweep.points()
    for point in points[: len(points) // sweep.seeds]:
        check_trial(point.trial)
    journal = Journal(folder / "journal.jsonl", fresh)
    _complete(journal, points, workers, folder.name)
    runs = results.with_zeros([(point, journal.outcomes[point.trial.key]) for point in points])
    if sweep.axis == "agents":
        runs = results.with_speedup(runs)
    summaries = results.summarise(runs)
    write_whole(folder / "runs.csv", results.runs_csv(runs))
    write_whole(folder / "summary.csv", results.summary_csv(sweep, summaries))
    faults = [f"disagreement: {sentence}" for sentence in results.disagreements(runs)] + [
        f"{point.trial.label} failed on `agentnet generate {point.trial.instance}`: {outcome.reason}"
        for point, outcome in runs
        if outcome.status == "failed"
    ]
    known = results.figure_names(runs)
    if not sweep.metrics:
        usual = ("objective", "messages", "nccc", "cycles")
        measured = {name for summary in summaries for name in summary.spreads}
        sweep = replace(sweep, metrics=tuple(name for name in usual if name in measured) or ("messages",))
    for metric in sweep.metrics:
        if metric not in known and known and not faults:
            raise InputError(f"no run has the metric {metric!r}; they have {', '.join(known)}")
    _print_table(sweep, summaries)
    if find_spec("matplotlib"):
        from agentnet.sweeps.plot import plot_png

        write_whole(folder / "plot.png", plot_png(sweep, summaries))
        _say(f"wrote runs.csv, summary.csv and plot.png in {folder}")
    else:
        _say(f"wrote runs.csv and summary.csv in {folder}; a plot needs matplotlib, from the `plot` extra")
    return faults


def _say(text: str) -> None:
    print(text, file=sys.stderr)


def _complete(journal: Journal, points: Sequence[Point], workers: Workers, name: str) -> None:
    trials = {point.trial.key: point.trial for point in points}
    missing = [trial for key, trial in trials.items() if key not in journal.outcomes]
    total, kept = len(trials), len(trials) - len(missing)
    if kept:
        _say(f"{name}: {kept} of {total} runs kept from before; --fresh runs them again")
    console = Console(stderr=True)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn()
    progress = Progress(*columns, TimeElapsedColumn(), console=console, disable=not console.is_terminal)
    with progress, closing(as_finished(run_trial, missing, workers)) as finished:
        task = progress.add_task(name, total=total, completed=kept)
        for done, (trial, outcome) in enumerate(finished, kept + 1):
            journal.add(trial, outcome or Outcome("failed", DIED))
            progress.advance(task)
            if progress.disable and done * 10 // total > (done - 1) * 10 // total:
                _say(f"{name}: {done} of {total} runs")


def _print_table(sweep: Sweep, summaries: Sequence[results.Summary]) -> None:
    table, axis = Table("algorithm", box=None, pad_edge=False), [sweep.axis] if sweep.axis else []
    statuses = [s for s in results.STATUSES if any(summary.statuses[s] for summary in summaries)]
    for heading in [*axis, *statuses, *(f"{metric}: median (quartiles)" for metric in sweep.metrics)]:
        table.add_column(heading, justify="right")
    for summary in summaries:
        counts = [str(summary.statuses[status]) for status in statuses]
        cells = [_cell(summary, metric) for metric in sweep.metrics]
        table.add_row(summary.variant, *[summary.x] * len(axis), *counts, *cells)
    print(sweep.title)
    Console(width=1000, markup=False, emoji=False, highlight=False).print(table)


def _cell(summary: results.Summary, metric: str) -> str:
    if metric not in summary.spreads:
        return "-"
    q1, median, q3 = (f"{v:,.0f}" if abs(v) >= 100 else f"{v:.3g}" for v in summary.spreads[metric][1:4])
    return f"{'>=' if summary.is_lower_bound(metric) else ''}{median} ({q1} to {q3})"
