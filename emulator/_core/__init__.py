"""What every other room speaks of: errors, limits, settings and the machine's clocks."""

from hookdrill.emulator._core import limits, shapes
from hookdrill.emulator._core.errors import EmulatorError
from hookdrill.emulator._core.faults import Faults
from hookdrill.emulator._core.realtime import monotonic, wall
from hookdrill.emulator._core.settings import Settings
from hookdrill.emulator._core.shapes import FLAG, NAME, OBJECT, Shape, check, choice, map_of, table

__all__ = [
    "FLAG",
    "NAME",
    "OBJECT",
    "EmulatorError",
    "Faults",
    "Settings",
    "Shape",
    "check",
    "choice",
    "limits",
    "map_of",
    "monotonic",
    "shapes",
    "table",
    "wall",
]
