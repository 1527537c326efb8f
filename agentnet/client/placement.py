"""Where a job runs: on which cluster, and on how many of its agents."""

from collections.abc import Callable
from pathlib import Path

from agentnet.client.question import Question
from agentnet.cluster.agent.owner import PrivateParts
from agentnet.cluster.clusters import Cluster, LocalCluster, RemoteCluster
from agentnet.formats.seating import lone_seats
from agentnet.options import MAX_AGENTS, Options
from agentnet.protocols.errors import InputError
from agentnet.protocols.model.partition import seat_names
from agentnet.sim import SimulatedCluster, Simulation
from agentnet.system.platforms import usable_cores
from agentnet.wire.address import REGISTRY_PORT, Address
from agentnet.wire.link import SILENCE_SECONDS


def remote_cluster(options: Options) -> Cluster:
    address = Address.parse(str(options.registry), REGISTRY_PORT)
    return RemoteCluster(address, Path(options.key) if options.key else None)


def own_cluster(question: Question, options: Options, processes: int, parts: PrivateParts | None) -> Cluster:
    """One that is started for this question, on this machine or in the simulator."""
    named = question.problem.agents if question.problem else []
    names = named if len(named) == processes else seat_names(processes)
    if len(names) > MAX_AGENTS:
        raise InputError(f"the problem names {len(names)} agents; host them on fewer with --agents N")
    silence, allow_faults = options.silence or SILENCE_SECONDS, bool(options.faults)
    if not options.is_simulated:
        return LocalCluster(names, [stage.name for stage in question.stages], allow_faults, silence, parts)
    simulation = options.simulate if isinstance(options.simulate, Simulation) else Simulation(options.seed)
    return SimulatedCluster(simulation, names, allow_faults, silence, parts, options.synchronous)


def count_processes(question: Question, options: Options, joined: Callable[[], int] = lambda: 0) -> int:
    """`joined` asks a running cluster how many agents it has."""
    problem = question.problem
    if problem is None:
        return len(question.parts)
    if options.agents:
        return options.agents
    named = 0 if question.stages[-1].algorithm.elastic else len(problem.agents)
    if present := joined():
        return min(present, named or len(problem.variables) or 1)
    if (options.private or options.is_simulated) and (seats := fixed_seats(question)):
        return seats
    # With no cost to keep apart and no agent to watch, a process for each agent only wastes time.
    is_watched = options.private or options.faults or options.trace or options.is_simulated
    is_common = problem.costs and not any(cost.owner for cost in problem.costs)
    if named and (is_watched or options.registry or not (question.auto and is_common)):
        return named
    # One seed must give one run on every machine, so the simulator does not ask how many cores there are.
    cores = 2 if options.is_simulated else usable_cores()
    return max(min(max(cores, 2), named or len(problem.variables)), 1)


def fixed_seats(question: Question) -> int:
    """Seats that do not follow the processes, so that every machine counts the same messages; or 0."""
    if question.problem is None or question.auto or question.stages[-1].algorithm.deal:
        return 0
    return min(lone_seats(question.problem), MAX_AGENTS)
