"""How the settings of an Oho subscription bear on its deliveries: filters, retries, Basic auth."""

import base64
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from hookdrill.emulator._engine import DeliveryPolicy
from hookdrill.emulator._storage import Subscription
from hookdrill.schemas import Contract, Event, HookdrillError
from hookdrill.schemas._core import lookup

_LONGEST_WAIT = 60
_LINEAR_STEP = 10


def _at(*paths: str) -> Callable[[Any], list[Any]]:
    return lambda payload: [lookup(payload, path) for path in paths]


def _entity_types(payload: Any) -> list[Any]:
    return str(payload.get("entityUrn")).split(":")[2:3]


def _owners(payload: Any) -> list[Any]:
    owners = lookup(payload, "data.owners")
    urns = filter(None, _at("data.applicantUrn", "data.workerUrn")(payload))
    return [*(owners if isinstance(owners, list) else ()), *(str(u).split(":")[-1] for u in urns)]


# Each filter, with what an event offers to it. An event that offers nothing does not pass.
FILTERS: dict[str, Callable[[Any], list[Any]]] = {
    "filterEntityTypes": _entity_types,
    "filterOrganisations": _at("data.organisationUrn"),
    "filterOwnerExternalIds": _owners,
    "filterJurisdictions": _at("data.credential.jurisdiction"),
}


class OhoPolicy(DeliveryPolicy):
    def event_filter(self, subscription: Subscription) -> Callable[[Event], bool] | None:
        details = subscription.details
        filters = [(offers, details[name]) for name, offers in FILTERS.items() if details.get(name)]

        def accepts(event: Event) -> bool:
            payload = event.payload
            return all(any(v in wanted for v in offers(payload)) for offers, wanted in filters)

        return accepts if filters else None

    def waits(self, contract: Contract, subscription: Subscription) -> Sequence[float]:
        """The contract's waits, cut short or doubled on to the subscription's attempts."""
        waits = list(contract["retry.waits"])
        retries = subscription.details.get("retryMaxAttempts", len(waits) + 1) - 1
        if subscription.details.get("retryBackoff") == "LINEAR":
            return [min(_LINEAR_STEP * n, _LONGEST_WAIT) for n in range(1, retries + 1)]
        while len(waits) < retries:
            waits.append(min(2 * waits[-1], _LONGEST_WAIT) if waits else 1)
        return waits[:retries]

    def headers(self, subscription: Subscription, secrets: Mapping[str, str]) -> Mapping[str, str]:
        user = subscription.details.get("basicAuthUsername")
        if not user:
            return subscription.headers
        urn = subscription.details["basicAuthPasswordSecret"]
        if urn not in secrets:
            raise HookdrillError(f"no Basic-auth password: PUT /_hookdrill/oho/secrets/{urn}")
        pair = base64.b64encode(f"{user}:{secrets[urn]}".encode()).decode()
        return {**subscription.headers, "Authorization": f"Basic {pair}"}
