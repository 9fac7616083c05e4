"""Oho's API, and how the settings made through it bear on deliveries."""

from hookdrill.emulator._apis.oho.policy import OhoPolicy
from hookdrill.emulator._apis.oho.routes import API

__all__ = ["API", "OhoPolicy"]
