"""`agentnet reject`."""

from typing import Annotated

from typer import Option

from agentnet.cli import options as o
from agentnet.cli.deciding import Job, Key, Results, show
from agentnet.client.approval import reject


def command(
    job: Job,
    reason: Annotated[str, Option(metavar="TEXT", help="Why. All parties and the job's client see it.")],
    registry: o.Registry,
    key: Key,
    results: Results,
    as_json: o.Json = False,
) -> None:
    """Turn down the plan that a job has proposed. This ends it for all."""
    show(lambda: reject(job, reason=reason, registry=registry, key=key, results=results), as_json)
