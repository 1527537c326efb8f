"""Airlines want an airport's runway slots in pairs, one to land and one to leave again.

The airport's rules count tests on the airlines' slot numbers. An airline keeps to itself what a shift, a
cancelled visit or a missed connection costs it.
"""

from collections import Counter
from collections.abc import Iterator
from random import Random
from typing import NamedTuple

from ortools.sat.python import cp_model

from benchmarks.held_out.kind import Kind, Part, Plan, Terms, added, chosen, one_of

CANCELLED, LAST, MOST_SHIFT = 0, 40, 3
LIMITS = ((1, 4), (4, 13))  # in so many slots in a row, so many movements
TRANSFER = 2  # slots that passengers need between two aircraft


class Move(NamedTuple):
    name: str
    wish: int
    rate: int  # for each slot away from the wish

    @property
    def slots(self) -> range:
        return range(max(1, self.wish - MOST_SHIFT), min(LAST, self.wish + MOST_SHIFT) + 1)


class Visit(NamedTuple):
    landing: Move
    leaving: Move
    turnaround: int
    value: int


class Airline(NamedTuple):
    visits: list[Visit]
    connections: list[tuple[Move, Move, int]]  # from a landing to a departure, and the cost of missing it


class Slots(Kind):
    def __init__(self, rng: Random) -> None:
        self.airlines = [_airline(a, rng) for a in range(13)]
        self.visits = [visit for airline in self.airlines for visit in airline.visits]
        self.moves = [move for visit in self.visits for move in (visit.landing, visit.leaving)]

    def parts(self) -> dict[str, Part]:
        parts = {"airport": Part()}
        for span, most in _spans():
            test = f"== {span[0]}" if len(span) == 1 else f"in {span[0]}..{span[-1]}"
            tests = [f"({move.name} {test})" for move in self.moves if set(move.slots) & set(span)]
            if len(tests) > most:
                parts["airport"].constraints.append(f"{added(tests)} <= {most}")
        for a, airline in enumerate(self.airlines):
            part = parts[f"airline{a}"] = Part()
            for landing, leaving, turnaround, value in airline.visits:
                for move in (landing, leaving):
                    name = part.declare(move.name, [CANCELLED, *move.slots], "airport")
                    part.costs.append(
                        f"0 if {name} == {CANCELLED} else {move.rate} * abs({name} - {move.wish})"
                    )
                part.constraints += [
                    f"({landing.name} == {CANCELLED}) == ({leaving.name} == {CANCELLED})",
                    f"{landing.name} != {CANCELLED} -> {leaving.name} - {landing.name} >= {turnaround}",
                ]
                part.costs.append(f"{value} * ({landing.name} == {CANCELLED})")
            for first, second, loss in airline.connections:
                missed = f"{first.name} == {CANCELLED} or {second.name} < {first.name} + {TRANSFER}"
                part.costs.append(f"{loss} * ({missed})")
        return parts

    def judge(self, plan: Plan) -> int | None:
        flown = [move for move in self.moves if plan[move.name] != CANCELLED]
        used = Counter(plan[move.name] for move in flown)
        if any(plan[move.name] not in move.slots for move in flown):
            return None
        if any(sum(used[slot] for slot in span) > most for span, most in _spans()):
            return None
        cost = sum(move.rate * abs(plan[move.name] - move.wish) for move in flown)
        for visit in self.visits:
            lands, leaves = plan[visit.landing.name], plan[visit.leaving.name]
            if lands == leaves == CANCELLED:
                cost += visit.value
            elif CANCELLED in (lands, leaves) or leaves - lands < visit.turnaround:
                return None
        for airline in self.airlines:
            for first, second, loss in airline.connections:
                is_made = (
                    first in flown and second in flown and plan[second.name] - plan[first.name] >= TRANSFER
                )
                cost += 0 if is_made else loss
        return cost

    def state(self, model: cp_model.CpModel) -> Terms:
        at = {move: one_of(model, (CANCELLED, *move.slots)) for move in self.moves}

        def until(move: Move, last: int) -> cp_model.LinearExprT:
            return sum(at[move][slot] for slot in move.slots if slot <= last)

        for span, most in _spans():
            model.add(sum(flags.get(slot, 0) for flags in at.values() for slot in span) <= most)
        cost = sum(m.rate * abs(slot - m.wish) * at[m][slot] for m in self.moves for slot in m.slots)
        for landing, leaving, turnaround, value in self.visits:
            model.add(at[landing][CANCELLED] == at[leaving][CANCELLED])
            # Slot by slot, since that relaxation is much tighter than one difference of slot numbers.
            for slot in leaving.slots:
                model.add(until(leaving, slot) <= until(landing, slot - turnaround))
            cost += value * at[landing][CANCELLED]
        for airline in self.airlines:
            for first, second, loss in airline.connections:
                missed = model.new_bool_var("")
                model.add(missed >= at[first][CANCELLED])
                for slot in (CANCELLED, *second.slots):
                    gone = at[second][CANCELLED] + until(second, slot)
                    model.add(gone <= until(first, slot - TRANSFER) + missed)
                cost += loss * missed
        model.minimize(cost)
        return {move.name: chosen(flags) for move, flags in at.items()}


def _spans() -> Iterator[tuple[range, int]]:
    for length, most in LIMITS:
        for first in range(1, LAST - length + 2):
            yield range(first, first + length), most


def _airline(number: int, rng: Random) -> Airline:
    visits = []
    for v in range(rng.randint(3, 6)):
        # Everybody wants the morning or the evening rush.
        wish = min(max(round(rng.gauss(rng.choice((8, 26)), 3)), 1), LAST - 6)
        turnaround, seats = rng.randint(2, 4), rng.randint(7, 30)
        landing = Move(f"lands{number}_{v}", wish, seats * rng.randint(2, 5))
        leaving = Move(
            f"leaves{number}_{v}", wish + turnaround + rng.randint(0, 1), seats * rng.randint(2, 5)
        )
        visits.append(Visit(landing, leaving, turnaround, seats * rng.randint(25, 50)))
    connections = [
        (one.landing, other.leaving, rng.randint(60, 300))
        for one in visits
        for other in visits
        if one is not other and TRANSFER <= other.leaving.wish - one.landing.wish <= TRANSFER + 3
    ]
    return Airline(visits, connections)
