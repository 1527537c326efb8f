"""`agentnet agent`."""

import os
import sys
from functools import partial
from importlib import import_module
from typing import Annotated, Any

from typer import Exit, Option

from agentnet.cli import nodes
from agentnet.cli import options as o
from agentnet.cli.aggregator import Aggregator
from agentnet.cli.command_agent import CommandAgent
from agentnet.cli.flags import with_flags
from agentnet.cluster.agent.service import ITS_PART, Agent
from agentnet.modelling.planner import Planner
from agentnet.protocols.errors import InputError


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
    make = partial(CommandAgent, logs == "json")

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
