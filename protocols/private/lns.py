"""Optimisation by large neighbourhood search, with branch and bound as its largest neighbourhood.

A *move* starts from the checkpoint of the current solution. In a *repair*, one party forces a cheaper value,
and the decisions that conflict with it are retracted. In a *rebuild*, some neighbours retract all their
decisions and look for a better solution by branch and bound, while the others' stand. A *proof* is a rebuild
by all parties, with twice the budget of the last.

Invariant: every fact is true of all solutions better than the best, whichever move found it. So a conflict
that depends on no decision proves the best solution optimal.
"""

from collections.abc import Sequence
from random import Random

from agentnet.protocols.private import tuning
from agentnet.protocols.private.acceptance import Acceptance
from agentnet.protocols.private.backtracking import Backtracking, Ending
from agentnet.protocols.private.epochs import epoch_of
from agentnet.protocols.private.plans import Plans
from agentnet.protocols.private.portfolio import Portfolio
from agentnet.protocols.private.price_control import PriceControl
from agentnet.protocols.private.scores import Score, saving, score_of
from agentnet.protocols.private.steps import Waiting
from agentnet.protocols.role import Seat, Verdict

_MOVES = ("repair", "rebuild", "proof")


class NeighbourhoodSearch:
    def __init__(self, seat: Seat, search: Backtracking, prices: PriceControl, plans: Plans) -> None:
        self._seat, self._search, self._steps = seat, search, search.steps
        self._prices, self._plans = prices, plans
        self._may_price = not (seat.goal.fair or seat.goal.previous)  # prices bound the total cost alone
        self._rng = Random(seat.seed)
        # The best that the search has taken note of. Its facts are tied to this, through their epoch.
        self.best: Score | None = seat.incumbent.score if seat.incumbent else None
        self._is_resuming = seat.incumbent is not None
        self._current: Score = ()
        self._began = 0
        self._root_bounds = [
            (0, 0)
        ] * seat.count  # each party's share in any better solution is at least this
        self._rebuilds = [0] * seat.count
        self._patience = float(tuning.MOVE_CONFLICTS)
        self._acceptance, self._portfolio = Acceptance(self._rng, seat.count), Portfolio()
        search.is_overtaken = lambda: plans.best != self.best

    def run(self, solved: bool) -> Waiting[Verdict]:
        """If `solved`, the search stands at a solution that did not mind the costs."""
        steps = self._steps
        # The root bounds below must rest on no decision, and a search that was overtaken still has some.
        yield from steps.order("post_costs", steps.seats, retract=0 if solved else steps.levels)
        if solved:
            yield from self._accept(is_blind=True)
            yield from steps.order("propagate", (), retract=steps.levels)
        self._root_bounds = [status.lower_bound for status in steps.statuses]
        ending = yield from self._construct()
        self._prices.stop()
        last_gain = self._search.work
        portfolio, spent = self._portfolio, dict.fromkeys(_MOVES, 0.0)  # on moves that failed, by weight
        for move in _MOVES:
            portfolio.open(move, on_trial=move != "proof")
        while ending != "refuted":
            if self._search.is_overtaken():
                ending = yield from self._construct()
                continue
            if self._is_proved():
                break
            move, work, best = min(spent, key=spent.__getitem__), self._search.work, self.best
            self._began = self._search.conflicts
            ending = yield from self._move(move)
            if ending != "refuted" and not self._search.is_overtaken():
                ending = yield from self._conclude(ending)
            effort = len(steps.seats) + self._search.work - work
            portfolio.spend(move, effort)
            self._acceptance.note(has_gained=self.best != best)
            if self.best != best and self.best:
                portfolio.gain(move, saving(best, self.best))
                last_gain = self._search.work
            else:
                spent[move] += effort / portfolio.weight(move)
            if self._acceptance.has_stalled:
                portfolio.end_trial(move)
            if (
                self._may_price
                and not self._plans.has_offers
                and self._search.work > 2 * last_gain + tuning.STATUSES_BEFORE_PRICES
            ):
                self._may_price = False
                self._prices.begin(costs=True)
        return "unsat" if self.best is None else "optimal"

    def _construct(self) -> Waiting[Ending]:
        """Find a first solution that minds the costs, or take over a better one from another method."""
        steps, search = self._steps, self._search
        if search.is_overtaken():
            self.best = self._plans.best
            epoch = epoch_of(steps.fingerprints, self._seat.goal, self.best)
            yield from steps.order("adopt", steps.seats, retract=steps.levels, epoch=epoch)
            self._is_resuming = True
        serial = -1
        while self._is_resuming and serial < steps.serial and not search.is_overtaken():
            serial = steps.serial
            yield from steps.order("resume", steps.seats, levels=tuning.LARGEST_BATCH)
        if not (self._is_resuming or steps.conflicts):
            yield from steps.order("reoptimise", steps.seats)
        search.batch, self._began = tuning.FIRST_BATCH, search.conflicts
        return (yield from self._complete(tuning.FIRST_CONFLICTS, () if self._is_resuming else steps.seats))

    def _complete(self, budget: int, greedy_seats: Sequence[int]) -> Waiting[Ending]:
        """Reach some solution, whatever it takes, and make it the current one."""
        ending = yield from self._search.descend(budget, self._culprit, greedy_seats=greedy_seats)
        if ending == "spent":
            ending = yield from self._search.solve()
        if ending == "solved":
            yield from self._accept()
        return ending

    def _score(self) -> Score:
        return score_of([status.share for status in self._steps.statuses], self._seat.goal)

    def _accept(self, is_blind: bool = False) -> Waiting[None]:
        """Make the parties' local solutions the current solution, and announce it if it is the best."""
        steps, plans = self._steps, self._plans
        self._current = score = self._score()
        if number := plans.announce(score, "search", is_blind):
            self.best, plans.unproposed = score, plans.unproposed + 1
            epoch = epoch_of(steps.fingerprints, self._seat.goal, score)
            yield from steps.order("propose", steps.seats, number, epoch=epoch)
            plans.unproposed -= 1
        steps.checkpoint()

    def _conclude(self, ending: Ending) -> Waiting[Ending]:
        """Keep a move's solution, or go back."""
        if ending == "solved" and self._acceptance.takes(self._score(), self._current):
            yield from self._accept()
            return ending
        yield from self._steps.restore()
        if self._steps.solved:
            return ending
        return (yield from self._complete(tuning.MOVE_CONFLICTS, ()))  # a fact found since rules it out

    def _move(self, move: str) -> Waiting[Ending]:
        if move == "repair":
            return self._repair()
        if move == "rebuild":
            return self._rebuild(self._neighbours(self._rng.randint(1, 3)), tuning.MOVE_CONFLICTS)
        self._patience *= 2
        return self._rebuild(self._steps.seats, self._patience)

    def _culprit(self, levels: list[int]) -> int | None:
        """The latest plain decision, or the greedy one that saves least. Long moves favour the latter."""
        decisions, rng = self._steps.decisions, self._rng
        plain = [level for level in levels if not decisions[level].rank]
        greedy = [level for level in levels if decisions[level].rank]
        share = tuning.GREEDY_RETRACTIONS * (
            1 + (self._search.conflicts - self._began) / tuning.BRIEF_CONFLICTS
        )
        if greedy and (not plain or rng.random() < share):
            return min(greedy, key=lambda level: decisions[level].rank + rng.random())
        return self._search.latest(plain)

    def _costly_seat(self) -> int:
        """A random party, weighted by how far its cost is above its lower bound."""
        statuses, seats, rng = self._steps.statuses, self._steps.seats, self._rng
        if self._seat.goal.fair and rng.random() < 0.5:
            return max(seats, key=lambda seat: (statuses[seat].share[1], rng.random()))
        changes, costs = (
            [
                status.share[part] - floor[part]
                for status, floor in zip(statuses, self._root_bounds, strict=True)
            ]
            for part in (0, 1)
        )
        excess = changes if any(changes) and rng.random() < 0.8 else costs
        return rng.choices(seats, [min(max(amount, 0), 2**62) + 0.01 for amount in excess])[0]

    def _repair(self) -> Waiting[Ending]:
        steps, serial = self._steps, self._steps.serial
        yield from steps.order("cheaper_value", [self._costly_seat()], levels=1)
        if steps.serial == serial:
            return "spent"
        forced = next(reversed(steps.decisions))

        def culprit(levels: list[int]) -> int | None:
            return self._culprit([level for level in levels if level != forced] or levels)

        return (
            yield from self._search.descend(
                tuning.MOVE_CONFLICTS, culprit, greedy_seats=steps.seats if self._rng.getrandbits(1) else ()
            )
        )

    def _neighbours(self, count: int) -> list[int]:
        chosen = [self._costly_seat()]
        while len(chosen) < count:
            near = [
                seat for one in chosen for seat in sorted(self._steps.neighbours[one]) if seat not in chosen
            ]
            if not near:
                break
            chosen.append(self._rng.choice(near))
        return chosen

    def _rebuild(self, seats: Sequence[int], budget: float) -> Waiting[Ending]:
        steps, search, goal = self._steps, self._search, self._seat.goal
        is_proof = len(seats) == len(steps.seats)
        target = self.best if is_proof and self.best else self._current
        released = sum(1 << level for level, decided in steps.decisions.items() if decided.seat in seats)
        start, limit = steps.serial, search.conflicts + budget
        tries = min(self._rebuilds[seat] for seat in seats) // 2
        for seat in seats:
            self._rebuilds[seat] += 1
        yield from steps.order("rebuild", seats, tries, retract=released)

        def culprit(levels: list[int]) -> int | None:
            level = search.latest(levels)
            return level if steps.decisions[level].serial > start else None

        while True:
            ending = yield from search.descend(
                limit - search.conflicts,
                culprit,
                lambda: steps.bound_conflict(target, goal, self._root_bounds),
                greedy_seats=seats,
            )
            if ending != "solved" or self._score() < target or (self._score() == target and not is_proof):
                return ending
            gaps = [(s.share[0] - s.lower_bound[0], s.share[1] - s.lower_bound[1]) for s in steps.statuses]
            yield from steps.order("cost_cut", [gaps.index(max(gaps))], levels=1)

    def _is_proved(self) -> bool:
        steps, goal = self._steps, self._seat.goal
        for seat, status in enumerate(steps.statuses):
            if status.conflict is None and not status.bound_label & ~steps.reserved:
                self._root_bounds[seat] = max(self._root_bounds[seat], status.lower_bound)
        assert self.best is not None
        floor = score_of(self._root_bounds, goal)
        if self._prices.bound is not None:
            floor = max(floor, (self._prices.bound,))
        self._plans.prove(floor[0])
        return floor >= self.best
