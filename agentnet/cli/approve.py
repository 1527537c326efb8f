"""`agentnet approve`."""

from agentnet.cli import options as o
from agentnet.cli.deciding import Job, Key, Results, show
from agentnet.client.approval import approve


def command(job: Job, registry: o.Registry, key: Key, results: Results, as_json: o.Json = False) -> None:
    """Sign the plan that a job has proposed. This is final.

    Once all parties have, each has the signed record as JOB.signed.json among its results.
    """
    show(lambda: approve(job, registry=registry, key=key, results=results), as_json)
