"""Making events and stories from a contract, and a contract's samples from events."""

from hookdrill.schemas._generation.generator import Generator, Story, check_samples, generator_of
from hookdrill.schemas._generation.infer import ONLY_TYPE, Inference, infer
from hookdrill.schemas._generation.values import object_of, pinned
from hookdrill.schemas._templates import Draw, uuid4

__all__ = [
    "ONLY_TYPE",
    "Draw",
    "Generator",
    "Inference",
    "Story",
    "check_samples",
    "generator_of",
    "infer",
    "object_of",
    "pinned",
    "uuid4",
]
