"""First contact: finding a valid delivery that the receiver accepts, or halting with the reason."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NoReturn

from hookdrill.conformance._calibration.diagnosis import Diagnosis, diagnose, layer_fix
from hookdrill.conformance._events import Sample
from hookdrill.conformance._options import flag
from hookdrill.conformance._player import clock_skew
from hookdrill.conformance._results import Finding, Symptom, fate, lost_after_2xx
from hookdrill.conformance._run import Baseline, Drill, answered
from hookdrill.conformance._settings import shown_url
from hookdrill.conformance._wire import Exchange, Halt
from hookdrill.schemas._core import write_span

SLOW_CAUSE = "the handler does its work before it answers"
SLOW_FIX = "store or queue the event, answer, and do the work afterwards"
SLOW_CONSEQUENCE = (
    "Under load it will time out, which counts as a failure even if the work is done."
)
_LOGIN_PAGE = re.compile(rb"<form|type=.?password|log ?in\b|\bsign[ -]in\b|csrf", re.I)


class NothingAccepted(Halt):
    """The receiver answers, but turns every valid delivery down."""


def first_contact(r: Drill) -> None:
    """Choose the run's ordinary event, and set its baseline."""
    unguarded: list[tuple[Sample, Exchange, Exchange]] = []
    refusals, second_refusals = [], []
    # A receiver may wave through the types that it ignores, so look for one that it verifies.
    for sample in _candidates(r, lambda: bool(unguarded)):
        valid = r.send(f"a valid {sample.type}", r.samples.make(sample))
        _must_connect(r, valid)
        if not valid.accepted:
            refusals.append(valid)
            if valid.status is None or valid.status < 400:
                break
            continue
        r.samples.rebase(sample)
        if r.samples.is_about_one_object(sample):
            second = r.send(f"a second {sample.type} about the same object", r.event())
            if second.status and not second.accepted:
                second_refusals.append(second)
                continue
        _must_be_quick(r, valid)
        forged = r.send("a delivery signed with another secret", r.forged())
        if not forged.accepted:
            return _settle_on(r, sample, valid, forged)
        unguarded.append((sample, valid, forged))
    if second_refusals and not unguarded:
        _needs_new_objects(r, second_refusals[0])
    unverifiable = [each for each in refusals if each.status in (400, 401, 403)]
    if unverifiable or not unguarded:
        refused = (unverifiable or refusals)[0]
        r.samples.rebase(r.samples.of(refused.request.event.type)[0])
        _block(r, refused, diagnose(r, refused))
    sample, valid, forged = unguarded[0]
    if _LOGIN_PAGE.search(valid.body) and _LOGIN_PAGE.search(forged.body):
        cause = "a CSRF or login layer answers instead of the handler"
        _block(r, valid, Diagnosis(cause, layer_fix(), shown=(forged,)))
    return _settle_on(r, sample, valid, forged)


def _candidates(r: Drill, some_accepted: Callable[[], bool]) -> Iterator[Sample]:
    samples = r.samples
    yield from (sample for name in samples.acting for sample in samples.of(name))
    if some_accepted():
        return
    yield from samples.in_other_modes()
    own = samples.of(samples.acting[0])[0]
    if own.payload is not None and not r.contract["event.id_field"]:
        samples.nonce_in_field = (
            False  # The field that sets our bodies apart may be what it refuses.
        )
        yield own


def _settle_on(r: Drill, sample: Sample, valid: Exchange, forged: Exchange) -> None:
    r.samples.rebase(sample)
    r.run.baseline = Baseline(valid, forged)
    r.run.sender.skew = clock_skew(r.run.control())


def _must_connect(r: Drill, exchange: Exchange) -> None:
    failure, reason = exchange._answer.failure, exchange._answer.error
    if failure in ("unreachable", "tls") and len(r.ledger.exchanges) == 1:
        url = shown_url(r.run.url)
        error = f"cannot reach {url}: {reason}. Is the receiver running?"
        if failure == "tls":
            error = f"TLS with {url} failed: {reason}. For a private CA, give {flag('ca')}=FILE"
        raise Halt("the receiver could not be reached", error=error)


def _needs_new_objects(r: Drill, second: Exchange) -> NoReturn:
    """No finding, since a provider may never tell twice that one object was created."""
    said = f": {r.run.redactor.answer(second.body)}" if second.body.strip() else ""
    raise Halt(
        "the receiver takes only one event about an object",
        error=f"the receiver accepted one event, and answered {second.status} to "
        f"{second.label}{said}. With {flag('payloads')} or {flag('value')}, hundreds of events are "
        f"about that object. Choose a type that can happen to it again with {flag('events')}, or "
        "leave the option out, so that each event has an object of its own",
    )


def _must_be_quick(r: Drill, exchange: Exchange) -> None:
    """A receiver that is always this slow would keep the suite running for an hour."""
    timeout = r.contract["delivery.timeout"]
    for _ in range(2):
        if exchange.seconds > timeout / 2:
            exchange = r.send("a valid event", r.event())
    if exchange.seconds > timeout / 2:
        message = (
            f"Three valid events in a row took over half of the {write_span(timeout)} timeout; "
            f"the last took {write_span(exchange.seconds)}."
        )
        texts = SLOW_CAUSE, SLOW_FIX, SLOW_CONSEQUENCE
        r._find(Finding(message, "MUST", "", *texts, exchanges=(exchange,), blocking=True))
        raise Halt("the receiver is too slow to be tested (see delivery/valid-event)")


def _block(r: Drill, exchange: Exchange, diagnosis: Diagnosis) -> NoReturn:
    said = f": {r.run.redactor.answer(exchange.body)}" if exchange.body.strip() else "."
    message = f"{answered(exchange)} to {exchange.label}{said}"
    message = "\n".join([message, *diagnosis.seen])
    lost = lost_after_2xx(r.contract) if exchange.accepted else fate(r.contract, exchange.status)
    cause, fix, shown = diagnosis.cause, diagnosis.fix, (exchange, *diagnosis.shown)
    finding = Finding(message, "MUST", "", cause, fix, lost, shown, True, Symptom.TURNED_AWAY)
    r._find(replace(finding, cause_unknown=not cause))
    halt = Halt if exchange.accepted else NothingAccepted
    raise halt("no valid delivery was accepted (see delivery/valid-event)")
