"""`hookdrill demo`: the suite on a sound and a flawed receiver, and an outage in the emulator."""

from hookdrill.cli._demo.tour import command

__all__ = ["command"]
