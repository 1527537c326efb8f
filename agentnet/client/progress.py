"""What a job that is still running has reached, in words."""

from agentnet.client.gap import describe_gap
from agentnet.cluster.client import Answer
from agentnet.protocols import secure
from agentnet.protocols.model.decimals import rounded
from agentnet.protocols.wording import counted


def describe_progress(algorithm: str, is_filter: bool, answer: Answer) -> str:
    """The progress line of a job that is still running."""
    progress, facts = answer.progress, []
    goal, reported = progress.goal, progress.objective.reported
    score = answer.solutions[0].score if answer.solutions else ()
    if goal.solutions is not None:
        facts.append(counted(len(answer.solutions), "solution"))
    elif score and score not in secure.SCORES:
        facts += [counted(score[0], "change")] if goal.previous else []
        if goal.costs:
            total, bound = reported(score[-1]), progress.bound
            facts.append(f"{'value' if progress.objective.maximise else 'cost'} {rounded(total, ',')}")
            facts.append(describe_gap(total, None if bound is None or bound > score[-1] else reported(bound)))
    if progress.bound is not None:
        facts.append(f"bound {rounded(reported(progress.bound), ',')}")
    if progress.waiting_for:
        return ", ".join([*facts, f"waiting for {progress.waiting_for}"])
    facts.append(counted(progress.messages, "message"))
    facts += [f"{counted(progress.removed, 'value')} removed"] if is_filter else []
    return f"{algorithm}: {', '.join(facts)}"
