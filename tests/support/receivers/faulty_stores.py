"""Faults that answer 200: lost events, double effects and wrong order."""

import contextlib
import threading
import time

import cachetools

from support.receivers.base import Answer, Sound
from support.receivers.faulty import caught_by
from support.receivers.sound import Queueing, SeveralRows


@caught_by("retries/passing-failure", says="lost for good", cause="sender's fault")
class BlamesTheSender(Sound):
    provider_name = "oho"

    def crashed(self, error):
        return Answer(400, "bad request")


@caught_by("retries/passing-failure", says="never sent again", cause="is caught")
class SwallowsErrors(Sound):
    def crashed(self, error):
        return Answer(200, "ok")


@caught_by(warns=["retries/passing-failure"], says="guide advises", cause="is caught")
class SwallowsErrorsAsAdvised(SwallowsErrors):
    provider_name = "flexpa"


@caught_by("retries/passing-failure", says="never took effect", cause="not run again")
class QueueWithoutRetry(Queueing):
    def job_failed(self, event, request):
        pass


@caught_by(
    warns=["retries/passing-failure"], says="attempt 7 at +32 hours: 409", cause="keeps its claim"
)
class KeepsItsClaim(Sound):
    def accept(self, event, request):
        with self.lock:
            if self.seen.get(event["id"]) == "running":
                raise Answer(409, "in progress")
            if event["id"] not in self.seen:
                self.seen[event["id"]] = "running"
                self.work(event)
                self.seen[event["id"]] = "done"


@caught_by(warns=["retries/failure-in-flight"], cause="still running")
class AcknowledgesWhileRunning(Sound):
    def accept(self, event, request):
        with self.lock:
            if event["id"] in self.seen:
                return
            self.seen[event["id"]] = True
        if event["id"] in self.doomed:
            time.sleep(0.4)
        try:
            self.work(event)
        except ConnectionError:
            del self.seen[event["id"]]
            raise


@caught_by("effects/takes-effect", says="--receiver-payloads", cause="swallowed")
class NeverWorks(Sound):
    def act(self, event):
        pass


@caught_by(
    "effects/takes-effect",
    says="invoice.paid",
    events=("patient.created", "invoice.paid"),
    cause="no handler",
)
class ForgetsOneType(Sound):
    def act(self, event):
        if event["type"] != "invoice.paid":
            super().act(event)


@caught_by("effects/takes-effect", says="got a 2xx and no effect", cause="keyed on the time")
class KeyedOnTime(Sound):
    def key(self, event, request):
        return event["created_at"]


@caught_by(
    "effects/same-object", says="consent.revoked followed consent.granted", cause="the object's id"
)
class KeyedOnObject(Sound):
    provider_name = "opescare"

    def key(self, event, request):
        return event["data"].get("grant_id", event["id"])


@caught_by(warns=["effects/similar-ids"], cause="cut short")
class CutsIds(Sound):
    def key(self, event, request):
        return event["id"][:32]


@caught_by("duplicates/acknowledged", says="409", cause="treated as an error")
class RefusesDuplicates(Sound):
    def is_duplicate(self, key):
        if key in self.seen:
            raise Answer(409, "duplicate")


@caught_by("duplicates/acts-once", says="took effect twice", cause="not recorded")
class NoIdempotency(Sound):
    def is_duplicate(self, key):
        return False


@caught_by("duplicates/acts-once", says="new signature", cause="keyed on the signature")
class KeyedOnSignature(Sound):
    def key(self, event, request):
        return request.headers[self.provider.header]


@caught_by(
    "duplicates/acts-once",
    says="counts 4 effects, where one delivery makes 3",
    cause="not looked at",
)
class OneRowUnguarded(SeveralRows):
    def is_duplicate(self, key):
        if key in self.seen and self.effects[key]:
            self.effects[key] += 1
        return key in self.seen


@caught_by("duplicates/acts-once", says="twice", settle=None, cause="not recorded")
class QueueWithoutIdempotency(Queueing):
    lag = 0.7

    def is_duplicate(self, key):
        return False


