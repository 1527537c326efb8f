"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from protocols.errors import InputError

ProblemFile = Annotated[
    str, Argument(metavar="PROBLEM", help="A problem file in any supported format, or - for standard input.")
]
Colors = Annotated[int | None, Option(min=1, metavar="K", help="The number of colours, for a DIMACS graph.")]
Json = Annotated[bool, Option("--json", help="Print the result as JSON.")]
Seed = Annotated[int, Option(min=0, max=2**63, metavar="S", help="Seed for every random choice.")]
Params = Annotated[
    list[str] | None,
    Option("--param", metavar="KEY=VALUE", help="A parameter; `agentnet algorithms` lists them. Repeatable."),
]
Key = Annotated[
    Path | None,
    Option(metavar="FILE", envvar="AGENTNET_KEY", help="A key from `agentnet keygen`: turns on mutual TLS."),
]


def key_values(settings: list[str] | None) -> dict[str, str]:
    """`KEY=VALUE` words as a dictionary."""
    for setting in settings or ():
        if "=" not in setting:
            raise InputError(f"expected KEY=VALUE, not {setting!r}")
    return dict(setting.split("=", 1) for setting in settings or ())
