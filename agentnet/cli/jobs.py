"""What the commands that run or follow a job share: options, the progress line, and the result."""

import gc
import json
import os
import shutil
import signal
import sys
import time
from collections.abc import Collection
from pathlib import Path
from typing import Any, NoReturn, Self

import typer

from agentnet.cli.printing import result_lines
from agentnet.client.detached import fetch
from agentnet.client.interrupts import exit_on_signal
from agentnet.client.placement import remote_cluster
from agentnet.cluster.launcher import Launcher
from agentnet.options import Options
from agentnet.protocols.errors import InputError
from agentnet.protocols.model.problem import Problem
from agentnet.result import Result
from agentnet.wire.control import JOB_ID

_LOG_EVERY_SECONDS = 10.0


class ProgressLine:
    """One line that is rewritten in place on a terminal, and logged now and then anywhere else."""

    def __init__(self) -> None:
        self._live, self._is_shown = sys.stderr.isatty(), False
        self._began_at = self._shown_at = time.monotonic()

    def __enter__(self) -> Self:
        self._on_sigterm = signal.signal(signal.SIGTERM, exit_on_signal)
        return self

    def __exit__(self, *_: object) -> None:
        signal.signal(signal.SIGTERM, self._on_sigterm)
        self.clear()

    def show(self, text: str) -> None:
        print(end="", flush=True)  # unlike `sys.stdout.flush`, this does without a standard output
        now = time.monotonic()
        if now - self._shown_at >= (0.2 if self._live else _LOG_EVERY_SECONDS):
            self._shown_at, self._is_shown, text = now, self._live, f"{now - self._began_at:.0f} s  {text}"
            width = shutil.get_terminal_size().columns - 1
            sys.stderr.write(f"\r\x1b[K{text[:width]}" if self._live else f"{text}\n")
            sys.stderr.flush()

    def print(self, text: str) -> None:
        """Write a line of the result. It is flushed with the next progress."""
        self.clear()
        print(text)

    def clear(self) -> None:
        if self._is_shown:
            self._is_shown = False
            sys.stderr.write("\r\x1b[K")
            sys.stderr.flush()


def job_options(keywords: dict[str, Any], line: ProgressLine) -> Options:
    """A command's flags as the options of a job."""
    is_trial = keywords.get("secure") and keywords["parts"] is None and keywords["agreement"] is None
    if not (keywords["simulate"] or keywords["synchronous"] or keywords.get("private") or is_trial):
        keywords["registry"] = keywords["registry"] or os.environ.get("AGENTNET_REGISTRY") or None
    Launcher.may_fork = True
    return Options(**keywords, progress=line.show)


def fetch_result(
    job: str, registry: str, key: Path | None, timeout: float | None, cancel: bool
) -> tuple[Result, Problem | None]:
    if not JOB_ID.fullmatch(job):
        raise InputError(f"{job!r} is not the id of a job; `solve --detach` prints one")
    with ProgressLine() as line:
        options = Options(registry=registry, key=key, timeout=timeout, progress=line.show)
        return fetch(remote_cluster(options), job, options, cancel)


def finish(
    result: Result,
    problem: Problem | None,
    as_json: bool,
    streamed: bool = False,
    failures: Collection[str] = ("unknown",),
) -> NoReturn:
    """Print the result, and exit with 1 if its status is among the `failures`."""
    if as_json:
        print(json.dumps(result.to_dict()), flush=True)
    else:
        typer.echo("\n".join(result_lines(result, problem, streamed)))
    gc.freeze()  # the process ends now, and a last collection would take a tenth of a short job's time
    raise typer.Exit(1 if result.status in failures else 0)
