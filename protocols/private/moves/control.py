"""The coordinator's side of the moves: which methods suit the problem, and which of their plans count."""

from agentnet.protocols.private import tuning
from agentnet.protocols.private.moves.beliefs.coordinator import BeliefCoordinator
from agentnet.protocols.private.moves.context import MoveContext
from agentnet.protocols.private.moves.messages import Begin, Method, Outcome, Structure
from agentnet.protocols.private.moves.rescheduling.coordinator import ReschedulingCoordinator, planners_of
from agentnet.protocols.private.moves.sequencing.coordinator import SequencingCoordinator
from agentnet.protocols.private.plans import Plans
from agentnet.protocols.role import Goal, Message, Outbox, RoleId, Seat
from agentnet.protocols.tasks import WAITING, Task, step_all

_COORDINATORS: dict[Method, type[ReschedulingCoordinator | SequencingCoordinator | BeliefCoordinator]] = {
    "rescheduling": ReschedulingCoordinator,
    "sequencing": SequencingCoordinator,
    "beliefs": BeliefCoordinator,
}


def has_moves(goal: Goal) -> bool:
    """They know nothing of an earlier plan to keep to, nor of a list to fill."""
    return goal.solutions is None and not goal.previous


class MoveControl:
    def __init__(self, seat: Seat, plans: Plans, out: Outbox) -> None:
        self._context = MoveContext(seat, plans, out)
        self._tasks = [self._choose()] if has_moves(seat.goal) else []
        self._is_due = False
        self._is_choosing = self._is_wide = has_moves(seat.goal)  # for all that is known

    @property
    def holds_search(self) -> bool:
        """On wide domains each step of the search takes seconds, so it waits for sequencing to stall."""
        return self._is_wide and (self.is_on_trial or self._context.plans.portfolio.is_gaining("sequencing"))

    @property
    def is_on_trial(self) -> bool:
        """Whether a method may yet begin at once, or has yet to show what it can do."""
        return self._is_choosing or any(map(self._context.plans.portfolio.is_on_trial, _COORDINATORS))

    def make_due(self) -> None:
        """Begin, even if the problem is small or has no costs."""
        self._is_due = True

    def end(self) -> None:
        """The search has its verdict, so a plan that is still on its way comes too late."""
        self._context.is_over = True
        for method in _COORDINATORS:
            self._context.plans.portfolio.close(method)

    def receive(self, sender: RoleId, message: Message) -> None:
        if isinstance(message, Outcome):
            self._context.outcomes.append((sender % self._context.seat.count, message))
        else:
            self._context.mailbox.keep(sender, message)

    def work(self) -> bool:
        return step_all(self._tasks)

    def _choose(self) -> Task[None]:
        context, goal = self._context, self._context.seat.goal
        context.structures = structures = list(
            (yield from context.mailbox.gather(Structure, range(context.seat.count))).values()
        )
        suits: dict[Method, bool] = {
            "rescheduling": len(planners_of(structures)) > 1,
            "sequencing": any(structure.has_schedule for structure in structures),
            "beliefs": all(structure.cells is not None for structure in structures),
        }
        if any(structure.has_own_solver for structure in structures):
            suits = {}
        self._is_wide = suits.get("sequencing", False) and any(structure.is_wide for structure in structures)
        is_large = sum(part.shared for part in structures) > 2 * tuning.FEW_SHARED  # each is counted twice
        while not (self._is_due or self._is_wide or (goal.costs and is_large)):
            self._is_choosing = False
            yield WAITING
        self._tasks += [self._run_method(method) for method, is_suited in suits.items() if is_suited]
        yield
        self._is_choosing = False

    def _run_method(self, method: Method) -> Task[None]:
        context = self._context
        if not context.is_over:
            context.plans.portfolio.open(method, on_trial=True)
            context.mailbox.broadcast(Begin(method))
            yield from _COORDINATORS[method](context).run()
            context.plans.portfolio.close(method)
        self._is_wide &= method != "sequencing"
        yield
