"""The `hookdrill` command."""

from hookdrill.cli._main import main

__all__ = ["main"]
