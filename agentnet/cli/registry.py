"""`agentnet registry`."""

from typing import Any

from agentnet.cli import nodes
from agentnet.cli import options as o
from agentnet.cli.flags import with_flags
from agentnet.cluster.registry.service import Registry


@with_flags(Registry)
def command(grace: nodes.Grace = nodes.GRACE_SECONDS, logs: o.Logs = "plain", **keywords: Any) -> None:
    """Run the node that agents join and that clients give jobs to.

    SIGHUP reloads its key and the revocations.
    """
    nodes.serve(lambda: Registry(**keywords), logs, grace)
