"""The page over HTTP, as a browser with no script uses it."""

import asyncio
import io
import json
import logging
import socket
import ssl
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address

import aiohttp
import openpyxl
import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from markupsafe import escape
from yarl import URL

import agentnet
from agentnet.cluster.agent.notes import Course, Point, notes_file, read_notes
from agentnet.protocols.model.costs import Objective
from agentnet.web import site
from agentnet.web.server import MAX_CONNECTIONS
from agentnet.wire.certificates import new_secret
from agentnet.wire.control import Standing
from agentnet.wire.keyfile import pem
from tests.support.nodes import environment
from tests.web.pool import HOSTILE, PARTIES, TERMS, Visitor, pool_in, problem_of

slow = pytest.mark.slow


@pytest.fixture
async def alone(tmp_path):
    async with pool_in(tmp_path, ["north"]) as pool:
        yield pool


async def status_of(address, method="GET", ssl=True, **headers):
    async with (
        aiohttp.ClientSession() as session,
        session.request(method, address, headers=headers, ssl=ssl) as reply,
    ):
        return reply.status


async def test_every_address_needs_the_token(alone):
    address = URL(alone.agents["north"].web_address)
    for path in ("/", "/history", "/audit", "/assets/page.css", "/jobs/0123456789ab/plan.csv", "/nothing"):
        for token in ({}, {"token": address.query["token"][:-1]}, {"token": "é"}, {"token": ""}):
            assert await status_of(address.with_path(path).with_query(token)) == 403
    assert await status_of(address.with_path("/start"), "POST") == 403
    async with aiohttp.ClientSession() as session, session.get(address) as reply:
        cookie = reply.cookies[f"agentnet-{address.port}"]
        assert cookie["httponly"] and cookie["samesite"] == "Lax"
        assert reply.headers["Content-Security-Policy"].startswith("default-src 'none'")
        assert "unsafe" not in reply.headers["Content-Security-Policy"]
        assert address.query["token"] not in await reply.text()


async def test_one_partys_token_does_not_open_anothers_page(alone):
    south = URL((await alone.join("south")).web_address)
    assert await status_of(south.with_query(URL(alone.agents["north"].web_address).query)) == 403


async def test_a_forged_host_and_other_sites_are_refused(alone):
    address = alone.agents["north"].web_address
    for host in ("other.example", "localhost.other.example", "127.0.0.1@other.example", ""):
        assert await status_of(address, Host=host) == 421
    assert await status_of(address, Host="localhost:9") == 200  # through a tunnel
    assert await status_of(address, **{"Sec-Fetch-Site": "same-site", "Sec-Fetch-Dest": "iframe"}) == 403
    assert await status_of(address, **{"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}) == 200

    for party in ("hub", "south"):
        await alone.join(party)
    north = await alone.visit("north")
    await north.wait_for("/", 'id="start"')
    fields = await north.fields("/") | {"seconds": "0"}
    for origin in ("http://other.example", "http://127.0.0.1:9", "null"):
        assert (await north.post("/start", fields, Origin=origin))[0] == 403
    assert (await north.post("/start", fields | {"form_token": "guess"}))[0] == 403
    assert (await north.post("/start", fields, **{"Sec-Fetch-Site": "same-site"}))[0] == 403
    for seconds in ("0", "nan", "soon", "1e9"):
        status, page = await north.post(
            "/start", fields | {"seconds": seconds}, Origin=str(north.address.origin())
        )
        assert status == 400 and "The time limit is a number" in page


async def test_the_token_is_in_no_log(tmp_path, caplog):
    caplog.set_level(logging.DEBUG)
    async with pool_in(tmp_path, ["north"]) as pool:
        address = URL(pool.agents["north"].web_address)
        await pool.visit("north")
        reader, writer = await asyncio.open_connection(address.host, address.port)
        writer.write(f"GET {address.path_qs} NOT-HTTP\r\n\r\n".encode())
        assert b" 400 " in await reader.readline()
        writer.close()
    assert "joined" in caplog.text and address.query["token"] not in caplog.text


async def test_idle_connections_are_bounded_and_keep_nobody_out(alone):
    address = URL(alone.agents["north"].web_address)
    idle = [await asyncio.open_connection(address.host, address.port) for _ in range(MAX_CONNECTIONS + 5)]
    assert await idle[0][0].read() == b""
    assert await status_of(address) == 200
    for _, writer in idle:
        writer.close()


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"web": "0.0.0.0:0"}, "give --web-cert"),
        ({"web": ":0", "insecure": True}, "give --web-cert"),
        ({"web": "8080"}, "write HOST:PORT"),
        ({"web": "0.0.0.0:0", "web_proxy": ""}, "the name that browsers use"),
        ({"web": "0.0.0.0:0", "web_proxy": "http://plans.example"}, "the name that browsers use"),
        ({"web": "127.0.0.1:0", "web_cert": "missing.pem"}, "cannot read missing.pem"),
        ({"web": "127.0.0.1:0", "web_cert": __file__}, "not a certificate"),
        ({"web": "127.0.0.1:0", "web_key": __file__}, "needs --web-cert"),
        ({"web_proxy": "plans.example"}, "need --web"),
        ({"web": "127.0.0.1:0", "part": None}, "needs --part"),
    ],
)
def test_bad_settings_are_refused(keywords, cause):
    with pytest.raises(agentnet.InputError, match=cause):
        agentnet.Agent("127.0.0.1:1", **{"part": problem_of().part("north"), **keywords})


