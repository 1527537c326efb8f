"""From a question to a checked result: a filter, a search, or one and then the other."""

import math
import secrets
import time
from collections.abc import Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Self

from agentnet.client.answers import Answers, WrongSolutionError
from agentnet.client.detached import memo_of
from agentnet.client.interrupts import Interrupts
from agentnet.client.progress import describe_progress
from agentnet.client.question import Question, Stage
from agentnet.client.refuting import REFUTED, Refuter
from agentnet.cluster.agent.owner import PrivateParts
from agentnet.cluster.client import Answer, NoAnswerError, Request
from agentnet.cluster.clusters import Cluster, LocalCluster, RemoteCluster
from agentnet.faults.spec import parse, read_plan
from agentnet.formats.seating import lone_seats
from agentnet.options import MAX_AGENTS, Options, usable_cores
from agentnet.protocols.errors import InputError
from agentnet.protocols.filters.binary import in_pairs
from agentnet.protocols.model.costs import Objective
from agentnet.protocols.model.partition import seat_names, with_owners
from agentnet.protocols.model.problem import Problem
from agentnet.protocols.model.relations import Pairwise
from agentnet.protocols.parts import Outline, bearer, outline_of, private_parts, split
from agentnet.result import Result
from agentnet.sim import SimulatedCluster, Simulation
from agentnet.wire import control, membership
from agentnet.wire.address import REGISTRY_PORT, Address
from agentnet.wire.codec import unpack
from agentnet.wire.link import SILENCE_SECONDS
from agentnet.wire.problems import pack_problem


def remote_cluster(options: Options) -> Cluster:
    address = Address.parse(str(options.registry), REGISTRY_PORT)
    return RemoteCluster(address, Path(options.key) if options.key else None)


