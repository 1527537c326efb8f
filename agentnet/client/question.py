"""What a user asks, checked and made definite: the subject, the goal, and the algorithms to run."""

import json
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

from agentnet.agreement.terms import Agreement
from agentnet.cluster import algorithms
from agentnet.cluster.agent.policy import agreed_algorithm_objection
from agentnet.options import FILTERS, Options, Previous
from agentnet.protocols import secure
from agentnet.protocols.auto import choose
from agentnet.protocols.errors import InputError
from agentnet.protocols.model.expression import Value
from agentnet.protocols.model.problem import Constraint, Domain, Problem
from agentnet.protocols.model.reals import REAL_DECIMALS, Real
from agentnet.protocols.model.validate import checked_number, checked_value, nearest, shown
from agentnet.protocols.parts import check_whole, with_holders
from agentnet.protocols.role import Algorithm, Goal, Parameters
from agentnet.result import Result
from agentnet.system.files import check_writable
from agentnet.wire.control import JOB_ID, Values


class Stage(NamedTuple):
    """One algorithm of a pipeline, with its settings."""

    name: str
    algorithm: Algorithm
    parameters: Parameters

    @classmethod
    def of(cls, name: str, given: Mapping[str, Any]) -> Self:
        algorithm = algorithms.find(name)
        return cls(name, algorithm, algorithms.settings(name, algorithm, given))


class Earlier(NamedTuple):
    """A result that a job starts from, or should change as little as it can."""

    values: Values
    job: str | None = None
    is_owners: bool = False  # then it holds private values


@dataclass(frozen=True)
class Question:
    """A whole `problem`, or else the `parts` that running agents bring."""

    problem: Problem | None
    parts: tuple[str, ...]
    stages: tuple[Stage, ...]
    goal: Goal = Goal()  # noqa: RUF009
    earlier: Earlier | None = None
    auto: str | None = None  # why `auto` chose as it did
    start: Earlier | None = None  # with a whole problem, it is known to hold
    agreement: Agreement | None = None

    @classmethod
    def to_search(cls, problem: Problem | None, options: Options) -> Self:
        parts = () if options.parts is None else _part_names(problem, options.parts)
        if agreement := _agreement(problem, options):
            parts = () if options.private else agreement.parties
        whole = None if parts else _whole(problem, options, agreement)
        earlier = None if options.previous is None else _earlier(options.previous, "previous", whole)
        start = None if options.start is None else _earlier(options.start, "start", whole)
        goal, is_private = _goal(whole, options), bool(parts) or options.private
        name, filter, why = options.algorithm, options.filter, None
        params = dict(options.params or {})
        if options.secure or (agreement and agreement.secure):
            params |= {"computers": agreement.computers} if agreement and agreement.computers else {}
            params |= _secure_settings(options, parts or (whole.agents if whole else ()))
            name, why = secure.NAME, None
        elif options.computers is not None:
            raise InputError("--computers needs --secure")
        elif name == secure.NAME:
            raise InputError("secure is a mode, and no algorithm: ask for that with --secure")
        elif name == "auto":
            name, why = choose(None if is_private else whole, goal, options.params or ())
        if options.order and "order" in algorithms.find(name).parameters.model_fields:
            params["order"] = options.order
        elif options.order not in (None, "auto"):
            warnings.warn(
                f"{name} chooses its own order, so order={options.order} has no effect", stacklevel=3
            )
        stages = (*([Stage.of(FILTERS[filter], {})] if filter else []), Stage.of(name, params))
        for stage in stages:
            _check_filter(stage, whole)
            if is_private and stage.algorithm.deal:
                raise InputError(
                    f"{stage.name} needs the whole problem, since it deals the constraints out among its "
                    "workers and reports the domains; it cannot run on private parts"
                )
        if stages[-1].algorithm.kind != "search":
            raise InputError(f"{name} is a filter: run it with `filter`, or before a search with --filter")
        algorithms.check_features(name, stages[-1].algorithm, goal)
        if agreement and (objection := agreed_algorithm_objection(agreement, name, params)):
            raise InputError(f"the agreement {objection}")
        if agreement and (objection := agreement.objection_to(goal)):
            raise InputError(objection)
        if whole and start and (flaw := _flaw(whole, start.values)):
            warnings.warn(f"the plan to start from {flaw}, so the search starts from scratch", stacklevel=3)
            start = None
        if whole and earlier:
            _warn_of_misfits(earlier.values, {name: v.domain for name, v in whole.variables.items()})
        return cls(whole, parts, stages, goal, earlier, why, start, agreement)

    def compare_earlier(self, assignment: Values) -> None:
        """With parts, only a solution shows the client which variables there are, and what they take."""
        if self.parts and self.earlier and not self.earlier.is_owners:
            values = self.earlier.values
            # A value of the right kind may well be in the domain.
            domains: dict[str, Domain] = {
                name: (values[name] if _is_alike(values.get(name), value) else value,)
                for name, value in assignment.items()
            }
            _warn_of_misfits(values, domains)

    @classmethod
    def to_filter(cls, problem: Problem, options: Options) -> Self:
        stage = Stage.of(options.algorithm, options.params or {})
        if stage.algorithm.kind != "filter":
            raise InputError(f"{stage.name} is a search algorithm: run it with `solve`")
        whole = _whole(problem, options)
        _check_filter(stage, whole)
        return cls(whole, (), (stage,))


