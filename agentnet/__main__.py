"""The `agentnet` command as a process of its own."""

import atexit
import contextlib
import os
import sys

from agentnet.cli import main
from agentnet.system import plugins

_QUICK_COMMANDS = ("solve", "filter")


def run() -> None:
    endings: list[tuple[int, bool]] = []
    atexit.register(_skip_teardown, endings)  # the first to be registered is the last to run
    try:
        main()
    except SystemExit as end:
        # A plug-in may count on the teardown to close its files.
        is_quick = any(word in _QUICK_COMMANDS for word in sys.argv[1:2]) and not plugins.loaded
        if isinstance(end.code, int):
            endings.append((end.code, is_quick))
        raise


def _skip_teardown(endings: list[tuple[int, bool]]) -> None:
    """It takes a twentieth of a short job's time, and can crash under a solver that would not stop."""
    background = sys.modules.get("agentnet.solvers.background")
    for status, is_quick in endings:
        if is_quick or (background and background.running):
            with contextlib.suppress(OSError, ValueError):  # Python itself reports lost output
                for stream in filter(None, (sys.stdout, sys.stderr)):
                    stream.flush()
                os._exit(status)


if __name__ == "__main__":
    run()
