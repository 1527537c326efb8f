"""What a calendar comes down to."""

from datetime import datetime
from typing import NamedTuple


class Busy(NamedTuple):
    """A period that is taken, in UTC, from `start` up to `end`. A tentative one may yet be given up."""

    start: datetime
    end: datetime
    tentative: bool = False
