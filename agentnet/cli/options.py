"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from agentnet.protocols.errors import InputError

WHAT, HOW, WHERE = "What to find", "How to search", "Where to run"
EXPERIMENTS, OUTPUT = "Experiments", "Output"
_JSON, _SEED = "Print the result as JSON.", "Seed for every random choice."
_KEY = "A key from `agentnet keygen`: turns on mutual TLS."

ProblemFile = Annotated[
    str, Argument(metavar="PROBLEM", help="A problem file in any supported format, or - for standard input.")
]
Colors = Annotated[int | None, Option(min=1, metavar="K", help="The number of colours, for a DIMACS graph.")]
Json = Annotated[bool, Option("--json", help=_JSON)]
Seed = Annotated[int, Option(min=0, metavar="S", help=_SEED)]
Params = Annotated[
    list[str] | None,
    Option(
        "--param",
        metavar="KEY=VALUE",
        help="A parameter; `agentnet algorithms` lists them. Repeatable.",
        rich_help_panel=HOW,
    ),
]
Key = Annotated[
    Path | None,
    Option(metavar="FILE", envvar="AGENTNET_KEY", help=_KEY),
]
Registry = Annotated[
    str, Option(metavar="HOST:PORT", envvar="AGENTNET_REGISTRY", help="The address of the registry.")
]
Insecure = Annotated[
    bool, Option("--insecure", envvar="AGENTNET_INSECURE", help="Listen beyond loopback with no key.")
]
Logs = Annotated[
    Literal["plain", "json"],
    Option("--log", envvar="AGENTNET_LOG", help="The form of the log on standard error."),
]

Job = Annotated[str, Argument(metavar="JOB", help="The id that `solve --detach` printed.")]

# Of `solve` and `filter`, whose help has a heading for each group
JobSeed = Annotated[int, Option(min=0, metavar="S", help=_SEED, rich_help_panel=HOW)]
JobKey = Annotated[
    Path | None, Option(metavar="FILE", envvar="AGENTNET_KEY", help=_KEY, rich_help_panel=WHERE)
]
JobJson = Annotated[bool, Option("--json", help=_JSON, rich_help_panel=OUTPUT)]
Agents = Annotated[
    int | None,
    Option(
        metavar="N",
        help="How many agent processes; with --registry, how many to wait for. Default: one for each agent "
        "that the problem names, else one for each core or each agent that has joined.",
        rich_help_panel=WHERE,
    ),
]
JobRegistry = Annotated[
    str | None,
    Option(
        metavar="HOST:PORT",
        help="Use this running cluster (or AGENTNET_REGISTRY). Default: start one on this machine.",
        rich_help_panel=WHERE,
    ),
]
Timeout = Annotated[
    float | None,
    Option(
        metavar="SECONDS",
        help="Stop after this long, with the best solution so far or `unknown`. "
        "These are real seconds, in the simulator too.",
        rich_help_panel=HOW,
    ),
]
Wait = Annotated[
    float,
    Option(
        metavar="SECONDS", help="How long to wait for a missing agent or registry.", rich_help_panel=WHERE
    ),
]
Simulate = Annotated[
    bool,
    Option("--simulate", help="Run in the simulator: one seed gives one run.", rich_help_panel=EXPERIMENTS),
]
Synchronous = Annotated[
    bool,
    Option(
        "--synchronous",
        help="Run in the simulator in lock step, and count cycles.",
        rich_help_panel=EXPERIMENTS,
    ),
]
Faults = Annotated[
    list[str] | None,
    Option(
        "--fault",
        metavar="SPEC",
        help="Inject a fault, such as `crash:agent=agent2,after=50`, or those in `@FILE`. "
        "Kinds: delay, bandwidth, lose, repeat, reset, partition, pause, crash. Repeatable.",
        rich_help_panel=EXPERIMENTS,
    ),
]
Silence = Annotated[
    float | None,
    Option(
        metavar="SECONDS", help="An agent silent this long is lost. Default: 5.", rich_help_panel=EXPERIMENTS
    ),
]
Trace = Annotated[
    Path | None,
    Option(metavar="FILE", help="Record the run, for `agentnet report`.", rich_help_panel=OUTPUT),
]


def key_values(settings: list[str] | None) -> dict[str, str]:
    """`KEY=VALUE` words as a dictionary."""
    for setting in settings or ():
        if "=" not in setting:
            raise InputError(f"expected KEY=VALUE, not {setting!r}")
    return dict(setting.split("=", 1) for setting in settings or ())
