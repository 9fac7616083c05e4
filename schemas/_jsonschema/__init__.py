"""JSON Schemas and their `$ref`s: gathering them from files, and reading through them.

A *bundle* is a self-contained schema in which every `$ref` is `#/$defs/NAME`. Definitions may be
shared and may name each other, so whoever walks a bundle follows a value or keeps a `seen` set.
"""

from hookdrill.schemas._jsonschema.library import DIALECT, Library
from hookdrill.schemas._jsonschema.walking import (
    combine,
    follow,
    has_conditions,
    portable,
    target_of,
)

__all__ = ["DIALECT", "Library", "combine", "follow", "has_conditions", "portable", "target_of"]
