"""Numbers, times and names as a manager would write them."""

import re
from contextlib import suppress
from datetime import date, datetime

from agentnet.protocols.model.expression import Value
from agentnet.system.clock import TIME_FORMAT

_SYMBOLS = {"GBP": "£", "EUR": "€", "USD": "$"}
_MINUS = "\N{MINUS SIGN}"
_NOISE = 1e-9  # what a linear solver leaves of zero
_DATE = re.compile(r"\d{4}-\d\d-\d\d(?= |$)")


def number(value: Value) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, int):
        text = f"{value:,}"
    elif abs(value) < _NOISE:
        text = "0"
    else:
        text = f"{value:,.2f}".rstrip("0").rstrip(".") if abs(value) >= 1 else f"{value:.3g}"
    return text.replace("-", _MINUS)


def amount(value: float, unit: str | None, signed: bool = False) -> str:
    """Such as £1,240, +£12.50 or 31 kWh."""
    size, symbol = abs(value), _SYMBOLS.get(unit or "")
    digits = f"{size:,.2f}" if symbol and size != int(size) and size >= 0.01 else number(size)
    sign = "" if digits == "0" else _MINUS if value < 0 else "+" * signed
    return f"{sign}{symbol}{digits}" if symbol else f"{sign}{digits} {unit or ''}".rstrip()


def when(moment: str | None) -> str:
    try:
        time = datetime.strptime(moment or "", TIME_FORMAT)
    except ValueError:
        return moment or ""
    return f"{time.day} {time:%b %Y, %H:%M} UTC"


def duration(seconds: float) -> str:
    minutes, rest = divmod(int(seconds), 60)
    return f"{minutes} min {rest} s" if minutes else f"{rest} s"


def is_date(label: str) -> bool:
    return bool(_DATE.match(label))


def short(label: str, gap: str = " ") -> str:
    """A date as "Mon 4 Jan", and any other label as it is."""
    with suppress(ValueError):
        if is_date(label):
            day = date.fromisoformat(label[:10])
            return f"{day:%a}{gap}{day.day}\N{NO-BREAK SPACE}{day:%b}{label[10:]}"
    return label


def title(name: str, owner: str | None = None) -> str:
    """To north, `north_night_rota` is "Night rota"."""
    own = re.sub(rf"^{re.escape(owner)}[._](?=\D)", "", name) if owner else name
    words = re.sub(r"[_.]+(?=\S)", " ", own).strip() or name
    return words[0].upper() + words[1:] if words else words
