"""The `agentnet` command. Only the module of the command that runs is imported, so that it starts fast."""

import errno
import gc
import io
import os
import signal
import sys
import warnings
from importlib import import_module
from typing import Annotated, Any, NoReturn

import typer
from typer.core import TyperGroup

from agentnet.cli.help import GroupedCommand
from agentnet.client.interrupts import exit_on_signal
from agentnet.protocols.errors import InputError
from agentnet.system.platforms import IS_POSIX

GROUPS = {
    "Jobs": ("demo", "solve", "filter", "result", "cancel", "export", "algorithms"),
    "Agreements": ("approve", "reject", "verify"),
    "Problem files": ("check", "convert", "generate", "split"),
    "Clusters": ("registry", "agent", "status", "keygen", "keys"),
    "Experiments": ("report", "bench", "chaos"),
}
COMMANDS = tuple(name for names in GROUPS.values() for name in names)


class _GroupedCommands(TyperGroup):
    """Lists the commands under headings. Typer does so only with rich, which is slow to import."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, COMMANDS))
        for heading, names in GROUPS.items():
            with formatter.section(heading):
                formatter.write_dl([(name.ljust(width), self.commands[name].short_help) for name in names])


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        from agentnet.protocols.engine.kernel import describe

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
    # Before the command's imports, which can take a second.
    if os.getpid() == 1:
        signal.signal(signal.SIGTERM, exit_on_signal)
    if IS_POSIX and sys.argv[1:2] in (["registry"], ["agent"]):
        signal.signal(signal.SIGHUP, signal.SIG_IGN)  # its files are still to be read
    # Agents are forked from this process and use no linear algebra: NumPy's thread pool is only in the way.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Looking for them reads every installed package's metadata, and they would be shown every message.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")
    gc.set_threshold(20_000)  # readers make many objects and little garbage
    gc.disable()  # and what the imports make is kept for good
    if isinstance(sys.stdout, io.TextIOWrapper):
        if isinstance(raw := sys.stdout.buffer, io.RawIOBase):
            # With PYTHONUNBUFFERED, the rest of a write that a signal cuts short would be lost.
            sys.stdout = io.TextIOWrapper(io.BufferedWriter(raw), sys.stdout.encoding, line_buffering=True)
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the terminal's code page lacks
    named = [word for word in sys.argv[1:2] if word in COMMANDS]
    app = typer.Typer(
        cls=_GroupedCommands,
        add_completion=not named,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_root)
    for name in named or COMMANDS:
        command = import_module(f"agentnet.cli.{name}").command
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name, short_help=command.info.help)
        else:
            app.command(name, cls=GroupedCommand, short_help=(command.__doc__ or "").partition("\n")[0])(
                command
            )
    gc.freeze()
    gc.enable()
    warnings.showwarning = lambda message, *_: print(f"warning: {message}", file=sys.stderr)
    try:
        app(prog_name="agentnet")
    except InputError as error:
        _fail(str(error))
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise
        sys.stdout = io.StringIO()  # or Python would try once more to write what is left
        _fail(f"cannot write the output: {error.strerror}")


def _fail(cause: str) -> NoReturn:
    print(f"error: {cause}", file=sys.stderr)
    sys.exit(2)
