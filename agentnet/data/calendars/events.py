"""The busy periods of VEVENTs. Those with one UID are a series, its revisions, and changes to its dates."""

from collections.abc import Iterator
from datetime import datetime, timedelta

from agentnet.data.calendars.busy import Busy
from agentnet.data.calendars.clock import Clock, Length, in_utc, on_wall
from agentnet.data.calendars.components import Component, Property
from agentnet.data.calendars.status import Status, status_of
from agentnet.data.calendars.times import Times, is_far, moment_of
from agentnet.formats.source import LineError


def busy(calendar: Component, clock: Clock, addresses: set[str], ignored: set[str]) -> Iterator[Busy]:
    families: dict[str | int, list[Component]] = {}
    for part in calendar.parts:
        # Google has written each busy period as a VFREEBUSY that is shaped like an event.
        is_event = part.name == "VFREEBUSY" and part.all("SUMMARY") and not part.all("FREEBUSY")
        if (part.name == "VEVENT" or is_event) and part.text("UID") not in ignored:
            families.setdefault(part.text("UID") or part.line, []).append(part)
        elif part.name == "VAVAILABILITY":
            clock.doubt(part.line, "the working hours in a VAVAILABILITY are not read")
    for events in families.values():
        try:
            yield from _Family(_latest(events, clock), clock, addresses).busy()
        except OverflowError:
            raise LineError(events[0].line, f"{events[0].title} lasts beyond the year 9999") from None


def _latest(events: list[Component], clock: Clock) -> list[Component]:
    """Without those that a higher SEQUENCE revises. Some programs give unrelated events one UID."""
    versions: dict[tuple[str, str], list[Component]] = {}
    for event in events:
        changed = event.text("RECURRENCE-ID")
        versions.setdefault((changed, "" if changed else event.text("SUMMARY")), []).append(event)
    kept = []
    for same in versions.values():
        highest = max(map(_sequence, same))
        for event in same:
            if _sequence(event) == highest:
                kept.append(event)
            elif not is_far(event, clock):
                clock.doubt(event.line, f"{event.title} is left out, for a later version with the same UID")
    return kept


def _sequence(event: Component) -> int:
    text = event.text("SEQUENCE")
    return int(text) if text.isdecimal() and len(text) < 20 else 0


class _Family:
    """The events that have one UID."""

    def __init__(self, events: list[Component], clock: Clock, addresses: set[str]) -> None:
        self._clock = clock
        self._status = {event: status_of(event, addresses) for event in events}
        self._changes = {event: given for event in events if (given := event.one("RECURRENCE-ID"))}
        self._series = [event for event in events if event not in self._changes]
        self._ranged = {event: given for event, given in self._changes.items() if given.parameter("RANGE")}

    def busy(self) -> Iterator[Busy]:
        takes_time = {event for event, status in self._status.items() if status is not Status.FREE}
        for event, given in self._ranged.items():
            if takes_time and given.parameter("RANGE").upper() != "THISANDFUTURE":
                raise event.unreadable(given, "the only RANGE that is supported is THISANDFUTURE")
        for event in self._series:
            if (event in takes_time or takes_time & self._ranged.keys()) and not is_far(event, self._clock):
                yield from self._of_series(Times(event, self._clock))
        for event in self._changes:
            if event in takes_time and not is_far(event, self._clock):
                yield from self._of_change(self._times_of_change(event))

    def _of_change(self, times: Times) -> Iterator[Busy]:
        """It counts even if it matches no date of a series, as when one is invited to a single date."""
        # Some programs copy the series' rule into a change, and leave it there when the series is revised.
        rule, sequence = times.event.words("RRULE"), _sequence(times.event)
        is_copy = rule and any(
            rule == one.words("RRULE") or sequence < _sequence(one) for one in self._series
        )
        starts = {times.start.wall: []} if is_copy else times.occurrences(self._clock.latest)
        for wall, lengths in starts.items():
            yield from self._period(times, wall, lengths)

    def _of_series(self, series: Times) -> Iterator[Busy]:
        changed = {self._original(series, event, given) for event, given in self._changes.items()}
        # From each of these starts on, the series is shifted and takes after that change.
        turns: dict[datetime, tuple[timedelta, Times | None]] = {}
        for event, given in self._ranged.items():
            since = self._original(series, event, given)
            times = None if self._status[event] is Status.FREE else self._times_of_change(event)
            turns[since] = (on_wall(times.start, series.zone) - since if times else timedelta(), times)
        earlier = min([timedelta(), *(shift for shift, _ in turns.values())])
        for wall, lengths in series.occurrences(self._clock.latest - earlier).items():
            if wall in changed:
                continue
            if turn := max((since for since in turns if since <= wall), default=None):
                shift, model = turns[turn]
                if model:
                    yield from self._period(series, wall + shift, model.lengths, model.event)
            elif self._status[series.event] is not Status.FREE:
                yield from self._period(series, wall, lengths)

    def _original(self, series: Times, change: Component, given: Property) -> datetime:
        return series.wall(moment_of(change, given, self._clock))

    def _times_of_change(self, event: Component) -> Times:
        times = Times(event, self._clock)
        if not times.lengths and self._series:
            times.lengths = Times(self._series[0], self._clock).lengths
        return times

    def _period(
        self, times: Times, wall: datetime, lengths: list[Length], model: Component | None = None
    ) -> Iterator[Busy]:
        clock, event, lengths = self._clock, model or times.event, lengths or times.lengths
        longest = max((one.on_the_wall + one.exact for one in lengths), default=timedelta())
        if wall > clock.latest or clock.earliest - wall > longest:
            return
        start = in_utc(wall, times.zone)
        end = max((one.after(wall, times.zone) for one in lengths), default=start)
        if not lengths and clock.first <= start < clock.last:
            clock.doubt(event.line, f"{event.title} has no DTEND or DURATION, so it takes no time")
        if clock.wants(period := Busy(start, end, self._status[event] is Status.TENTATIVE)):
            times.doubt_zone(wall)
            yield period
