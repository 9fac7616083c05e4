"""The shapes of requests and configs. One shape both checks a value and describes it in OpenAPI."""

from hookdrill.emulator._shapes import shapes
from hookdrill.emulator._shapes.checking import check
from hookdrill.emulator._shapes.shapes import Shape
from hookdrill.emulator._shapes.times import TIMEKEEPING, moment, timekeeping

__all__ = ["TIMEKEEPING", "Shape", "check", "moment", "shapes", "timekeeping"]
