"""An emulator within the caller's process: a server and its client in one object."""

from hookdrill.emulator._embedded.emulator import Emulator

__all__ = ["Emulator"]
