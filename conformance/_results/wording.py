"""Sentences that depend on the provider's rules."""

from collections.abc import Sequence

from hookdrill.schemas import Contract
from hookdrill.schemas._contract import is_final
from hookdrill.schemas._core import write_span
from hookdrill.schemas._signing import PLACEHOLDER

PAYLOADS_HINT = (
    "If the handler needs ids that it already knows (patients, orders), give it your own events "
    "with --receiver-payloads=DIR."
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
        }
    return PLACEHOLDER.sub(lambda match: fields.get(match[1], match[0]), text)


def fate(contract: Contract, status: int | None) -> str:
    """What becomes of a genuine event that always gets this answer."""
    title, waits = contract.title, contract["retry.waits"]
    if not waits:
        text = f"{title} never retries: the event is lost unless someone redelivers it."
    elif is_final(contract, status):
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