async def test_a_port_that_is_taken_is_named(alone):
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(agentnet.InputError, match="in use"):
        await alone.join("south", web=f"127.0.0.1:{taken.getsockname()[1]}")


def write_certificate(path):
    secret, now = new_secret(), datetime.now(UTC)
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "page")])
    draft = x509.CertificateBuilder(
        name, name, secret.public_key(), 1, now - timedelta(1), now + timedelta(1)
    )
    hosts = x509.SubjectAlternativeName(
        [x509.DNSName("plans.example"), x509.IPAddress(ip_address("127.0.0.1"))]
    )
    path.write_bytes(pem(secret, draft.add_extension(hosts, False).sign(secret, hashes.SHA256())))
    trust = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    trust.load_verify_locations(path)
    return trust


async def test_a_certificate_is_served_and_can_be_renewed(alone, tmp_path):
    trust = write_certificate(tmp_path / "page.pem")
    south = await alone.join("south", web_cert=tmp_path / "page.pem")
    assert south.web_address.startswith("https://127.0.0.1:")
    assert await status_of(south.web_address, ssl=trust) == 200
    (tmp_path / "page.pem").write_text("damaged")
    assert not south.reload() and await status_of(south.web_address, ssl=trust) == 200
    trust = write_certificate(tmp_path / "page.pem")
    assert south.reload() and await status_of(south.web_address, ssl=trust, Host="plans.example") == 200


async def test_behind_a_proxy_the_public_name_counts(alone):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    south = await alone.join("south", web=f"127.0.0.1:{port}", web_proxy="Plans.example")
    assert south.web_address.startswith("https://plans.example/?token=")
    behind = f"http://127.0.0.1:{port}{URL(south.web_address).path_qs}"
    assert await status_of(behind, Host="plans.example", Origin="https://plans.example") == 200
    assert await status_of(behind, Origin="https://plans.example") == 200
    assert await status_of(behind, Origin="http://plans.example") == 403


async def test_it_shows_who_has_joined_and_a_fault_in_the_part(alone, tmp_path):
    north = await alone.visit("north")
    page = await north.wait_for("/", "waiting for hub, south to join")
    assert "Connected" in page and "pool &lt;b&gt;of&lt;/b&gt; nurses" in page and "<b>of" not in page
    south = await alone.join("south", web=None)
    await north.wait_for("/", "waiting for hub to join")
    await south.close()
    await north.wait_for("/", "waiting for hub, south to join")

    (tmp_path / "north.yaml").write_text("agents: {north: {variables: {x: 3..1}}}")
    alone.agents["north"].reload()
    assert "line 1: the range 3..1 runs backwards" in await north.get("/")
    await alone.registry.close()
    await north.wait_for("/", "Not connected")


