"""Sending exact bytes to a receiver, and the rules on where they may go."""

from hookdrill.emulator._net.answer import Answer
from hookdrill.emulator._net.guard import refusal
from hookdrill.emulator._net.pool import LINGER, Pool
from hookdrill.emulator._net.request import Target, basic_auth, request_head
from hookdrill.emulator._net.tls import tls_context
from hookdrill.emulator._net.transport import Connection, post
from hookdrill.emulator._net.urls import is_loopback, literal_address, url_problem

__all__ = [
    "LINGER",
    "Answer",
    "Connection",
    "Pool",
    "Target",
    "basic_auth",
    "is_loopback",
    "literal_address",
    "post",
    "refusal",
    "request_head",
    "tls_context",
    "url_problem",
]
