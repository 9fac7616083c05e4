"""Working out, from the whole run, which findings merely follow from another.

A fault shows in every check that happens to touch it. Each check declares what it tries, and the
symptoms that it is there to show. A finding follows from one that shows a fitting symptom with
less being tried, or from one for which the receiver logged the same exception.
"""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

from hookdrill.conformance._process import wording_of
from hookdrill.conformance._results.check import Check
from hookdrill.conformance._results.conditions import Tries
from hookdrill.conformance._results.findings import Finding, Ledger
from hookdrill.conformance._results.symptoms import ADMITTED, NOT_DONE, Symptom

# What else a fault can look like. Each symptom also explains itself.
_LEADS_TO = {
    **dict.fromkeys(NOT_DONE, NOT_DONE),
    **dict.fromkeys(ADMITTED, ADMITTED),
    Symptom.LOST: (*NOT_DONE, Symptom.SWALLOWED, Symptom.LOGGED),
    Symptom.HALF_DONE: (*NOT_DONE, Symptom.SWALLOWED),
    Symptom.SIGNATURE_REFUSED: ADMITTED,  # Other bytes are hashed than were sent.
    Symptom.NOT_REACHED: (*ADMITTED, Symptom.LOST),
}


class _Found(NamedTuple):
    check: Check
    finding: Finding
    place: int  # Of its check, in the run.

    @property
    def is_aimed_at(self) -> bool:
        return self.finding.symptom in self.check._shows


def roots_of(ledgers: Sequence[Ledger]) -> dict[int, str]:
    """For each finding that another check's explains, by its `id()`, that check's id."""
    found = [_Found(e.check, f, place) for place, e in enumerate(ledgers) for f in e.findings]
    aimed = sorted((f for f in found if f.is_aimed_at), key=lambda f: len(f.check._tries))
    roots: dict[int, str] = {}
    for each in found:
        if fitting := [root for root in aimed if _explains(root, each)]:
            same = (root for root in fitting if root.finding.symptom is each.finding.symptom)
            roots[id(each.finding)] = next(same, fitting[0]).check.id
    first: dict[Hashable, str] = {}
    for each in sorted(
        found, key=lambda f: (f.finding.level, f.finding.needs_secret, f.finding.symptom)
    ):
        evidence = id(each.finding) not in roots and _evidence(each)
        if evidence and (check := first.setdefault(evidence, each.check.id)) != each.check.id:
            roots[id(each.finding)] = check
    return roots


def _explains(root: _Found, other: _Found) -> bool:
    cause, effect = root.finding, other.finding
    if root.check is other.check or effect.blocking:
        return False
    # Nothing is tucked away under a finding that is milder than itself.
    if cause.level > effect.level or cause.needs_secret > effect.needs_secret:
        return False
    alike = cause.symptom is effect.symptom
    if not (alike or effect.symptom in _LEADS_TO.get(cause.symptom, ())):
        return False
    if root.check._tries | cause.only_with not in other.check._tries | effect.tries:
        return False
    if other.is_aimed_at and root.check._tries == other.check._tries:
        return root.place < other.place if alike else cause.symptom is Symptom.NOT_REACHED
    if root.check._each_type and _types(cause).isdisjoint(_types(effect)):
        return False
    two_errors = (
        cause.error and effect.error and wording_of(cause.error) != wording_of(effect.error)
    )
    return not (two_errors and effect.symptom is Symptom.TURNED_AWAY)


def _evidence(found: _Found) -> Hashable:
    """What two findings must share to be one, whichever checks met them."""
    finding = found.finding
    if finding.symptom is Symptom.ERROR_FOR_FORGERY and Tries.INVALID in finding.tries:
        return None if found.is_aimed_at else finding.symptom
    if finding.symptom is Symptom.WENT_DOWN:
        return wording_of(finding.error) or finding.symptom
    return wording_of(finding.error)


def _types(finding: Finding) -> set[str]:
    return {exchange.request.event.type for exchange in finding.exchanges}
