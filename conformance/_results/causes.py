"""Working out, from the whole run, which findings merely follow from another.

A fault shows in every check that happens to touch it. The check that aims at it is the root; the
others are listed under it, and their own guesses at a cause are dropped.
"""

from collections.abc import Collection, Sequence
from fnmatch import fnmatchcase
from typing import NamedTuple

from hookdrill.conformance._results.findings import Finding, Ledger
from hookdrill.conformance._results.symptoms import Symptom

_ADMITTED = Symptom.LET_IN, Symptom.ACKNOWLEDGED_FORGERY
_NOT_DONE = Symptom.LOST, Symptom.HALF_DONE, Symptom.STUCK, Symptom.WRONG_STATE
_AFTER_A_FAILURE = ("retries/*", "duplicates/retry-after-failure", "process/killed-between-writes")
_TWO_AT_ONCE = ("process/two-instances", "retries/failure-in-flight", "histories/*")


class Link(NamedTuple):
    """If `root` shows one of its symptoms, the followers' findings of these are explained."""

    root: str
    symptoms: Collection[Symptom]
    followers: Sequence[str]
    explained: Collection[Symptom] = ()  # By default, the root's symptoms.
    by_type: bool = False  # Only for the event types that the root's findings are about.
    case: str = "*"  # Only for the followers' findings about such a request.


# The first link that fits wins, so the wider fault stands before the narrower.
_LINKS = (
    Link("delivery/reaches-handler", [Symptom.LET_IN], ["*"], [*_ADMITTED, Symptom.LOST]),
    Link("signature/wrong-secret", _ADMITTED, ["*"]),
    Link("signature/wrong-secret", [Symptom.ERROR_FOR_FORGERY], ["*"]),
    Link("signature/wrong-secret", _ADMITTED, ["duplicates/forgery-uses-up-id"], list(Symptom)),
    Link("signature/missing-header", _ADMITTED, ["signature/m*", "process/no-secret"]),
    Link("signature/missing-part", _ADMITTED, ["signature/malformed-header"]),
    Link(
        "signature/garbage-body",
        [Symptom.ERROR_FOR_FORGERY],
        ["status/unreadable-body"],
        list(Symptom),
    ),
    Link("timestamp/long-expired", _ADMITTED, ["timestamp/*", "signature/refused-*"]),
    Link("timestamp/just-expired", _ADMITTED, ["timestamp/future", "timestamp/window-edges"]),
    Link("timestamp/future", _ADMITTED, ["timestamp/not-a-number"], case="*400 digits"),
    Link("timestamp/inside-window", [Symptom.TURNED_AWAY], ["timestamp/window-edges"]),
    Link("body/raw-bytes", [Symptom.SIGNATURE_REFUSED], ["body/whitespace-added"], _ADMITTED),
    Link("body/raw-bytes", [Symptom.SIGNATURE_REFUSED], ["body/*", "payload/*"]),
    Link("body/non-ascii", [Symptom.SIGNATURE_REFUSED], ["body/special-*", "payload/*"]),
    Link("payload/every-type", [Symptom.TURNED_AWAY], ["status/*", "histories/*"], by_type=True),
    Link("effects/takes-effect", [Symptom.LOST], ["*"], [*_NOT_DONE, Symptom.LOGGED], by_type=True),
    Link(
        "delivery/labelled-retry",
        [Symptom.LOST],
        [*_AFTER_A_FAILURE, "histories/*", "connections/*", "process/*"],
        _NOT_DONE,
    ),
    Link("delivery/burst", [Symptom.TURNED_AWAY], ["histories/at-once", "connections/strangers"]),
    Link("payload/time-precision", [Symptom.TURNED_AWAY], ["histories/same-second"]),
    Link("order/late-event", [Symptom.TURNED_AWAY], ["histories/*"]),
    Link("delivery/large-body", [Symptom.TURNED_AWAY], ["payload/lists"]),
    Link("duplicates/acknowledged", [Symptom.TURNED_AWAY], ["histories/*", "connections/*"]),
    Link("duplicates/acts-once", [Symptom.DOUBLED], ["*"], by_type=True),
    Link("duplicates/new-delivery-id", [Symptom.DOUBLED], ["duplicates/simul*", *_TWO_AT_ONCE]),
    Link(
        "duplicates/much-later",
        [Symptom.DOUBLED],
        ["process/*", "duplicates/after-last-retry", "histories/*", "connections/*"],
    ),
    Link("process/restart", [Symptom.DOUBLED], ["process/*", "histories/*"]),
    Link("duplicates/simultaneous", [Symptom.DOUBLED], [*_TWO_AT_ONCE, "connections/*"]),
    Link("effects/same-object", [Symptom.LOST], ["order/*", "histories/*"], _NOT_DONE),
    Link(
        "process/killed-after-answer",
        [Symptom.LOST],
        [*_AFTER_A_FAILURE, "histories/failure"],
        [Symptom.SWALLOWED],
    ),
    Link("retries/passing-failure", [Symptom.SWALLOWED], _AFTER_A_FAILURE, [Symptom.SWALLOWED]),
    Link("retries/passing-failure", [Symptom.SWALLOWED], ["retries/*"], _NOT_DONE),
    Link("retries/passing-failure", [Symptom.STUCK], ["process/killed-between-writes"]),
    Link("duplicates/retry-after-failure", _NOT_DONE, _AFTER_A_FAILURE, by_type=True),
    Link("duplicates/retry-after-failure", [Symptom.DOUBLED], _AFTER_A_FAILURE),
    Link("process/killed-after-answer", _NOT_DONE, ["histories/restart"]),
    Link("order/late-event", _NOT_DONE, ["histories/a*", "histories/failure", "histories/restart"]),
    Link(
        "histories/any-order",
        _NOT_DONE,
        ["histories/at-once", "histories/failure", "histories/restart"],
    ),
    Link("retries/passing-failure", [Symptom.SWALLOWED], ["histories/failure"], _NOT_DONE),
    Link("duplicates/retry-after-failure", list(Symptom), ["histories/failure"]),
)


