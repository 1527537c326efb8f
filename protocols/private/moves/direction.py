"""The coordinator's side of the moves: which methods suit the problem, and which of their plans count."""

from agentnet.protocols.private import tuning
from agentnet.protocols.private.moves.beliefs.director import BeliefDirector
from agentnet.protocols.private.moves.desk import Desk
from agentnet.protocols.private.moves.messages import Begin, Method, Outcome, Shape
from agentnet.protocols.private.moves.rescheduling.director import ReschedulingDirector, planners_of
from agentnet.protocols.private.moves.sequencing.director import SequencingDirector
from agentnet.protocols.private.plans import Plans
from agentnet.protocols.role import Goal, Message, Outbox, RoleId, Seat
from agentnet.protocols.tasks import WAITING, Task, step_all

_DIRECTORS: dict[Method, type[ReschedulingDirector | SequencingDirector | BeliefDirector]] = {
    "rescheduling": ReschedulingDirector,
    "sequencing": SequencingDirector,
    "beliefs": BeliefDirector,
}


def has_moves(goal: Goal) -> bool:
    """They know nothing of an earlier plan to keep to, nor of a list to fill."""
    return goal.solutions is None and not goal.previous


class Direction:
    def __init__(self, seat: Seat, plans: Plans, out: Outbox) -> None:
        self._desk = Desk(seat, plans, out)
        self._tasks = [self._choose()] if has_moves(seat.goal) else []
        self._is_due = False
        self._is_choosing = self._is_wide = has_moves(seat.goal)  # for all that is known

    @property
    def holds_search(self) -> bool:
        """On wide domains each step of the search takes seconds, so it waits for sequencing to stall."""
        return self._is_wide and (self.is_on_trial or self._desk.plans.sharing.is_gaining("sequencing"))

    @property
    def is_on_trial(self) -> bool:
        """Whether a method may yet begin at once, or has yet to show what it can do."""
        return self._is_choosing or any(map(self._desk.plans.sharing.is_on_trial, _DIRECTORS))

    def hasten(self) -> None:
        """Begin, even if the problem is small or has no costs."""
        self._is_due = True

    def end(self) -> None:
        """The search has its verdict, so a plan that is still on its way comes too late."""
        self._desk.is_over = True
        for method in _DIRECTORS:
            self._desk.plans.sharing.close(method)

    def receive(self, sender: RoleId, message: Message) -> None:
        if isinstance(message, Outcome):
            self._desk.outcomes.append((sender % self._desk.seat.count, message))
        else:
            self._desk.mail.keep(sender, message)

    def work(self) -> bool:
        return step_all(self._tasks)

    def _choose(self) -> Task[None]:
        desk, goal = self._desk, self._desk.seat.goal
        desk.shapes = shapes = list((yield from desk.mail.gather(Shape, range(desk.seat.count))).values())
        suits: dict[Method, bool] = {
            "rescheduling": len(planners_of(shapes)) > 1,
            "sequencing": any(shape.has_schedule for shape in shapes),
            "beliefs": all(shape.cells is not None for shape in shapes),
        }
        if any(shape.has_own_solver for shape in shapes):
            suits = {}
        self._is_wide = suits.get("sequencing", False) and any(shape.is_wide for shape in shapes)
        is_large = sum(shape.shared for shape in shapes) > 2 * tuning.FEW_SHARED  # each is counted twice
        while not (self._is_due or self._is_wide or (goal.costs and is_large)):
            self._is_choosing = False
            yield WAITING
        self._tasks += [self._direct(method) for method, is_suited in suits.items() if is_suited]
        yield
        self._is_choosing = False

    def _direct(self, method: Method) -> Task[None]:
        desk = self._desk
        if not desk.is_over:
            desk.plans.sharing.open(method, on_trial=True)
            desk.mail.broadcast(Begin(method))
            yield from _DIRECTORS[method](desk).run()
            desk.plans.sharing.close(method)
        self._is_wide &= method != "sequencing"
        yield
