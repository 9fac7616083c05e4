"""The provider at work, without HTTP routes: sandboxes, subscriptions, deliveries and retries."""

from hookdrill.emulator._engine import history, publishing
from hookdrill.emulator._engine.custom import Custom
from hookdrill.emulator._engine.engine import DEFAULT_SANDBOX, Engine, check_sandbox_name
from hookdrill.emulator._engine.play import play
from hookdrill.emulator._engine.provider import Provider
from hookdrill.emulator._engine.sandbox import Sandbox

__all__ = [
    "DEFAULT_SANDBOX",
    "Custom",
    "Engine",
    "Provider",
    "Sandbox",
    "check_sandbox_name",
    "history",
    "play",
    "publishing",
]
