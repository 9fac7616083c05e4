"""Faults that show only with odd legal inputs, or on real connections."""

import json
import time

from support.receivers.base import Answer, Sound
from support.receivers.faulty import caught_by
from support.receivers.vendors import GitHub, Shopify, Slack


@caught_by("payload/long-text", says="5,000 characters in head_commit.message", cause="too short")
class ColumnOf255(GitHub):
    def act(self, event):
        if len((event.get("head_commit") or {}).get("message", "")) > 255:
            raise ValueError("value too long for type character varying(255)")
        super().act(event)


@caught_by("payload/long-text", says="nothing took effect", cause="too short")
class DropsLongComments(GitHub):
    def act(self, event):
        if len(event.get("comment", {}).get("body", "")) < 1000:
            super().act(event)


@caught_by("payload/control-characters", says="a NUL in", cause="refuses NUL")
class StoresJsonb(Slack):
    def act(self, event):
        if r"\u0000" in json.dumps(event):
            raise ValueError("unsupported Unicode escape sequence")
        super().act(event)


@caught_by("payload/numbers", says="repository.id above 2^31", cause="32-bit")
class NarrowRepositoryId(GitHub):
    def act(self, event):
        if event.get("repository", {}).get("id", 0) >= 2**31:
            raise OverflowError("integer out of range")
        super().act(event)


@caught_by("delivery/valid-event", says="Answered 500", cause="id is above 2^31")
class NarrowOrderId(Shopify):
    def act(self, event):
        if event["id"] >= 2**31:
            raise OverflowError("integer out of range")
        super().act(event)


@caught_by(warns=["payload/lists"], says="commits empty", cause="first item")
class TakesTheFirstCommit(GitHub):
    def act(self, event):
        event.get("commits", [None])[0]
        super().act(event)


@caught_by("payload/variants", says="message_deleted", cause="this form")
class ExpectsTextInEachMessage(Slack):
    def act(self, event):
        if event["event"].get("subtype", "").endswith(("changed", "deleted")):
            event["event"]["text"]
        super().act(event)


@caught_by(warns=["delivery/large-body"], says="ceiling is about 10", cause="body limit")
class BehindNginx(GitHub):
    def receive(self, request):
        if len(request.body) > 2**20:
            raise Answer(413)
        super().receive(request)


@caught_by("delivery/handshake", says="without the challenge", cause="like any other event")
class IgnoresTheChallenge(Slack):
    def challenged(self, challenge):
        return Answer(200, "ok")


@caught_by(warns=["delivery/form-body"], says="nothing took effect", cause="JSON only")
class VerifiesAFormAndDropsIt(GitHub):
    def text(self, request):
        if "form" in request.headers.get("content-type", ""):
            raise Answer(200, "ok")
        return request.body


@caught_by("delivery/labelled-retry", says="nothing took effect", cause="labelled as a retry")
class DropsRetries(Slack):
    def accept(self, event, request):
        if "x-slack-retry-num" not in request.headers:
            super().accept(event, request)


@caught_by(warns=["duplicates/replayed-body"], says="X-GitHub-Delivery", cause="unsigned header")
class TrustsTheDeliveryId(GitHub):
    def key(self, event, request):
        return event[self.provider.id]


@caught_by(warns=["delivery/max-body"], says="chunked", cause="Content-Length", max_body=300_000)
class TrustsContentLength(Sound):
    def receive(self, request):
        if int(request.headers.get("content-length", 0)) > 300_000:
            raise Answer(413)
        super().receive(request)


@caught_by("connections/hang-up", says="never took effect", cause="cancelled with the connection")
class CancelledWithItsConnection(Sound):
    def accept(self, event, request):
        time.sleep(0.002)
        if request.connection.hung_up():
            self.seen[event["id"]] = True
        super().accept(event, request)


@caught_by(warns=["connections/through-a-proxy"], says="proxy's headers", cause="headers' size")
class SmallHeaders(Sound):
    def receive(self, request):
        if sum(map(len, request.headers.values())) > 1500:
            raise Answer(431)
        super().receive(request)


@caught_by("connections/reused", says="after an unsigned request", cause="left unread")
class LeavesRefusedBodiesUnread(Sound):
    keeps_alive, reads_unsigned_bodies = True, False


@caught_by("connections/reused", says="took effect", cause="kept per connection")
class TrustsAVerifiedConnection(Sound):
    keeps_alive = True

    def verify(self, request):
        if not getattr(request.connection, "verified", False):
            super().verify(request)
            request.connection.verified = True


@caught_by(warns=["connections/idle-neighbours"], says="no answer", cause="each worker waits")
class OneConnectionAtATime(Sound):
    threaded = False


@caught_by("connections/strangers", says="among forgeries", cause="share state")
class SharesTheVerdict(Sound):
    """Each request writes its verdict to one place, and reads it back a moment later."""

    def verify(self, request):
        try:
            super().verify(request)
        except Answer:
            self.spoilt_at = time.monotonic()
            raise
        began = time.monotonic()
        time.sleep(0.003)
        if getattr(self, "spoilt_at", 0) > began:
            self.refuse()
