"""The forms in which apps store a time."""

import time
from collections.abc import Callable
from datetime import UTC, datetime
from email.utils import formatdate, parsedate_to_datetime
from typing import NamedTuple

DAY = 86_400
JULIAN_EPOCH = 2_440_587.5


class Form(NamedTuple):
    column: str
    write: Callable  # From Unix seconds.
    read: Callable  # To Unix seconds.

    def now(self):
        return self.write(time.time())


ISO = Form(
    "TEXT",
    lambda seconds: datetime.fromtimestamp(seconds, UTC).isoformat(timespec="microseconds"),
    lambda text: datetime.fromisoformat(text).timestamp(),
)
FORMS = {
    "iso": ISO,
    "unix": Form("BIGINT", int, int),
    "rfc1123": Form(
        "TEXT",
        lambda seconds: formatdate(seconds, usegmt=True),
        lambda text: parsedate_to_datetime(text).timestamp(),
    ),
    "julian": Form(
        "REAL",
        lambda seconds: seconds / DAY + JULIAN_EPOCH,
        lambda days: round((days - JULIAN_EPOCH) * DAY, 3),
    ),
}


def in_utc(text):
    """An ISO time of any offset and precision, as a text that sorts."""
    return ISO.write(ISO.read(text))
