"""Jobs that run with no client. Each carries a memo of its question, against which its answer is checked."""

import math
import time
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple

from agentnet.client.answers import Answers
from agentnet.client.interrupts import Interrupts
from agentnet.client.progress import describe_progress
from agentnet.client.question import Earlier, Question, Stage
from agentnet.cluster.client import Answer, Request
from agentnet.cluster.clusters import Cluster
from agentnet.options import Options
from agentnet.protocols import secure
from agentnet.protocols.errors import InputError
from agentnet.protocols.model.problem import Problem
from agentnet.protocols.role import Goal
from agentnet.result import Result
from agentnet.wire import control
from agentnet.wire.codec import pack, unpack, validated
from agentnet.wire.problems import pack_problem, unpack_problem


class _Memo(NamedTuple):
    algorithm: str
    auto: str | None
    goal: Goal
    earlier: Earlier | None
    parts: tuple[str, ...]
    problem: bytes | None
    seats: tuple[bytes, ...]  # the parts of a whole problem, in which a conflict gives positions
    computers: tuple[str, ...] = ()  # of a secure job, if they were named


def memo_of(question: Question, seats: Sequence[Problem]) -> bytes:
    earlier = None if question.earlier and question.earlier.is_owners and question.parts else question.earlier
    problem = pack_problem(question.problem) if question.problem else None
    packed = tuple(map(pack_problem, seats if question.goal.explain else ()))
    stage = question.stages[-1]
    computers = stage.parameters.model_dump()["computers"] if stage.name == secure.NAME else ()
    return pack(
        _Memo(stage.name, question.auto, question.goal, earlier, question.parts, problem, packed, computers)
    )


def fetch(cluster: Cluster, job: str, options: Options, cancel: bool) -> tuple[Result, Problem | None]:
    """The result of a detached job, and its problem if that is whole. It waits for `options.timeout`."""
    began_at, interrupts = time.monotonic(), Interrupts()

    def show(answer: Answer) -> None:
        if options.progress:
            options.progress(describe_progress(f"job {job}", False, answer))

    def is_late() -> bool:
        return bool(interrupts.count) or time.monotonic() - began_at > (options.timeout or math.inf)

    request = Request(
        control.Fetch(job),
        stop_reason=lambda: "cancelled" if cancel else None,
        on_progress=show,
        is_abandoned=is_late,
    )
    with closing(cluster), interrupts.held():
        answer: Answer = cluster.ask(request)
    interrupts.deliver()
    outcome = answer.outcome
    if outcome.status == "bad input":
        raise InputError(outcome.reason)
    if outcome.memo is None and (settled := outcome.settled):  # so that its client can follow the approval
        answers = Answers(Question(None, settled.parties, (Stage.of(settled.algorithm, {}),)))
        answers.answers = [answer]
        return replace(answers.result(), computers=None), None  # only the memo would have them
    if outcome.memo is None:
        if answer.is_running:
            return Result("running", "", 0, job=job), None
        reason = (
            outcome.reason
            if outcome.status == "unknown"
            else "only a job started with --detach keeps its result"
        )
        return Result(
            "unknown", "", outcome.agents, reason=reason, job=None if answer.is_cut_off else job
        ), None
    memo: _Memo = validated(_Memo, unpack(outcome.memo), "memo")
    problem = None if memo.problem is None else unpack_problem(memo.problem)
    stages = (Stage.of(memo.algorithm, {"computers": memo.computers} if memo.computers else {}),)
    answers = Answers(Question(problem, memo.parts, stages, memo.goal, memo.earlier, memo.auto))
    answers.answers, answers.parts = [answer], list(map(unpack_problem, memo.seats))
    return answers.result(), problem
