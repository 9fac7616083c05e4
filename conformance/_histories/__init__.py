"""The ways in which a story's events can reach a receiver, as plain data."""

from hookdrill.conformance._histories.history import RESTART, History, Move, in_order, read_history
from hookdrill.conformance._histories.ways import (
    at_once,
    at_random,
    backwards,
    failing_at,
    other_orders,
    repeated_late,
    restarted,
    simpler,
    tied,
    within,
    without_restarts,
)

__all__ = [
    "RESTART",
    "History",
    "Move",
    "at_once",
    "at_random",
    "backwards",
    "failing_at",
    "in_order",
    "other_orders",
    "read_history",
    "repeated_late",
    "restarted",
    "simpler",
    "tied",
    "within",
    "without_restarts",
]
