"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from agentnet.protocols.errors import InputError

PROBLEM_FILE = "A problem file in any supported format, or - for standard input."
_JSON, _SEED = "Print the result as JSON.", "Seed for every random choice."
KEY = "A key from `agentnet keygen`: turns on mutual TLS."

ProblemFile = Annotated[str, Argument(metavar="PROBLEM", help=PROBLEM_FILE)]
Colors = Annotated[int | None, Option(min=1, metavar="K", help="The number of colours, for a DIMACS graph.")]
Json = Annotated[bool, Option("--json", help=_JSON)]
Seed = Annotated[int, Option(min=0, metavar="S", help=_SEED)]
Key = Annotated[
    Path | None,
    Option(metavar="FILE", envvar="AGENTNET_KEY", help=KEY),
]
Registry = Annotated[
    str, Option(metavar="HOST:PORT", envvar="AGENTNET_REGISTRY", help="The address of the registry.")
]
Logs = Annotated[
    Literal["plain", "json"],
    Option("--log", envvar="AGENTNET_LOG", help="The form of the log on standard error."),
]

Job = Annotated[str, Argument(metavar="JOB", help="The id that `solve --detach` printed.")]

JobJson = Annotated[bool, Option("--json", help=_JSON, rich_help_panel="Output")]


def key_values(settings: list[str] | None) -> dict[str, str]:
    """`KEY=VALUE` words as a dictionary."""
    for setting in settings or ():
        if "=" not in setting:
            raise InputError(f"expected KEY=VALUE, not {setting!r}")
    return dict(setting.split("=", 1) for setting in settings or ())
