"""`--receiver-payloads`: the user's own fixtures, by event type."""

from pathlib import Path
from typing import Any

from hookdrill.schemas import Contract, HookdrillError


def load_payloads(contract: Contract, paths: list[Path]) -> dict[str, list[Any]]:
    """Only valid payloads are taken: a receiver is right to refuse the others."""
    if not paths:
        return {}
    from hookdrill.schemas._reading import read_documents
    from hookdrill.schemas._validation import detect_type, is_valid

    payloads: dict[str, list[Any]] = {}
    for document in read_documents(paths):
        if document.problem:
            raise HookdrillError(f"--receiver-payloads: {document.where}: {document.problem}")
        event_type = detect_type(contract, document.value, str(document.file))
        if not event_type or not is_valid(contract, event_type, document.value):
            raise HookdrillError(
                f"--receiver-payloads: {document.where} is not a valid {contract.title} event; "
                f"`hookdrill validate --provider {contract.name}` says why"
            )
        payloads.setdefault(event_type, []).append(document.value)
    if not payloads:
        raise HookdrillError("--receiver-payloads: the files hold no event")
    return payloads
