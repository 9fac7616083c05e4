"""Making things go wrong on purpose: failed writes, crashes, and time that passes."""

from hookdrill.conformance._failures.clocks import clock_can_move, moving_clock, stopped_clock
from hookdrill.conformance._failures.retries import (
    Chain,
    Retries,
    crashing,
    expect_clean_end,
    failing,
    report_stuck,
)

__all__ = [
    "Chain",
    "Retries",
    "clock_can_move",
    "crashing",
    "expect_clean_end",
    "failing",
    "moving_clock",
    "report_stuck",
    "stopped_clock",
]