def _secure_settings(options: Options, parties: Sequence[str]) -> dict[str, Any]:
    from agentnet.protocols.secure.settings import computers_of

    if options.algorithm not in ("auto", secure.NAME):
        raise InputError(f"--secure has searches of its own, so it cannot run {options.algorithm}")
    for flag, given in (("--filter", options.filter), ("--start", options.start)):
        if given is not None:
            raise InputError(f"--secure cannot take {flag}")
    named = _listed(options.computers or ())
    if options.computers is not None and not named:
        raise InputError("--computers takes three different names")
    if parties:
        computers_of(parties, named)
    return {"computers": named} if named else {}


def _check_filter(stage: Stage, problem: Problem | None) -> None:
    if problem and stage.algorithm.kind == "filter" and problem.has_reals:
        raise InputError(f"{stage.name} removes values one by one, so it cannot take real variables")


def _agreement(problem: Problem | None, options: Options) -> Agreement | None:
    if options.agreement is None:
        return None
    from agentnet.agreement.reading import load_agreement  # it loads YAML

    if problem is not None and not options.private:
        raise InputError("on a cluster each party brings its own part, so give an agreement and no problem")
    return load_agreement(options.agreement)


def _whole(problem: Problem | None, options: Options, agreement: Agreement | None = None) -> Problem:
    if problem is None:
        raise InputError("give a problem, or name the agents that bring their own parts")
    if not isinstance(problem, Problem):
        raise InputError(
            f"expected a Problem, not {type(problem).__name__}; agentnet.load(path) reads a file"
        )
    problem = agreement.applied_to(problem) if agreement else problem
    check_whole(problem)
    if problem.has_reals:
        problem = with_holders(problem)
        problem.use_decimals(REAL_DECIMALS)
    if options.trace:
        check_writable(options.trace)
    if options.private and problem.agents and options.agents not in (None, len(problem.agents)):
        raise InputError(
            f"with --private each of the {len(problem.agents)} parties is an agent; leave out --agents"
        )
    return problem


def _listed(names: Sequence[str]) -> tuple[str, ...]:
    return tuple(str(name).strip() for name in (names.split(",") if isinstance(names, str) else names))


def _part_names(problem: Problem | None, parts: Sequence[str]) -> tuple[str, ...]:
    names = _listed(parts)
    if problem is not None:
        raise InputError("give a problem or the names of parts, not both")
    if not names or not all(names) or len(set(names)) < len(names):
        raise InputError("name each part once, as in alice,bob,carol")
    return names


def _goal(problem: Problem | None, options: Options) -> Goal:
    """Whether private parts have costs is known only when they have been introduced."""
    costs, reals = bool(problem and problem.costs), bool(problem and problem.has_reals)
    if options.fair and problem and not costs:
        warnings.warn("this problem has no costs, so --fair has no effect", stacklevel=4)
    solutions = 0 if options.solutions == "all" else options.solutions
    fair = bool(options.fair) and (costs or problem is None)
    return Goal(costs, fair, bool(options.explain), solutions, options.previous is not None, reals)


