"""Where the marks of a chart go, in percent of its width and height, so that it fits any screen."""

import heapq
import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

from agentnet.cluster.agent.notes import Placed, Point, Resource
from agentnet.web import wording
from agentnet.web.arrays import Arrays

COLOURS = 10
_MOST_BARS = 200  # beyond this, they are one outline
_MOST_TASK_ROWS = 20  # beyond this, a resource's tasks share rows
_TICKS = 4


class Tick(NamedTuple):
    at: float
    text: str


class Bar(NamedTuple):
    x: float
    y: float
    width: float
    height: float
    hint: str


class Chart(NamedTuple):
    name: str
    up: list[Tick]
    along: list[Tick]
    bars: Sequence[Bar] = ()
    paths: Sequence[tuple[str, str]] = ()  # a style, and an SVG path


class Span(NamedTuple):
    x: float
    width: float
    text: str
    hint: str
    colour: int


class Track(NamedTuple):
    """One resource of a Gantt chart."""

    name: str
    lanes: list[tuple[str, list[Span]]]
    load: Chart | None


class Gantt(NamedTuple):
    along: list[Tick]
    tracks: list[Track]
    unknown: int  # tasks that it cannot show
    is_packed: bool  # a resource's tasks share rows


class Scale:
    """From one round number to another."""

    def __init__(self, values: Sequence[float], steps: int = _TICKS, is_upward: bool = False) -> None:
        low, high = min(values), max(values)
        rough = (high - low) / steps or max(abs(high) / 100, 1)
        power = 10 ** math.floor(math.log10(rough))
        step = next(power * factor for factor in (1, 2, 5, 10, 20) if power * factor >= rough)
        step = max(step, 1) if all(value == int(value) for value in values) else step
        first = math.floor(low / step)
        self._marks = [n * step for n in range(first, max(math.ceil(high / step), first + 1) + 1)]
        self._is_upward = is_upward

    def __call__(self, value: float) -> float:
        low, high = self._marks[0], self._marks[-1]
        share = (value - low) / (high - low or 1)
        return round(100 * (1 - share if self._is_upward else share), 3)

    def ticks(self, text: Callable[[float], str] = wording.number) -> list[Tick]:
        return [Tick(self(mark), text(mark)) for mark in self._marks]


def progress(points: Sequence[Point], seconds: float) -> Chart | None:
    """The best total and the bound. An early bound may be far off, so only the last one sets the scale."""
    if not (totals := [point.total for point in points if point.total is not None]):
        return None
    last, end = points[-1], max(seconds, points[-1].seconds)
    up = Scale(totals if last.bound is None else [*totals, last.bound], is_upward=True)
    along = Scale([0, end or 1], 6)
    paths = []
    for style, at in (("bound", 2), ("total", 1)):
        steps = [(along(p.seconds), up(value)) for p in points if (value := p[at]) is not None]
        paths += [(style, _stairs(steps, along(end)))] if steps else []
    return Chart("", up.ticks(), along.ticks(lambda mark: f"{wording.number(mark)} s"), (), paths)


def quantities(
    labels: Sequence[str], series: Sequence[tuple[str, Sequence[float | None]]]
) -> Iterator[Chart]:
    """A bar chart for each series, all to one scale."""
    up = Scale([0, *(value for _, values in series for value in values if value is not None)], 3, True)
    width, zero, labels = 100 / len(labels), up(0), list(map(wording.short, labels))
    every = math.ceil(len(labels) / (_TICKS if max(map(len, labels)) > 5 else 2 * _TICKS))
    along = [Tick(round((at + 0.5) * width, 3), labels[at]) for at in range(0, len(labels), every)]
    for name, values in series:
        if len(values) > _MOST_BARS:
            steps = [
                (0.0, zero),
                *((round(at * width, 3), up(value or 0)) for at, value in enumerate(values)),
            ]
            yield Chart(name, up.ticks(), along, (), [("area", f"{_stairs(steps, 100)}V{zero}Z")])
            continue
        bars = [
            Bar(
                *(round((at + 0.14) * width, 3), min(up(value), zero)),
                *(round(0.72 * width, 3), round(abs(up(value) - zero), 3)),
                f"{labels[at]}: {wording.number(value)}",
            )
            for at, value in enumerate(values)
            if value is not None
        ]
        yield Chart(name, up.ticks(), along, bars)


