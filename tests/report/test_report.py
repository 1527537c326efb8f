"""The report page, in headless Chromium."""

import random

import pytest

import agentnet
from agentnet.cli.report import command as report
from agentnet.generators import standard
from agentnet.protocols.model.costs import Objective, cost_of
from agentnet.protocols.model.relations import AllDifferent
from agentnet.report.trace import Run, write_trace
from tests.support.browser import CHROMIUM, Browser

COLOURS = """(id => {
  const canvas = byId(id), pixels = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  return new Set(new Uint32Array(pixels.data.buffer)).size;
})"""


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    if not CHROMIUM:
        pytest.skip("Chromium is not installed")
    browser = Browser(tmp_path_factory.mktemp("profile"))
    yield browser
    browser.close()


@pytest.fixture
def trace(tmp_path):
    return tmp_path / "run.jsonl"


@pytest.fixture
def show(browser, trace):
    """Opens the trace's page. Afterwards, the page must have raised no error and fetched nothing."""

    def open_page():
        report(trace)
        browser.open(trace.with_suffix(".html"))
        return browser.evaluate

    yield open_page
    assert not browser.seen("Runtime.exceptionThrown", "Log.entryAdded")
    fetched = [event["request"]["url"] for event in browser.seen("Network.requestWillBeSent")]
    assert fetched == [trace.with_suffix(".html").as_uri()]


def slide(page, step):
    page(f"byId('slider').value = {step}; byId('slider').dispatchEvent(new Event('input'))")
    return page("['event', 'graph-state'].map(id => byId(id).textContent)")


def test_the_page_shows_the_answer_the_load_and_the_faults(browser, trace, show):
    faults = ["reset:agent=agent2,after=10"]
    result = agentnet.solve(standard.queens(6), "abt", agents=3, simulate=True, faults=faults, trace=trace)
    page = show()
    assert page("byId('verdict').textContent") == "Solution found"
    assert page("[...byId('answer').children].map(pair => pair.textContent)") == [
        f"{name} = {value}" for name, value in result.assignment.items()
    ]
    load = page("[...byId('load').rows].map(row => [row.cells[0].textContent, +row.cells[1].textContent])")
    assert [agent for agent, _ in load] == ["agent1", "agent2", "agent3", "registry"]
    assert sum(sent for _, sent in load) == result.stats["messages"]
    assert faults[0] in page("byId('notices').textContent")
    assert page("diagram.drawn.every(({ ends }) => ends[0] < ends[2])")
    assert min(page(f"['diagram', 'overview', 'graph'].map({COLOURS})")) > 5

    x, y = page("""{
      const box = byId("diagram").getBoundingClientRect(), [x0, y0, x1, y1] = diagram.drawn[9].ends;
      [box.x + (x0 + x1) / 2, box.y + (y0 + y1) / 2];
    }""")
    for kind in ("mouseMoved", "mousePressed", "mouseReleased"):
        browser.call("Input.dispatchMouseEvent", type=kind, x=x, y=y, button="left", clickCount=1)
    sent = page("byId('event').textContent")
    assert sent.startswith("sent: ")
    assert page("byId('tooltip').textContent").startswith(sent.removeprefix("sent: "))


def test_the_slider_replays_values_domains_and_links_in_both_directions(trace, show):
    events = [
        (0, "role", 0, "ann", ""),
        (1, "remove", 0, "x0", (1, 2)),
        (2, "value", 0, "x0", 3),
        (3, "range", 0, "x1", (2, 4)),
        (4, "link", 0, "x0", "x2"),
        (5, "unlink", 0, "x2", "x0"),
    ]
    result = {"status": "unknown", "reason": "timeout", "algorithm": "abt", "agents": 1, "stats": {}}
    write_trace(trace, standard.queens(4), [Run("abt", 0, events, False), Run("sync", 6, [], True)], result)
    expected = [
        ["abt starts", "0 of 4 assigned"],
        ["ann removes 1, 2 from x0", "0 of 4 assigned · 2 values removed"],
        ["ann chooses x0 = 3", "1 of 4 assigned · 2 values removed"],
        ["ann chooses x1 = 2..4", "2 of 4 assigned · 2 values removed"],
        ["ann adds a link between x0 and x2", "2 of 4 assigned · 2 values removed · 1 added link"],
        ["ann removes the link between x2 and x0", "2 of 4 assigned · 2 values removed · 0 added links"],
        ["sync starts", "0 of 4 assigned · 2 values removed"],
    ]
    page = show()
    for step in [*range(7), 5, 2, 6, 0]:
        assert slide(page, step) == expected[step]
    page("byId('axis').value = 'seconds'; byId('axis').dispatchEvent(new Event('change'))")
    page("seek(5); byId('play').click()")
    page("new Promise(done => setInterval(() => player || done(), 20))")
    assert page("byId('event').textContent") == "the job ends: unknown"
    assert "cap of 500,000 events" in page("byId('notices').textContent")


