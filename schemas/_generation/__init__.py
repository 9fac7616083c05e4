"""Making events and stories from a contract, and a contract's samples from events."""

from hookdrill.schemas._generation.forms import FORM_TYPE, Handshake, as_form, form_body, handshake
from hookdrill.schemas._generation.generator import Generator, check_samples, generator_of
from hookdrill.schemas._generation.infer import ONLY_TYPE, Inference, infer
from hookdrill.schemas._generation.telling import Story
from hookdrill.schemas._generation.values import object_of, pinned
from hookdrill.schemas._templates import Draw, uuid4

__all__ = [
    "FORM_TYPE",
    "ONLY_TYPE",
    "Draw",
    "Generator",
    "Handshake",
    "Inference",
    "Story",
    "as_form",
    "check_samples",
    "form_body",
    "generator_of",
    "handshake",
    "infer",
    "object_of",
    "pinned",
    "uuid4",
]
