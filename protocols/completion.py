"""A part's cheapest plan once some of its variables are given."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import closing

from agentnet.protocols.engine.solver import Query, Reply
from agentnet.protocols.engine.values import Slices
from agentnet.protocols.eps.solvers import Solvers
from agentnet.protocols.model.expression import Value
from agentnet.protocols.role import Outbox, Seat

_BUILTIN_EFFORT, _FIRST_EFFORT = 0.2, 5.0


class Completion:
    """Tries ever stronger means, and keeps the `best` that any has found."""

    def __init__(self, seat: Seat, given: Mapping[str, Value], hint: Mapping[str, Value]) -> None:
        self._seat, self._given, self._hint = seat, given, hint
        self.best = Reply()

    @property
    def is_proved(self) -> bool:
        """Whether there is a plan, and no other is cheaper."""
        solution, bound, _ = self.best
        return solution is not None and bound is not None and bound >= self._seat.part.cost(solution)

    def search(
        self, effort: float, out: Outbox, is_hurried: Callable[[], bool] = lambda: False
    ) -> Slices[None]:
        """Once hurried, it goes on only until it has a plan."""
        for attempt in self._attempts(effort, out):
            with closing(attempt):
                try:
                    while self.best.solution is None or not is_hurried():
                        yield next(attempt)
                except StopIteration as end:
                    self._keep(end.value)
            if self.best.failure or self.is_proved:
                return

    def _attempts(self, effort: float, out: Outbox) -> Iterator[Slices[Reply]]:
        seat = self._seat
        if seat.goal.reals:
            from agentnet.protocols.prices.mixed.pricers import complete

            # It tells of no plan until it ends, so a short try comes first.
            for each in sorted({min(_FIRST_EFFORT, effort), effort}):
                yield complete(seat, self._given, each, out)
            return
        solvers = Solvers(seat.part, seat.seed, seat.find_optimiser)
        fixed = {name: (value,) for name, value in self._given.items()}
        query = Query(fixed, cost_weight=1, hint=self._hint, effort=_BUILTIN_EFFORT, report=self._keep)
        yield solvers.builtin.ask(query)
        yield solvers.ask_strongest(query._replace(hint=self.best.solution or self._hint, effort=effort))

    def _keep(self, reply: Reply) -> None:
        plans = [plan for plan in (reply.solution, self.best.solution) if plan is not None]
        bounds = [bound for bound in (reply.bound, self.best.bound) if bound is not None]
        plan = min(plans, key=self._seat.part.cost, default=None)
        self.best = Reply(plan, max(bounds, default=None), None if plans else reply.failure)
