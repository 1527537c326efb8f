"""The `agentnet` command. Only the module of the command that runs is imported, so that it starts fast."""

import gc
import io
import os
import sys
import warnings
from importlib import import_module
from typing import Annotated

import typer

from protocols.errors import InputError

COMMANDS = {
    "Solve": ("solve", "filter", "algorithms"),
    "Problem files": ("check", "convert", "generate", "split"),
    "Clusters": ("registry", "agent", "status", "keygen"),
    "Experiments": ("report", "bench", "chaos"),
}


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        from protocols.csp.kernel import describe

        print(f"agentnet {version('agentnet-dcsp')}, {describe()}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, help="Show the version and the filtering kernel."),
    ] = False,
) -> None:
    """Solve constraint problems that belong to several parties, on agent processes that talk over TCP."""


def main() -> None:
    # Agents are forked from this process and use no linear algebra: NumPy's thread pool is only in the way.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(20_000)  # imports and readers make many objects and little garbage
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the terminal's code page lacks
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode="markdown",
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_root)
    panels = {name: panel for panel, names in COMMANDS.items() for name in names}
    asked = [word for word in sys.argv[1:2] if word in panels]
    for name in asked or panels:
        app.command(name, rich_help_panel=panels[name])(import_module(f"agentnet.cli.{name}").command)
    warnings.showwarning = lambda message, *_: print(f"warning: {message}", file=sys.stderr)
    try:
        app(prog_name="agentnet")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
