"""Stand-ins for the APIs that a receiver calls: what events tell of, stubs, calls and traps.

It needs no engine, and loads waitress only when a `StandInServer` starts.
"""

from hookdrill.emulator._standin.answering import Reply
from hookdrill.emulator._standin.calls import STALL_SECONDS, Call, Desk, Trap
from hookdrill.emulator._standin.request import Request, read_request
from hookdrill.emulator._standin.server import StandInServer
from hookdrill.emulator._standin.standin import StandIn, check_stubs

__all__ = [
    "STALL_SECONDS",
    "Call",
    "Desk",
    "Reply",
    "Request",
    "StandIn",
    "StandInServer",
    "Trap",
    "check_stubs",
    "read_request",
]