async def test_a_plan_outlives_a_restart_and_a_changed_part(tmp_path):
    async with pool_in(tmp_path) as pool:
        job = (await pool.solve()).job
        assert (
            not {"objective", "bound", "labels"}
            & json.loads((tmp_path / f"north/{job}.json").read_text()).keys()
        )
        assert {path.stat().st_mode & 0o077 for path in (tmp_path / "north/notes").iterdir()} == {0}
        assert read_notes(notes_file(tmp_path / "north", "north", job)).points[-1].total == 70 + 50
        assert "private monday" not in await (await pool.visit("hub")).get(f"/jobs/{job}")

        await pool.agents["north"].close()
        changed = problem_of(most_extra=5)
        changed.labels.clear()
        await pool.join("north", changed)
        north, path = await pool.visit("north"), f"/jobs/{job}"
        page = await north.get(path)
        assert "private monday" in page and "Your part has changed" in page and "scrub" in page
        assert job in await north.get("/history") and "<b>hub</b> asked for a plan" in await north.get(
            "/audit"
        )
        book = openpyxl.load_workbook(io.BytesIO(await north.get(f"{path}/plan.xlsx")))
        assert list(book["to_north"].values)[1] == ("private monday", 4)

        fields = await north.fields(path)
        status, page = await north.post(f"{path}/approve", fields | {"edition": "another"})
        assert status == 400 and "the plan has changed" in page
        status, page = await north.post(f"{path}/reject", fields | {"reason": " "})
        assert status == 400 and "needs a reason" in page
        assert "<b>north</b> has approved" in (await north.post(f"{path}/approve", fields))[1]
        status, page = await north.post(f"{path}/reject", fields | {"reason": "on second thought"})
        assert status == 400 and "which is final" in page


async def test_with_no_plan_each_party_sees_its_own_rules(tmp_path):
    problem = problem_of({"north": [4, 1, 2], "south": [1, 3, 2]}, most_extra=0)
    terms = {key: TERMS[key] for key in ("agreement", "parties", "host")}
    async with pool_in(tmp_path, problem=problem, terms=terms) as pool:
        north = await pool.visit("north")
        await north.wait_for("/", 'id="start"')
        await north.post("/start", await north.fields("/") | {"seconds": "30"})
        await north.wait_for("/", "No plan fits all the rules")
        page = await north.get(f"/jobs/{next((tmp_path / 'north').glob('*.json')).stem}")
        assert f"north has cover {escape(HOSTILE)}" in page and "south has cover" not in page


async def test_a_job_that_is_refused_says_why(tmp_path):
    async with pool_in(tmp_path, PARTIES[:2]) as pool:
        await pool.join("south", allow=["hub"])
        north = await pool.visit("north")
        await north.wait_for("/", 'id="start"')
        await north.post("/start", await north.fields("/") | {"seconds": "30"})
        await north.wait_for("/", "takes no jobs from north")
        assert "refused a job from <b>north</b>" in await (await pool.visit("south")).get("/audit")


async def test_with_no_key_agreement_or_folder_it_still_shows_plans():
    problem = agentnet.Problem()
    shop = problem.party("shop")
    shop.unit = "EUR"
    shop.minimize(shop.array("stock", 2, range(3, 9), labels=["tea", "rice"]).sum())
    async with (
        agentnet.Registry("127.0.0.1:0") as registry,
        agentnet.Agent(registry.address, part=problem.part("shop"), web="localhost:0") as agent,
        aiohttp.ClientSession() as session,
    ):
        job = (await agentnet.solve_async(parts=["shop"], registry=registry.address)).job
        visitor = Visitor(session, agent.web_address)
        assert "holds no agreement" in await visitor.get(agent.web_address)
        assert "This plan costs you €6" in await visitor.get(f"/jobs/{job}")
        assert '"stock[1]",3,"","stock","rice"' in await visitor.get(f"/jobs/{job}/plan.csv")
        assert "forgets its jobs" in await visitor.get("/history")
        assert await status_of(agent.web_address.replace("/?", "/jobs/0123456789ab?")) == 404


