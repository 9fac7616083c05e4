"""Requests to the receiver, the record of each exchange, and the ways a check ends early."""

from hookdrill.conformance._wire.exchange import Exchange, Manner, Request
from hookdrill.conformance._wire.lanes import Lanes
from hookdrill.conformance._wire.signals import BrokenProbe, Halt, Unverified
from hookdrill.conformance._wire.wire import Wire, past_rate_limit

__all__ = [
    "BrokenProbe",
    "Exchange",
    "Halt",
    "Lanes",
    "Manner",
    "Request",
    "Unverified",
    "Wire",
    "past_rate_limit",
]
