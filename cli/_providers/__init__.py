"""`hookdrill providers`: look at contracts, start a new one, export their schemas."""

from hookdrill.cli._providers.commands import command

__all__ = ["command"]
