"""A party's decision on a plan: signed with its key, given to the registry, and filed with its results."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from typing import Any

from agentnet.agreement.signatures import sign
from agentnet.cluster.agent.proposals import Proposals
from agentnet.cluster.agent.result_folder import ResultFolder
from agentnet.cluster.client import NoAnswerError, Request
from agentnet.cluster.clusters import RemoteCluster
from agentnet.options import PathLike
from agentnet.protocols.errors import InputError
from agentnet.result import Result
from agentnet.system.clock import moment
from agentnet.wire.address import REGISTRY_PORT, Address
from agentnet.wire.approval import MAX_REASON, Decide, Proposal
from agentnet.wire.control import JOB_ID
from agentnet.wire.keyfile import read_key


def approve(job: str, *, registry: str, key: PathLike, results: PathLike) -> Result:
    """Sign the plan that a job has proposed, and return the owner's result with the state of its `approval`.

    A decision is final. To repeat it does no harm. Raises InputError if it is not taken, and ConnectionError
    if the registry cannot be reached.

    Args:
        job: The job's id.
        registry: The registry's HOST:PORT.
        key: The key that bears the party's name.
        results: The folder in which the party's agent keeps its results.
    """
    return _decide(job, None, registry, Path(key), Path(results))


def reject(job: str, *, reason: str, registry: str, key: PathLike, results: PathLike) -> Result:
    """End a proposal, as `approve` would sign it. All parties and the job's client see the `reason`."""
    if not (isinstance(reason, str) and 0 < len(reason.strip()) <= MAX_REASON):
        raise InputError(f"a rejection needs a reason, of at most {MAX_REASON:,} characters")
    return _decide(job, reason.strip().encode(errors="replace").decode(), registry, Path(key), Path(results))


async def approve_async(job: str, *, registry: str, key: PathLike, results: PathLike) -> Result:
    """`approve` without blocking the event loop."""
    return await asyncio.to_thread(approve, job, registry=registry, key=key, results=results)


async def reject_async(job: str, *, reason: str, registry: str, key: PathLike, results: PathLike) -> Result:
    """`reject` without blocking the event loop."""
    return await asyncio.to_thread(reject, job, reason=reason, registry=registry, key=key, results=results)


def _decide(job: str, reason: str | None, registry: str, key: Path, results: Path) -> Result:
    if not (isinstance(job, str) and JOB_ID.fullmatch(job)):
        raise InputError(f"{job!r:.60} is not the id of a job; an owner's result has one as `job`")
    if not results.is_dir():
        raise InputError(
            f"there is no folder {results}; give the one that the party's agent has as --results"
        )
    holder = read_key(key)
    folder = ResultFolder(results, holder.key.name)
    proposals = Proposals(folder)
    proposal = _checked(proposals, folder, job)
    decision = sign(key, proposal.digest, reason is None, reason or "", moment())
    address = Address.parse(registry, REGISTRY_PORT)
    # What this owner has heard counts too, since the registry may have forgotten it.
    if objection := proposal.objection_to(decision):
        raise InputError(f"job {job}: {objection}")
    reply = _ask(address, key, Decide(proposal._replace(decisions=(decision,))))
    if not isinstance(reply, Proposal):
        raise InputError(f"job {job}: {reply.reason}")
    proposals.file(reply, holder.authority)
    return Result.from_dict(folder.read(job))


def _checked(proposals: Proposals, folder: ResultFolder, job: str) -> Proposal:
    """What is signed must be what the manager has read."""
    proposal, line = proposals.get(job), folder.read(job)
    if not line:
        raise InputError(f"{folder.path} has no result of job {job} for {folder.owner}, whose key this is")
    if proposal is None:
        has_plan = "assignment" in line
        raise InputError(f"job {job} {'needs no approval' if has_plan else 'has no plan to approve'}")
    record, values = proposals.record(job), {**line.get("shared", {}), **line.get("assignment", {})}
    told = {"payment": 0, "saving": None} | line
    is_same = all(told.get(key) == record[key] for key in ("payment", "saving", "part_digest", "time"))
    if not (is_same and record["shared"].items() <= values.items()):
        raise InputError(f"the result of job {job} in {folder.path} is not the plan that was proposed")
    return proposal


def _ask(address: Address, key: Path, decide: Decide) -> Any:
    def ask() -> Any:
        with closing(RemoteCluster(address, key)) as cluster:
            return cluster.ask(Request(decide))

    try:
        with ThreadPoolExecutor(1) as thread:  # a notebook's loop is running, and a thread can run only one
            return thread.submit(ask).result()
    except NoAnswerError as error:
        raise ConnectionError(str(error)) from None
