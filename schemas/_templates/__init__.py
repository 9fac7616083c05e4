"""The template language of contracts: `{uuid4}`, `{int:1..9}` and named values, as functions."""

from hookdrill.schemas._templates.compiler import (
    ABSENT,
    Compiler,
    Draw,
    Render,
    named_value,
    trial_draw,
    uuid4,
)
from hookdrill.schemas._templates.from_schema import literal, template_for

__all__ = [
    "ABSENT",
    "Compiler",
    "Draw",
    "Render",
    "literal",
    "named_value",
    "template_for",
    "trial_draw",
    "uuid4",
]
