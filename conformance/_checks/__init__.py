"""The built-in checks: a module or two per topic, in the order in which they are shown."""

from hookdrill.conformance._checks import (
    body,
    delivery,
    duplicates,
    effects,
    order,
    payload,
    process,
    refusals,
    retries,
    signature,
    status,
    timestamp,
)
from hookdrill.conformance._checks.delivery import valid_event
from hookdrill.conformance._checks.effects import takes_effect
from hookdrill.conformance._results import Check, checks_in
from hookdrill.schemas import Contract

UNSIGNED = signature.missing_header, signature.wrong_secret  # These need no valid delivery.

__all__ = ["BUILT_IN", "UNSIGNED", "checks_for", "takes_effect", "valid_event"]

_TOPICS = (
    delivery,
    body,
    signature,
    refusals,
    timestamp,
    status,
    payload,
    effects,
    retries,
    duplicates,
    order,
    process,
)

BUILT_IN = [check for topic in _TOPICS for check in checks_in(topic)]


def checks_for(contract: Contract) -> list[Check]:
    """The built-in checks that apply to this provider's scheme."""
    return [check for check in BUILT_IN if not check._applies or check._applies(contract)]
