"""Plug-in algorithms that put the hosts to the test. They answer `sat` for problems with no constraints."""

import time
from pathlib import Path
from typing import NamedTuple

from agentnet import Algorithm, Parameters, Role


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
        if self.seat.index == 0 and self.received >= self.settings.laps and self.gate_is_open():
            out.finish("sat")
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


class Prover(Ring):
    """A filter that removes one value each time that it is started."""

    def start(self, out):
        super().start(out)
        for name in self.seat.own:
            out.remove(name, self.seat.part.variables[name].domain[:1])

    def receive(self, sender, message, out):
        self.received += 1
        out.finish("consistent") if self.received >= self.settings.laps else self.pass_on(out)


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
