"""Agent processes on this machine, which cannot outlive the process that asked for them.

A keeper forks the agents, so that they share its imports and its memory. It holds one end of a lifeline,
and its parent the other. However the parent ends, the lifeline closes, and the keeper kills the agents.
"""

import contextlib
import gc
import logging
import os
import select
import signal
import struct
import subprocess
import sys
import time
import traceback
from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import NamedTuple

from agentnet import solvers
from agentnet.cluster import algorithms
from agentnet.cluster.agent.context import AgentSettings
from agentnet.cluster.agent.owner import PrivateParts, warm_up
from agentnet.cluster.process import serve_agent
from agentnet.cluster.streams import log_to_standard_error
from agentnet.protocols.auto import choose
from agentnet.protocols.role import Goal
from agentnet.wire.address import Address
from agentnet.wire.codec import LENGTH, Vocabulary, framed, pack, unpack, validated, validator
from agentnet.wire.connection import GREETING_FRAME
from agentnet.wire.link import Ack
from agentnet.wire.problems import COMMON_KINDS
from agentnet.wire.tcp import TcpWorld, address_of, bind, new_event_loop

LOOPBACK = Address("127.0.0.1", 0)
_FEW_AGENTS = 4  # these may as well each load a solver if they come to need it
_RESTART = struct.Struct(">Id")  # which agent, and after how many seconds


class Launch(NamedTuple):
    """Which agents to start."""

    names: tuple[str, ...]
    registry: Address
    secret: str
    algorithms: tuple[str, ...]
    allow_faults: bool
    private: PrivateParts | None


class Launcher:
    """Starts the keeper. Closing it ends every agent."""

    # Forking saves starting an interpreter. It is safe in our own command, and not in someone else's
    # program, with its threads, handlers and open files.
    may_fork = False

    def __init__(self, launch: Launch) -> None:
        theirs, self._lifeline = os.pipe()
        self._wait: Callable[[], object]
        if self.may_fork and sys.platform == "linux":
            _load(launch)
            self._wait = partial(os.waitpid, _fork(partial(_keep_forked, launch, theirs)), 0)
            os.close(theirs)
            return
        environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": os.pathsep.join(sys.path)}
        command = [sys.executable, "-P", "-m", __name__]
        self._wait = subprocess.Popen(
            command, stdin=theirs, stdout=subprocess.DEVNULL, env=environment, start_new_session=True
        ).wait
        os.close(theirs)
        # The secret goes through the pipe: other users can read a command line.
        with open(self._lifeline, "wb", closefd=False) as pipe:
            pipe.write(framed(pack(launch)))

    def close(self) -> None:
        with contextlib.suppress(OSError):
            os.write(self._lifeline, b"\0")  # a process forked meanwhile would keep the pipe open
        os.close(self._lifeline)
        with contextlib.suppress(ChildProcessError):
            self._wait()


def _load(launch: Launch) -> None:
    """Do once, before forking, what every agent would do."""
    new_event_loop().close()
    for kind in (GREETING_FRAME, Ack, *COMMON_KINDS):
        validator(kind)
    for algorithm in map(algorithms.find, launch.algorithms):
        Vocabulary(algorithm.messages)
        validator(algorithm.brief)
    if len(launch.names) > _FEW_AGENTS and choose(None, Goal()).algorithm in launch.algorithms:
        solvers.find_linear_solver()
    if launch.private:
        warm_up(launch.algorithms)
        if launch.private.has_costs and len(launch.names) > _FEW_AGENTS and solvers.find_linear_solver():
            import_module("highspy")


def _fork(child: Callable[[], object]) -> int:
    if pid := os.fork():
        return pid
    try:
        child()
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(0)


def _keep_forked(launch: Launch, lifeline: int) -> None:
    os.setsid()
    os.dup2(lifeline, 0)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    os.closerange(3, 2**16)
    _keep(launch)


def _keep(launch: Launch) -> None:
    # The collector would write to every inherited object, and so copy all the shared memory.
    gc.freeze()
    signal.signal(signal.SIGTERM, lambda *_: os.killpg(0, signal.SIGKILL))
    requests, requesting = os.pipe()
    agents = [_fork(partial(_be_agent, launch, index, requesting, 0.0)) for index in range(len(launch.names))]
    while 0 not in select.select([0, requests], [], [])[0]:
        index, delay = _RESTART.unpack(os.read(requests, _RESTART.size))
        agents.append(_fork(partial(_be_agent, launch, index, requesting, delay)))
    for pid in agents:
        os.kill(pid, signal.SIGKILL)
    for pid in agents:
        os.waitpid(pid, 0)


def _be_agent(launch: Launch, index: int, requesting: int, delay: float) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    log_to_standard_error(logging.ERROR)
    time.sleep(delay)
    listener = bind(LOOPBACK, protected=False)
    world = TcpWorld(
        new_event_loop(), restart=lambda seconds: os.write(requesting, _RESTART.pack(index, seconds))
    )
    world.loop.add_reader(0, os._exit, 0)  # in case the keeper is killed too
    settings = AgentSettings(
        launch.names[index], launch.registry, address_of(listener), None, launch.secret, launch.allow_faults
    )
    serve_agent(world, settings, listener, launch.private.owner(index) if launch.private else None)


if __name__ == "__main__":
    with open(0, "rb", closefd=False) as _pipe:
        _header = _pipe.read(LENGTH.size)
        if len(_header) == LENGTH.size:
            _launch = validated(Launch, unpack(_pipe.read(*LENGTH.unpack(_header))), "launch")
            _load(_launch)
            _keep(_launch)
