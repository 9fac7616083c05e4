"""Working out a payload's provider and event type from contracts alone.

A type in the body decides. Where the type travels in a header, the file's name and the payload's
fields stand in for it. A payload that nothing fits is still matched with the provider that it
most resembles, so that the message can name the near miss.
"""

import re
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

from hookdrill.schemas._contract import Contract, common_types, is_open, other_types, per_contract
from hookdrill.schemas._core import HookdrillError, closest, lookup
from hookdrill.schemas._validation.by_shape import fits
from hookdrill.schemas._validation.fields import envelope_of, fields_of
from hookdrill.schemas._validation.schema import envelope_check, schema_of

# Scores count top-level fields. A name, in the body or of the file, weighs as much as two.
_NAME_WEIGHT = 2
# Two shared fields, such as `id` and `type`, occur in almost anyone's events; three do not.
_TELLING_SCORE = 3


class Candidate(NamedTuple):
    """What a payload may be. `basis` is "body", "name", "fields", "given" or "near miss".

    Where the catalogue is open, the type may be an unlisted one.
    """

    contract: Contract
    event_type: str | None
    basis: str
    score: int = 0


def detect_type(contract: Contract, payload: Any, file_name: str = "") -> str | None:
    """The payload's event type, or None. Of types that fit equally, the first valid one."""
    found = detector_of(contract).candidates(payload, file_name)
    types = [c.event_type for c in found if c.event_type and c.basis != "near miss"]
    valid = (name for name in types if schema_of(contract, name).accepts(payload))
    return next(valid, types[0]) if types else None


def is_guess(contract: Contract, payload: Any, file_name: str = "") -> bool:
    """Whether `detect_type` goes by the fields alone, or picks one of several types."""
    found = detector_of(contract).candidates(payload, file_name)
    return len(found) > 1 or any(candidate.basis == "fields" for candidate in found)


class Detector:
    def __init__(self, contracts: Sequence[Contract]) -> None:
        self.contracts = contracts
        self._by_field: dict[str, dict[str, list[Candidate]]] = {}
        for contract in contracts:
            if path := contract["event.type_field"]:
                types = self._by_field.setdefault(path, {})
                for name in contract.events:
                    types.setdefault(name, []).append(Candidate(contract, name, "body"))

    def candidates(self, payload: Any, file_name: str = "") -> list[Candidate]:
        """Those that fit best, and equally well; none if the payload is like nobody's."""
        if not isinstance(payload, dict):
            return []
        found: list[Candidate] = []
        for path, types in self._by_field.items():
            name = lookup(payload, path) if "." in path else payload.get(path)
            if isinstance(name, str):
                found += types.get(name, ())
        if found:
            return found
        alone = len(self.contracts) == 1
        if unlisted := [c for one in self.contracts for c in _unlisted(one, payload, alone=alone)]:
            return unlisted
        for contract in self.contracts:
            if not contract["event.type_field"]:
                found += _by_name_and_fields(contract, payload, file_name, alone=alone)
        best = _best(found)
        to_beat = best[0].score if best else _TELLING_SCORE - 1
        near = [
            candidate
            for contract, keys in self._envelopes
            if alone or len(keys & payload.keys()) + _NAME_WEIGHT > to_beat
            for candidate in [_near_miss(contract, keys, payload)]
            if alone or candidate.score > to_beat
        ]
        return _best(near) or best

    @cached_property
    def _envelopes(self) -> list[tuple[Contract, set[str]]]:
        return [(c, set(envelope_of(c))) for c in self.contracts if c["event.type_field"]]


@per_contract
def detector_of(contract: Contract) -> Detector:
    return Detector([contract])


