"""`agentnet report`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from agentnet.protocols.errors import InputError
from agentnet.report.page import render
from agentnet.report.reader import read_trace
from agentnet.system.files import write_whole


def command(
    trace: Annotated[Path, Argument(metavar="TRACE", help="A file that `--trace` wrote.")],
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FILE.html", help="The page. By default, TRACE ending in .html."),
    ] = None,
) -> None:
    """Turn a trace into one web page that replays the run, and needs no network."""
    records = read_trace(trace)
    output = output or trace.with_suffix(".html")
    if output.exists() and output.samefile(trace):
        raise InputError(f"the page would overwrite the trace {trace}; choose another --output")
    write_whole(output, render(records, trace.name))
    if output.is_file():
        print(output)