def test_the_page_plots_the_objective_in_the_files_units_and_shows_each_partys(trace, show):
    problem = standard.queens(5).derive(agents=["ann", "bo"], objective=Objective(maximise=True, decimals=1))
    problem.costs += [cost_of(("mul", -3, ("var", "x0")), "ann"), cost_of(("var", "x4"), "bo")]
    result = agentnet.solve(problem, "syncbb", simulate=True, trace=trace)
    page = show()
    assert page("byId('verdict').textContent") == "Best solution found"
    assert page("byId('cost-title').textContent") == "Utility over time"
    assert page("byId('cost-state').textContent").endswith(
        f"latest {result.objective} · bound {result.objective}"
    )
    points = page("costPlot.drawn.filter(({ mark }) => mark.kind === 'solution').map(({ x, y }) => [x, -y])")
    assert len(points) > 1 and all(list(axis) == sorted(set(axis)) for axis in zip(*points, strict=True))
    parties = page(
        "[...byId('parties').rows].map(row => [row.cells[0].textContent, +row.cells[1].textContent])"
    )
    assert parties == [["ann", 3 * result["x0"] / 10], ["bo", -result["x4"] / 10]]


def test_no_label_is_cut_off(trace, show):
    problem = agentnet.Problem()
    for place in ("western_australia", "northern_territory", "new_south_wales"):
        problem.add_variable(place, ["ultramarine", "vermilion", "chartreuse"], f"{place}_council")
    problem.add_constraint(f"all_different({', '.join(problem.variables)})")
    agentnet.solve(problem, "abt", simulate=True, faults=["delay:by=2ms,after=4"], trace=trace)
    page = show()
    labels = page("""{
      const drawn = [], canvas = CanvasRenderingContext2D.prototype, fillText = canvas.fillText;
      canvas.fillText = function (text, x, y) {
        const { actualBoundingBoxLeft: left, actualBoundingBoxRight: right } = this.measureText(text);
        drawn.push([text, x - left >= -1 && x + right <= this.canvas.clientWidth + 1]);
        fillText.call(this, text, x, y);
      };
      seek(replay.last);
      drawn;
    }""")
    assert {text for text, _ in labels} >= {*problem.variables, *problem.agents, "ultramarine"}
    assert [text for text, fits in labels if "…" in text or not fits] == []
    assert page("byId('cost-card').offsetHeight") == 0


def test_names_and_values_stay_text(trace, show):
    names = ["</script><script>document.title='run'</script>", "<img src=x onerror=alert(1)>", "__proto__"]
    values = ["<!--<script>", "$data &amp;", 2**62 + 1]
    problem = agentnet.Problem()
    for name, value in zip(names, values, strict=True):
        problem.add_variable(name, [value])
    problem.constraints.append(agentnet.Constraint(tuple(names), AllDifferent()))
    agentnet.solve(problem, "abt", simulate=True, trace=trace)
    trace.write_text(trace.read_text().replace("agent1", "<i>ann</i>").replace("ok?", "<u>ok</u>"))
    page = show()
    shown = page("for (let step = 0; step <= replay.last; step++) seek(step); document.body.innerText")
    assert all(f"{name} = {value}" in shown for name, value in zip(names, values, strict=True))
    assert "<i>ann</i>" in shown
    assert "<u>ok</u>" in shown
    assert page("document.querySelectorAll('script, img, u').length") == 2


def test_a_job_that_never_started_has_a_page(trace, show):
    result = {"status": "unknown", "reason": "no registry", "algorithm": "abt", "agents": 0, "stats": {}}
    write_trace(trace, agentnet.Problem(), [], result)
    assert show()("byId('answer').textContent") == "no registry"


@pytest.mark.slow
def test_100_000_messages_are_drawn_as_traffic_until_zoomed(trace, show):
    rng, events = random.Random(0), [(0, "role", role, f"agent{role}", "") for role in range(20)]
    for at in range(100_000):
        sender, to = rng.randrange(20), rng.randrange(20)
        events += [(at, "send", sender, to, "ok?", {}, at, 0), (at + 0.5, "receive", to, sender)]
    result = {"status": "unsat", "algorithm": "abt", "agents": 20, "stats": {}}
    write_trace(trace, standard.queens(20), [Run("abt", 0, events, False)], result)
    page = show()
    assert page("document.querySelectorAll('*').length") < 500
    page("byId('zoom-all').click()")
    assert page("byId('diagram-hint').textContent").startswith(
        "100,000 of 100,000 messages in view, drawn as"
    )
    assert page("diagram.drawn.length") == 0
    assert slide(page, 150_001)[0].startswith("sent: ok?")
    page("for (let clicks = 0; clicks < 5; clicks++) byId('zoom-in').click()")
    assert page("diagram.drawn.some(({ message }) => message.sent === 150001)")


def test_the_page_does_not_overwrite_its_trace(trace):
    agentnet.solve(standard.queens(4), "abt", simulate=True, trace=trace)
    with pytest.raises(agentnet.InputError, match="would overwrite the trace"):
        report(trace, trace)
