"""Runs the command without what Windows lacks. It shows what agentnet asks for, not how Windows behaves."""

import asyncio
import ctypes  # noqa: F401
import multiprocessing.connection  # noqa: F401
import os
import select
import shutil  # noqa: F401
import signal
import socket
import subprocess  # noqa: F401
import sys
import sysconfig
import uuid  # noqa: F401

import numpy  # noqa: F401
import typer  # noqa: F401

LACKING = {
    os: "fork register_at_fork setsid killpg getpgid getuid geteuid getgid chown fchown fchmod mkfifo"
    " sched_getaffinity sysconf uname wait wait4 WNOHANG O_NONBLOCK O_NOFOLLOW O_DIRECTORY O_CLOEXEC",
    signal: "SIGHUP SIGKILL SIGSTOP SIGCONT SIGCHLD SIGPIPE SIGALRM SIGUSR1 SIGUSR2 SIGQUIT alarm setitimer"
    " pthread_kill pthread_sigmask",
    select: "poll",
    socket: "SO_REUSEPORT",
}

if __name__ == "__main__":
    sysconfig.get_config_vars()
    for module, names in LACKING.items():
        for name in names.split():
            vars(module).pop(name, None)
    sys.modules.update(dict.fromkeys(["resource", "fcntl", "pwd", "grp", "termios", "uvloop"]))
    del asyncio.SelectorEventLoop.add_signal_handler
    sys.platform = "win32"

    from agentnet.__main__ import run

    run()