def roots_of(ledgers: Sequence[Ledger]) -> dict[int, str]:
    """For each finding that another check's explains, by its `id()`, that check's id."""
    by_id = {ledger.check.id: ledger for ledger in ledgers}
    roots: dict[int, str] = {}
    for link in _LINKS:
        root = by_id.get(link.root)
        shown = [f for f in root.findings if f.symptom in link.symptoms] if root else []
        if not shown:
            continue
        top = roots.get(id(shown[0]), link.root)
        types = set().union(*map(_types, shown))
        for ledger in ledgers:
            follower = ledger.check.id
            if follower in (top, link.root) or not _among(follower, link.followers):
                continue
            for finding in ledger.findings:
                fits = finding.symptom in (link.explained or link.symptoms)
                if (
                    fits
                    and fnmatchcase(finding.case, link.case)
                    and _may_follow(finding, shown)
                    and (not link.by_type or _types(finding) <= types)
                ):
                    roots.setdefault(id(finding), top)
    _join_equal_causes(ledgers, roots)
    return roots


def _join_equal_causes(ledgers: Sequence[Ledger], roots: dict[int, str]) -> None:
    """Findings that were given the very same cause are one, wherever they turned up."""
    first: dict[str, str] = {}
    found = [(each, ledger.check.id) for ledger in ledgers for each in ledger.findings]
    for finding, check in sorted(found, key=lambda pair: (pair[0].level, pair[0].needs_secret)):
        stands_alone = finding.blocking or not finding.cause or id(finding) in roots
        if not stands_alone and (root := first.setdefault(finding.cause, check)) != check:
            roots[id(finding)] = root


def _may_follow(finding: Finding, root: Sequence[Finding]) -> bool:
    """Nothing is tucked away under a finding that is milder than itself."""
    return not finding.blocking and any(
        each.level <= finding.level and each.needs_secret <= finding.needs_secret for each in root
    )


def _among(check: str, patterns: Sequence[str]) -> bool:
    return any(fnmatchcase(check, pattern) for pattern in patterns)


def _types(finding: Finding) -> set[str]:
    return {exchange.request.event.type for exchange in finding.exchanges}