def _unlisted(contract: Contract, payload: dict[str, Any], *, alone: bool) -> list[Candidate]:
    """An open catalogue takes the type in the body, if the provider is named or unmistakable."""
    if not is_open(contract) or not (path := contract["event.type_field"]):
        return []
    name, envelope = lookup(payload, path), envelope_check(contract)
    telling = len(envelope.source.get("required", ())) >= _TELLING_SCORE
    if not isinstance(name, str) or not (alone or (telling and envelope.accepts(payload))):
        return []
    try:
        return [Candidate(contract, contract.event_type(name).name, "body")]
    except HookdrillError:
        return []


def _best(candidates: list[Candidate]) -> list[Candidate]:
    top = max((candidate.score for candidate in candidates), default=0)
    return [candidate for candidate in candidates if candidate.score == top]


def _by_name_and_fields(
    contract: Contract, payload: dict[str, Any], file_name: str, *, alone: bool
) -> list[Candidate]:
    # Providers send null for what does not apply, so a null says nothing about the type.
    filled = {key for key, value in payload.items() if value is not None}
    shaped = fits(contract, payload)
    scores = {name: fit.score for name, fit in shaped.items()}
    least = _TELLING_SCORE if not alone else -len(payload)
    alike = [name for name, fit in shaped.items() if fit.alike and fit.score >= least]
    for name in (name for name in common_types(contract) if name not in shaped):
        fields = fields_of(contract, name)
        shared, absent = len(filled & fields.named.keys()), len(fields.required - payload.keys())
        scores[name] = shared - absent
        if (
            scores[name] >= (1 if alone else _TELLING_SCORE)
            and absent * 2 < len(fields.required) + alone
        ):
            alike.append(name)
    named = _named(contract, file_name) if file_name else []
    if alone and len(contract.events) == 1:
        named = list(contract.events)
    # A name is believed unless the payload has nothing of that type and is clearly another.
    exact = [name for name, fit in shaped.items() if fit.exact and fit.score >= _TELLING_SCORE]
    believed = []
    for name in named:
        if name in shaped and exact:
            likely = name in exact
        elif name in scores:
            common = name in shaped and name in common_types(contract)
            likely = scores[name] > 0 or (alone and (common or not alike))
        else:
            likely = alone or bool(alike)  # Of an unlisted type we know no fields.
        if likely:
            score = scores.get(name, max(scores.values())) + _NAME_WEIGHT
            believed.append(Candidate(contract, name, "name", score))
    if believed:
        return believed
    return [Candidate(contract, name, "fields", scores[name]) for name in alike]


def _named(contract: Contract, file_name: str) -> list[str]:
    """The types that the name spells, alone or with its nearest folders: `orders/create.json`."""
    parts = re.split(r"[/\\]", file_name)
    for count in (1, 2, 3):
        text = words("/".join(parts[-count:]))
        found = [name for name in (*contract.events, *other_types(contract)) if words(name) in text]
        if found:
            return [a for a in found if not any(a != b and words(a) in words(b) for b in found)]
    return []


@lru_cache(maxsize=1024)
def words(text: str) -> str:
    """`Orders-Create2.json` as ` orders create 2 json `, so that `in` matches whole words."""
    return f" {' '.join(re.findall(r'[A-Z]?[a-z]+|[A-Z]+(?![a-z])|[0-9]+', text)).lower()} "


def _near_miss(contract: Contract, envelope: set[str], payload: dict[str, Any]) -> Candidate:
    name = _meant(contract, payload)
    score = len(envelope & payload.keys()) + (_NAME_WEIGHT if name else 0)
    return Candidate(contract, name, "near miss", score)


def _meant(contract: Contract, payload: dict[str, Any]) -> str | None:
    """The type that was misspelt, or put under the wrong key."""
    path = contract["event.type_field"]
    given = lookup(payload, path)
    if given is not None:
        return closest(given, contract.events) if isinstance(given, str) else None
    holder = lookup(payload, path.rpartition(".")[0])
    values = holder.values() if isinstance(holder, dict) else ()
    return next((v for v in values if isinstance(v, str) and v in contract.events), None)
