"""The page in a real browser."""

import asyncio
import json
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import AsyncExitStack

import pytest

import agentnet
from agentnet.cluster.agent.notes import Course
from agentnet.protocols.model.costs import Objective
from agentnet.wire.control import Standing
from tests.support.nodes import environment
from tests.web.pool import HOSTILE, NEEDS, PARTIES, pool_in, problem_of

pytestmark = pytest.mark.slow

JOB_LINK = "document.querySelector('#plans .primary')?.href"


def text_of(browser, selector):
    return browser.evaluate(f"document.querySelector({json.dumps(selector)})?.textContent ?? ''")


def shows(browser, selector, text):
    browser.wait_for(
        f"document.querySelector({json.dumps(selector)})?.textContent.includes({json.dumps(text)})"
    )


def tab_to(browser, test):
    for _ in range(30):
        browser.press("Tab")
        if browser.evaluate(f"document.activeElement.matches({json.dumps(test)})"):
            return
    raise AssertionError(f"the keyboard does not reach {test}")


def enter(browser):
    browser.load(lambda: browser.press("Enter"))


def check_page(browser):
    assert browser.evaluate("document.querySelectorAll('main img, main script').length") == 0
    assert browser.evaluate("document.title") != "hit"
    assert browser.seen("Log.entryAdded", "Runtime.exceptionThrown") == []
    asked = {event["request"]["url"].split("/")[2] for event in browser.seen("Network.requestWillBeSent")}
    assert asked <= {browser.evaluate("location.host")}
    browser.resize(360, 740)
    assert browser.evaluate("document.documentElement.scrollWidth") <= 360
    browser.resize(1400, 900)


def start_job(browser, address):
    browser.open(address)
    browser.wait_for("!!document.getElementById('start')")
    tab_to(browser, "#start")
    earlier = json.dumps(browser.evaluate(JOB_LINK))
    enter(browser)
    return browser.wait_for(f"{JOB_LINK} != {earlier} && {JOB_LINK}").split("/")[-1]


def open_plan(browser, address):
    browser.open(address)
    assert "token" not in browser.evaluate("location.href + document.cookie")
    check_page(browser)
    tab_to(browser, "#plans a")
    enter(browser)
    check_page(browser)


async def test_three_parties_approve_one_plan_and_reject_the_next(tmp_path, browser):
    def approve_all(pages):
        job = start_job(browser, pages["south"])
        for party in PARTIES:
            open_plan(browser, pages[party])
            assert text_of(browser, "h1") == "You are £50 better off than without the deal"
            if party == "north":
                shown = [
                    text_of(browser, f"#{key} dd") for key in ("cost", "baseline_cost", "payment", "gap")
                ]
                assert shown == ["£70", "£160", "\N{MINUS SIGN}£40", "0%"]
                assert all(HOSTILE in text_of(browser, part) for part in ("#costs", "#schedule", ".pairs"))
            assert not text_of(browser, "#signed")
            tab_to(browser, "#approve")
            enter(browser)
            assert f"{party} has approved" in text_of(browser, "#signatures")
        assert "Agreed" in text_of(browser, "#state")
        return job, browser.evaluate("fetch(document.getElementById('signed').href).then(r => r.text())")

    def reject(pages):
        start_job(browser, pages["north"])
        open_plan(browser, pages["north"])
        assert "Your cost went from £70 to £60" in text_of(browser, "#changes")
        assert browser.evaluate("document.querySelector('td.changed[title=\"was 4\"]').textContent") == "3"
        tab_to(browser, "#rejection summary")
        browser.press("Enter")
        tab_to(browser, "#reason")
        browser.call("Input.insertText", text=HOSTILE)
        # Another party's decision comes in, and what is typed stays.
        job = browser.evaluate("location.pathname").split("/")[-1]
        agentnet.approve(job, registry=pool.registry.address, key=pool.key("hub"), results=tmp_path / "hub")
        shows(browser, "#signatures", "hub has approved")
        tab_to(browser, "#reject")
        enter(browser)
        for party in PARTIES:
            browser.open(pages[party].replace("/?", f"/jobs/{job}?"))
            shows(browser, "h1", "This plan was rejected")
            assert text_of(browser, "#signatures q") == HOSTILE and not text_of(browser, "#approve")
            check_page(browser)
        for path, text in (("/audit?", HOSTILE), ("/history?", "Agreed")):
            browser.open(pages["south"].replace("/?", path))
            assert text in text_of(browser, "main")
            check_page(browser)

    async with pool_in(tmp_path) as pool:
        pages = {party: agent.web_address for party, agent in pool.agents.items()}
        job, record = await asyncio.to_thread(approve_all, pages)
        (tmp_path / "record.json").write_text(record)
        agentnet.verify(tmp_path / "record.json", key=pool.key("north"))
        assert json.loads(record)["job"] == job

        agentnet.save(problem_of(NEEDS | {"north": [3, 1, 2]}).part("north"), tmp_path / "north.yaml")
        await asyncio.to_thread(reject, pages)

        await asyncio.to_thread(browser.open, pages["north"])
        await pool.agents["north"].close()
        await asyncio.to_thread(shows, browser, "#lost", "does not answer")

    agentnet.export(tmp_path / f"north/{job}.json", tmp_path / "plan.html")
    browser.open(tmp_path / "plan.html")
    check_page(browser)
    assert HOSTILE in text_of(browser, "#schedule")
    assert browser.evaluate("getComputedStyle(document.querySelector('.card')).borderRadius") == "12px"


