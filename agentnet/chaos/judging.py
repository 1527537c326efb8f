"""What is wrong with a result, by the oracle's lights."""

from collections.abc import Iterator
from operator import itemgetter

from agentnet.chaos import oracle
from agentnet.chaos.agreements import settlement_failures
from agentnet.chaos.case import Case
from agentnet.protocols.parts import outline_of
from agentnet.protocols.role import Algorithm
from agentnet.result import Result
from agentnet.sweeps.trial import gave_up_unsolved

# Whether a filter enforces singleton consistency. One that is not built in may do either.
_IS_SINGLETON = {"disac4": [False], "dissac-lazy": [True], "dissac-eager": [True]}


def failure_of(case: Case, algorithm: Algorithm, result: Result, answer_is_owed: bool) -> str | None:
    """The first thing that is wrong. An answer is owed unless the faults leave too few agents to give one."""
    is_complete = algorithm.complete and not case.anneals
    if result.status == "unknown":
        is_cut_off = str(result.reason).startswith("gave up") or " cannot reach " in str(result.reason)
        may_find_none = not is_complete and "baseline" not in case.terms
        excused = (is_cut_off and not answer_is_owed) or (may_find_none and gave_up_unsolved(result))
        excused |= "ended without finding" in str(result.reason) and case.is_borderline
        return None if excused else f"no answer: {result.reason}"
    if algorithm.kind == "filter":
        allowed = [
            oracle.closure(case.problem, s) for s in _IS_SINGLETON.get(result.algorithm, [True, False])
        ]
        return None if result.domains in allowed else f"wrong domains: {result.domains}, not {allowed[0]}"
    if not is_complete and result.status != "sat":
        return f"an incomplete algorithm says {result.status}"
    if not result.solved:
        return next(_refutation(case, result), None)
    checks = _listing if "solutions" in case.keywords else _solution
    return next(checks(case, result, answer_is_owed and is_complete), None)


def _refutation(case: Case, result: Result) -> Iterator[str]:
    if case.best is not None or result.status != "unsat":
        yield f"wrong answer: {result.status}, not {'unsat' if case.best is None else 'sat'}"
    if case.keywords.get("explain") and result.conflict is None:
        yield "no conflict is given"
    elif case.model and result.conflict:
        rows = [entry["constraint"] for entry in result.conflict]
        if case.model.only(rows).best() is not None:
            yield f"wrong conflict: {rows} can hold together"


def _solution(case: Case, result: Result, must_finish: bool) -> Iterator[str]:
    assignment = result.assignment or {}
    if not case.holds(assignment):
        yield f"wrong solution: {assignment}"
        return
    if case.terms:
        yield from settlement_failures(case, result)
    if case.is_secure and sorted(result.computers or ()) != sorted(_computers(case)):
        yield f"wrong computers: {result.computers}, not {_computers(case)}"
    score = case.score(assignment)
    # Within the tolerance on real values, a plan that holds may beat the central solver's.
    best = min(score, case.best or score)
    slack = case.slack(*best)
    is_worse = score[-1] > best[-1] + slack if slack else score != best
    if is_worse and (result.status == "optimal" or must_finish):
        yield f"wrong optimum: {result.status} with the score {score}, not {best}"
    if not case.problem.costs:
        return
    if result.objective is None or abs(result.objective - score[-1]) > slack:
        yield f"wrong objective: {result.objective} for a solution that costs {score[-1]}"
    # Where the cost is not all that counts, a bound is one on the cost of the best solution.
    if result.bound is not None and result.bound > best[-1] + slack:
        yield f"wrong bound: {result.bound}, though the best solution costs {best[-1]}"
    if must_finish and result.status != "optimal" and not case.is_borderline:
        yield f"the optimum is not proved: {result.reason}"


def _computers(case: Case) -> list[str]:
    return case.keywords.get("computers") or case.terms.get("computers") or [*case.parties, "registry"][:3]


def _listing(case: Case, result: Result, must_finish: bool) -> Iterator[str]:
    problem, listed, fair = case.problem, result.solutions or [], case.keywords.get("fair", False)
    # On private parts, solutions count as distinct only if they differ in a shared variable.
    telling = outline_of(problem).shared() if case.keywords.get("private") else problem.variables
    identity = itemgetter(*telling) if telling else lambda solution: None
    if any(map(problem.broken_by, listed)) or len(set(map(identity, listed))) < len(listed):
        yield f"wrong or repeated solutions: {listed}"
    worst_first = sorted(
        oracle.solutions(problem), key=lambda s: oracle.score(problem, s, fair), reverse=True
    )
    every = sorted({identity(s): oracle.score(problem, s, fair) for s in worst_first}.values())
    scores = [oracle.score(problem, solution, fair) for solution in listed]
    if result.complete and len(listed) < len(every):
        yield f"{len(listed)} of {len(every)} solutions are called complete"
    if must_finish and scores != every[: case.keywords["solutions"]]:
        yield f"wrong listing: the scores are {scores}, not {every[: case.keywords['solutions']]}"
