"""A refusal gives nothing away, and leaves nothing behind."""

import re

from hookdrill.conformance._results import Stage, Symptom, Tries, built_in
from hookdrill.conformance._run import Drill
from hookdrill.schemas._core import TELLING_LENGTH, spellings

_SIGNED = ("signature.header",)
_STACK_TRACE = re.compile(
    rb"Traceback \(most recent call last\)|File \\?(\"|&quot;|&#34;).{1,200}\.py.{1,7}, line \d"
    rb"|\bat .{0,200}\.([cm]?js|ts):\d+:\d+|\bat [\w.$]{1,200}\(\w+\.(java|kt):\d+\)"
    rb"|\.rb:\d+:in |goroutine \d+ \[|#\d+ .{1,200}\.php\(\d+\)|\.cs:line \d"
)


@built_in(
    "signature/refusal-leaks",
    "MUST",
    "a refusal is read by whoever forged the request",
    cause="debugging detail goes into the answer",
    fix="answer with a fixed text, log the detail, and turn debug pages off",
    consequence="The answer hands a forger what is needed to sign.",
    rests_on=_SIGNED,
    stage=Stage.HOSTILE,
)
def refusal_leaks(r: Drill) -> None:
    """The answer to a forgery holds neither the right digest nor the secret (MUST), nor a stack
    trace (SHOULD)."""
    secret = r.run.settings.secret.removeprefix("whsec_")
    secrets = spellings(secret) if len(secret) >= TELLING_LENGTH else set()
    stamp = r.stamp()
    wrong = r.digest(r.event(), stamp, r.samples.new_secret())
    for label, request in (
        ("a forgery", r.stamped(r.event(), stamp, wrong)),
        ("a digest that is too short", r.stamped(r.event(), stamp, wrong[:8])),
        ("a header with no structure", r.with_signature("garbage")),
    ):
        exchange = r.send(label, request)
        text = exchange.body.decode("utf-8", "replace") + " ".join(exchange.headers.values())
        if any(form in text for form in spellings(r.digest(request.event, stamp)[:24])):
            r.report(f"The answer to {label} shows the right digest.", exchanges=[exchange])
        elif any(form in text for form in secrets):
            r.report(f"The answer to {label} shows the secret.", exchanges=[exchange])
        elif _STACK_TRACE.search(exchange.body):
            r.report(
                f"The answer to {label} shows a stack trace.",
                level="SHOULD",
                consequence="A stranger learns your paths, libraries and code.",
                exchanges=[exchange],
            )
    if not secrets:
        r.note("No digest or stack trace was shown. The secret is too short to be searched for.")


@built_in(
    "signature/refused-without-effect",
    "MUST",
    "nothing is done before the signature holds",
    cause="the work starts before verification ends, or the handler runs on after refusing",
    fix="verify first, and return when you refuse",
    consequence="The forger sees an error, and gets the effect all the same.",
    finds=Symptom.LET_IN,
    needs=("effects",),
    rests_on=_SIGNED,
    tries=Tries.INVALID | Tries.OUTSIDE_THE_WINDOW,
)
def refused_without_effect(r: Drill) -> None:
    """Forged, unsigned and stale deliveries that are refused take no effect."""
    requests = {
        "signed with another secret": r.forged(),
        "with no signature": r.with_signature(None),
    }
    if (
        "{timestamp}" in r.scheme.signed
        and r.contract.rules["timestamp.tolerance"].basis != "assumed"
    ):
        requests["signed long ago"] = r.sign(
            r.event(), age=r.contract["timestamp.tolerance"] + 3600
        )
    for what, request in requests.items():
        exchange = r.send(f"a delivery {what}", request)
        if not exchange.accepted:  # One that is accepted is another check's finding.
            status = exchange.status or "no answer"
            r.expect_no_effect(request.event, f"A delivery {what} got {status}.")
    if not r.ledger.deferred:
        r.unverified("no forgery was refused (see signature/wrong-secret)")
