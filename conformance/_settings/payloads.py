"""`--receiver-payloads`: the user's own fixtures, by event type."""

import sys
from pathlib import Path
from typing import Any

from hookdrill.schemas import Contract, HookdrillError
from hookdrill.schemas._contract import is_open
from hookdrill.schemas._core import printable


def load_payloads(contract: Contract, paths: list[Path]) -> dict[str, list[Any]]:
    """Only valid payloads are taken: a receiver is right to refuse the others."""
    if not paths:
        return {}
    from hookdrill.schemas._reading import read_documents
    from hookdrill.schemas._validation import detect_type, is_guess, is_valid

    payloads: dict[str, list[Any]] = {}
    guessed: dict[str, str] = {}
    for document in read_documents(paths):
        if document.problem:
            raise HookdrillError(f"--receiver-payloads: {document.where}: {document.problem}")
        event_type = detect_type(contract, document.value, str(document.file))
        if not event_type and isinstance(document.value, dict) and is_open(contract):
            place = contract["event.type_field"]
            advice = f"give it a {place!r}" if place else "name the file after its type"
            raise HookdrillError(
                f"--receiver-payloads: {document.where}: cannot tell the event type; {advice}"
            )
        if not event_type or not is_valid(contract, event_type, document.value):
            raise HookdrillError(
                f"--receiver-payloads: {document.where} is not a valid {contract.title} event; "
                f"`hookdrill validate --provider {contract.name}` says why"
            )
        if is_guess(contract, document.value, str(document.file)):
            guessed.setdefault(event_type, document.where)
        payloads.setdefault(event_type, []).append(document.value)
    if not payloads:
        raise HookdrillError("--receiver-payloads: the files hold no event")
    for event_type, where in guessed.items():
        # Not a Python warning: projects that turn those into errors would lose the whole run.
        guess = f"{where}: the type {event_type} is a guess from the fields"
        advice = "If that is wrong, name the file after its type."
        print(printable(f"warning: --receiver-payloads: {guess}. {advice}"), file=sys.stderr)
    return payloads
