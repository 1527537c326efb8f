"""A projection, not a measurement: the filters and `eps` on more hosts than this machine has cores.

    python -m benchmarks.projection [--only TEXT] [--hosts 1,4,16,64]

The simulator runs the shipped code, charges each simulated process the CPU time that it takes here, and
delays each frame as a LAN would. It models neither bandwidth nor the cost of system calls.
"""

import argparse
import gc
import time
from collections.abc import Callable, Generator, Sequence
from functools import partial
from unittest.mock import patch

import agentnet
from agentnet import solvers
from agentnet.cluster import algorithms
from agentnet.generators.standard import random_binary
from agentnet.protocols.engine.solver import Query, Reply
from agentnet.protocols.model.problem import Problem
from agentnet.sim import world
from agentnet.solvers.cpsat import CpSatOptimiser
from benchmarks.filters import board
from benchmarks.search import UNSATISFIABLE
from benchmarks.targets import Target, run_alone

LATENCY_SECONDS = 0.0002
SLICE_SECONDS = 0.004
CASES: tuple[tuple[str, str, Callable[[], Problem]], ...] = (
    ("dissac-eager", "queens, n = 450", partial(board, "queens", 450)),
    ("dissac-eager", "queens, n = 560", partial(board, "queens", 560)),
    ("dissac-eager", "random <100, 20, 1.0, 0.41>", partial(random_binary, 100, 20, 1.0, 0.41, seed=1)),
    ("disac4", "queens, n = 200", partial(board, "queens", 200)),
    ("disac4", "N-CS, n = 340", partial(board, "N-CS", 340)),
    *(("eps", name, generate) for name, generate in UNSATISFIABLE.items()),
)


class Clock:
    """The CPU time that the simulator charges, with an offset for what CP-SAT does on its own thread."""

    offset = 0.0

    @classmethod
    def thread_time(cls) -> float:
        return time.thread_time() + cls.offset


class ChargedOptimiser(CpSatOptimiser):
    """Answers at once and uncharged, and then has its host spend that CPU time, slice by slice."""

    def ask(self, query: Query, *more: object) -> Generator[None, None, Reply]:
        began, own_began = time.process_time(), time.thread_time()
        asking = super().ask(query._replace(report=None))
        try:
            while True:
                next(asking)
        except StopIteration as stop:
            reply: Reply = stop.value
        Clock.offset -= time.thread_time() - own_began
        left = time.process_time() - began
        while left > 0:
            Clock.offset += min(left, SLICE_SECONDS)
            left -= SLICE_SECONDS
            yield
        return reply


def projected_seconds(problem: Problem, algorithm: str, hosts: int) -> float:
    simulation = agentnet.Simulation(latency=LATENCY_SECONDS, charge_compute=True)
    run = agentnet.filter_domains if algorithms.find(algorithm).kind == "filter" else agentnet.solve
    # All hosts share one heap here, and a collection of it would be charged to whichever one set it off.
    gc.collect()
    gc.disable()
    try:
        with (
            patch.object(world, "time", Clock),
            patch.object(solvers, "find_optimiser", lambda: ChargedOptimiser),
        ):
            result = run(problem, algorithm, agents=hosts, simulate=simulation)
    finally:
        gc.enable()
    if result.status == "unknown":
        raise RuntimeError(f"{algorithm} on {hosts} hosts gave no answer: {result.reason}")
    return float(result.stats["seconds"])


def measure(arguments: Sequence[str]) -> Sequence[Target]:
    """It gives figures, and has no target."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--only", default="", metavar="TEXT", help="of the algorithm's or the problem's name")
    parser.add_argument("--hosts", default="1,64", type=lambda text: list(map(int, text.split(","))))
    options = parser.parse_args(arguments)
    print("Projected seconds, and the speed-up over the first column.\n")
    print("| algorithm | problem |", " | ".join(map(str, options.hosts)), "|")
    print("|---|---|" + "---|" * len(options.hosts))
    for algorithm, name, generate in CASES:
        if options.only in f"{algorithm} {name}":
            problem = generate()
            seconds = [projected_seconds(problem, algorithm, hosts) for hosts in options.hosts]
            cells = [f"{each:.2f} ({seconds[0] / each:.1f})" for each in seconds]
            print(f"| `{algorithm}` | {name} |", " | ".join(cells), "|", flush=True)
    return ()


if __name__ == "__main__":
    run_alone(measure)
