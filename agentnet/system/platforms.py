"""What some platforms lack. Only nodes need POSIX, for its signals, forks and limits."""

import os
import signal
import sys

from agentnet.protocols.errors import InputError

IS_POSIX = sys.platform != "win32" and hasattr(signal, "SIGHUP")
GET_OR_TOOLS = "install agentnet with its cpsat extra, on a Python that OR-Tools supports (3.11 to 3.14)"


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def require_posix(what: str, alternative: str = "") -> None:
    if not IS_POSIX:
        raise InputError(f"{what} cannot run on Windows itself; use WSL{alternative}")
