"""`agentnet.Agent`: an agent inside a program's own event loop. The command runs this class too."""

import asyncio
import hashlib
import logging
import math
import os
import secrets
import socket
from collections import deque
from collections.abc import AsyncIterator, Callable, Collection
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Self, SupportsFloat

from agentnet.agreement.terms import Agreement, AgreementLike
from agentnet.cluster.agent.context import AgentSettings
from agentnet.cluster.agent.node import AgentNode
from agentnet.cluster.agent.owner import UNREADABLE, Owner, warm_up
from agentnet.cluster.agent.part_file import PartFile
from agentnet.cluster.agent.planning import Planning
from agentnet.cluster.agent.policy import Policy, checked_algorithms
from agentnet.cluster.agent.result_folder import Line
from agentnet.cluster.node import Reading
from agentnet.cluster.service import Insecure, KeyFile, MetricsAddress, PathLike, Service, software_version
from agentnet.modelling.planner import Planner
from agentnet.protocols.errors import InputError
from agentnet.protocols.model.problem import Problem
from agentnet.result import Result
from agentnet.system.declared import About, documented
from agentnet.wire.address import REGISTRY_PORT, RELAYED, Address
from agentnet.wire.membership import name_objection
from agentnet.wire.tcp import TcpWorld, address_of

if TYPE_CHECKING:
    from agentnet.web.server import PageServer

MAX_UNREAD_RESULTS = 1024
_GOODBYE_SECONDS = 1.0
_REACH, ITS_PART, _JOBS = "How other agents reach it", "Its private part", "Which jobs it takes"
_PAGE = "The owner's page"

log = logging.getLogger(__name__)


