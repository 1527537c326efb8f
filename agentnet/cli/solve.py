"""`agentnet solve`."""

from typing import Annotated, Literal

from typer import Argument, Exit, Option

from agentnet import formats
from agentnet.cli import options as o
from agentnet.cli.jobs import ProgressLine, finish, job_options
from agentnet.cli.printing import solution_line
from agentnet.client.pipeline import Pipeline
from agentnet.options import WAIT_SECONDS
from agentnet.protocols.errors import InputError
from agentnet.wire.control import PATIENCE_SECONDS


def command(
    file: Annotated[
        str | None,
        Argument(metavar="PROBLEM", help="A problem file in any supported format, or - for standard input."),
    ] = None,
    parts: Annotated[
        str | None,
        Option(
            metavar="NAME,...",
            help="Solve the private parts that these agents have joined with.",
            rich_help_panel=o.WHAT,
        ),
    ] = None,
    private: Annotated[
        bool,
        Option(
            "--private",
            help="Cut the file into parts, and run them under the rules of private parts.",
            rich_help_panel=o.WHAT,
        ),
    ] = False,
    colors: o.Colors = None,
    fair: Annotated[
        bool,
        Option(
            "--fair",
            help="Minimise the highest cost that any one party bears, and then the total.",
            rich_help_panel=o.WHAT,
        ),
    ] = False,
    explain: Annotated[
        bool,
        Option(
            "--explain",
            help="If there is no solution, give constraints that cannot hold together.",
            rich_help_panel=o.WHAT,
        ),
    ] = False,
    solutions: Annotated[
        str | None,
        Option(
            metavar="N|all", help="List distinct solutions; with costs, the best.", rich_help_panel=o.WHAT
        ),
    ] = None,
    previous: Annotated[
        str | None,
        Option(
            "--from",
            metavar="RESULT",
            help="Change as few variables as possible of this earlier --json result.",
            rich_help_panel=o.WHAT,
        ),
    ] = None,
    start: Annotated[
        str | None,
        Option(
            metavar="RESULT",
            help="Begin from the plan of this earlier --json result, and lower the cost.",
            rich_help_panel=o.WHAT,
        ),
    ] = None,
    algorithm: Annotated[
        str, Option(metavar="NAME", help="One of `agentnet algorithms`.", rich_help_panel=o.HOW)
    ] = "auto",
    params: o.Params = None,
    order: Annotated[
        Literal["auto", "given"] | None,
        Option(help="The order of priority, for algorithms that have one.", rich_help_panel=o.HOW),
    ] = None,
    filter: Annotated[
        Literal["ac", "sac"] | None,
        Option(help="Filter first, and search what is left.", rich_help_panel=o.HOW),
    ] = None,
    timeout: o.Timeout = None,
    patience: Annotated[
        float,
        Option(
            metavar="SECONDS",
            help="Stop after this long with no better solution. 0 is never. "
            "The simulator counts simulated seconds, or real ones if those pass first.",
            rich_help_panel=o.HOW,
        ),
    ] = PATIENCE_SECONDS,
    seed: o.JobSeed = 0,
    agents: o.Agents = None,
    registry: o.JobRegistry = None,
    key: o.JobKey = None,
    wait: o.Wait = WAIT_SECONDS,
    detach: Annotated[
        bool,
        Option(
            "--detach",
            help="Print the job's id and leave. `agentnet result` fetches the result.",
            rich_help_panel=o.WHERE,
        ),
    ] = False,
    simulate: o.Simulate = False,
    synchronous: o.Synchronous = False,
    faults: o.Faults = None,
    silence: o.Silence = None,
    trace: o.Trace = None,
    as_json: o.JobJson = False,
    instantiation: Annotated[
        bool,
        Option(
            "--instantiation",
            help="Print a solution as an XCSP3 instantiation element.",
            rich_help_panel=o.OUTPUT,
        ),
    ] = False,
) -> None:
    """Find a solution, or the best one, or prove that there is none."""
    given = locals() | {
        "parts": None if parts is None else parts.split(","),
        "solutions": int(solutions)
        if solutions and solutions.isdecimal() and len(solutions) < 19
        else solutions,
    }
    if instantiation and (as_json or parts or detach):
        raise InputError("--instantiation cannot be combined with --json, --parts or --detach")
    with ProgressLine() as line:
        streams = solutions is not None and not (as_json or instantiation)
        given["on_solution"] = (lambda values: line.print(solution_line(values))) if streams else None
        options = job_options(given, line)
        problem = None if file is None else formats.load(file, colors=colors)
        result = Pipeline.search(problem, options).run()
    if instantiation and problem and result.assignment is not None:
        for assignment in result.solutions or [result.assignment]:
            print(formats.instantiation(problem, assignment))
        raise Exit
    finish(result, problem, as_json, streamed=streams)