async def test_hostile_parties_stay_text_while_a_job_runs_and_after(tmp_path, browser):
    """No key can bear such a name, so this cluster has none."""
    problem = agentnet.Problem()
    ward, other = problem.party("ward"), problem.party(HOSTILE)
    lent = other.variable("<b>lent</b>", range(3))
    other.share(lent, ward)
    ward.minimize(7 * lent)
    terms = {"agreement": HOSTILE, "parties": problem.agents, "host": HOSTILE, "approve": True}
    terms |= {"baseline": {lent.name: 2}, "settle": "equal"}

    def look(address, owner):
        browser.open(address)
        shows(browser, "#joined", HOSTILE)
        owner.courses["held"] = course = Course(owner.part, None, HOSTILE, time.monotonic())
        for total in (1400, 1250):
            course.add(Standing("held", 1.0, total, 900, Objective()))
            shows(browser, "#running", f"Best total of all parties {total:,}")
        assert browser.evaluate("document.querySelectorAll('#running path').length") == 2
        check_page(browser)
        del owner.courses["held"]
        job = start_job(browser, address)
        for path in (f"/jobs/{job}?", "/history?", "/audit?"):
            browser.open(address.replace("/?", path))
            check_page(browser)
        browser.open(address.replace("/?", f"/jobs/{job}?"))
        assert HOSTILE in text_of(browser, "#signatures") and "has no key" in text_of(browser, "#choice")

    async with agentnet.Registry("127.0.0.1:0") as registry, AsyncExitStack() as stack:
        settings = {"agreement": terms, "results": tmp_path / "results", "web": "127.0.0.1:0"}
        agents = [agentnet.Agent(registry.address, part=problem.part(p), **settings) for p in problem.agents]
        for agent in agents:
            await stack.enter_async_context(agent)
        for agent in agents:
            await asyncio.to_thread(look, agent.web_address, agent._owner)


def test_the_demo_runs_until_ctrl_c(tmp_path, browser):
    (tmp_path / "temporary").mkdir()
    demo = subprocess.Popen(
        [sys.executable, "-m", "agentnet", "demo"],
        env=environment() | {"TMPDIR": str(tmp_path / "temporary")},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )
    try:
        pages = dict(demo.stdout.readline().split() for _ in range(3))
        browser.open(pages["north"])
        browser.open(browser.wait_for(JOB_LINK))
        assert re.fullmatch(r"You are £[\d,.]+ better off than without the deal", text_of(browser, "h1"))
        assert "Amara" in text_of(browser, ".grid")
        check_page(browser)
        demo.send_signal(signal.SIGINT)
        assert "Traceback" not in demo.communicate(timeout=60)[1]
    finally:
        demo.kill()
    assert demo.returncode == 0 and os.listdir(tmp_path / "temporary") == []
