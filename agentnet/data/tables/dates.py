"""Every reading of a date as spreadsheets write it, by the order of its day, month and year."""

import re
from contextlib import suppress
from datetime import date

ORDERS = ("dmy", "mdy", "ymd")
_MONTHS = "january february march april may june july august september october november december"
_DATE = re.compile(
    r"""
    (?: (?:mon|tue|wed|thu|fri|sat|sun)[a-z]* \.? ,? \s* )?
    (?: (?P<iso> \d{8} | \d{4}-?W\d\d-?\d )
      | (?P<numbers> \d{1,4} (?P<gap> [-/] | \.\s? ) \d\d? (?P=gap) \d{1,4} ) (?: \. | \s?\u0433\. )?
      | (?P<marked> \d{4} [年년] \s? \d\d? [月월] \s? \d\d? [日일] )
      | (?P<day_first> \d\d? (?:st|nd|rd|th|\.)? [-/\s]? [a-z]{3,9} \.? (?: [-/\s]\d\d | ,?[-/\s]?\d{4} ) )
      | (?P<month_first> [a-z]{3,9} \.? [-/\s] \d\d? (?:st|nd|rd|th)? ,? [-/\s] \d{4} )
    )
    (?: (?:T|,?\s+) (?: 0?0[:.]00 (?:[:.]00 (?:\.0+)? )? Z? | 12:00 (?::00)? \s? AM ) )?  # midnight
    (?: [\s,;]+ | $ )
    """,
    re.I | re.X,
)


def readings(text: str) -> list[dict[str, date]]:
    """For each date in a cell, what it is in each order that fits, or under "" if it needs no order."""
    found, at = [], 0
    while at < len(text):
        if not (match := _DATE.match(text, at)) or not (ways := _ways(match)):
            raise ValueError(text)
        found.append(ways)
        at = match.end()
    return found


def _ways(match: re.Match[str]) -> dict[str, date]:
    if match["iso"]:
        return {"": date.fromisoformat(match["iso"])}
    text = match["numbers"] or match["marked"] or match["day_first"] or match["month_first"]
    numbers = re.findall(r"\d+", text)
    if len(numbers) == 2:
        word = max(re.findall(r"[a-z]+", re.sub(r"(?<=\d)(st|nd|rd|th)", "", text.lower())), key=len)
        (month,) = (at for at, name in enumerate(_MONTHS.split(), 1) if name.startswith(word))
        return {"": _date(numbers[1], str(month), numbers[0])}
    if len(numbers[0]) == 4:
        return {"": _date(*numbers)}
    ways = {}
    for order in ORDERS:
        with suppress(ValueError):
            ways[order] = _date(*(numbers[order.index(part)] for part in "ymd"))
    return ways


def _date(year: str, month: str, day: str) -> date:
    if len(year) not in (2, 4) or len(day) > 2:
        raise ValueError(year)
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
    return date(century + int(year), int(month), int(day))
