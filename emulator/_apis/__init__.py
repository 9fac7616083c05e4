"""The providers' own REST APIs: the one room of the emulator that knows providers by name.

To add one, write a module or folder with an `API`, and list it here.
"""

from collections.abc import Mapping

from hookdrill.emulator._apis import oho, openevidence, opescare
from hookdrill.emulator._engine import DeliveryPolicy

__all__ = ["POLICIES", "PROVIDER_APIS"]

PROVIDER_APIS = (oho.API, opescare.API, openevidence.API)
# For providers whose API gives a subscription settings that bear on its deliveries.
POLICIES: Mapping[str, DeliveryPolicy] = {"oho": oho.OhoPolicy()}
