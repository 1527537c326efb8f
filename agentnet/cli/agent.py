import json
import logging
import os
import socket
import subprocess
import sys
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

from agentnet.cli import nodes
from agentnet.cli import options as o
from agentnet.cluster.agent.result_folder import Line
from agentnet.cluster.agent.service import Agent
from agentnet.cluster.streams import print_line
from agentnet.modelling.planner import Planner
from agentnet.protocols.errors import InputError

_HEADINGS = {
    "How other agents reach it": ("listen", "advertise", "relay"),
    "Its private part": ("part", "planner", "results"),
    "Which jobs it takes": (
        "allow",
        "algorithms",
        "require",
        "max-seconds",
        "max-memory",
        "max-jobs-per-minute",
        "allow-faults",
    ),
}

log = logging.getLogger(__name__)


def _option(name: str, metavar: str | None, meaning: str) -> Any:
    """An option that can also be set by its variable, as AGENTNET_MAX_SECONDS for --max-seconds."""
    variable = f"AGENTNET_{name.replace('-', '_').upper()}"
    heading = next((heading for heading, names in _HEADINGS.items() if name in names), None)
    return Option(f"--{name}", metavar=metavar, envvar=variable, help=meaning, rich_help_panel=heading)


def command(
    registry: o.Registry,
    name: Annotated[
        str | None,
        _option(
            "name", "NAME", "Default: its part's agent, else HOST-PID, or KEY/HOST-PID with an agent's key."
        ),
    ] = None,
    listen: Annotated[
        str | None,
        _option("listen", "HOST:PORT", "Where other agents connect. Default: 127.0.0.1, and any free port."),
    ] = None,
    advertise: Annotated[
        str | None,
        _option(
            "advertise",
            "HOST[:PORT]",
            "The address that others must dial. Default: this end of the connection to the registry.",
        ),
    ] = None,
    relay: Annotated[
        bool, _option("relay", None, "Open no port: reach the other agents through the registry.")
    ] = False,
    part: Annotated[Path | None, _option("part", "FILE", "A private part, for `solve --parts`.")] = None,
    planner: Annotated[
        str | None, _option("planner", "MODULE:CLASS", "The agentnet.Planner that makes the part's plans.")
    ] = None,
    results: Annotated[
        Path | None, _option("results", "DIR", "Write DIR/JOB.json for each job that the part is in.")
    ] = None,
    key: o.Key = None,
    insecure: o.Insecure = False,
    allow: Annotated[
        list[str] | None, _option("allow", "CLIENT,...", "Take jobs only from the keys with these names.")
    ] = None,
    algorithms: Annotated[
        list[str] | None,
        _option("algorithms", "NAME,...", "Take only jobs that run one of these. With a part, give `auto`."),
    ] = None,
    require: Annotated[
        list[str] | None, _option("require", "PART,...", "Take only jobs that include these parts.")
    ] = None,
    max_seconds: Annotated[
        float | None, _option("max-seconds", "SECONDS", "End a job that runs for longer.")
    ] = None,
    max_memory: Annotated[
        int | None, _option("max-memory", "MB", "End a job that takes this process beyond that much.")
    ] = None,
    max_jobs_per_minute: Annotated[
        int | None, _option("max-jobs-per-minute", "N", "Refuse jobs that come faster.")
    ] = None,
    local_solver: Annotated[
        str | None, _option("local-solver", "NAME", "builtin, cpsat or an installed one, for all jobs.")
    ] = None,
    allow_faults: Annotated[
        bool, _option("allow-faults", None, "Let jobs disturb and kill this agent.")
    ] = False,
    metrics: nodes.Metrics = None,
    grace: nodes.Grace = nodes.GRACE_SECONDS,
    logs: o.Logs = "plain",
) -> None:
    """Run an agent that joins a registry and serves job after job.

    With a part, it prints its own result of each job as a line of JSON, and reads the part again when it
    changes. SIGHUP reloads the key.
    """
    make = partial(
        _Process,
        registry,
        part=part,
        planner=_load_planner(planner) if planner is not None else None,
        name=name,
        listen=listen,
        advertise=advertise,
        relay=relay,
        key=key,
        insecure=insecure,
        results=results,
        allow=_names("--allow", allow),
        algorithms=_names("--algorithms", algorithms),
        require=_names("--require", require),
        max_seconds=max_seconds,
        max_memory=max_memory,
        max_jobs_per_minute=max_jobs_per_minute,
        local_solver=local_solver,
        allow_faults=allow_faults,
        metrics=metrics,
    )
    if refusal := nodes.serve(make, logs, grace).refusal:
        log.error("%s", refusal)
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


def _names(flag: str, lists: list[str] | None) -> list[str] | None:
    names = [name.strip() for text in lists or () for name in text.split(",") if name.strip()]
    if lists and not names:  # an empty shell variable must not switch a guard off
        raise InputError(f"{flag} needs at least one name")
    return names or None


class _Process(Agent):
    """An agent that has its process to itself."""

    def _announce(self, line: Line) -> None:
        print_line(json.dumps(line))

    def _default_name(self) -> str:
        return self._owned_name(f"{socket.gethostname()}-{os.getpid()}")

    def _restart(self, seconds: float) -> None:
        same_command = [sys.executable, "-m", "agentnet", *sys.argv[1:], "--name", self.name]
        subprocess.Popen(["/bin/sh", "-c", 'sleep "$0" && exec "$@"', f"{seconds:f}", *same_command])
