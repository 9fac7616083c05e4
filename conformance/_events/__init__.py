"""The events of a run, and the ways in which they may legally vary."""

from hookdrill.conformance._events.samples import Sample, Samples
from hookdrill.conformance._events.variations import Field, fields, has, legal, with_each_enum_value

__all__ = [
    "Field",
    "Sample",
    "Samples",
    "fields",
    "has",
    "legal",
    "with_each_enum_value",
]
