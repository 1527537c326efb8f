"""Moments as results, logs and records write them."""

import time

TIME_FORMAT = "%Y-%m-%dT%H:%M:%SZ"


def moment(seconds: float | None = None) -> str:
    """So many seconds after the start of 1970, or now."""
    return time.strftime(TIME_FORMAT, time.gmtime(seconds))
