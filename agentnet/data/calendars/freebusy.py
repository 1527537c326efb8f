"""The busy periods of VFREEBUSY components, which say when and not what."""

from collections.abc import Iterator

from agentnet.data.calendars.busy import Busy
from agentnet.data.calendars.clock import Clock, in_utc
from agentnet.data.calendars.components import Component
from agentnet.data.calendars.times import moment_of, reading, values


def busy(calendar: Component, clock: Clock) -> Iterator[Busy]:
    lists = [part for part in calendar.named("VFREEBUSY") if part.all("FREEBUSY") or not part.all("SUMMARY")]
    for part in lists:
        for given in part.all("FREEBUSY"):
            kind = given.parameter("FBTYPE").upper()
            with reading(part, given):
                texts = [] if kind == "FREE" else values(given)
                periods = [clock.period(given, text, clock.home) for text in texts]
            yield from filter(clock.wants, (Busy(*period, kind == "BUSY-TENTATIVE") for period in periods))
    if lists and not calendar.named("VEVENT"):
        for gap in _uncovered(lists, clock):
            since, until = (f"{moment:%Y-%m-%d %H:%M}" for moment in (gap.start, gap.end))
            clock.doubt(
                lists[0].line, f"the free/busy list omits {since} to {until} UTC, which counts as busy"
            )
            yield gap


def _uncovered(lists: list[Component], clock: Clock) -> Iterator[Busy]:
    """The parts of the window of which the lists say nothing."""
    spans = []
    for part in lists:
        span = [clock.first, clock.last]
        for at, name in enumerate(("DTSTART", "DTEND")):
            if given := part.one(name):
                moment = moment_of(part, given, clock)
                span[at] = in_utc(moment.wall, clock.zone_of(moment))
        spans.append(span)
    reached = clock.first
    for start, end in sorted([*spans, [clock.last, clock.last]]):
        if clock.wants(gap := Busy(reached, start)):
            yield gap
        reached = max(reached, end)