def _flaw(problem: Problem, values: Values) -> str | None:
    """Why these values are no solution."""
    broken = problem.broken_by(values)
    if not broken:
        return None
    first, more = broken[0], f" (and {len(broken) - 1:,} more)" if len(broken) > 1 else ""
    if isinstance(first, Constraint):
        whose = f"{first.owner}'s" if first.owner else "the"
        return f"breaks {whose} constraint {shown(str(first.label))}{more}"
    if first.name in values:
        return _stray(first.name, values[first.name], first.domain) + more
    return f"has no value for {first.name}{more}"


def _stray(name: str, value: Value, domain: Domain) -> str:
    listed = domain[:100] if isinstance(domain, tuple) else ()
    words = [each for each in listed if isinstance(each, str)]
    if isinstance(value, str):
        cause = nearest(value, words) if words else ": it is text, and not a number"
    else:
        cause = ": it is a number, and not text" if words and len(words) == len(listed) else ""
    return f"gives {name} the value {shown(value)}, which is not in its domain{cause}"


def _is_alike(old: Value | None, new: Value) -> bool:
    return old is not None and isinstance(old, str) == isinstance(new, str)


def _warn_of_misfits(values: Values, domains: Mapping[str, Domain]) -> None:
    """A plan is made anew because facts change, so a variable may come or go, and a number leave a domain."""
    unknown = [name for name in values if name not in domains]
    unset = [name for name in domains if name not in values]
    strays = [name for name in values if name in domains and not _has(domains[name], values[name])]
    keeps_some = len(values) > len(unknown) + len(strays)
    odd = [name for name in strays if not keeps_some or _involves_text(values[name], domains[name])]
    if odd:
        cause, others = _stray(odd[0], values[odd[0]], domains[odd[0]]), len(odd) - 1
    elif unknown and unset:
        cause = f"names {shown(unknown[0])}, which is no variable here{nearest(unknown[0], unset)}"
        others = len(unknown) - 1
    elif unset and not values:
        cause, others = "has no values", 0
    else:
        return
    warnings.warn(f"the earlier plan {cause}{f' (and {others:,} more)' * bool(others)}", stacklevel=4)


def _has(domain: Domain, value: Value) -> bool:
    """A range would compare a string with each of its numbers."""
    return not (isinstance(value, str) and isinstance(domain, range)) and value in domain


def _involves_text(value: Value, domain: Domain) -> bool:
    return isinstance(value, str) or (isinstance(domain, tuple) and str in map(type, domain))


def _earlier(previous: Previous, keyword: str, problem: Problem | None) -> Earlier:
    """From a result, the file that holds one, or a plain mapping of names to values."""
    source, keys = keyword, previous.to_dict() if isinstance(previous, Result) else previous
    if not isinstance(keys, Mapping):
        source, keys = str(keys), _read_json(keys, keyword)
    is_result = "status" in keys and bool(keys.keys() & {"assignment", "algorithm", "job"})
    values = keys.get("assignment") if is_result else keys
    if not isinstance(values, Mapping):
        raise InputError(f"{source}: this result holds no solution: its status is {keys['status']!r:.40}")
    job = keys.get("job") if is_result else None
    if job is not None and not (isinstance(job, str) and JOB_ID.fullmatch(job)):
        raise InputError(f"{source}: {job!r:.40} is not the id of a job")
    if not all(isinstance(name, str) for name in values):
        raise InputError(f"{source}: expected a Result, or a mapping of variables' names to their values")
    has_reals = bool(problem and problem.has_reals)
    try:
        checked = {name: _value(name, value, problem, has_reals) for name, value in values.items()}
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    return Earlier(checked, job, is_result and "disclosed" in keys)


def _value(name: str, value: object, problem: Problem | None, has_reals: bool) -> Value:
    """Only a real variable takes a float. With private parts, only its owner knows which those are."""
    if problem is None:
        number = checked_number(value)
        return int(number) if isinstance(number, float) and number.is_integer() else number
    domain = problem.variables[name].domain if name in problem.variables else None
    is_real = not domain.whole if isinstance(domain, Real) else domain is None and has_reals
    return checked_number(value) if is_real else checked_value(value)


def _read_json(path: Any, keyword: str) -> Mapping[str, Any]:
    try:
        keys = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except TypeError:
        raise InputError(
            f"{keyword} must be a Result, a mapping or a path, not {type(path).__name__}"
        ) from None
    except (ValueError, RecursionError):
        keys = None
    if not isinstance(keys, dict):
        raise InputError(f"{path}: expected the result that `solve --json` prints")
    return keys
