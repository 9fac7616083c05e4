"""The Python client of the control API."""

from hookdrill.emulator._client.client import EmulatorClient
from hookdrill.emulator._client.provider_client import ProviderClient
from hookdrill.emulator._client.records import Attempt, Delivery, Email, Subscription

__all__ = ["Attempt", "Delivery", "Email", "EmulatorClient", "ProviderClient", "Subscription"]
