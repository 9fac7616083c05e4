"""What every other room speaks of: errors, events, paths, times, headers and safe text."""

from hookdrill.schemas._core.errors import ContractError, HookdrillError, closest, near_miss
from hookdrill.schemas._core.event import Event, SignedEvent, encode
from hookdrill.schemas._core.headers import HEADER, NAME_CHARACTER, header_secrets, split_header
from hookdrill.schemas._core.numbers import MINUS_ZERO, Written, read_float, read_int
from hookdrill.schemas._core.paths import assign, leaves, lookup, merge, nest, remove
from hookdrill.schemas._core.printable import HIDDEN, TELLING_LENGTH, hider, printable, spellings
from hookdrill.schemas._core.times import (
    read_time,
    unit_of,
    write_span,
    write_time,
    write_time_like,
)
from hookdrill.schemas._core.urls import shown_url, url_secrets

__all__ = [
    "HEADER",
    "HIDDEN",
    "MINUS_ZERO",
    "NAME_CHARACTER",
    "TELLING_LENGTH",
    "ContractError",
    "Event",
    "HookdrillError",
    "SignedEvent",
    "Written",
    "assign",
    "closest",
    "encode",
    "header_secrets",
    "hider",
    "leaves",
    "lookup",
    "merge",
    "near_miss",
    "nest",
    "printable",
    "read_float",
    "read_int",
    "read_time",
    "remove",
    "shown_url",
    "spellings",
    "split_header",
    "unit_of",
    "url_secrets",
    "write_span",
    "write_time",
    "write_time_like",
]
