"""The built-in checks: a module or two per topic, in the order in which they are shown."""

from hookdrill.conformance._checks.intake import connections, delivery, forms
from hookdrill.conformance._checks.intake.delivery import valid_event
from hookdrill.conformance._checks.payloads import extremes, payload, status
from hookdrill.conformance._checks.trust import body, refusals, signature, timestamp
from hookdrill.conformance._checks.work import duplicates, effects, keys, order, process, retries
from hookdrill.conformance._checks.work.effects import takes_effect
from hookdrill.conformance._results import Check, checks_in
from hookdrill.conformance._settings import Settings
from hookdrill.schemas import Contract

UNSIGNED = signature.missing_header, signature.wrong_secret  # These need no valid delivery.

__all__ = ["BUILT_IN", "UNSIGNED", "checks_for", "takes_effect", "valid_event"]

_TOPICS = (
    delivery,
    forms,
    connections,
    body,
    signature,
    refusals,
    timestamp,
    status,
    payload,
    extremes,
    effects,
    keys,
    retries,
    duplicates,
    order,
    process,
)

BUILT_IN = [check for topic in _TOPICS for check in checks_in(topic)]


def checks_for(contract: Contract, settings: Settings | None = None) -> list[Check]:
    """The built-in checks for this provider. Some exist only for a run that asks for them."""
    given = vars(settings) if settings else {}
    applying = (check for check in BUILT_IN if not check._applies or check._applies(contract))
    return [check for check in applying if not check._option or given.get(check._option)]
