"""Times in requests and configs, and the choice of clock that a run or a sandbox makes."""

import math
import re
from collections.abc import Mapping
from typing import Any

from hookdrill.emulator._core import limits
from hookdrill.emulator._shapes.shapes import Shape, choice, whole
from hookdrill.schemas import HookdrillError
from hookdrill.schemas._core import read_time

TIMEKEEPING: dict[str, Shape] = {
    "clock": choice("real", "manual"),
    "speed": {"type": "number", "minimum": 0.001, "maximum": limits.SPEED},
    "start": {"type": ["number", "string"], "description": "ISO 8601, or Unix seconds."},
    "seed": whole(-(2**63), 2**64),
}


def moment(value: Any, key: str) -> float:
    """Unix seconds from ISO 8601 or from a number."""
    if isinstance(value, str):
        # In a query, the plus of an offset arrives as a space unless it was escaped.
        value = re.sub(r"(T\S+) (\d\d:?\d\d)$", r"\1+\2", value)
        value = float(value) if re.fullmatch(r"[0-9]{9,14}(\.[0-9]+)?", value) else value
    seconds = read_time(value)
    if seconds is None or not math.isfinite(seconds):
        raise HookdrillError(f"{key}: must be a time such as 2026-06-01T10:00:00Z")
    return seconds


def timekeeping(given: Mapping[str, Any]) -> dict[str, Any]:
    """Checked choices of clock, speed, start and seed, as the engine takes them."""
    chosen = {name: given[name] for name in TIMEKEEPING if name in given}
    if "speed" in chosen and chosen.setdefault("clock", "real") == "manual":
        raise HookdrillError("speed: a manual clock has none; leave out one of the two")
    if "start" in chosen:
        chosen["start"] = moment(chosen["start"], "start")
        if not 0 <= chosen["start"] < limits.LAST_MOMENT / 2:
            raise HookdrillError("start: must be between the years 1970 and 3000")
    return chosen
