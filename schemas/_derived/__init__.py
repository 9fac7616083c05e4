"""Event types and object shapes that scripts/derive takes from a vendor's own package.

A folder holds `types.json`, which names the definitions behind each type, and `shapes.json`, which
holds them. A definition has `fields`, each a *shape*, and lists those that are `optional`. A shape
is one of these, and says `"null": true` if it may be null:

- `{"object": NAME}`: another definition.
- `{"any": [SHAPE, ...]}`: one of several.
- `{"type": ...}`, with JSON Schema's `enum`, `format`, `items`, `minimum` and `minItems`. An id
  lists under `expands` the definitions that it can stand for.
- `{}`: anything.
"""

from hookdrill.schemas._derived.folder import Derived, Shape, derived_at, options_of
from hookdrill.schemas._derived.lenient import LENIENT, lenient_schema

__all__ = ["LENIENT", "Derived", "Shape", "derived_at", "lenient_schema", "options_of"]
