"""Experiments as plain data: which events, and what happens to them on their way."""

from hookdrill.conformance._experiments.casts import After, Cast, Like, Told, Twin
from hookdrill.conformance._experiments.script import (
    AtOnce,
    Deliver,
    Experiment,
    How,
    Move,
    MoveClock,
    Others,
    Restart,
    Retries,
    Wait,
    in_turn,
    telling,
)

__all__ = [
    "After",
    "AtOnce",
    "Cast",
    "Deliver",
    "Experiment",
    "How",
    "Like",
    "Move",
    "MoveClock",
    "Others",
    "Restart",
    "Retries",
    "Told",
    "Twin",
    "Wait",
    "in_turn",
    "telling",
]
