"""Making events and stories from a contract, and a contract's samples from events."""

from hookdrill.schemas._generation.generator import Story, check_samples, generator_of
from hookdrill.schemas._generation.infer import ONLY_TYPE, Inference, infer
from hookdrill.schemas._templates import Draw, uuid4

__all__ = [
    "ONLY_TYPE",
    "Draw",
    "Inference",
    "Story",
    "check_samples",
    "generator_of",
    "infer",
    "uuid4",
]
