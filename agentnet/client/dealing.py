"""A whole problem, cut into what each seat is given."""

from typing import NamedTuple

from agentnet.agreement.packing import pack_agreement
from agentnet.client.placement import fixed_seats
from agentnet.client.question import Question, Stage
from agentnet.cluster.agent.owner import PrivateParts
from agentnet.protocols.filters.binary import in_pairs
from agentnet.protocols.model.partition import seat_names, with_owners
from agentnet.protocols.model.problem import Problem
from agentnet.protocols.model.relations import Pairwise
from agentnet.protocols.parts import Outline, outline_of, private_parts, split
from agentnet.wire.problems import pack_problem


class Deal(NamedTuple):
    """What one stage runs on."""

    problem: Problem  # with all its owners
    parts: list[Problem]
    outline: Outline
    left_out: int | None  # how many constraints the algorithm does not take


def deal(question: Question, stage: Stage, problem: Problem, processes: int) -> Deal:
    algorithm, left_out = stage.algorithm, None
    if algorithm.deal:
        dealt = algorithm.deal(problem, processes, stage.parameters)
        kept = sum(len(c.relation) if isinstance(c.relation, Pairwise) else 1 for c in dealt.constraints)
        if algorithm.kind == "filter":
            left_out = sum(1 for _ in in_pairs(problem.constraints)) - kept
        elif kept < len(problem.constraints):
            left_out = len(problem.constraints) - kept
    else:
        dealt = with_owners(problem, fixed_seats(question) or processes)
    if algorithm.elastic:
        outline = Outline(tuple(seat_names(processes)), dict.fromkeys(dealt.variables, 0), ())
    else:
        outline = outline_of(dealt.derive(constraints=[], costs=[]) if algorithm.replicated else dealt)
    return Deal(dealt, [dealt] if algorithm.replicated else split(dealt), outline, left_out)


def cut_privately(question: Question, problem: Problem, processes: int, secret: bytes) -> PrivateParts:
    """Each agent is given its part directly, so that the registry never sees one."""
    parts = list(private_parts(with_owners(problem, processes)).values())
    given = question.earlier or question.start
    earlier = given.values if given else {}
    previous = tuple({name: earlier[name] for name in part.variables if name in earlier} for part in parts)
    agreement = pack_agreement(question.agreement) if question.agreement else None
    return PrivateParts(tuple(map(pack_problem, parts)), previous, secret, bool(problem.costs), agreement)
