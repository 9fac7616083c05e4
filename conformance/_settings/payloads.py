"""`--receiver-payloads`: the user's own fixtures, by event type."""

import sys
from pathlib import Path
from typing import Any

from hookdrill.conformance._options import flag
from hookdrill.schemas import Contract, HookdrillError
from hookdrill.schemas._contract import is_open
from hookdrill.schemas._core import printable


def load_payloads(contract: Contract, paths: list[Path]) -> dict[str, list[Any]]:
    """Only valid payloads are taken: a receiver is right to refuse the others."""
    if not paths:
        return {}
    from hookdrill.schemas._validation import (
        Fixtures,
        detect_type,
        is_guess,
        is_valid,
        type_in_headers,
    )

    option = flag("payloads")
    payloads: dict[str, list[Any]] = {}
    guessed: dict[str, str] = {}
    for document in Fixtures([contract]).read(paths):
        where = f"{option}: {document.where}"
        if document.problem:
            raise HookdrillError(f"{where}: {document.problem}")
        stated = type_in_headers(contract, document)
        try:
            event_type = stated and contract.event_type(stated).name
        except HookdrillError as error:
            raise HookdrillError(f"{where}: {error}") from None
        event_type = event_type or detect_type(contract, document.value, str(document.file)) or ""
        if not event_type and isinstance(document.value, dict) and is_open(contract):
            place = contract["event.type_field"]
            advice = f"give it a {place!r}" if place else "name the file after its type"
            raise HookdrillError(f"{where}: cannot tell the event type; {advice}")
        if not event_type or not is_valid(contract, event_type, document.value):
            raise HookdrillError(
                f"{where} is not a valid {contract.title} event; "
                f"`hookdrill validate --provider {contract.name}` says why"
            )
        if not stated and is_guess(contract, document.value, str(document.file)):
            guessed.setdefault(event_type, document.where)
        payloads.setdefault(event_type, []).append(document.value)
    if not payloads:
        raise HookdrillError(f"{option}: the files hold no event")
    for event_type, where in guessed.items():
        # Not a Python warning: projects that turn those into errors would lose the whole run.
        guess = f"{where}: the type {event_type} is a guess from the fields"
        advice = "If that is wrong, name the file after its type."
        print(printable(f"warning: {option}: {guess}. {advice}"), file=sys.stderr)
    return payloads
