"""Time spans and dates, which have no value until a unit is chosen. NumPy's spans pass for integers."""

from agentnet.protocols.errors import InputError


def is_time(value: object) -> bool:
    """Whether it is one of Python's, pandas' or NumPy's, or an array of NumPy's."""
    kind = getattr(getattr(value, "dtype", None), "kind", None)
    return kind in ("m", "M") or hasattr(value, "total_seconds") or hasattr(value, "isoformat")


def time_refusal(value: object) -> InputError:
    return InputError(
        f"{value!r:.60} is a time span or a date, and not a number: count it in a unit of your choice, as in"
        " span // np.timedelta64(1, 'm'), and a date from the first one"
    )
