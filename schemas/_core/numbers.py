"""JSON numbers that keep their spelling: 10.10 is not sent on as 10.1, and no digit is lost."""

import re
from typing import Any

MINUS_ZERO = re.compile(r"-0[\s,\]}]")


class Written(float):
    """A number that Python would write otherwise than its `text` does."""

    # Few processes ever meet one, and until then no payload needs to be searched for them.
    in_use = False
    text: str


def read_float(token: str) -> float:
    number = float(token)
    if repr(number) == token:
        return number
    Written.in_use, written = True, Written(number)
    written.text = token
    return written


def read_int(token: str) -> float:
    return read_float(token) if token == "-0" else int(token)


def holds_written(value: Any) -> bool:
    if isinstance(value, dict | list | tuple):
        return any(map(holds_written, value.values() if isinstance(value, dict) else value))
    return isinstance(value, Written)
