"""Questions about a whole problem that need no agent."""

from dataclasses import replace

from agentnet.client import cliques
from agentnet.client.answers import Answers
from agentnet.client.question import Question
from agentnet.cluster.client import Answer
from agentnet.options import Options
from agentnet.result import Result
from agentnet.wire import control


def answer_at_once(question: Question, options: Options) -> Result | None:
    if options.private or options.detach:
        return None
    return _earlier_result(question) or _refutation(question, options)


def _earlier_result(question: Question) -> Result | None:
    """One that fits the problem cannot be bettered, since it changes nothing."""
    problem, earlier, goal = question.problem, question.earlier, question.goal
    if not (problem and earlier) or goal.solutions is not None or problem.broken_by(earlier.values):
        return None
    outcome = control.no_outcome("")._replace(status="sat", proved=True)
    progress, solution = control.Progress("", 0, 0, goal=goal), control.Solution((), earlier.values)
    job = earlier.job or control.job_id(repr(earlier))
    return _result(question, Answer(job, outcome, progress, [solution]))


def _refutation(question: Question, options: Options) -> Result | None:
    problem = question.problem
    is_experiment = options.faults or options.trace or options.synchronous or options.params
    needs_agents = is_experiment or options.filter or options.explain or question.goal.reals
    if not (question.auto and problem and problem.agents) or needs_agents:
        return None
    if not (clique := cliques.large_crowded_clique(problem)):
        return None
    result = _result(question, Answer("", control.no_outcome("")._replace(status="unsat")))
    why = f"{', '.join(clique[:3])} and {len(clique) - 3} more must all differ, and have too few values"
    return replace(result, algorithm=cliques.NAME, auto=f"{why}, so no agent was asked")


def _result(question: Question, answer: Answer) -> Result:
    answers = Answers(question)
    answers.answers.append(answer)
    return answers.result()
