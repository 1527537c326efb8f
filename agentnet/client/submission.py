"""The record that asks the registry to run one stage of a question."""

from agentnet.client.answers import Answers
from agentnet.client.dealing import Deal
from agentnet.client.detached import memo_of
from agentnet.client.question import Question, Stage
from agentnet.client.tracing import events_left
from agentnet.options import Options
from agentnet.protocols import secure
from agentnet.protocols.model.costs import Objective
from agentnet.protocols.parts import Outline, bearer
from agentnet.protocols.role import Goal
from agentnet.wire import control
from agentnet.wire.problems import pack_problem


def submission(
    answers: Answers, options: Options, stage: Stage, deal: Deal | None, processes: int
) -> control.Submit:
    """It follows the `answers` so far. With no `deal`, the agents hold the parts."""
    question, is_search = answers.question, stage.algorithm.kind == "search"
    task = control.Task(
        algorithm=stage.name,
        parameters=stage.parameters.model_dump(mode="json", exclude_unset=True),
        seed=options.seed,
        message_cost=options.message_cost,
        trace_events=events_left(answers) if options.trace else 0,
        head_start=sum((answer.outcome.seconds for answer in answers.answers), 0.0),
        goal=question.goal if is_search else Goal(),
        synchronous=bool(options.synchronous),
        objective=question.problem.objective if question.problem else Objective(),
    )
    terms, parties = _terms(answers, options), question.parts or tuple(p.agents[0] for p in answers.parts)
    return control.Submit(
        task=task,
        outline=deal.outline if deal else Outline(parties, {}, (), private=True),
        parts=tuple(map(pack_problem, deal.parts if deal else ())),
        agents=processes,
        insist=not answers.answers and bool(options.agents or not options.registry),
        wait_seconds=float(options.wait),
        terms=_with_start(terms, question, deal) if is_search else terms,
    )


def _terms(answers: Answers, options: Options) -> control.Terms:
    question, earlier = answers.question, answers.question.earlier
    terms = control.Terms(patience=float(options.patience or 0), can_open=bool(options.private))
    if agreement := question.agreement:
        terms = terms._replace(
            agreement=control.Pledge(agreement.key_digests, agreement.baseline is not None)
        )
    if earlier and not options.private:
        values = {} if question.parts and earlier.is_owners else earlier.values
        terms = terms._replace(previous=values, previous_job=earlier.job)
    if question.stages[-1].name == secure.NAME:  # it tells of no plan before the end
        terms = terms._replace(patience=0.0)
    if options.detach:
        timeout = None if options.timeout is None else float(options.timeout)
        terms = terms._replace(timeout=timeout, memo=memo_of(question, answers.parts))
    return terms


def _with_start(terms: control.Terms, question: Question, deal: Deal | None) -> control.Terms:
    start, goal = question.start, question.goal
    if start is None:
        return terms
    if question.problem is None:
        return terms._replace(start={} if start.is_owners else start.values, previous_job=start.job)
    if deal is None:  # each agent was given its values with its part
        return terms._replace(start={})
    borne = dict.fromkeys(deal.problem.agents, 0)
    for cost in deal.problem.costs:
        borne[bearer(deal.problem, cost)] += cost.value(start.values)
    score = (max(borne.values()),) * goal.fair + (sum(borne.values()),) * goal.costs
    values = {name: start.values[name] for name in question.problem.variables}
    return terms._replace(solutions=(control.Solution(score, values),))