def gantt(resources: Sequence[Resource], arrays: Arrays) -> Gantt | None:
    if not (tasks := [task for resource in resources for task in resource.tasks]):
        return None
    along = Scale([time for task in tasks for time in (task.start, task.end)], 8)
    colours: dict[str, int] = {}
    is_packed = len(tasks) > _MOST_TASK_ROWS
    names = {task: task_name(task, arrays) for task in tasks}
    titles = {name.partition(": ")[0] for name in names.values()}
    brief = {task: (len(titles) == 1 and name.partition(": ")[2]) or name for task, name in names.items()}
    has_owners = len({resource.owner for resource in resources}) > 1

    def span(task: Placed) -> Span:
        # The first number in a name is most often that of the order, which then keeps its colour.
        kin = re.search(r"\d+", task.variable)
        colour = colours.setdefault(kin[0] if kin else task.variable, len(colours) % COLOURS)
        left, right = sorted([along(task.start), along(task.end)])
        times = f"{wording.number(task.start)} to {wording.number(task.end)}"
        text = (names[task].partition(": ")[2] or names[task]) if is_packed else times
        return Span(left, round(max(right - left, 0.2), 3), text, f"{names[task]}, {times}", colour)

    tracks = []
    for number, resource in enumerate(resources, 1):
        if is_packed:
            lanes = [("", list(map(span, lane))) for lane in _lanes(resource.tasks)]
        else:
            lanes = [(brief[task], [span(task)]) for task in resource.tasks]
        name = resource_name(resource, number, has_owners)
        tracks.append(Track(name, lanes, None if resource.capacity is None else _load(resource, along)))
    return Gantt(along.ticks(), tracks, sum(resource.unknown for resource in resources), is_packed)


def task_name(task: Placed, arrays: Arrays) -> str:
    return arrays.describe(task.variable) if task.variable else "At a fixed time"


def resource_name(resource: Resource, number: int, with_owner: bool) -> str:
    name = wording.title(resource.name) or f"Resource {number}"
    return f"{name} ({resource.owner})" if with_owner and resource.owner else name


def _lanes(tasks: Sequence[Placed]) -> list[list[Placed]]:
    """As few as hold these tasks, which are in order, with no overlap."""
    lanes: list[list[Placed]] = []
    free_at: list[tuple[int, int]] = []
    for task in tasks:
        if free_at and free_at[0][0] <= task.start:
            lane = heapq.heappop(free_at)[1]
        else:
            lane = len(lanes)
            lanes.append([])
        lanes[lane].append(task)
        heapq.heappush(free_at, (task.end, lane))
    return lanes


def _load(resource: Resource, along: Scale) -> Chart:
    changes: Counter[int] = Counter()
    for _, start, end, demand in resource.tasks:
        changes[start] += demand
        changes[max(start, end)] -= demand
    times, capacity = sorted(changes), resource.capacity or 0
    loads = list(accumulate(changes[time] for time in times))
    up = Scale([0, capacity, *loads], 2, is_upward=True)
    steps = [(0.0, up(0)), *((along(time), up(load)) for time, load in zip(times, loads, strict=True))]
    paths = [("area", f"{_stairs(steps, 100)}Z"), ("bound", _stairs([(0, up(capacity))], 100))]
    return Chart(f"In use, of {wording.number(capacity)}", up.ticks(), [], (), paths)


def _stairs(steps: Sequence[tuple[float, float]], end: float) -> str:
    (x, y), *rest = steps
    return f"M{x} {y}{''.join(f'H{x}V{y}' for x, y in rest)}H{end}"
