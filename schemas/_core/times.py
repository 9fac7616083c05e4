"""Times as providers write them, and spans as people read them."""

import re
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import Any

_EPOCH = datetime(1970, 1, 1)

# Unix times from 1973 to the year 5138 lie in these ranges, which do not overlap. So a number's
# size tells its unit.
_PLAUSIBLE = {"seconds": (1e8, 1e11), "milliseconds": (1e11, 1e14)}

_WRITTEN = re.compile(r"\d{4}-\d\d-\d\d([T ])\d\d:\d\d:\d\d((?:\.\d+)?)(Z|[+-][\d:]+|)")

_UNITS = ((86400, "days"), (3600, "hours"), (60, "minutes"))
# A span that would lose a larger share takes the next unit down: 71 hours are not "2 days".
_MOST_ROUNDED_OFF = 0.05


@lru_cache(maxsize=256)
def _whole_second(second: int) -> str:
    return (_EPOCH + timedelta(seconds=second)).isoformat()


def write_time(at: float, style: str) -> str | int:
    """Unix seconds in one of the contract's time formats, or as a `date`."""
    second, micros = divmod(round(at * 1_000_000), 1_000_000)
    match style:
        case "seconds":
            return second
        case "milliseconds":
            return second * 1000 + micros // 1000
        case "date":
            return _whole_second(second)[:10]
        case "iso-offset":
            return f"{_whole_second(second)}+00:00"
        case "iso-millis":
            return f"{_whole_second(second)}.{micros // 1000:03}Z"
        case "iso-nanos":
            return f"{_whole_second(second)}.{micros:06}000Z"
    return f"{_whole_second(second)}Z"


def write_time_like(at: float, model: Any) -> Any:
    """Unix seconds written as `model` is: its unit, decimals and zone. None if it is no time."""
    if isinstance(model, str) and (match := _WRITTEN.fullmatch(model)):
        if read_time(model) is None:
            return None
        zone = datetime.fromisoformat(model).utcoffset() or timedelta()
        second, micros = divmod(round((at + zone.total_seconds()) * 1_000_000), 1_000_000)
        decimals = f".{micros:06}".ljust(len(match[2]), "0")[: len(match[2])]
        return _whole_second(second).replace("T", match[1]) + decimals + match[3]
    if isinstance(model, str) and re.fullmatch(r"[0-9]{9,14}", model):
        written = write_time_like(at, int(model))
        return None if written is None else str(written)
    if type(model) not in (int, float) or not (unit := unit_of(model)):
        return None
    if isinstance(model, float):
        return at * 1000 if unit == "milliseconds" else at
    return write_time(at, unit)


def unit_of(number: float) -> str | None:
    """The unit in which `number` is a plausible Unix time: seconds, milliseconds or None."""
    return next((unit for unit, (low, high) in _PLAUSIBLE.items() if low < number < high), None)


def read_time(value: Any) -> float | None:
    """Unix seconds from ISO 8601, seconds or milliseconds; None if it is none of them."""
    if isinstance(value, str):
        try:
            moment = datetime.fromisoformat(value)
        except ValueError:
            return None
        value = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    elif isinstance(value, bool) or not isinstance(value, int | float):
        return None
    elif unit_of(value) == "milliseconds":
        value /= 1000
    return float(value) if -1e10 < value < 1e11 else None


def write_span(seconds: float) -> str:
    """`0.5 s`, `60 s`, `5 minutes`, `2.6 hours`, `32 hours`: never more than the truth."""
    for size, unit in _UNITS:
        count, rest = divmod(seconds, size)
        if count >= 2 and rest <= seconds * _MOST_ROUNDED_OFF:
            return f"{int(count)} {unit}"
        if count >= 2 and unit == "hours":  # Nobody can read "516 minutes".
            return f"{seconds * 10 // size / 10:g} {unit}"
    return f"{round(seconds, 2):g} s"
