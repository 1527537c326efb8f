"""The trace of a question: what the runs of all its stages have recorded.

Most jobs have none, so `report` is imported late.
"""

from agentnet.client.answers import Answers
from agentnet.protocols.model.problem import Problem
from agentnet.result import Result
from agentnet.wire.codec import unpack


def events_left(answers: Answers) -> int:
    from agentnet.report.trace import MAX_EVENTS

    used = sum(len(r.events) for _, outcome in answers.timeline() for r in outcome.recordings)
    return max(MAX_EVENTS - used, 1)


def write(path: str, problem: Problem, answers: Answers, result: Result) -> None:
    from agentnet.report.trace import Run, write_trace

    runs = [
        Run(algorithm, start + seconds, list(map(unpack, events)), capped)
        for start, outcome in answers.timeline()
        for algorithm, seconds, events, capped in outcome.recordings
    ]
    write_trace(path, problem, runs, result.to_dict())
