"""`agentnet chaos`."""

import json
from contextlib import closing
from typing import Annotated

from typer import Exit, Option

from agentnet.chaos.trials import Summary, every_name, trials
from agentnet.cli.jobs import ProgressLine
from agentnet.cli.options import Json
from agentnet.cluster import algorithms
from agentnet.sweeps.workers import chosen_workers
from agentnet.system.platforms import require_posix, usable_cores


def command(
    runs: Annotated[int, Option(min=1, metavar="N", help="How many seeds to try.")] = 200,
    seed: Annotated[int, Option(min=0, max=2**62, metavar="S", help="The first seed.")] = 0,
    algorithm: Annotated[
        str | None,
        Option(
            metavar="NAME,...",
            help="The algorithms to choose from, among which `secure` counts. Default: all installed.",
        ),
    ] = None,
    real: Annotated[bool, Option("--real", help="On real processes, not in the simulator.")] = False,
    workers: Annotated[
        int | None, Option(min=1, metavar="N", help="Runs at a time. Default: one a core.")
    ] = None,
    dask: Annotated[
        str | None, Option(metavar="ADDRESS", help="Hand the runs to the Dask scheduler at this address.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Run random problems under random faults, and compare every answer with a central solver's.

    Exits with 1 if a run is wrong, hangs, or has no answer though its faults allow one.
    """
    if real and not dask:
        require_posix("agents", ", or leave out --real")
    names = algorithm.split(",") if algorithm else every_name()
    for name in names:
        algorithms.find(name)
    summary, line = Summary(), ProgressLine()
    runners = chosen_workers(workers, usable_cores(), dask)
    with closing(trials(range(seed, seed + runs), names, real, runners)) as finished:
        for trial in finished:
            summary.add(trial)
            line.show(f"{summary.runs:,} of {runs:,} runs, {len(summary.failures)} failed")
            if not as_json and (trial.failure or runs == 1):
                line.clear()
                print(trial.describe())
    line.clear()
    print(json.dumps(summary.to_dict()) if as_json else summary.describe())
    raise Exit(1 if summary.failures else 0)
