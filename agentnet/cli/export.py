"""`agentnet export`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from agentnet.protocols.errors import InputError


def command(
    result: Annotated[
        str, Argument(metavar="RESULT", help="What `solve --json` printed, or an owner's JOB.json.")
    ],
    output: Annotated[
        Path, Option("--output", "-o", metavar="FILE", help="The file to write: .xlsx, .csv or .html.")
    ],
    problem: Annotated[
        str | None, Option(metavar="FILE", help="The problem, for its labels and schedules.")
    ] = None,
    part: Annotated[str | None, Option(metavar="FILE", help="The same, from a party's part.")] = None,
    agreement: Annotated[
        str | None, Option(metavar="FILE", help="An agreement whose variables the problem names.")
    ] = None,
) -> None:
    """Write a result as a workbook, as CSV, or as one web page that needs no network.

    A result in an owner's results folder has its labels and schedules already.
    """
    from agentnet.agreement.reading import load_agreement
    from agentnet.formats import load, load_part
    from agentnet.web.export import export

    if problem and part:
        raise InputError("give --problem or --part, not both")
    if agreement and not problem:
        raise InputError("--agreement helps to read a problem, so it needs --problem")
    given = load_agreement(agreement).rules if agreement else None
    export(
        result, output, problem=load(problem, given=given) if problem else load_part(part) if part else None
    )
    print(output)
