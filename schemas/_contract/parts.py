"""The parts of a contract that other rooms work from, but that are not public."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from hookdrill.schemas._contract.contract import Contract


class Samples(NamedTuple):
    """A contract's templates as written. `events` lacks the types that have no sample.

    `variants` has, for a type, the field that picks a variant and each variant's sample.
    """

    values: Mapping[str, Any]
    envelope: Mapping[str, Any]
    events: Mapping[str, Mapping[str, Any]]
    stories: Mapping[str, Mapping[str, Any]]
    variants: Mapping[str, tuple[str, Mapping[str, Any]]]


def samples_of(contract: Contract) -> Samples:
    document = contract._document
    events = {name: one["sample"] for name, one in document["events"].items() if "sample" in one}
    return Samples(
        document.get("values", {}),
        document.get("envelope", {}),
        events,
        document.get("stories", {}),
        {
            name: (one["variants"]["field"], one["variants"]["samples"])
            for name, one in document["events"].items()
            if "variants" in one
        },
    )


def other_types(contract: Contract) -> list[str]:
    """Unlisted types that are known by name alone, so that a file can be named after one."""
    return list(contract._document.get("catalogue", {}).get("others", ()))


def ruled_out(contract: Contract, event_type: str) -> Mapping[str, Any] | None:
    """The `words` of fields that the provider keeps out of this type, and a `note` that says so."""
    entry: Mapping[str, Any] = contract._document["events"].get(event_type, {})
    return entry.get("rules_out")


def definitions_of(contract: Contract) -> Mapping[str, Any]:
    """The `$defs` of all the contract's schemas. It grows as `contract.schema` reads them."""
    return contract._library.definitions