@caught_by("duplicates/acts-once", says="twice", settle=2.5, cause="not looked at")
class LateSecondEffect(Sound):
    def is_duplicate(self, key):
        if key in self.seen:
            timer = threading.Timer(2, self.effects.update, [[key]])
            timer.daemon = True
            timer.start()
        return key in self.seen


@caught_by("duplicates/much-later", cause="only recent")
class RemembersTheLastFew(Sound):
    def is_duplicate(self, key):
        return key in list(self.seen)[-50:]


@caught_by("duplicates/new-delivery-id", says="X-PlusMedical-Delivery", cause="delivery header")
class KeyedOnDelivery(Sound):
    def key(self, event, request):
        return request.headers["x-plusmedical-delivery"]


@caught_by(warns=["duplicates/unsigned-id"], says="X-Oho-Delivery", cause="keyed on the header")
class KeyedOnUnsignedHeader(Sound):
    provider_name = "oho"

    def key(self, event, request):
        return request.headers["x-oho-delivery"]


@caught_by("duplicates/simultaneous", says="Ten copies", cause="looked up first")
class Races(Sound):
    def accept(self, event, request):
        if event["id"] not in self.seen:
            time.sleep(0.002)  # A round trip to a database.
            with self.lock:
                self.work(event)
                self.seen[event["id"]] = True


@caught_by(
    "duplicates/retry-after-failure",
    "retries/passing-failure",
    says="marked as seen",
    cause="marked as seen",
)
class MarksBeforeWorking(Sound):
    def is_duplicate(self, key):
        known = key in self.seen
        self.seen[key] = True
        return known


@caught_by("duplicates/retry-after-failure", says="twice", cause="leaves its work behind")
class NoRollback(Sound):
    def work(self, event):
        self.act(event)
        if event["id"] in self.doomed:
            self.doomed.remove(event["id"])
            raise ConnectionError("the database is away")
        self.keep_state(event)


@caught_by(
    "duplicates/forgery-uses-up-id", says="After a forged delivery", cause="before the signature"
)
class MarksBeforeVerifying(Sound):
    def verify(self, request):
        try:
            super().verify(request)
        except Answer:
            with contextlib.suppress(Answer):
                self.seen[self.parse(request)["id"]] = True
            raise


@caught_by("duplicates/after-last-retry", says="32 hours", in_process=True, cause="expire")
class ForgetsAfterADay(Sound):
    def is_duplicate(self, key):
        return time.time() - self.seen.get(key, 0) < 24 * 3600


@caught_by("order/late-event", says="consent.granted", cause="overwrites")
class LastWriteWins(Sound):
    provider_name = "opescare"

    def is_newer(self, at, stored):
        return True


@caught_by("order/late-event", settle=1, cause="overwrites")
class LastWriteWinsInAQueue(Queueing):
    def is_newer(self, at, stored):
        return True


@caught_by(
    "duplicates/acts-once",
    "duplicates/simultaneous",
    says="invoice.paid",
    cause="handler of invoice.paid",
)
class OneHandlerUnguarded(Sound):
    def key(self, event, request):
        return object() if event["type"] == "invoice.paid" else event["id"]


@caught_by("duplicates/retry-after-failure", says="handler of invoice.paid", cause="marked as seen")
class OneHandlerMarksFirst(Sound):
    def work(self, event):
        if event["type"] == "invoice.paid":
            self.seen[event["id"]] = True
        super().work(event)


@caught_by("duplicates/after-last-retry", in_process=True, cause="expire")
class ADayInCachetools(Sound):
    def __init__(self):
        super().__init__()
        self.seen = cachetools.TTLCache(10_000, ttl=24 * 3600)


@caught_by("delivery/large-body", says="nothing took effect", cause="")
class DropsLargeEvents(Sound):
    provider_name = "oho"

    def accept(self, event, request):
        if len(request.body) < 60_000:
            super().accept(event, request)


@caught_by("effects/takes-effect", says="got a 2xx and no effect", cause="")
class LosesOneInThree(Sound):
    def act(self, event):
        if len(self.seen) < 12 or len(self.seen) % 3:
            super().act(event)
