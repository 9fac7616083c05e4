"""The rules of evidence: what a record must show before it can earn a pass."""

from hookdrill.conformance._judges.control import Control
from hookdrill.conformance._judges.wording import named
from hookdrill.conformance._options import flag
from hookdrill.conformance._records import Record, Rest
from hookdrill.conformance._settings import Redactor


def flaw_of(control: Control, redactor: Redactor) -> str:
    """Why this control cannot stand for a clean delivery, with the next step; empty if it can."""
    event = control.record.events[min(control.record.events)].type
    if not control.at_rest:
        return unrested()
    if control.unrouted:
        return unrouted(control.unrouted[0], redactor)
    if not control.accepted:
        record = next(each for each in control.records if each.unacknowledged)
        refused = record.events[record.unacknowledged[0]].type
        return f"a plain {refused} was turned down (see payload/every-type)"
    if control.errors:
        return (
            f"the receiver logs {redactor.quoted(control.errors[0])} for a plain {event}, so its "
            "work may be cut short. Mend that first (see process/logged-errors)"
        )
    if control.unrepeated:
        return (
            f"two like {event} events do not change {named(control.unrepeated)} alike. If the work "
            f"comes late, raise {flag('settle')}"
        )
    return ""


def gap_in(record: Record, redactor: Redactor) -> str:
    """Why what this record lacks may not be the receiver's fault; empty if nothing excuses it."""
    if record.rest is Rest.UNKNOWN:
        return unrested()
    return unrouted(record.unrouted[0], redactor) if record.unrouted else ""


def faults_fired(record: Record) -> bool:
    return all(each.fired for each in record.deliveries if each.fault)


def unrested() -> str:
    return f"the receiver's queue was still behind when the wait ran out: raise {flag('settle')}"


def unrouted(call: str, redactor: Redactor) -> str:
    return (
        f"the receiver asked for {redactor.excerpt(call, 120)}, which the stand-in API lacks: add "
        f"the route to a file of stubs, and give {flag('stubs')}=FILE"
    )
