"""`agentnet result`."""

from typing import Annotated

from typer import Option

from agentnet.cli import options as o
from agentnet.cli.jobs import fetch_result, finish


def command(
    job: o.Job,
    registry: o.Registry,
    key: o.Key = None,
    timeout: Annotated[
        float | None,
        Option(metavar="SECONDS", help="Wait no longer than this for the job to end. The job goes on."),
    ] = None,
    as_json: o.Json = False,
) -> None:
    """Wait for a job that was started with `solve --detach`, and print its result.

    It also tells how the approval of any job under an agreement stands.
    """
    result, problem = fetch_result(job, registry, key, timeout, cancel=False)
    finish(result, problem, as_json, failures=("unknown", "running"))
