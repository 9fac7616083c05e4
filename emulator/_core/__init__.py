"""The terms that client and server share: the error, the faults, the limits and real time."""

from hookdrill.emulator._core import limits
from hookdrill.emulator._core.errors import EmulatorError
from hookdrill.emulator._core.faults import Faults
from hookdrill.emulator._core.realtime import monotonic, wall

__all__ = ["EmulatorError", "Faults", "limits", "monotonic", "wall"]