@documented
class Agent(Service[AgentNode]):
    """An agent that joins a registry and serves job after job. It serves inside `async with`.

    Entering waits up to `wait` seconds until the agent has joined, and else raises ConnectionError.
    """

    def __init__(
        self,
        registry: Annotated[str, About("The address of the registry.", "", "HOST:PORT")],
        *,
        name: Annotated[
            str | None,
            About("Default: its part's name, or else one made from its key, host and process.", "", "NAME"),
        ] = None,
        listen: Annotated[
            str | None,
            About("Where other agents connect. Default: 127.0.0.1, and any free port.", _REACH, "HOST:PORT"),
        ] = None,
        advertise: Annotated[
            str | None,
            About(
                "The address that others must dial. Default: this end of the connection to the registry.",
                *(_REACH, "HOST[:PORT]"),
            ),
        ] = None,
        relay: Annotated[
            bool, About("Open no port: reach the other agents through the registry.", _REACH)
        ] = False,
        part: Annotated[
            Problem | PathLike | None,
            About(
                "The file of a party's private part. It is read again when it changes.",
                *(ITS_PART, "FILE", None, "It may also be `problem.part(NAME)`."),
            ),
        ] = None,
        planner: Annotated[
            Planner | None,
            About("What makes the party's plans. The part then declares only the shared variables."),
        ] = None,
        agreement: Annotated[
            AgreementLike | None,
            About(
                "The file of the agreement that this party holds. It then takes no other jobs.",
                *(ITS_PART, "FILE", None, "It may also be a mapping with the file's keys."),
            ),
        ] = None,
        results: Annotated[
            PathLike | None,
            About("A folder that gets JOB.json for each job that the part is in.", ITS_PART, "DIR"),
        ] = None,
        key: KeyFile = None,
        insecure: Insecure = False,
        allow: Annotated[
            Collection[str] | None,
            About("Take jobs only from the keys with these names.", _JOBS, "CLIENT,..."),
        ] = None,
        algorithms: Annotated[
            Collection[str] | None,
            About("Take only jobs that run one of these. With a part, give `auto`.", _JOBS, "NAME,..."),
        ] = None,
        require: Annotated[
            Collection[str] | None, About("Take only jobs that include these parts.", _JOBS, "PART,...")
        ] = None,
        max_seconds: Annotated[
            float | None, About("End a job that runs for longer.", _JOBS, "SECONDS")
        ] = None,
        max_memory: Annotated[
            int | None, About("End a job that takes the whole process beyond so many MB.", _JOBS, "MB")
        ] = None,
        max_jobs_per_minute: Annotated[int | None, About("Refuse jobs that come faster.", _JOBS, "N")] = None,
        allow_faults: Annotated[
            bool, About("Let jobs disturb, stop and kill this whole process.", _JOBS)
        ] = False,
        local_solver: Annotated[
            str | None, About("builtin, cpsat or an installed one, for all jobs.", "", "NAME")
        ] = None,
        web: Annotated[
            str | None,
            About(
                "Serve the owner's page here. Beyond loopback it needs --web-cert or --web-proxy.",
                *(_PAGE, "HOST:PORT", None, "Port 0 is any; see `web_address`."),
            ),
        ] = None,
        web_cert: Annotated[
            PathLike | None,
            About("Serve it over TLS, with this certificate chain in PEM form.", _PAGE, "FILE"),
        ] = None,
        web_key: Annotated[
            PathLike | None, About("The certificate's private key, if it is in another file.", _PAGE, "FILE")
        ] = None,
        web_proxy: Annotated[
            str | None,
            About("A proxy provides TLS, and browsers know it by this name.", _PAGE, "HOST[:PORT]"),
        ] = None,
        metrics: MetricsAddress = None,
        wait: Annotated[float, About("How many seconds `async with` waits to join.")] = 30.0,
    ) -> None:
        super().__init__("agent", key, insecure, metrics)
        if not isinstance(registry, str):
            raise InputError(f"registry takes an address, such as `registry.address`, not {registry!r}")
        if relay and (listen or advertise):
            raise InputError("--relay opens no port, so it does not go with --listen or --advertise")
        if allow is not None and not key:
            raise InputError("--allow goes by the names on the clients' keys, so it needs --key")
        if results and part is None and agreement is None:
            raise InputError("--results holds the results of a private part, so it needs --part")
        if planner is not None and part is None:
            raise InputError("a planner needs a part that declares its shared variables: give --part")
        if not isinstance(part, Problem | str | os.PathLike | None):
            raise InputError(f"part takes `problem.part(NAME)` or the path of a part file, not {part!r}")
        if not isinstance(name, str | None):
            raise InputError(f"name takes a string, not {name!r}")
        allowed = _names("allow", allow)
        if allow is not None and not allowed:  # an empty list must not switch a guard off
            raise InputError("--allow needs at least one name")
        _check_positive(
            max_seconds=max_seconds, max_memory=max_memory, max_jobs_per_minute=max_jobs_per_minute
        )
        if not (isinstance(wait, SupportsFloat) and wait > 0):
            raise InputError(f"wait must be a number of seconds above 0, not {wait!r}")
        policy = Policy(allowed, _names("require", require), max_seconds, max_memory, max_jobs_per_minute)
        if algorithms is not None:
            policy = replace(policy, algorithms=checked_algorithms(_names("algorithms", algorithms, "auto")))
        if local_solver:
            from agentnet import solvers

            solvers.find(local_solver)
        self._agreement_file = Path(agreement) if isinstance(agreement, str | os.PathLike) else None
        held = None if agreement is None else self._read_agreement(agreement, results)
        if held and part is None:
            part = self._empty_part(held, name)
        self._owner = None if part is None else self._owner_of(part, results, planner, held)
        name = name or (self._owner.name if self._owner else self._default_name())
        if objection := name_objection(name):
            raise InputError(objection)
        self._settings = AgentSettings(
            name,
            Address.parse(registry, REGISTRY_PORT),
            RELAYED if relay else Address.parse(listen or "127.0.0.1:0", 0),
            allow_faults=allow_faults,
            local_solver=local_solver,
            version=software_version(),
            policy=policy,
        )
        self._page: PageServer | None = None
        if web is not None:
            from agentnet.web import server  # an agent imports only what it needs

            if not self._owner:
                raise InputError("--web shows a party its plans, so it needs --part")
            self._page = server.PageServer(web, web_cert, web_key, web_proxy, self._owner, results)
        elif web_cert or web_key or web_proxy:
            raise InputError("--web-cert, --web-key and --web-proxy need --web HOST:PORT")
        self._advertise, self._wait = advertise, wait
        self._refusal: str | None = None
        self._unread: deque[Line] = deque()
        self._has_news = asyncio.Event()

    def __repr__(self) -> str:
        return f"<Agent {self.name} of the registry at {self._settings.registry}: {self._state}>"

    async def __aenter__(self) -> Self:
        await self.start()
        try:
            await self._until(lambda: self._node.is_member, self._wait)
            if not self._node.is_member:
                cause = self._refusal or self._node.complaint or "the registry does not answer"
                raise ConnectionError(f"{self.name} could not join: {cause}")
        except BaseException:
            await self.close()
            raise
        return self

    @property
    def name(self) -> str:
        """The name under which it joins."""
        return self._settings.name

    @property
    def refusal(self) -> str | None:
        """Why the registry would not have this agent, which then stopped."""
        return self._refusal

    @property
    def web_address(self) -> str | None:
        """The address of the owner's page. It holds the token, with which anyone can act for the party."""
        return self._page.address if self._page else None

    async def results(self) -> AsyncIterator[Result]:
        """The part's result of each job, with the values of its own variables, until the agent stops.

        Each result is given once, and once more when its plan is agreed or rejected. It waits until it is
        read. With 1,024 unread and no `results` folder, further jobs fail, so that no values are lost.
        """
        if not self._owner:
            raise InputError("only an agent with a part has results")
        while self._unread or self._state != "closed":
            if self._unread:
                yield Result.from_dict(self._unread.popleft())
            else:
                self._has_news.clear()
                await self._has_news.wait()

    async def _open(self, world: TcpWorld) -> None:
        self._cleanup.callback(self._has_news.set)
        listener = None if self._settings.listening == RELAYED else self._bind(self._settings.listening)
        if listener:
            listening = address_of(listener)
            advertise = Address.parse(self._advertise, listening.port) if self._advertise else None
            self._settings = replace(self._settings, listening=listening, advertise=advertise)
        if self._page:
            self._cleanup.push_async_callback(self._page.close)
            self._page.bind()
        if self._owner:
            await asyncio.to_thread(warm_up)
        agent = AgentNode(world, self._settings, self._owner, self._turned_away, self._credentials)
        await self._run(world, agent, listener)
        self._cleanup.push_async_callback(self._say_goodbye)
        if self._page:
            await self._page.start(agent)
        if listener:
            log.info("agent %s listening on %s", self.name, self._settings.listening)
        else:
            log.info("agent %s opens no port, and is reached through the registry", self.name)

    async def _say_goodbye(self) -> None:
        self._node.say_goodbye()
        await self._until(lambda: not self._node.uplink.connection, _GOODBYE_SECONDS)

    def _turned_away(self, reason: str) -> None:
        self._refusal = reason
        self._closing = asyncio.ensure_future(self.close())

    def _announce(self, line: Line) -> None:
        if len(self._unread) >= MAX_UNREAD_RESULTS:
            raise OSError(f"{MAX_UNREAD_RESULTS} results wait to be read from Agent.results()")
        self._unread.append(line)
        self._has_news.set()

    def _default_name(self) -> str:
        # A program may run many agents in one process.
        return self._owned_name(f"{socket.gethostname()}-{os.getpid()}-{secrets.token_hex(3)}")

    def _owned_name(self, name: str) -> str:
        key = self._credentials.key if self._credentials else None
        return f"{key.name}/{name}" if key and key.role != "any" else name

    def _owner_of(
        self,
        part: Problem | PathLike,
        results: PathLike | None,
        planner: Planner | None,
        agreement: Agreement | None,
    ) -> Owner:
        file = secret = None
        if not isinstance(part, Problem):
            file = PartFile(Path(part), self._credentials.path if self._credentials else None)
            part, secret = file.read()
        elif len(part.agents) != 1:
            raise InputError("a part is what one party brings: pass `problem.part(NAME)`")
        elif self._credentials:  # so that what it has sealed outlives a restart
            secret = hashlib.sha256(self._credentials.path.read_bytes()).digest()
        folder, planning = Path(results) if results else None, None if planner is None else Planning(planner)
        return Owner(part, self._announce, folder, secret, planning=planning, file=file, agreement=agreement)

    def _read_agreement(self, given: AgreementLike, results: object) -> Agreement:
        from agentnet.agreement.reading import load_agreement

        agreement = load_agreement(given)
        checked_algorithms(agreement.algorithms)
        if agreement.approve and self._credentials and not results:
            raise InputError("the agreement asks for approval, so its plans must be kept: give --results DIR")
        if agreement.approve and not self._credentials:
            log.warning("the agreement asks for approval, which is signed; with no --key, none can be given")
        return agreement

    def _empty_part(self, agreement: Agreement, name: str | None) -> Problem:
        party = self._credentials.key.name if self._credentials else name or agreement.host
        if party != agreement.host:
            raise InputError(f"only the host, {agreement.host}, needs no part; give --part for {party}")
        return Problem(agents=[party])

    def _reload_agreement(self) -> None:
        if self._owner and self._agreement_file:
            self._owner.hold(self._read_agreement(self._agreement_file, self._owner.proposals))

    def _files(self) -> set[Path]:
        return super()._files() | ({self._agreement_file} if self._agreement_file else set())

    def _reloaders(self) -> list[Callable[[], bool | None]]:
        own = [each.reload for each in (self._owner, self._page) if each]
        return [*super()._reloaders(), self._reload_agreement, *own]

    def _upkeep(self) -> None:
        super()._upkeep()
        if self._owner and self._node.is_idle and self._owner.is_stale:  # so that `status` shows a fault
            self._owner.reload()

    def _trouble(self) -> str | None:
        if trouble := super()._trouble():
            return trouble
        if not (self._node.is_member and self._node.uplink.connection):
            return "it is not joined to its registry"
        return UNREADABLE if self._owner and self._owner.is_unreadable else None

    def _readings(self) -> list[Reading]:
        agent = self._node
        connections = sum(bool(link.connection) for link in agent.peers.links.copy().values())
        return [
            *super()._readings(),
            Reading("jobs_running", "Jobs that this agent has a share in.", len(agent.jobs.running)),
            Reading("peer_connections", "Open connections with other agents.", connections),
            Reading(
                "peer_connections_total", "Connections begun with other agents.", agent.peers.connections_made
            ),
        ]


def _names(option: str, names: Collection[str] | None, example: str = "ward") -> tuple[str, ...]:
    if names is None:
        return ()
    is_list = isinstance(names, Collection) and not isinstance(names, str)
    if not is_list or not all(isinstance(name, str) for name in names):
        raise InputError(f"{option} takes a list of names, such as [{example!r}], not {names!r}")
    return tuple(names)


def _check_positive(**options: float | None) -> None:
    for name, value in options.items():
        if value is not None and not (isinstance(value, SupportsFloat) and 0 < value < math.inf):
            raise InputError(f"{name} must be a number above 0, not {value!r}")
