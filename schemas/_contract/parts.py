"""The parts of a contract that other rooms work from, but that are not public."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from hookdrill.schemas._contract.contract import Contract


class Samples(NamedTuple):
    """A contract's templates as written. `events` lacks the types that have no sample."""

    values: Mapping[str, Any]
    envelope: Mapping[str, Any]
    events: Mapping[str, Mapping[str, Any]]
    stories: Mapping[str, Mapping[str, Any]]


def samples_of(contract: Contract) -> Samples:
    document = contract._document
    events = {name: one["sample"] for name, one in document["events"].items() if "sample" in one}
    return Samples(
        document.get("values", {}),
        document.get("envelope", {}),
        events,
        document.get("stories", {}),
    )


def definitions_of(contract: Contract) -> Mapping[str, Any]:
    """The `$defs` of all the contract's schemas. It grows as `contract.schema` reads them."""
    return contract._library.definitions
