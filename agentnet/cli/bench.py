"""`agentnet bench`."""

import math
import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from agentnet.cli.options import KEY, key_values
from agentnet.options import HOW, OUTPUT, WHERE
from agentnet.protocols.errors import InputError
from agentnet.sweeps.papers import PAPERS, paper_sweeps
from agentnet.sweeps.runner import run_sweep
from agentnet.sweeps.sweep import Platform, Sweep
from agentnet.sweeps.workers import chosen_workers
from agentnet.system.platforms import require_posix, usable_cores

_SHOWN_FAULTS = 10
_RUNS, _SIMULATOR = "What to compare", "In the simulator"


def command(
    problem: Annotated[
        str | None, Argument(metavar="CLASS", help="A problem class; `agentnet generate --help` lists them.")
    ] = None,
    settings: Annotated[list[str] | None, Argument(metavar="KEY=VALUE", help="The class's settings.")] = None,
    algorithm: Annotated[
        list[str] | None,
        Option(
            "--algorithm",
            "-a",
            metavar="NAME,...",
            rich_help_panel=_RUNS,
            help="What to compare. A name may carry its own options, as in `abt-temp:k=2`.",
        ),
    ] = None,
    paper: Annotated[
        str | None,
        Option(metavar="NAME", rich_help_panel=_RUNS, help=f"Run a paper's experiment: {', '.join(PAPERS)}."),
    ] = None,
    full: Annotated[
        bool, Option("--full", rich_help_panel=_RUNS, help="With --paper: its full size.")
    ] = False,
    param: Annotated[
        list[str] | None,
        Option(
            "--param",
            metavar="KEY=VALUE",
            help="A parameter of the algorithms. Repeatable.",
            rich_help_panel=HOW,
        ),
    ] = None,
    agents: Annotated[
        str | None,
        Option(
            metavar="N",
            rich_help_panel=WHERE,
            help="The number of agents. When simulated, one for each variable.",
        ),
    ] = None,
    message_cost: Annotated[
        str | None,
        Option(metavar="N", rich_help_panel=HOW, help="What a message adds to `nccc`, in constraint checks."),
    ] = None,
    order: Annotated[
        str | None, Option(metavar="auto|given", rich_help_panel=HOW, help="The order of the search.")
    ] = None,
    filter: Annotated[
        str | None, Option(metavar="ac|sac", rich_help_panel=HOW, help="Filter before each search.")
    ] = None,
    seeds: Annotated[
        int | None,
        Option(min=1, metavar="N", rich_help_panel=_RUNS, help="Problems at each point; 10 by default."),
    ] = None,
    seed: Annotated[int, Option(min=0, metavar="S", rich_help_panel=_RUNS, help="The first seed.")] = 0,
    timeout: Annotated[
        float | None,
        Option(metavar="SECONDS", rich_help_panel=HOW, help="The limit for each run; 60 by default."),
    ] = None,
    simulate: Annotated[
        bool | None,
        Option(
            "--simulate/--real",
            rich_help_panel=WHERE,
            help="In the simulator (the default), or on real processes.",
        ),
    ] = None,
    latency: Annotated[
        float | None,
        Option(
            min=0,
            max=3600,
            metavar="SECONDS",
            rich_help_panel=_SIMULATOR,
            help="The simulator's network delay.",
        ),
    ] = None,
    charge_compute: Annotated[
        bool,
        Option(
            "--charge-compute",
            rich_help_panel=_SIMULATOR,
            help="Add each agent's CPU time to its simulated clock.",
        ),
    ] = False,
    synchronous: Annotated[
        bool,
        Option(
            "--synchronous",
            rich_help_panel=_SIMULATOR,
            help="Simulate the agents in lock step, and count `cycles`.",
        ),
    ] = False,
    registry: Annotated[
        str | None,
        Option(metavar="HOST:PORT", rich_help_panel=WHERE, help="Run on the agents of this cluster."),
    ] = None,
    key: Annotated[
        Path | None, Option(metavar="FILE", envvar="AGENTNET_KEY", help=KEY, rich_help_panel=WHERE)
    ] = None,
    metric: Annotated[
        list[str] | None,
        Option(
            metavar="NAME,...",
            rich_help_panel=OUTPUT,
            help="Columns of runs.csv to print and plot; by default objective, messages, nccc and cycles.",
        ),
    ] = None,
    output: Annotated[
        Path, Option("--output", "-o", metavar="DIR", rich_help_panel=OUTPUT, help="The folder for results.")
    ] = Path("bench-results"),
    workers: Annotated[
        int | None,
        Option(
            min=1,
            metavar="N",
            rich_help_panel=WHERE,
            help="Runs at a time: one for each core, or 1 with --real.",
        ),
    ] = None,
    dask: Annotated[
        str | None,
        Option(
            metavar="ADDRESS",
            rich_help_panel=WHERE,
            help="Hand the runs to the Dask scheduler at this address.",
        ),
    ] = None,
    fresh: Annotated[
        bool, Option("--fresh", rich_help_panel=OUTPUT, help="Forget the runs that the folder already has.")
    ] = False,
) -> None:
    """Compare algorithms on generated problems, and write CSV files and a plot.

    `agentnet bench random n=12 p1=0.4 p2=0.3..0.7:0.1 --algorithm abt,sync`

    One setting, or one of --param, --agents, --message-cost, --order and --filter, may be a list to sweep:
    `1,2,4`, `1..8` or `0.1..0.9:0.2`. An interrupted sweep resumes when it is run again. The exit code is 1
    if two algorithms disagree or a run fails; a timeout is shown, and is no failure.
    """
    if timeout is not None and not 0 < timeout < math.inf:
        raise InputError(f"--timeout must be a positive number of seconds, not {timeout:g}")
    if simulate and registry:
        raise InputError("--simulate and --registry exclude each other")
    simulate = simulate is not False and not registry
    if not simulate and (latency is not None or charge_compute or synchronous):
        raise InputError("--latency, --charge-compute and --synchronous are for the simulator")
    if not (simulate or registry or dask):
        require_posix("agents", ", or leave out --real")
    runners = chosen_workers(workers, usable_cores() if simulate else 1, dask)
    options = key_values(param) | _given(agents=agents, message_cost=message_cost, order=order, filter=filter)
    changes = _given(
        variants=_names(algorithm), metrics=_names(metric), seeds=seeds, first_seed=seed, timeout=timeout
    )
    simulated = _given(
        latency=latency, charge_compute=charge_compute or None, synchronous=synchronous or None
    )
    faults = []
    for folder, sweep in _sweeps(problem, settings, bool(algorithm), paper, full).items():
        real = Platform(simulate=False, registry=registry, key=str(key) if key and registry else None)
        if sweep.platform.synchronous and not simulate:
            print(f"{folder} is left out: only the simulator runs in lock step", file=sys.stderr)
            continue
        platform = sweep.platform._replace(**simulated) if simulate else real
        sweep = replace(sweep, options={**sweep.options, **options}, platform=platform, **changes)
        try:
            faults += run_sweep(sweep, output / folder, runners, fresh)
        except KeyboardInterrupt:
            print("interrupted; the same command, without --fresh, resumes the sweep", file=sys.stderr)
            raise Exit(130) from None
    for fault in faults[:_SHOWN_FAULTS]:
        print(f"error: {fault}", file=sys.stderr)
    if len(faults) > _SHOWN_FAULTS:
        print(f"error: and {len(faults) - _SHOWN_FAULTS} more; see runs.csv", file=sys.stderr)
    raise Exit(1 if faults else 0)


def _sweeps(
    problem: str | None, settings: list[str] | None, has_algorithms: bool, paper: str | None, full: bool
) -> dict[str, Sweep]:
    """The sweeps to run, by their folder within the output's."""
    if paper and not problem:
        return {f"{paper}-{name}": sweep for name, sweep in paper_sweeps(paper, full).items()}
    if paper or not problem:
        raise InputError("give either a problem class, as in `agentnet bench queens -a abt,sync`, or --paper")
    if full:
        raise InputError("--full is for --paper")
    if not has_algorithms:
        raise InputError("name the algorithms to compare with --algorithm; `agentnet algorithms` lists them")
    return {"": Sweep(problem, (), key_values(settings))}


def _names(lists: list[str] | None) -> tuple[str, ...] | None:
    return tuple(name.strip() for names in lists for name in names.split(",")) if lists else None


def _given(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}
