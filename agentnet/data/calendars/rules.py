"""The starts that a recurrence rule gives, by the clock on the wall."""

from collections.abc import Iterator
from datetime import datetime, time, tzinfo

from dateutil.rrule import rrulestr

from agentnet.data.calendars.clock import Moment, on_wall, written

_MAX_STARTS = 500_000
_DEFAULTS = {"RSCALE=GREGORIAN", "SKIP=OMIT"}
_EDGES_OF_A_DAY = (time(), time(23, 59, 59))


def starts(rule: str, first: Moment, zone: tzinfo, latest: datetime) -> Iterator[datetime]:
    """From the series' first start up to `latest`. A rule that cannot be followed raises ValueError."""
    parts = _parts(rule, first.is_date)
    if "UNTIL" in parts:
        latest = min(latest, _until(written(parts.pop("UNTIL")), first.is_date, zone))
    if latest < first.wall:
        return
    count = 0
    try:
        for count, start in enumerate(
            rrulestr(";".join(map("=".join, parts.items())), dtstart=first.wall), 1
        ):
            if start > latest:
                return
            if count > _MAX_STARTS:
                raise ValueError(f"it repeats more than {_MAX_STARTS:,} times")
            yield start
    except (IndexError, TypeError):  # dateutil's answers to the ninth Monday of a month, and the 25th hour
        count = 0
    if not count:
        raise ValueError("no date fits it")


def _parts(rule: str, whole_days: bool) -> dict[str, str]:
    parts: dict[str, str] = {}
    for part in "".join(rule.upper().replace("\\", "").split()).split(";"):
        name, equals, value = part.partition("=")
        if part in _DEFAULTS or name.startswith("X-") or not part or (equals and not value):
            continue
        if not equals or parts.setdefault(name, value.strip(",")) != value.strip(","):
            raise ValueError(f"{part!r} has no value, or a second one")
    if int(parts.get("COUNT", 1)) < 1:  # some programs' way to say that there is no limit
        del parts["COUNT"]
    for name in ("BYHOUR", "BYMINUTE", "BYSECOND") if whole_days else ():
        parts.pop(name, None)
    _check(parts)
    return {"WKST": "MO"} | parts


def _check(parts: dict[str, str]) -> None:
    """Refuse what dateutil would follow for ever, or wrongly."""
    frequency = parts.get("FREQ")
    if not frequency or int(parts.get("INTERVAL", 1)) < 1:
        raise ValueError("it needs a FREQ, and an INTERVAL of at least 1")
    if frequency == "SECONDLY" or (frequency in ("MINUTELY", "HOURLY") and "BYSETPOS" in parts):
        raise ValueError(f"this use of FREQ={frequency} is not supported")
    if len({day.isalpha() for day in parts.get("BYDAY", "").split(",")}) > 1:
        raise ValueError("a BYDAY with both numbered and plain days is not supported")


def _until(limit: Moment, whole_days: bool, zone: tzinfo) -> datetime:
    if limit.is_date:
        return datetime.combine(limit.wall, time.max)
    local = on_wall(limit, zone)
    if not whole_days:
        return local
    # Whole days should end with a date. Programs write the edge of a day, some in UTC and some converted.
    edges = [wall for wall in (local, limit.wall) if wall.time() in _EDGES_OF_A_DAY]
    return max(edges or (local, limit.wall))
