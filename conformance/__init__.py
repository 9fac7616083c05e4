"""The pytest plugin, and the helpers for writing a check of one's own."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hookdrill.conformance._results import Check
    from hookdrill.conformance._run import Receiver, check
    from hookdrill.conformance._wire import Exchange, Request

__all__ = ["Check", "Exchange", "Receiver", "Request", "check"]

# pytest imports this package in every run, so the names load on first use.
_HOMES = {
    "Check": "_results",
    "check": "_run",
    "Receiver": "_run",
    "Exchange": "_wire",
    "Request": "_wire",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
