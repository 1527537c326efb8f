"""`agentnet agent`."""

import json
import logging
import os
import socket
import subprocess
import sys
from functools import partial
from importlib import import_module
from typing import Annotated, Any

from typer import Exit, Option

from agentnet.cli import nodes
from agentnet.cli import options as o
from agentnet.cli.aggregator import Aggregator
from agentnet.cli.flags import with_flags
from agentnet.cluster.agent.result_folder import Line
from agentnet.cluster.agent.service import ITS_PART, Agent
from agentnet.cluster.streams import print_line
from agentnet.modelling.planner import Planner
from agentnet.protocols.errors import InputError

log = logging.getLogger(__name__)


@with_flags(Agent)
def command(
    planner: Annotated[
        str | None,
        Option(
            metavar="MODULE:CLASS",
            envvar="AGENTNET_PLANNER",
            help="The agentnet.Planner that makes the part's plans.",
            rich_help_panel=ITS_PART,
        ),
    ] = None,
    grace: nodes.Grace = nodes.GRACE_SECONDS,
    logs: o.Logs = "plain",
    **keywords: Any,
) -> None:
    """Run an agent that joins a registry and serves job after job.

    With a part, it prints its own result of each job as a line of JSON, and reads the part again when it
    changes. SIGHUP reloads the key and the agreement.

    If --part is a folder, it hosts an agent for each part NAME.yaml in it. --key is then a folder with
    NAME.pem, and --results gets a folder for each.
    """
    make = partial(_Process, logs == "json")

    def agents() -> Agent | Aggregator:
        if keywords["part"] and keywords["part"].is_dir():
            return Aggregator(make, planner=planner, **keywords)
        return make(planner=None if planner is None else _load_planner(planner), **keywords)

    if nodes.serve(agents, logs, grace).refusal:
        raise Exit(1)


def _load_planner(reference: str) -> Planner:
    module, _, name = reference.rpartition(":")
    if not (module and name) or module.endswith(".py"):
        raise InputError(f"--planner takes MODULE:CLASS, as in fleet:Fleet for fleet.py, not {reference!r}")
    sys.path.append(os.getcwd())  # as `python -m` would find it, but it hides no installed module
    try:
        kind = getattr(import_module(module), name)
        planner = kind() if isinstance(kind, type) and issubclass(kind, Planner) else kind
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot load the planner {reference}: {type(error).__name__}: {error}") from None
    if not isinstance(planner, Planner):
        raise InputError(f"{reference} is not a subclass of agentnet.Planner")
    return planner


class _Process(Agent):
    """An agent that has its process to itself."""

    def __init__(self, logs_json: bool, **keywords: Any) -> None:
        super().__init__(**keywords)
        self._logs_json = logs_json

    async def start(self) -> None:
        await super().start()
        if address := self.web_address:  # not through the log, which may have handlers that pass it on
            line = json.dumps({"page": address}) if self._logs_json else f"The owner's page is at {address}"
            if sys.stderr:
                print(f"{line}\n", end="", file=sys.stderr, flush=True)

    def _turned_away(self, reason: str) -> None:
        log.error("%s: %s", self.name, reason)
        super()._turned_away(reason)

    def _announce(self, line: Line) -> None:
        print_line(json.dumps(line))

    def _default_name(self) -> str:
        return self._owned_name(f"{socket.gethostname()}-{os.getpid()}")

    def _restart(self, seconds: float) -> None:
        same_command = [sys.executable, "-m", "agentnet", *sys.argv[1:], "--name", self.name]
        subprocess.Popen(["/bin/sh", "-c", 'sleep "$0" && exec "$@"', f"{seconds:f}", *same_command])
