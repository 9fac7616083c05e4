"""Judging by the changes in the receiver's stores, with no knowledge of the app.

`journal` puts each change down to an event, `footprint` sums an event's changes up, `roles` sets
logs and bookkeeping aside, and `comparison` holds the rest against one clean delivery.
"""

from hookdrill.conformance._footprints.calls import CallStore
from hookdrill.conformance._footprints.comparison import named
from hookdrill.conformance._footprints.expiry import expiry_of
from hookdrill.conformance._footprints.footprint import Kind
from hookdrill.conformance._footprints.observer import StoreObserver
from hookdrill.conformance._footprints.pacing import LEAST_LAG
from hookdrill.conformance._footprints.roles import event_logs, intake_among, request_logs

__all__ = [
    "LEAST_LAG",
    "CallStore",
    "Kind",
    "StoreObserver",
    "event_logs",
    "expiry_of",
    "intake_among",
    "named",
    "request_logs",
]
