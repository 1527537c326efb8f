"""From a question to a checked result: a filter, a search, or one and then the other."""

import secrets
from collections.abc import Sequence
from contextlib import closing
from typing import Self

from agentnet.client import tracing
from agentnet.client.answers import Answers
from agentnet.client.dealing import Deal, cut_privately, deal
from agentnet.client.placement import count_processes, own_cluster, remote_cluster
from agentnet.client.question import Question, Stage
from agentnet.client.shortcuts import answer_at_once
from agentnet.client.submission import submission
from agentnet.client.watch import Watch
from agentnet.cluster.client import Answer, NoAnswerError, Request
from agentnet.cluster.clusters import Cluster
from agentnet.faults.spec import parse, read_plan
from agentnet.options import Options
from agentnet.protocols.errors import InputError
from agentnet.protocols.model.problem import Problem
from agentnet.result import Result
from agentnet.wire import control, membership


class Pipeline:
    """Runs a question's stages, one after the other."""

    def __init__(self, question: Question, options: Options) -> None:
        self._question, self._options = question, options
        self._secret = secrets.token_bytes(32) if options.private else None
        self._answers = Answers(question, self._secret)
        self._watch = Watch(self._answers, options)
        self._faults = read_plan(options.faults)
        self._processes = 0

    @classmethod
    def search(cls, problem: Problem | None, options: Options) -> Self:
        return cls(Question.to_search(problem, options), options)

    @classmethod
    def filter(cls, problem: Problem, options: Options) -> Self:
        return cls(Question.to_filter(problem, options), options)

    def run(self) -> Result:
        question, options = self._question, self._options
        if not (result := answer_at_once(question, options)):
            with closing(self._open_cluster()) as cluster, self._watch.interrupts.held():
                result = self.run_on(cluster)
        self._watch.show_unlisted(result)
        if options.trace and question.problem:
            tracing.write(str(options.trace), question.problem, self._answers, result)
        if result.status == "unknown":
            self._watch.interrupts.deliver()
        return result

    def cancel(self) -> None:
        """May be called from any thread."""
        self._watch.is_cancelled = True

    def run_on(self, cluster: Cluster) -> Result:
        answers, ask = self._answers, Request(membership.Ask(), stop_reason=self._watch.stop_reason)
        try:
            self._processes = self._processes or count_processes(
                self._question, self._options, lambda: len(cluster.ask(ask).agents)
            )
        except NoAnswerError as error:
            answers.answers.append(Answer("", control.no_outcome(str(error))))
            return answers.result()
        for stage in self._question.stages:
            dealt = self._deal(stage)
            outcome = self._run_stage(cluster, stage, dealt).outcome
            if not (outcome.status == "consistent" and dealt and answers.reduced):
                break
            answers.reduced = _with_domains_of(dealt.problem, answers.reduced).without(outcome.removed)
            self._faults = tuple(_still_to_come(self._faults, outcome))
        self._fall_back(answers.answers[-1])
        return answers.result()

    def _open_cluster(self) -> Cluster:
        question, options, private = self._question, self._options, None
        if options.registry or question.problem is None:
            return remote_cluster(options)
        self._processes = count_processes(question, options)
        if self._secret:
            private = cut_privately(question, question.problem, self._processes, self._secret)
            self._answers.parts = [private.part(seat) for seat in range(len(private.packed))]
        return own_cluster(question, options, self._processes, private)

    def _deal(self, stage: Stage) -> Deal | None:
        answers = self._answers
        if self._options.private or answers.reduced is None:
            return None
        dealt = deal(self._question, stage, answers.reduced, self._processes)
        answers.parts = dealt.parts
        if dealt.left_out is not None:
            answers.left_out = dealt.left_out
        return dealt

    def _run_stage(self, cluster: Cluster, stage: Stage, dealt: Deal | None) -> Answer:
        options = self._options
        submit = submission(self._answers, options, stage, dealt, self._processes)
        answer: Answer = cluster.ask(self._watch.request(stage, submit._replace(faults=self._faults)))
        if answer.outcome.status == "bad input":
            raise InputError(answer.outcome.reason)
        if options.is_simulated and answer.outcome.reason == control.out_of_patience(submit.terms.patience):
            # The registry cannot tell that its clock is the simulator's.
            reason = control.out_of_patience(submit.terms.patience, "simulated")
            answer.outcome = answer.outcome._replace(reason=reason)
        self._answers.answers.append(answer)
        return answer

    def _fall_back(self, answer: Answer) -> None:
        """The plan to start from stands, however soon the job ended. A wrong address stays an error."""
        question, is_unheard = self._question, answer.is_cut_off and self._options.registry
        # Under an agreement, a plan is nothing without its settlement.
        if question.problem and question.start and not (answer.solutions or is_unheard or question.agreement):
            answer.solutions = [control.Solution((), question.start.values)]
            answer.progress = answer.progress._replace(goal=question.goal)


def _with_domains_of(dealt: Problem, problem: Problem) -> Problem:
    """Dealing may cut a long range down to its bounds, so that those values are never listed one by one."""
    variables = {n: v._replace(domain=dealt.variables[n].domain) for n, v in problem.variables.items()}
    return problem.derive(variables=variables)


def _still_to_come(faults: Sequence[str], outcome: control.Outcome) -> list[str]:
    """The faults for the search that follows a filter: those that last, and those that have not struck."""
    struck = {notice.event for notice in outcome.notices if notice.action == "injected"}
    return [text for text in faults if text not in struck or parse(text).lasts]
