"""The page's addresses. It only reads from the agent, and acts as the commands do: as a client."""

import asyncio
import logging
import math
import time
from collections.abc import Iterable
from itertools import islice
from typing import Any

from aiohttp import web

from agentnet.agreement.wording import in_words
from agentnet.api import solve_async
from agentnet.client.approval import approve_async, reject_async
from agentnet.cluster.agent.node import AgentNode
from agentnet.protocols.errors import InputError
from agentnet.result import Result
from agentnet.system.clock import moment
from agentnet.web.export import MEDIA_TYPES, written
from agentnet.web.html import asset, render
from agentnet.web.plan import Plan
from agentnet.web.results import Entry, History
from agentnet.wire.approval import MAX_REASON

MOST_CELLS = 12_000  # on one page; a download has them all
ROWS_A_PAGE = 50
_MOST_SECONDS = 86_400
_WAIT_SECONDS = 5.0  # for a party that has just gone, or a job that is just ending
_ASSETS = {"page.css": "text/css", "page.js": "text/javascript", "icon.svg": "image/svg+xml"}

log = logging.getLogger(__name__)


class Site:
    def __init__(self, node: AgentNode, history: History, form_token: str) -> None:
        assert node.jobs.owner
        self._node, self._owner, self._history, self._form_token = node, node.jobs.owner, history, form_token
        self._job: asyncio.Task[None] | None = None  # that was started from here
        self._failure = self._ended_at = ""  # of that job

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/", self._now),
            web.post("/start", self._start),
            web.get("/history", self._earlier_jobs),
            web.get("/audit", self._audit),
            web.get("/assets/{name}", self._asset),
            web.get("/jobs/{job}", self._plan),
            web.get("/jobs/{job}/decision", self._decision),
            web.post("/jobs/{job}/{action:approve|reject}", self._decide),
            web.get("/jobs/{job}/signed.json", self._signed),
            web.get("/jobs/{job}/plan.{form:xlsx|csv|html}", self._download),
        ]

    async def _now(self, request: web.Request, error: str = "") -> web.Response:
        node, owner, entries = self._node, self._owner, self._history.entries()
        agreement, now = owner.agreement, time.monotonic()
        results = [entry.result for entry in entries]
        waiting = [r for r in results if r.approval and owner.name in r.approval["waiting"]]
        return self._page(
            "now.html",
            error,
            node=node,
            owner=owner,
            is_connected=self._is_connected,
            agreement=agreement,
            sentences=list(in_words(agreement)) if agreement else [],
            present=node.present if self._is_connected else None,
            running=[(job, course, now - course.began_at) for job, course in owner.courses.copy().items()],
            is_starting=self._is_running,
            obstacle=self._obstacle(),
            failure=""
            if any(r.solved and (r.time or "") > self._ended_at for r in results)
            else self._failure,
            waiting=waiting,
            most_seconds=_MOST_SECONDS,
            latest=next(iter(results), None),
        )

    async def _start(self, request: web.Request) -> web.Response:
        try:
            seconds = float(str((await request.post()).get("seconds")))
        except ValueError:
            seconds = math.nan
        if not 1 <= seconds <= _MOST_SECONDS:
            return await self._now(
                request, f"The time limit is a number of seconds from 1 to {_MOST_SECONDS:,}."
            )
        if obstacle := self._obstacle():
            return await self._now(request, f"No job was started. {obstacle}")
        self._failure, self._job = "", asyncio.create_task(self._run(seconds))
        raise web.HTTPSeeOther("/")

    async def _run(self, seconds: float) -> None:
        agreement = self._owner.agreement
        assert agreement
        try:
            result = await solve_async(
                agreement=agreement,
                algorithm="auto"
                if agreement.secure or "auto" in agreement.algorithms
                else agreement.algorithms[0],
                explain=agreement.baseline is None and not agreement.secure,  # a baseline is a plan
                timeout=seconds,
                patience=0,
                wait=_WAIT_SECONDS,
                **self._as_client,
            )
            self._failure = (result.reason or "it found no plan") if result.status == "unknown" else ""
        except (InputError, OSError) as error:
            self._failure = str(error)
        except Exception:
            log.exception("the job that was started from the page has failed")
            self._failure = "see the agent's log"
        self._ended_at = moment()

    def _obstacle(self) -> str | None:
        """Why no job can be started from here."""
        agreement, present = self._owner.agreement, self._node.present
        if not agreement:
            return "This agent holds no agreement, so jobs are started with the command agentnet solve."
        if not self._is_connected:
            return "This agent is not connected to its registry."
        if self._owner.courses or self._is_running:
            return "A job is running."
        if self._owner.is_unreadable:
            return "Your part cannot be read."
        if missing := [party for party in agreement.parties if party not in (present or ())]:
            return f"A job needs every party, and is waiting for {', '.join(missing)} to join."
        return None

    async def _plan(self, request: web.Request, error: str = "", reason: str = "") -> web.Response:
        entry = self._entry(request)
        plan = self._whole_plan(entry)
        return self._page("job.html", error, reason=reason, most_cells=MOST_CELLS, **self._about(entry, plan))

    async def _decision(self, request: web.Request) -> web.Response:
        """The part of a plan's page that can change."""
        entry = self._entry(request)
        return self._page("decision.html", reason="", **self._about(entry, self._history.brief(entry.result)))

    async def _decide(self, request: web.Request) -> web.Response:
        job, form = request.match_info["job"], await request.post()
        has_ended = await self._has_ended(job)  # first, since its plan can change until then
        entry, reason = self._entry(request), str(form.get("reason", "")).replace("\r\n", "\n")
        try:
            if not has_ended:
                raise InputError("the job is still running, and may give another plan")
            if not (self._node.credentials and self._history.folder):
                raise InputError("a decision is signed, and this agent has no key")
            if form.get("edition") != entry.edition:
                raise InputError("the plan has changed since this page was loaded; here is the new one")
            if request.match_info["action"] == "approve":
                await approve_async(job, results=self._history.folder, **self._as_client)
            else:
                await reject_async(job, reason=reason, results=self._history.folder, **self._as_client)
        except InputError as error:
            return await self._plan(request, f"Your decision was not taken: {error}.", reason)
        except OSError as error:
            return await self._plan(
                request, f"Your decision may not have arrived: {error}. Try again.", reason
            )
        raise web.HTTPSeeOther(f"/jobs/{job}")

    async def _has_ended(self, job: str) -> bool:
        """A plan is shown a moment before the registry releases its job."""
        deadline = time.monotonic() + _WAIT_SECONDS
        while job in self._owner.courses and time.monotonic() < deadline:
            await asyncio.sleep(0.05)
        return job not in self._owner.courses

    async def _download(self, request: web.Request) -> web.Response:
        entry, form = self._entry(request), request.match_info["form"]
        try:
            data = written(self._whole_plan(entry), form)
        except InputError as error:
            raise web.HTTPNotFound(text=f"{error}\n") from None
        return _attachment(data, MEDIA_TYPES[form], f"plan-{entry.result.job}.{form}")

    async def _signed(self, request: web.Request) -> web.Response:
        entry = self._entry(request)
        if not (path := self._history.signed_file(entry)):
            raise web.HTTPNotFound(text="There is a signed record once every party has approved.\n")
        return _attachment(path.read_bytes(), "application/json", f"{entry.result.job}.signed.json")

    async def _earlier_jobs(self, request: web.Request) -> web.Response:
        return self._paged("history.html", request, (entry.result for entry in self._history.entries()))

    async def _audit(self, request: web.Request) -> web.Response:
        return self._paged("audit.html", request, self._history.audit())

    async def _asset(self, request: web.Request) -> web.Response:
        if (name := request.match_info["name"]) not in _ASSETS:
            raise web.HTTPNotFound
        return web.Response(text=asset(name), content_type=_ASSETS[name])

    @property
    def _is_connected(self) -> bool:
        return self._node.is_member and bool(self._node.uplink.connection)

    @property
    def _is_running(self) -> bool:
        return bool(self._job and not self._job.done())

    @property
    def _as_client(self) -> dict[str, Any]:
        credentials = self._node.credentials
        return {
            "registry": str(self._node.settings.registry),
            "key": credentials.path if credentials else None,
        }

    def _entry(self, request: web.Request) -> Entry:
        if entry := self._history.find(request.match_info["job"]):
            return entry
        body = self._page("missing.html").body
        raise web.HTTPNotFound(
            text=body.decode() if isinstance(body, bytes) else "", content_type="text/html"
        )

    def _whole_plan(self, entry: Entry) -> Plan:
        try:
            return self._history.plan(entry)
        except InputError as error:
            raise web.HTTPNotFound(text=f"{error}\n") from None

    def _about(self, entry: Entry, plan: Plan) -> dict[str, Any]:
        newer = (e.result for e in self._history.entries() if e.order > entry.order and _stands(e.result))
        return {
            "plan": plan,
            "edition": entry.edition,
            "can_sign": bool(self._node.credentials and self._history.folder),
            "is_signed": bool(self._history.signed_file(entry)),
            "is_outdated": entry.result.part_digest not in (None, self._owner.part_digest),
            "newer": next(newer, None),
            "max_reason": MAX_REASON,
        }

    def _paged(self, template: str, request: web.Request, rows: Iterable[Any]) -> web.Response:
        asked = request.query.get("page", "")
        page = int(asked) if asked.isdecimal() and len(asked) < 7 and int(asked) else 1
        listed = list(islice(rows, (page - 1) * ROWS_A_PAGE, page * ROWS_A_PAGE + 1))
        has_more, is_kept = len(listed) > ROWS_A_PAGE, bool(self._history.folder)
        return self._page(template, rows=listed[:ROWS_A_PAGE], page=page, has_more=has_more, is_kept=is_kept)

    def _page(self, template: str, error: str = "", **context: Any) -> web.Response:
        context |= {"party": self._owner.name, "form_token": self._form_token, "brief": self._history.brief}
        body = render(template, error=error, **context)
        return web.Response(
            body=body, status=400 if error else 200, content_type="text/html", charset="utf-8"
        )


def _stands(result: Result) -> bool:
    return result.solved and (result.approval or {}).get("state") != "rejected"


def _attachment(data: bytes, media_type: str, name: str) -> web.Response:
    disposition = {"Content-Disposition": f'attachment; filename="{name}"'}
    return web.Response(body=data, content_type=media_type, headers=disposition)
