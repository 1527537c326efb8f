"""When one VEVENT starts, ends and repeats."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, time, timedelta

from agentnet.data.calendars import rules
from agentnet.data.calendars.clock import DAY, Clock, Length, Moment, duration, in_utc, on_wall, written
from agentnet.data.calendars.components import Component, Property
from agentnet.formats.source import LineError


@contextmanager
def reading(component: Component, given: Property) -> Iterator[None]:
    try:
        yield
    except (ValueError, OverflowError) as error:
        raise component.unreadable(given, error) from None


def values(given: Property) -> list[str]:
    return [text for text in given.value.split(",") if text.strip()]


def moment_of(event: Component, given: Property, clock: Clock) -> Moment:
    with reading(event, given):
        return clock.moment(given, given.value)


def is_far(event: Component, clock: Clock) -> bool:
    """Whether it happens once, and outside the window in any zone. Its flaws then do no harm."""
    if event.all("RRULE") or event.all("RDATE") or not event.all("DTSTART"):
        return False
    try:
        walls = [written(given.value).wall for given in event.all("DTSTART") + event.all("DTEND")]
        walls += [duration(given.value).after(walls[0], UTC) for given in event.all("DURATION")]
    except (ValueError, OverflowError):
        return False
    days = [wall.date() for wall in walls]
    return max(days) < clock.earliest.date() or clock.latest.date() < min(days)


class Times:
    """Starts are kept by the clock on the wall in `zone`, since that is how a series repeats."""

    def __init__(self, event: Component, clock: Clock) -> None:
        self.event, self._clock = event, clock
        if not (given := event.one("DTSTART")):
            raise LineError(event.line, f"{event.title} has no DTSTART")
        self.start = moment_of(event, given, clock)
        self.zone = clock.zone_of(self.start)
        # Google writes a series in UTC, and means it to keep its hour in the zone of the calendar.
        self._is_rezoned = False
        if self.start.zone is UTC and clock.stated and event.all("RRULE"):
            wall = on_wall(self.start, clock.stated)
            if wall.date() == self.start.wall.date():
                self.start, self.zone = Moment(wall, clock.stated, False), clock.stated
                self._is_rezoned = True
        self.lengths = self._lengths()

    def doubt_zone(self, wall: datetime) -> None:
        """Warn if this start could as well be meant for another hour."""
        clock, line, offset = self._clock, self.event.line, self.zone.utcoffset
        if self._is_rezoned and offset(wall) != offset(self.start.wall):
            clock.doubt(line, f"{self.event.title} repeats in UTC, but was kept to its hour in {self.zone}")
        elif not self.start.zone and clock.is_guess:
            clock.doubt(line, "whole days and local times need the person's zone, which was guessed")
        elif not self.start.zone and offset(wall) != clock.home.utcoffset(wall):
            clock.doubt(line, f"times with no zone were read in the calendar's, {self.zone}")

    def wall(self, moment: Moment) -> datetime:
        """The start in this series that a date or a time stands for."""
        if moment.is_date:
            return datetime.combine(moment.wall, self.start.wall.time())
        if self.start.is_date and (moment.zone is not UTC or moment.wall.time() == time()):
            return datetime.combine(moment.wall, time())
        return on_wall(moment, self.zone)

    def occurrences(self, latest: datetime) -> dict[datetime, list[Length]]:
        """The starts up to `latest` that are not deleted. One has lengths here only if they are its own."""
        found: dict[datetime, list[Length]] = {self.start.wall: []}
        for given in self.event.all("RRULE"):
            with reading(self.event, given):
                found |= {wall: [] for wall in rules.starts(given.value, self.start, self.zone, latest)}
        for given in self.event.all("RDATE"):
            with reading(self.event, given):
                for text in values(given):
                    if "/" in text:
                        start, end = self._clock.period(given, text, self.zone)
                        wall = start.astimezone(self.zone).replace(tzinfo=None)
                        found.setdefault(wall, []).append(Length(exact=end - start))
                    else:
                        found.setdefault(self.wall(self._clock.moment(given, text)), [])
        deleted: list[Moment] = []
        for given in self.event.all("EXDATE"):
            with reading(self.event, given):
                deleted += [self._clock.moment(given, text) for text in values(given)]
        days = {moment.wall.date() for moment in deleted if moment.is_date}
        walls = set(map(self.wall, deleted))
        return {wall: own for wall, own in found.items() if wall not in walls and wall.date() not in days}

    def _lengths(self) -> list[Length]:
        """Each way to measure the event, of which the longest counts. There is none if it gives no end."""
        event, lengths = self.event, []
        if given := event.one("DURATION"):
            with reading(event, given):
                lengths.append(duration(given.value))
        if given := event.one("DTEND"):
            lengths += self._up_to(given)
        if self.start.is_date or event.words("X-MICROSOFT-CDO-ALLDAYEVENT") == {"TRUE"}:
            return lengths if any(map(any, lengths)) else [Length(DAY)]
        for given in () if lengths else event.properties.get("DTEND", event.properties.get("DURATION", ())):
            raise event.unreadable(given, "it is empty")
        return lengths

    def _up_to(self, given: Property) -> list[Length]:
        end = moment_of(self.event, given, self._clock)
        if end.is_date and not self.start.is_date:
            end = Moment(end.wall + DAY, None, False)  # that day may be meant to count
        wall = on_wall(end, self.zone)
        on_the_wall = wall - self.start.wall
        exact = in_utc(wall, self.zone) - in_utc(self.start.wall, self.zone)
        if max(on_the_wall, exact) < timedelta():
            raise self.event.unreadable(given, "it is before DTSTART")
        # Programs differ on how long a repeat lasts when the clocks change during it.
        return [Length(on_the_wall)] if self.start.is_date else [Length(on_the_wall), Length(exact=exact)]
