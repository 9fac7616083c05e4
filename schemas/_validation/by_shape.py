"""Telling a payload's type from its fields, among the many types of a derived catalogue."""

from typing import Any, NamedTuple

from hookdrill.schemas._contract import Contract, common_types, derived_of, per_contract
from hookdrill.schemas._derived import Derived

# Many types share their fields and differ only in the variant's name, so a wrong one counts
# against a type as two fields do.
_VARIANT_WEIGHT = 2


class Fit(NamedTuple):
    """How a payload's top-level fields compare with those of a type's closest variant.

    It is `alike` if it may be of that type at all, and `exact` if nothing speaks against it.
    """

    score: int
    alike: bool
    exact: bool


class _Outline(NamedTuple):
    type: str
    variant: str
    known: frozenset[str]
    required: frozenset[str]


def fits(contract: Contract, payload: dict[str, Any]) -> dict[str, Fit]:
    """Each derived type's fit. Empty if the contract has none."""
    derived = derived_of(contract)
    if derived is None:
        return {}
    filled = {key for key, value in payload.items() if value is not None}
    stated, common = payload.get(derived.variant_field), common_types(contract)
    best: dict[str, Fit] = {}
    for name, variant, known, required in _outlines(contract):
        shared, absent = len(filled & known), len(required - payload.keys())
        unknown, other_variant = len(filled) - shared, bool(variant) and variant != stated
        named = -_VARIANT_WEIGHT if other_variant else bool(variant)
        score = shared - unknown - absent + named
        if name not in best or score > best[name].score:
            # A rare type is checked so leniently that a loose guess would pass a broken payload.
            close = name in common or (unknown * 3 <= shared and not absent)
            alike = close and shared > absent and absent * 2 <= len(required)
            best[name] = Fit(score, alike, not (unknown or absent or other_variant))
    return best


@per_contract
def _outlines(contract: Contract) -> list[_Outline]:
    derived = derived_of(contract)
    return [one for name in derived.types for one in _of_type(derived, name)] if derived else []


def _of_type(derived: Derived, event_type: str) -> list[_Outline]:
    """Descriptions often omit a field from one variant, so a type's variants share theirs."""
    variants = derived.variants(event_type)
    names = [name for names in variants.values() for name in names]
    known = frozenset(key for name in names for key in derived.definitions[name]["fields"])
    required = frozenset(set.intersection(*map(derived.required, names)))
    return [_Outline(event_type, variant, known, required) for variant in variants]