def test_a_long_job_keeps_a_bounded_course_that_ends_with_its_last_standing():
    course = Course(agentnet.Problem(), None, None, 0.0)
    for step in range(5000):
        course.add(Standing("job", step, 9000 - step, None, Objective(decimals=2)))
    assert len(course.points) <= 400
    assert (course.points[0], course.points[-1]) == (Point(0, 90, None), Point(4999, 40.01, None))


@slow
def test_an_agent_with_no_page_imports_none_of_it():
    code = (
        "import sys, agentnet, agentnet.cli.agent\n"
        "problem = agentnet.Problem(); problem.party('a').variable('x', [0])\n"
        "agentnet.Agent('127.0.0.1:1', part=problem.part('a'))\n"
        "print({'agentnet.web', 'aiohttp', 'jinja2', 'openpyxl'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], env=environment(), text=True) == "set()\n"


@slow
@pytest.mark.parametrize("logs", ["plain", "json"])
async def test_the_command_prints_the_address_on_standard_error(tmp_path, logs):
    agentnet.save(problem_of().part("north"), tmp_path / "north.yaml")
    async with agentnet.Registry("127.0.0.1:0") as registry:
        words = ["--registry", registry.address, "--part", tmp_path / "north.yaml", "--web", "127.0.0.1:0"]
        agent = await asyncio.create_subprocess_exec(
            *(sys.executable, "-m", "agentnet", "agent", *words, "--log", logs),
            env=environment(),
            stderr=subprocess.PIPE,
        )
        try:
            while "token=" not in (line := (await agent.stderr.readline()).decode()):
                assert line
            assert await status_of(json.loads(line)["page"] if logs == "json" else line.split()[-1]) == 200
        finally:
            agent.terminate()
        assert await agent.wait() == 0


@pytest.mark.parametrize("secure", [False, pytest.param(True, marks=slow)])
async def test_earnings_are_never_called_a_cost(tmp_path, secure):
    problem = agentnet.Problem()
    for name in PARTIES:
        party = problem.party(name)
        party.maximize(5 * party.variable(f"{name}_stock", range(9)), name="sales")
    async with pool_in(tmp_path, problem=problem, terms=None) as pool:
        job = (await pool.solve(parts=PARTIES, secure=secure)).job
        north = await pool.visit("north")
        page = await north.get(f"/jobs/{job}")
        assert (
            "This plan earns you 40" in page and "Your earnings by name" in page and "Your cost" not in page
        )
        assert "earns 40" in await north.get("/history")


async def test_only_the_plan_that_was_read_can_be_approved(tmp_path, monkeypatch):
    async with pool_in(tmp_path) as pool:
        job = (await pool.solve()).job
        north, path, file = await pool.visit("north"), f"/jobs/{job}", tmp_path / f"north/{job}.json"
        fields, line = await north.fields(path), json.loads(file.read_text())

        # Another plan of the same second and the same cost.
        file.write_text(json.dumps(line | {"assignment": line["assignment"] | {"north_start[1]": 22}}))
        assert "the plan has changed" in (await north.post(f"{path}/approve", fields))[1]
        file.write_text(json.dumps(line))

        # A job that has been resumed may replace its plan at any moment.
        monkeypatch.setattr(site, "_WAIT_SECONDS", 0)
        courses = pool.agents["north"]._owner.courses
        courses[job] = Course(agentnet.Problem(), None, None, 0.0)
        assert "is still running" in (await north.post(f"{path}/approve", fields))[1]
        del courses[job]
        assert "<b>north</b> has approved" in (await north.post(f"{path}/approve", fields))[1]
