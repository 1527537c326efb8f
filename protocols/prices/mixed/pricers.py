"""Which way of pricing suits a part, and its use outside branch and price: to complete a plan."""

from collections.abc import Mapping, Sequence

import numpy as np

from agentnet.protocols.engine.solver import Failure, Reply
from agentnet.protocols.engine.values import Slices
from agentnet.protocols.model.constraints import Domain
from agentnet.protocols.model.expression import Value
from agentnet.protocols.model.problem import Problem
from agentnet.protocols.model.reals import TOLERANCE, Real
from agentnet.protocols.prices.linear import Indices, LinearSolver
from agentnet.protocols.prices.mixed.black_box import BlackBoxPricing
from agentnet.protocols.prices.mixed.messages import PriceRequest, Restriction
from agentnet.protocols.prices.mixed.model_pricing import ModelPricing
from agentnet.protocols.prices.mixed.optimiser_oracle import OptimiserOracle
from agentnet.protocols.prices.mixed.part_model import PartModel, model_of
from agentnet.protocols.prices.mixed.planner_oracle import PlannerOracle
from agentnet.protocols.prices.mixed.pricing import Pricing
from agentnet.protocols.role import Outbox, RefusalError, Seat


def linear_solver(seat: Seat) -> LinearSolver:
    solver: LinearSolver | None = seat.find_linear_solver()
    if solver is None:
        raise RefusalError(
            "real variables need HiGHS; install highspy, and do not ask for the builtin solver"
        )
    return solver


def build(seat: Seat, part: Problem) -> Slices[PartModel]:
    try:
        return (yield from model_of(part, linear_solver(seat)))
    except OverflowError:
        raise RefusalError("its integers are too large to be solved beside real variables") from None


def is_black_box(seat: Seat, built: PartModel) -> bool:
    if seat.ask_planner or built.part.has_reals:
        return bool(seat.ask_planner)
    return not built.is_exact or (not built.is_linear and seat.find_optimiser() is not None)


def pricing_for(
    seat: Seat, built: PartModel, shared: Sequence[str], columns: Indices, out: Outbox
) -> Pricing:
    """The shared variables' columns come first among those that have a price. A black box has no others."""
    if seat.ask_planner:
        return BlackBoxPricing(built.part, shared, PlannerOracle(seat, seat.ask_planner, built, shared, out))
    if is_black_box(seat, built):
        return BlackBoxPricing(built.part, shared, OptimiserOracle(seat, built.part, shared))
    return ModelPricing(built, columns, linear_solver(seat))


def complete(seat: Seat, given: Mapping[str, Value], effort: float, out: Outbox) -> Slices[Reply]:
    """The part's cheapest plan with these values."""
    variables = dict(seat.part.variables)
    for name, value in given.items():
        variables[name] = variables[name]._replace(domain=_only(variables[name].domain, value))
    built = yield from build(seat, seat.part.derive(variables=variables))
    pricing = pricing_for(seat, built, (), built.columns(()), out)
    request = PriceRequest(b"", Restriction(), effort, 0.0, 1.0)
    answer = yield from pricing.answer(request, np.empty(0))
    plans = (pricing.values(((number, 1.0),)) | dict(given) for number in pricing.allowed(request))
    plan = min((plan for plan in plans if not seat.part.broken_by(plan)), key=seat.part.cost, default=None)
    if plan is None:
        return Reply(failure=Failure(()) if answer.bound == np.inf else None)
    cost = seat.part.cost(plan)
    amount = cost / 10**seat.part.objective.decimals
    return Reply(plan, cost if amount - answer.bound <= TOLERANCE * max(abs(amount), 1) else None)


def _only(domain: Domain, value: Value) -> Domain:
    return Real(float(value), float(value), domain.whole) if isinstance(domain, Real) else (value,)