class Pipeline:
    """Runs a question's stages on the cluster that the options select."""

    def __init__(self, question: Question, options: Options) -> None:
        self._question, self._options = question, options
        self._secret = secrets.token_bytes(32) if options.private else None
        self._answers = Answers(question, self._secret)
        self._faults = read_plan(options.faults)
        self._interrupts, self._cancelled = Interrupts(), False
        self._began_at = time.monotonic()
        self._improved_at, self._goal = math.inf, question.goal  # as the registry last told it
        self._is_blind = False
        self._shown: set[object] = set()
        self._dealt = Problem()
        self._processes = 0
        self._refuter = Refuter()

    @classmethod
    def search(cls, problem: Problem | None, options: Options) -> Self:
        return cls(Question.to_search(problem, options), options)

    def run(self) -> Result:
        if unchanged := self._still_holds():
            result = unchanged
        else:
            with closing(self._open_cluster()) as cluster, self._interrupts.held():
                result = self.run_on(cluster)
        if self._options.on_solution and not self._shown:  # the job ended before its best was proved
            for values in result.solutions or ():
                self._options.on_solution(values)
        if self._options.trace and self._question.problem:
            self._write_trace(self._question.problem, result)
        if result.status == "unknown":
            self._interrupts.deliver()
        return result

    def cancel(self) -> None:
        """May be called from any thread."""
        self._cancelled = True

    def run_on(self, cluster: Cluster) -> Result:
        answers = self._answers
        try:
            self._processes = self._processes or self._count_processes(cluster)
        except NoAnswerError as error:
            answers.answers.append(Answer("", control.no_outcome(str(error))))
            return answers.result()
        for stage in self._question.stages:
            answer = self._ask(cluster, self._request(stage, self._submission(stage)))
            outcome = answer.outcome
            if outcome.status == "bad input":
                raise InputError(outcome.reason)
            answers.answers.append(answer)
            if outcome.status != "consistent" or answers.reduced is None:
                break
            answers.reduced = _with_domains_of(self._dealt, answers.reduced).without(outcome.removed)
            self._faults = tuple(_still_to_come(self._faults, outcome))
        self._fall_back(answers.answers[-1])
        return answers.result()

    def _fall_back(self, answer: Answer) -> None:
        """The plan to start from stands, however soon the job ended. A wrong address stays an error."""
        question, is_unheard = self._question, answer.is_cut_off and self._options.registry
        if question.problem and question.start and not (answer.solutions or is_unheard):
            answer.solutions = [control.Solution((), question.start.values)]
            answer.progress = answer.progress._replace(goal=question.goal)

    def _ask(self, cluster: Cluster, request: Request) -> Answer:
        with closing(self._refuter):
            self._refuter.begin(self._question, self._options)
            answer: Answer = cluster.ask(request)
        # Even if the agents were still starting. A registry that cannot be reached stays an error.
        is_heard = not answer.is_cut_off or answer.outcome.reason == REFUTED
        if self._refuter.has_refuted and answer.outcome.status == "unknown" and is_heard:
            answer.outcome = answer.outcome._replace(status="unsat", reason=REFUTED)
        patience = self._options.patience or 0
        if self._options.is_simulated and answer.outcome.reason == control.out_of_patience(patience):
            # The registry cannot tell that its clock is the simulator's.
            answer.outcome = answer.outcome._replace(reason=control.out_of_patience(patience, "simulated"))
        return answer

    def _still_holds(self) -> Result | None:
        """An earlier result that fits the whole problem cannot be bettered, since it changes nothing."""
        problem, earlier, goal = self._question.problem, self._question.earlier, self._question.goal
        if (
            not (problem and earlier)
            or goal.solutions is not None
            or self._options.private
            or self._options.detach
        ):
            return None
        if problem.broken_by(earlier.values):
            return None
        outcome = control.no_outcome("")._replace(status="sat", proved=True)
        progress, solution = control.Progress("", 0, 0, goal=goal), control.Solution((), earlier.values)
        self._answers.answers.append(
            Answer(earlier.job or control.job_id(repr(earlier)), outcome, progress, [solution])
        )
        return self._answers.result()

    def _open_cluster(self) -> Cluster:
        options, problem = self._options, self._question.problem
        if options.registry or problem is None:
            return remote_cluster(options)
        self._processes = self._count_processes(None)
        names = problem.agents if len(problem.agents) == self._processes else seat_names(self._processes)
        if len(names) > MAX_AGENTS:
            raise InputError(f"the problem names {len(names)} agents; host them on fewer with --agents N")
        private = self._cut(problem, self._secret) if self._secret else None
        silence = options.silence or SILENCE_SECONDS
        if options.is_simulated:
            simulation = (
                options.simulate if isinstance(options.simulate, Simulation) else Simulation(options.seed)
            )
            return SimulatedCluster(
                simulation, names, bool(options.faults), silence, private, options.synchronous
            )
        algorithms = [stage.name for stage in self._question.stages]
        return LocalCluster(names, algorithms, bool(options.faults), silence, private)

    def _cut(self, problem: Problem, secret: bytes) -> PrivateParts:
        """Each agent is given its part directly, so that the registry never sees one."""
        parts = list(private_parts(with_owners(problem, self._processes)).values())
        given = self._question.earlier or self._question.start
        earlier = given.values if given else {}
        previous = tuple(
            {name: earlier[name] for name in part.variables if name in earlier} for part in parts
        )
        private = PrivateParts(tuple(map(pack_problem, parts)), previous, secret, bool(problem.costs))
        self._answers.parts = [private.part(seat) for seat in range(len(parts))]
        return private

    def _count_processes(self, cluster: Cluster | None) -> int:
        problem, options = self._question.problem, self._options
        if problem is None:
            return len(self._question.parts)
        if options.agents:
            return options.agents
        named = 0 if self._question.stages[-1].algorithm.elastic else len(problem.agents)
        if cluster and (
            joined := len(cluster.ask(Request(membership.Ask(), stop_reason=self._stop_reason)).agents)
        ):
            return min(joined, named or len(problem.variables) or 1)
        if (options.private or options.is_simulated) and (seats := self._lone_seats(problem)):
            return seats
        # One seed must give one run on every machine, so the simulator does not ask how many cores there are.
        cores = 2 if options.is_simulated else usable_cores()
        if named and not self._may_share_processes(problem):
            return named
        return max(min(max(cores, 2), named or len(problem.variables)), 1)

    def _lone_seats(self, problem: Problem) -> int:
        """Seats that do not follow the processes, so that every machine counts the same messages; or 0."""
        if self._question.auto or self._question.stages[-1].algorithm.deal:
            return 0
        return min(lone_seats(problem), MAX_AGENTS)

    def _may_share_processes(self, problem: Problem) -> bool:
        """With no cost to keep apart and no agent to watch, a process for each agent only wastes time."""
        options = self._options
        is_watched = options.private or options.faults or options.trace or options.is_simulated
        is_common = problem.costs and not any(cost.owner for cost in problem.costs)
        return bool(self._question.auto and is_common and not (is_watched or options.registry))

    def _submission(self, stage: Stage) -> control.Submit:
        options, question, answers = self._options, self._question, self._answers
        if options.private or answers.reduced is None:
            names = question.parts or tuple(part.agents[0] for part in answers.parts)
            outline, packed = Outline(names, {}, (), private=True), tuple[bytes, ...]()
        else:
            outline = self._deal(stage, answers.reduced)
            packed = tuple(map(pack_problem, answers.parts))
        task = control.Task(
            stage.name,
            stage.parameters.model_dump(mode="json", exclude_unset=True),
            options.seed,
            options.message_cost,
            self._trace_events_left(),
            sum((answer.outcome.seconds for answer in answers.answers), 0.0),
            synchronous=bool(options.synchronous),
            objective=question.problem.objective if question.problem else Objective(),
        )
        terms = self._terms()
        if stage.algorithm.kind == "search":
            task, terms = task._replace(goal=question.goal), self._with_start(terms)
        insist = not answers.answers and bool(options.agents or not options.registry)
        return control.Submit(
            task, outline, packed, self._processes, insist, float(options.wait), self._faults, terms
        )

    def _deal(self, stage: Stage, problem: Problem) -> Outline:
        algorithm = stage.algorithm
        if algorithm.deal:
            dealt = algorithm.deal(problem, self._processes, stage.parameters)
            kept = sum(len(c.relation) if isinstance(c.relation, Pairwise) else 1 for c in dealt.constraints)
            if algorithm.kind == "filter":
                self._answers.left_out = sum(1 for _ in in_pairs(problem.constraints)) - kept
            elif kept < len(problem.constraints):
                self._answers.left_out = len(problem.constraints) - kept
        else:
            dealt = with_owners(problem, self._lone_seats(problem) or self._processes)
        self._dealt, self._answers.parts = dealt, [dealt] if algorithm.replicated else split(dealt)
        if algorithm.elastic:
            return Outline(tuple(seat_names(self._processes)), dict.fromkeys(dealt.variables, 0), ())
        return outline_of(dealt.derive(constraints=[], costs=[]) if algorithm.replicated else dealt)

    def _terms(self) -> control.Terms:
        options, question, earlier = self._options, self._question, self._question.earlier
        # Lock step has no seconds of its own.
        terms = control.Terms(patience=0.0 if options.synchronous else float(options.patience or 0))
        terms = terms._replace(can_open=bool(options.private))
        if earlier and not options.private:
            values = {} if question.parts and earlier.is_owners else earlier.values
            terms = terms._replace(previous=values, previous_job=earlier.job)
        if options.detach:
            timeout = None if options.timeout is None else float(options.timeout)
            terms = terms._replace(timeout=timeout, memo=memo_of(question, self._answers.parts))
        return terms

    def _with_start(self, terms: control.Terms) -> control.Terms:
        question, start, goal = self._question, self._question.start, self._question.goal
        if start is None:
            return terms
        if self._options.private:  # each agent was given its values with its part
            return terms._replace(start={})
        if question.problem is None:
            return terms._replace(start={} if start.is_owners else start.values, previous_job=start.job)
        borne = dict.fromkeys(self._dealt.agents, 0)
        for cost in self._dealt.costs:
            borne[bearer(self._dealt, cost)] += cost.value(start.values)
        score = (max(borne.values()),) * goal.fair + (sum(borne.values()),) * goal.costs
        values = {name: start.values[name] for name in question.problem.variables}
        return terms._replace(solutions=(control.Solution(score, values),))

    def _request(self, stage: Stage, submit: control.Submit) -> Request:
        def show(answer: Answer) -> None:
            self._take_news(answer)
            if self._options.progress:
                self._options.progress(
                    describe_progress(stage.name, stage.algorithm.kind == "filter", answer)
                )

        return Request(
            submit,
            stop_reason=self._stop_reason,
            on_progress=show,
            is_abandoned=lambda: self._interrupts.count > 1,
        )

    def _take_news(self, answer: Answer) -> None:
        progress = answer.progress
        if progress.solutions or progress.waiting_for:
            self._improved_at = time.monotonic() if answer.solutions else math.inf
        self._goal = progress.goal
        self._is_blind = progress.goal.optimises and any(solution.blind for solution in answer.solutions)
        if self._options.on_solution and progress.goal.solutions is not None:
            for solution in progress.solutions:
                with suppress(WrongSolutionError):  # the result will say so
                    values = self._answers.assignment(answer.job, solution)
                    if (identity := solution.identity) not in self._shown:
                        self._shown.add(identity)
                        self._options.on_solution(values)

    def _stop_reason(self) -> str | None:
        options, now = self._options, time.monotonic()
        clock = "real" if options.is_simulated else None
        if options.timeout is not None and now - self._began_at > options.timeout and not options.detach:
            return control.out_of_time(options.timeout, clock)
        # The registry keeps patience only while it seeks the best, and simulated seconds can take very long.
        goal = self._goal
        seeks_next_best = goal.solutions and (goal.costs or goal.previous)
        is_patient = seeks_next_best or (options.is_simulated and goal.optimises)
        if is_patient and not self._is_blind and 0 < (options.patience or 0) < now - self._improved_at:
            return control.out_of_patience(options.patience, clock)
        if self._improved_at == math.inf:
            self._refuter.step()
            if self._refuter.has_refuted:
                return REFUTED
        return "interrupted" if self._interrupts.count else "cancelled" if self._cancelled else None

    def _trace_events_left(self) -> int:
        if not self._options.trace:
            return 0
        from agentnet.report.trace import MAX_EVENTS

        used = sum(len(r.events) for _, outcome in self._answers.timeline() for r in outcome.recordings)
        return max(MAX_EVENTS - used, 1)

    def _write_trace(self, problem: Problem, result: Result) -> None:
        from agentnet.report.trace import Run, write_trace

        runs = [
            Run(algorithm, start + seconds, list(map(unpack, events)), capped)
            for start, outcome in self._answers.timeline()
            for algorithm, seconds, events, capped in outcome.recordings
        ]
        write_trace(str(self._options.trace), problem, runs, result.to_dict())


def _with_domains_of(dealt: Problem, problem: Problem) -> Problem:
    """Dealing may cut a long range down to its bounds, so that those values are never listed one by one."""
    variables = {n: v._replace(domain=dealt.variables[n].domain) for n, v in problem.variables.items()}
    return problem.derive(variables=variables)


def _still_to_come(faults: Sequence[str], outcome: control.Outcome) -> list[str]:
    """The faults for the search that follows a filter: those that last, and those that have not struck."""
    struck = {notice.event for notice in outcome.notices if notice.action == "injected"}
    return [text for text in faults if text not in struck or parse(text).lasts]
