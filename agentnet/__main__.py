"""The `agentnet` command as a process of its own."""

import atexit
import contextlib
import os
import re
import sys

from agentnet.cli import main

_QUICK_COMMANDS = ("solve", "filter")


def run() -> None:
    statuses: list[int] = []
    atexit.register(_skip_teardown, statuses)  # the first to be registered is the last to run
    try:
        main()
    except SystemExit as end:
        if isinstance(end.code, int) and _is_quick(sys.argv[1:]):
            statuses.append(end.code)
        raise


def _is_quick(words: list[str]) -> bool:
    """Not if a plug-in is named: it may count on the teardown to close its files."""
    if not words or words[0] not in _QUICK_COMMANDS:
        return False
    from agentnet.protocols.catalog import MODULES

    named = re.findall(r"(?:--algorithm|solver)[ =](\S+)", " ".join(words))
    return {*MODULES, "auto", "builtin", "cpsat"}.issuperset(named)


def _skip_teardown(statuses: list[int]) -> None:
    """Freeing every module takes a twentieth of a short job's time. Python itself reports lost output."""
    for status in statuses:
        with contextlib.suppress(OSError, ValueError):
            for stream in filter(None, (sys.stdout, sys.stderr)):
                stream.flush()
            os._exit(status)


if __name__ == "__main__":
    run()
