"""The provider at work, without HTTP routes: sandboxes, subscriptions, deliveries and retries.

An engine holds sandboxes, a sandbox holds providers, and a provider holds a courier for each
subscription. None knows its holder: what they share is in `services`.
"""

from hookdrill.emulator._engine import history, probing, publishing
from hookdrill.emulator._engine.engine import DEFAULT_SANDBOX, Engine, check_sandbox_name
from hookdrill.emulator._engine.policy import DeliveryPolicy
from hookdrill.emulator._engine.provider import Provider
from hookdrill.emulator._engine.sandbox import Sandbox
from hookdrill.emulator._engine.services import Hooks

__all__ = [
    "DEFAULT_SANDBOX",
    "DeliveryPolicy",
    "Engine",
    "Hooks",
    "Provider",
    "Sandbox",
    "check_sandbox_name",
    "history",
    "probing",
    "publishing",
]
