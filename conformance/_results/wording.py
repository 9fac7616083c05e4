"""Sentences that depend on the provider's rules."""

from collections.abc import Mapping, Sequence

from hookdrill.conformance._options import flag
from hookdrill.schemas import Contract
from hookdrill.schemas._contract import is_final
from hookdrill.schemas._core import write_span
from hookdrill.schemas._signing import PLACEHOLDER


def payloads_hint() -> str:
    return (
        "If the handler needs objects that it already knows (patients, orders), name them with "
        f"{flag('value')}, create them with {flag('prepare')}, or give your own events with "
        f"{flag('payloads')}=DIR."
    )


_BY_TIME = "store the event's time with the state, and skip only an event that is strictly older"
_BY_FETCH = (
    "do not order by the event's time: read the object from the provider's API, and store that"
)
# The fields that a check's texts may hold, as the reference of checks words them.
GENERIC = {
    "id": "the event's id",
    "header": "the signature header",
    "signed": "the signed text",
    "timeout": "the provider's timeout",
    "window": "the window",
    "unit": "the provider's unit",
    "schedule": "the retry schedule",
    "retry": "retry",
    "ordering": f"{_BY_TIME}; where the provider says so, read the object from its API instead",
    "retries": "retries",
}


def worded(text: str, contract: Contract | None) -> str:
    fields = GENERIC
    if contract:
        fields = {
            "id": contract["event.id_field"] or contract["event.id_header"],
            "header": contract["signature.header"],
            "signed": contract["signature.signed"],
            "timeout": write_span(contract["delivery.timeout"]),
            "window": write_span(contract["timestamp.tolerance"]),
            "unit": contract["timestamp.unit"],
            "schedule": write_span(sum(contract["retry.waits"])),
            "ordering": _BY_FETCH if contract["event.ordering"] == "fetch" else _BY_TIME,
            # Some providers send an event again only when a person asks for it.
            "retry": "retry" if contract["retry.waits"] else "redelivery",
            "retries": "retries" if contract["retry.waits"] else "redeliveries",
        }
    return PLACEHOLDER.sub(lambda match: fields.get(match[1], match[0]), text)


def fate(contract: Contract, status: int | None, headers: Mapping[str, str] | None = None) -> str:
    """What becomes of a genuine event that always gets this answer."""
    title, waits = contract.title, contract["retry.waits"]
    if not waits:
        text = f"{title} never retries: the event is lost unless someone redelivers it."
    elif is_final(contract, status, headers):
        text = f"{title} never retries a {status}: the event is lost for good."
    else:
        assumed = " (an assumed schedule)" * (contract.rules["retry.waits"].basis == "assumed")
        text = (
            f"With {title} the event is retried for {write_span(sum(waits))}{assumed}, "
            f"then {contract['retry.exhausted']}."
        )
    if failures := contract["disable.after_failures"]:
        text += f" {failures} failures in a row disable the subscription."
    elif seconds := contract["disable.after_seconds"]:
        text += f" {write_span(seconds)} of failures disable the subscription."
    return text


def counted_as_failed(contract: Contract) -> str:
    """What follows from a failing answer to an event whose work is done."""
    text = f"The work is done, but {contract.title} counts the delivery as failed"
    if failures := contract["disable.after_failures"]:
        return f"{text}, and {failures} failures in a row disable the subscription."
    return f"{text}."


def lost_after_2xx(contract: Contract) -> str:
    text = f"A 2xx tells {contract.title} that the event arrived, so it is never sent again."
    if contract["retry.acknowledge_failures"]:
        text += (
            f" {contract.title}'s guide advises answering 2xx even when the handler fails; that is "
            "safe only if the event is stored first and retried on your side."
        )
    return text


def listed(items: Sequence[str], most: int = 6) -> str:
    rest = f"; and {len(items) - most} more" if len(items) > most else ""
    return "; ".join(items[:most]) + rest
