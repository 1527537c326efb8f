"""From the registry's answers to a result. Whatever the model can check is checked, and not believed."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from agentnet.agreement.account import Account
from agentnet.client.gap import relative_gap
from agentnet.client.question import Question
from agentnet.cluster.client import Answer
from agentnet.cluster.registry.ledger import combined
from agentnet.cluster.seal import BrokenSealError, Seal, part_secret
from agentnet.formats.conflicts import describe
from agentnet.protocols import secure
from agentnet.protocols.model.problem import Problem
from agentnet.result import Result
from agentnet.wire import control
from agentnet.wire.control import Solution, Values

# Reported for every algorithm, as null where it does not count them.
COMMON_COUNTERS = ("links_added", "links_removed", "outdated_nogoods", "mncc")
_UNCOUNTED = "uncounted_checks"


class WrongSolutionError(Exception):
    """An algorithm announced something that is no solution."""


class Answers:
    """The answers to one question, one for each stage that ran.

    `parts` are those of the last stage, by seat. With a `secret` they are private, and sealed with it.
    """

    def __init__(self, question: Question, secret: bytes | None = None) -> None:
        self.question, self._secret = question, secret
        self.answers: list[Answer] = []
        self.parts: Sequence[Problem] = ()
        self.reduced = question.problem  # by the filter
        self.left_out: int | None = None
        self._seals: dict[str, list[Seal]] = {}
        self._checked: dict[int, tuple[Solution, Values]] = {}

    def timeline(self) -> list[tuple[float, control.Outcome]]:
        """Each outcome, after the seconds that the ones before it took."""
        outcomes = [answer.outcome for answer in self.answers]
        return [(sum(o.seconds for o in outcomes[:at]), outcome) for at, outcome in enumerate(outcomes)]

    def assignment(self, job: str, solution: Solution) -> Values:
        """All the values that the client may know. Raises WrongSolutionError."""
        problem = self.question.problem
        if problem is None:
            return solution.values or {}
        if id(solution) not in self._checked:
            values = self._unsealed(job, solution) if solution.sealed else solution.values or {}
            if broken := problem.broken_by(values):
                raise WrongSolutionError(f"{broken[0]!r:.200}")
            # Holding the solution keeps its id from being used again.
            self._checked[id(solution)] = solution, {name: values[name] for name in problem.variables}
        return self._checked[id(solution)][1]

    def result(self) -> Result:
        question, last = self.question, self.answers[-1]
        notices = last.outcome.notices
        if left_out := sorted({name for n in notices if n.event == control.LEFT_OUT for name in n.agents}):
            warnings.warn(f"{control.without_parties(left_out)}; see --parts", stacklevel=2)
        return Result(
            algorithm=question.stages[-1].name,
            agents=max(answer.outcome.agents for answer in self.answers),
            filter=question.stages[0].name if len(question.stages) > 1 else None,
            auto=question.auto,
            constraints_left_out=self.left_out,
            faults=[
                {
                    **notice._asdict(),
                    "seconds": round(start + notice.seconds, 6),
                    "agents": list(notice.agents),
                }
                for start, outcome in self.timeline()
                for notice in outcome.notices
            ],
            parties_left_out=left_out or None,
            computers=self._computers(),
            stats=self._stats(),
            job=last.job or None,
            **self._findings(last),
        )

    def _computers(self) -> list[str] | None:
        stage, parties = self.question.stages[-1], self.question.parts or [p.agents[0] for p in self.parts]
        if stage.name != secure.NAME:
            return None
        from agentnet.protocols.secure.settings import computer_names

        return computer_names(parties, stage.parameters.model_dump()["computers"])

    def _findings(self, answer: Answer) -> dict[str, Any]:
        outcome, question = answer.outcome, self.question
        if answer.is_running:
            return {"status": "running"}
        # With the whole problem at hand a solution stands, even if the registry or an owner is lost.
        # Under an agreement it is nothing without its settlement.
        if outcome.status == "sat" or (answer.solutions and question.problem and not question.agreement):
            try:
                return self._solved(answer)
            except WrongSolutionError as error:
                reason = f"{question.stages[-1].name} gave a wrong solution: {error}"
                return {"status": "unknown", "reason": reason}
        found: dict[str, Any] = {"status": outcome.status}
        if outcome.status == "unknown":
            found["reason"] = outcome.reason
        elif outcome.status == "consistent" and self.reduced:
            found["domains"] = {name: list(v.domain) for name, v in self.reduced.variables.items()}
        elif outcome.status == "unsat":
            found |= {"solutions": [], "complete": True} if question.goal.solutions is not None else {}
            found |= self._conflict(answer.job, outcome.conflict) if outcome.conflict else {}
        return found

    def _solved(self, answer: Answer) -> dict[str, Any]:
        question, goal = self.question, answer.progress.goal
        assignments = [self.assignment(answer.job, solution) for solution in answer.solutions]
        found: dict[str, Any] = {"status": "sat", "assignment": assignments[0]}
        if answer.outcome.reason:
            found["reason"] = answer.outcome.reason
        if goal.costs and question.stages[-1].name == secure.NAME:
            found |= self._secret_costs(answer, assignments[0])
        elif goal.costs:
            found |= self._costs(answer, assignments)
        if settled := answer.outcome.settled:
            found |= self._settlement(answer, settled)
        if question.goal.solutions is not None:
            complete = answer.outcome.proved and goal.solutions is not None  # else the list was never begun
            found |= {"solutions": assignments, "complete": complete}
        if question.earlier:
            question.compare_earlier(assignments[0])
            earlier = question.earlier.values
            found["changed"] = [n for n, value in assignments[0].items() if earlier.get(n, value) != value]
        return found

    def _costs(self, answer: Answer, assignments: Sequence[Values]) -> dict[str, Any]:
        problem, goal, bound = self.question.problem, answer.progress.goal, answer.progress.bound
        claims = [solution.score[-1] if solution.score else None for solution in answer.solutions]
        totals = list(map(problem.cost, assignments)) if problem else [claim or 0 for claim in claims]
        # An algorithm that miscounts has proved nothing.
        is_sound = all(claim in (None, total) for claim, total in zip(claims, totals, strict=True))
        status = goal.status(answer.outcome.proved) if is_sound else "sat"
        if status == "optimal" and not (goal.fair or goal.previous):
            bound = totals[0]
        elif not is_sound or (bound is not None and bound > min(totals)):
            bound = None
        reported = (problem.objective if problem else answer.progress.objective).reported
        gap = relative_gap(totals[0], bound)
        return {
            "status": status,
            "objective": reported(totals[0]),
            "bound": None if bound is None else reported(bound),
            "gap": None if gap is None else float(gap),
            "objectives": None if self.question.goal.solutions is None else list(map(reported, totals)),
        }

    def _secret_costs(self, answer: Answer, assignment: Values) -> dict[str, Any]:
        """Only a client that holds every part can work out the total."""
        problem, is_proved = self.question.problem, answer.outcome.proved
        found: dict[str, Any] = {"status": "optimal" if is_proved else "sat"}
        if problem:
            found["objective"] = problem.objective.reported(problem.cost(assignment))
            found |= {"bound": found["objective"], "gap": 0.0} if is_proved else {}
        return found

    def _settlement(self, answer: Answer, settled: control.Settled) -> dict[str, Any]:
        objective, agreement = answer.progress.objective, self.question.agreement
        found: dict[str, Any] = {"approval": settled.proposal and settled.proposal.described()}
        found["unit"] = agreement and agreement.unit
        found["saving"] = None if settled.saving is None else objective.reported(settled.saving)
        if agreement and any(settled.accounts):  # all the parts are this client's own
            sealed = zip(settled.parties, self._seals_of(answer.job), settled.accounts, strict=True)
            accounts = {party: Account(*seal.open_numbers(account)) for party, seal, account in sealed}
            found["saving"] = objective.reported(sum(a.baseline_cost - a.cost for a in accounts.values()))
            found["accounts"] = {
                p: each.keys(objective.decimals, agreement.step) for p, each in accounts.items()
            }
            found["payments"] = {party: keys["payment"] for party, keys in found["accounts"].items()}
        return found

    def _conflict(self, job: str, shares: Sequence[control.Blame | None]) -> dict[str, Any]:
        minimal = all(share and share.minimal for share in shares)
        if self.question.problem is None:
            seats = zip(self.question.parts, shares, strict=True)
            owners = [{"owner": name} for name, share in seats if share is None or share.involved]
            return {"conflict": owners, "minimal": minimal}
        constraints = []
        for seat, share in enumerate(shares):
            held = self.parts[seat if len(self.parts) > 1 else 0].constraints
            positions = share.constraints if share else range(len(held))
            if isinstance(positions, bytes):
                positions = self._seals_of(job)[seat].open_constraints(positions)
            constraints += [held[at] for at in positions]
        return describe(constraints) | {"minimal": minimal}

    def _seals_of(self, job: str) -> list[Seal]:
        if job not in self._seals:
            self._seals[job] = [
                Seal(part, part_secret(part, self._secret or b""), job) for part in self.parts
            ]
        return self._seals[job]

    def _unsealed(self, job: str, solution: Solution) -> Mapping[str, Any]:
        try:
            shares = map(Seal.open_values, self._seals_of(job), solution.sealed)
            return {name: value for share in shares for name, value in share.items()}
        except BrokenSealError:
            raise WrongSolutionError("a part's values cannot be read") from None

    def _stats(self) -> dict[str, Any]:
        outcomes = [answer.outcome for answer in self.answers]
        tally = combined((outcome.tally for outcome in outcomes), in_sequence=True)
        ran = [stage.algorithm for stage in self.question.stages[: len(outcomes)]]
        counters = {name: tally.counters.get(name, 0) for algorithm in ran for name in algorithm.counters}
        stats = {
            "seconds": round(sum(outcome.seconds for outcome in outcomes), 6),
            "messages": sum(tally.messages.values()),
            "messages_by_type": dict(sorted(tally.messages.items(), key=lambda item: (-item[1], item[0]))),
            "bytes": tally.bytes,
            "checks": tally.checks,
            "nccc": tally.nccc,
            "longest_chain": tally.chain,
            "cycles": tally.cycles or None,
            **dict.fromkeys(COMMON_COUNTERS),
            **counters,
        }
        if stats.pop(_UNCOUNTED, 0) or not all(algorithm.counts_checks for algorithm in ran):
            stats |= dict.fromkeys(("checks", "nccc", "mncc"))
        return stats
