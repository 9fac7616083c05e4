"""Making events and stories from a contract, and a contract's samples from events."""

from hookdrill.schemas._generation.generate import Story, check_templates, generator_of
from hookdrill.schemas._generation.infer import ONLY_TYPE, Inference, infer
from hookdrill.schemas._generation.templates import Draw, uuid4

__all__ = [
    "ONLY_TYPE",
    "Draw",
    "Inference",
    "Story",
    "check_templates",
    "generator_of",
    "infer",
    "uuid4",
]
