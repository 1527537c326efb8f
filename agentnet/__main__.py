"""The `agentnet` command as a process of its own."""

import atexit
import contextlib
import os
import sys

from agentnet import plugins
from agentnet.cli import main

_QUICK_COMMANDS = ("solve", "filter")


def run() -> None:
    statuses: list[int] = []
    atexit.register(_skip_teardown, statuses)  # the first to be registered is the last to run
    try:
        main()
    except SystemExit as end:
        # A plug-in may count on the teardown to close its files.
        is_quick = any(word in _QUICK_COMMANDS for word in sys.argv[1:2]) and not plugins.loaded
        if is_quick and isinstance(end.code, int):
            statuses.append(end.code)
        raise


def _skip_teardown(statuses: list[int]) -> None:
    """Freeing every module takes a twentieth of a short job's time. Python itself reports lost output."""
    for status in statuses:
        with contextlib.suppress(OSError, ValueError):
            for stream in filter(None, (sys.stdout, sys.stderr)):
                stream.flush()
            os._exit(status)


if __name__ == "__main__":
    run()
