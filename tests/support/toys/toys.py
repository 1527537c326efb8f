"""Plug-in algorithms that put the hosts to the test. They answer `sat` for problems with no constraints."""

import time
from itertools import islice, product
from pathlib import Path
from typing import NamedTuple

from agentnet import Algorithm, LocalSolver, Parameters, Plan, Role


class Token(NamedTuple):
    number: int
    padding: bytes = b""


class Settings(Parameters):
    gate: str = ""  # the job goes on until this file exists
    laps: int = 20
    think: float = 0.0
    trick: str = ""


class Toy(Role):
    def __init__(self, seat):
        self.seat, self.settings = seat, seat.parameters
        self.next, self.sent, self.received = (seat.index + 1) % seat.count, 0, 0

    def answer(self):
        return {name: self.seat.part.variables[name].domain[0] for name in self.seat.own}

    def pass_on(self, out, padding=b""):
        out.send(self.next, Token(self.sent, padding))
        self.sent += 1

    def gate_is_open(self):
        return not self.settings.gate or Path(self.settings.gate).exists()


class Ring(Toy):
    """Numbered tokens go round. One that is lost, repeated or overtaken fails the job."""

    def start(self, out):
        for _ in range(3):
            self.pass_on(out)

    def receive(self, sender, message, out):
        assert message.number == self.received, f"token {message.number} came in place of {self.received}"
        self.received += 1
        if self.received == 5 and self.seat.index == 1:
            time.sleep(self.settings.think)
        if self.seat.index == 0 and self.received >= self.settings.laps:
            # A job that waits at the gate must not take a whole core.
            out.finish("sat") if self.gate_is_open() else time.sleep(0.003)
        self.pass_on(out)


class Flood(Toy):
    """The first seat writes as fast as it is allowed to."""

    def work(self, out):
        if self.seat.index == 0:
            out.finish("sat") if self.gate_is_open() else self.pass_on(out, bytes(50_000))
        return self.seat.index == 0


class Misfit(Toy):
    def start(self, out):
        match self.settings.trick if self.seat.index == 0 else "":
            case "raise":
                raise ZeroDivisionError("a bug")
            case "wrong type":
                out.send(self.next, Token("one"))
            case "impersonate":
                out.id = 2
                self.pass_on(out)
            case "lie":
                out.finish("sat")
            case "stuck":
                out.stuck_on("conflicts", [0, 1])
                out.stuck_on("own part", [1])

    def work(self, out):
        if self.settings.trick in ("stuck", "silent"):
            out.wake_in(0.05)
        return False


class Prover(Ring):
    """A filter that removes one value each time that it is started."""

    def start(self, out):
        super().start(out)
        for name in self.seat.own:
            out.remove(name, self.seat.part.variables[name].domain[:1])

    def receive(self, sender, message, out):
        self.received += 1
        out.finish("consistent") if self.received >= self.settings.laps else self.pass_on(out)


class Countdown(Toy):
    """An optimiser for problems in which each seat's cost is its first variable.

    Each solution lowers every variable by one, from the incumbent or from the top. Seat 0 sets the pace.
    With the trick "blind", it heeds the costs only after it has waited at the gate for `think` seconds.
    In a listing it finds the best solution, and seeks the next for ever.
    """

    def start(self, out):
        seat = self.seat
        top = len(seat.part.variables[seat.own[0]].domain)
        self.value = seat.incumbent.values[seat.own[0]] if seat.incumbent else top
        if seat.incumbent:
            assert seat.incumbent.score == self.score(), "the incumbent came back with another score"
            assert seat.incumbent.values == dict.fromkeys(seat.part.variables, self.value)
            out.count("resumed")
        self.is_due, self.waited = seat.index == 0, 0.0

    def score(self):
        total = self.value * self.seat.count - (self.settings.trick == "miscount")
        return (self.value, total) if self.seat.goal.fair else (total,)

    def work(self, out):
        if self.seat.goal.solutions is not None:
            out.wake_in(0.05)
        elif self.is_due and self.value == 0:
            out.finish("optimal")
        elif self.is_due and (self.value > self.settings.laps or self.gate_is_open()):
            self.is_due = False
            out.send(self.next, Token(self.value - 1))
        elif self.is_due:
            out.wake_in(0.05)
            self.waited += 0.05
            if self.settings.trick == "blind" and self.waited > self.settings.think:
                out.minds_costs()
        return False

    def receive(self, sender, message, out):
        self.value = message.number
        if (self.settings.trick, self.value, self.seat.index) != ("skip", 0, 1):
            out.propose(10**6 - self.value, dict.fromkeys(self.seat.own, self.value))
        if self.seat.index:
            out.send(self.next, message)
        else:
            out.found(10**6 - self.value, self.score(), blind=self.settings.trick == "blind")
            out.bound(-5)
            self.is_due = True


class Accuser(Toy):
    """The first seat blames its first constraint, and the others say nothing for ever."""

    def work(self, out):
        if self.seat.index == 0:
            out.conflict([0])
        out.wake_in(0.05)
        return False


class Lister(Toy):
    """Lists every tuple of a problem with no constraints. Each seat counts by itself."""

    def start(self, out):
        self.rows = enumerate(product(range(10), repeat=self.seat.count))

    def work(self, out):
        for number, row in islice(self.rows, 200):
            out.propose(number, dict.fromkeys(self.seat.own, row[self.seat.index]))
            self.sent += 1
            if self.seat.index == 0:
                out.found(number)
        if self.sent == 10**self.seat.count:
            self.sent += 1
            out.send(0, Token(0))
        return self.sent < 10**self.seat.count

    def receive(self, sender, message, out):
        self.received += 1
        if self.received == self.seat.count:
            out.finish("optimal")


_kept = []


def litter(*_):
    """Leaves 100 MB in a reference cycle. A few blocks are kept, so that the heap cannot simply shrink."""
    cycle = [bytes(1000) for _ in range(100_000)]
    _kept.extend(cycle[999::1000])
    cycle.append(cycle)
    return Plan()


class Litterer(Toy):
    def start(self, out):
        litter()
        out.finish("sat")


class Picky(LocalSolver):
    """It knows a rule that no part states: no value is 0."""

    def solve(self, given, nogoods):
        names = list(self.problem.variables)
        for row in product(*self.problem.domains(names)):
            trial = dict(zip(names, row, strict=True))
            fits = given.items() <= trial.items() and not any(n.items() <= trial.items() for n in nogoods)
            if fits and 0 not in row and not self.problem.broken_by(trial):
                yield trial
                return
        yield self.Failure(tuple(given))


def _algorithm(role, **more):
    return Algorithm(
        "a toy", {"token": Token}, lambda seat: {seat.index: role(seat)}, parameters=Settings, **more
    )


RING, FLOOD, MISFIT, PROVER = (
    _algorithm(Ring),
    _algorithm(Flood),
    _algorithm(Misfit),
    _algorithm(Prover, kind="filter"),
)
COUNTDOWN = _algorithm(Countdown, features=frozenset(["costs", "fair", "solutions"]), counters=("resumed",))
LISTER = _algorithm(Lister, features=frozenset(["solutions"]))
LITTERER = _algorithm(Litterer, plan=litter)
ACCUSER = _algorithm(Accuser, features=frozenset(["explain"]))
