"""Faults that show only in some of the ways in which related events arrive."""

import json
import time

from support.receivers.base import Sound
from support.receivers.faulty import caught_by


@caught_by("histories/same-second", says="1=2", cause="unless its time")
class OnlyStrictlyLater(Sound):
    def is_newer(self, at, stored):
        return at > stored


@caught_by("histories/same-second", says="1=2", cause="whole seconds")
class ComparesWholeSeconds(Sound):
    provider_name = "flexpa"

    def happened(self, event):
        return event["timestamp"] // 1000


@caught_by("histories/at-once", says="+", cause="race")
class ReadsThenWrites(Sound):
    def accept(self, event, request):
        subject, at = self.subject(event), self.happened(event)
        stored = self.states.get(subject)
        if event["id"] not in self.seen and not stored and event["type"] != "ping":
            # The older an event, the longer its round trip.
            time.sleep(0.01 if time.time() - at > 50 else 0)
        with self.lock:
            if event["id"] not in self.seen:
                self.work(event)
                self.seen[event["id"]] = True
                if not stored:  # It was not there a moment ago, so it is inserted.
                    self.states[subject] = at, self.describe(event)


@caught_by("histories/any-order", says="1 3 2", cause="overwrites")
class KeepsTheFirstTime(Sound):
    """Compares with the time at which it first heard of the object."""

    def keep_state(self, event):
        subject, at = self.subject(event), self.happened(event)
        first = self.states.get(subject, (at,))[0]
        if at >= first:
            self.states[subject] = first, self.describe(event)


@caught_by("histories/any-order", says="again", cause="applied again")
class AppliesDuplicatesToTheState(Sound):
    def accept(self, event, request):
        with self.lock:
            if event["id"] in self.seen:
                self.states[self.subject(event)] = self.happened(event), self.describe(event)
            super().accept(event, request)


@caught_by("histories/failure", says="made to fail", cause="overwrites")
class RetriesSkipTheGuard(Sound):
    def work(self, event):
        try:
            super().work(event)
        except Exception:
            self.seen["failed", event["id"]] = True
            raise
        if ("failed", event["id"]) in self.seen:
            self.states[self.subject(event)] = self.happened(event), self.describe(event)


@caught_by("order/late-event", says="Told backwards", cause="not known yet is dropped")
class DropsUnknownObjects(Sound):
    def keep_state(self, event):
        if self.subject(event) in self.states or event["type"].endswith(("created", "issued")):
            super().keep_state(event)


@caught_by(
    "order/late-event",
    says="Told backwards",
    cause="a deletion leaves no trace",
    events=(
        "customer.subscription.created",
        "customer.subscription.updated",
        "customer.subscription.deleted",
    ),
)
class DeletesWithoutATombstone(Sound):
    provider_name = "stripe"

    def keep_state(self, event):
        super().keep_state(event)
        if event["type"].endswith(".deleted"):
            del self.states[self.subject(event)]


@caught_by("effects/same-object", says="charge.refunded followed", cause="object and the type")
class KeyedOnObjectAndType(Sound):
    provider_name = "stripe"

    def key(self, event, request):
        return self.subject(event) or event["id"], event["type"]


@caught_by("effects/same-object", says="never took effect", cause="the event's data")
class KeyedOnData(Sound):
    provider_name = "flexpa"

    def key(self, event, request):
        return json.dumps([event["event"], event.get("data", event["event_id"])])


@caught_by(warns=["order/late-event"], says="never takes effect", cause="skipped whole")
class SkipsAnOlderRefund(Sound):
    provider_name = "stripe"

    def work(self, event):
        stored = self.states.get(self.subject(event))
        if not stored or self.is_newer(self.happened(event), stored[0]):
            super().work(event)


@caught_by(
    "effects/ignored",
    says="livemode=true",
    cause="never looks",
    ignores=(("livemode", True),),
)
class ActsInAnyMode(Sound):
    provider_name = "stripe"


@caught_by(
    "histories/explore",
    says="ends as",
    cause="unless its time",
    explore=1,
    only=["histories/explore"],
)
class FoundByExploring(OnlyStrictlyLater):
    pass
