"""Faults on the way to the handler, in reading the body, and in the answer to a legal payload."""

import json
import time
import unicodedata
from datetime import datetime
from urllib.parse import unquote_to_bytes

from support.receivers.base import Answer, Sound
from support.receivers.faulty import caught_by


@caught_by("delivery/valid-event", says='redirects to "/hook/"', cause="redirects")
class Redirects(Sound):
    def receive(self, request):
        if request.path == "/hook":
            raise Answer(308, headers={"Location": "/hook/"})
        super().receive(request)


@caught_by("delivery/valid-event", says="CSRF or login layer", cause="answers before the handler")
class BehindCsrf(Sound):
    def receive(self, request):
        raise Answer(403, "CSRF token missing")


@caught_by("delivery/valid-event", says="CSRF or login layer", cause="instead of the handler")
class BehindLoginPage(Sound):
    def receive(self, request):
        raise Answer(200, "<html><form><input type=password></form></html>")


@caught_by("delivery/reaches-handler", says="same answer", cause="a layer in front")
class BehindCatchAll(Sound):
    def receive(self, request):
        raise Answer(200, "{}")


@caught_by("delivery/large-body", says="about 52 KB", cause="body limit")
class SmallLimit(Sound):
    provider_name = "oho"
    limit = 52

    def receive(self, request):
        if len(request.body) > self.limit * 1024:
            raise Answer(413)
        super().receive(request)


@caught_by(warns=["delivery/large-body"], says="about 100 KB", cause="body limit")
class DefaultLimit(SmallLimit):
    limit = 100


@caught_by(warns=["delivery/content-type"], cause="whole string")
class LiteralContentType(Sound):
    def receive(self, request):
        if request.headers.get("content-type") != "application/json":
            raise Answer(415)
        super().receive(request)


@caught_by(warns=["delivery/chunked"], cause="by Content-Length")
class NeedsContentLength(Sound):
    def hashed(self, request):
        return request.body[: int(request.headers.get("content-length", 0))]


@caught_by(warns=["delivery/header-case"], cause="plain dictionary")
class HeadersByCase(Sound):
    def verify(self, request):
        if "X-PlusMedical-Signature" not in request.raw_headers:
            self.refuse()
        super().verify(request)


@caught_by(
    "delivery/valid-event", says="within 0.3 s", rules={"delivery.timeout": 0.3}, cause="hangs"
)
class Hangs(Sound):
    def work(self, event):
        time.sleep(1)


@caught_by(
    "delivery/valid-event",
    says="over half",
    rules={"delivery.timeout": 2},
    cause="before it answers",
)
class AlwaysSlow(Sound):
    def work(self, event):
        time.sleep(1.05)


@caught_by(
    "delivery/answers-in-time",
    says="ping",
    rules={"delivery.timeout": 2},
    cause="before it answers",
    also=["status/ping"],
)
class HangsOnOneType(Sound):
    def receive(self, request):
        super().receive(request)
        if b'"type":"ping"' in request.body and not hasattr(self, "hung"):
            self.hung = True
            time.sleep(3)


@caught_by("delivery/burst", says="lost for good", cause="share state or a lock")
class RefusesWhenBusy(Sound):
    provider_name = "oho"

    def accept(self, event, request):
        if not self.lock.acquire(blocking=False):
            raise Answer(409, "busy")
        try:
            time.sleep(0.003)
            super().accept(event, request)
        finally:
            self.lock.release()


@caught_by("body/raw-bytes", "body/whitespace-added", says="indented", cause="written again")
class Reserialises(Sound):
    def hashed(self, request):
        try:
            payload = json.loads(request.body)
        except ValueError:
            self.refuse()
        return json.dumps(payload, separators=(",", ":"), ensure_ascii=False).encode()


@caught_by(warns=["body/raw-bytes", "body/whitespace-added"], cause="written again")
class ReserialisesAsItsGuideDoes(Reserialises):
    provider_name = "openevidence"


@caught_by("body/raw-bytes", "body/whitespace-added", says="line break", cause="trimmed")
class Trims(Sound):
    def hashed(self, request):
        return request.body.strip()


@caught_by("body/non-ascii", says="2-byte", cause="decoded")
class Latin1(Sound):
    def hashed(self, request):
        return request.body.decode("latin-1").encode()


@caught_by("body/non-ascii", says="combining", cause="normalised")
class Normalises(Sound):
    def hashed(self, request):
        return unicodedata.normalize("NFC", request.body.decode(errors="replace")).encode()


@caught_by("body/non-ascii", says="4-byte", cause="stored in a column")
class NarrowColumn(Sound):
    def act(self, event):
        if max(json.dumps(event, ensure_ascii=False)) > "\uffff":
            raise ValueError("incorrect string value")
        super().act(event)


@caught_by("body/split-character", cause="each piece")
class DecodesEachPiece(Sound):
    def hashed(self, request):
        return "".join(piece.decode(errors="replace") for piece in request.pieces).encode()


@caught_by("body/special-characters", says="%25", cause="URL-decoded")
class UrlDecodes(Sound):
    def hashed(self, request):
        return unquote_to_bytes(request.body)


@caught_by("status/unknown-type", says="retried for 30 minutes, then failed", cause="closed enum")
class ClosedEnum(Sound):
    provider_name = "flexpa"

    def work(self, event):
        if not event["event"].startswith(("sync", "refresh", "endpoint")):
            raise Answer(400, "unknown type")
        super().work(event)


@caught_by("status/ping", cause="real data")
class NeedsDataInPing(Sound):
    def work(self, event):
        event["data"]["id"]
        super().work(event)


@caught_by(warns=["status/unreadable-body"], says="cut off", cause="not caught")
class TrustsSignedJson(Sound):
    def parse(self, request):
        return json.loads(request.body)


@caught_by("payload/every-type", says="recruitmentCheck.completed", cause="does not have")
class AssumesOneShape(Sound):
    provider_name = "oho"

    def work(self, event):
        if event["eventType"].endswith(("verified", "completed")):
            event["data"]["credential"]
        super().work(event)


@caught_by("payload/extra-fields", cause="forbids unknown")
class ForbidsExtraFields(Sound):
    def work(self, event):
        if len(event) > 4:
            raise Answer(422, "extra fields are not permitted")
        super().work(event)


@caught_by("payload/optional-absent", says="no data.external_id", cause="optional field")
class NeedsExternalId(Sound):
    provider_name = "flexpa"

    def work(self, event):
        if event["event"] == "sync_completed":
            event["data"]["external_id"]
        super().work(event)


@caught_by("payload/nulls", says="previous_status null", cause="nullable field")
class LowersPreviousStatus(Sound):
    provider_name = "flexpa"

    def work(self, event):
        event["data"].get("previous_status", "").lower()
        super().work(event)


@caught_by("payload/enum-values", says="REVIEW_REQUIRED", cause="common values")
class KnowsFewValues(Sound):
    provider_name = "oho"

    def work(self, event):
        if event["data"].get("eligibility") == "REVIEW_REQUIRED":
            raise KeyError("REVIEW_REQUIRED")
        super().work(event)


@caught_by(
    "payload/time-precision",
    says="0 decimals",
    cause="fixed pattern",
    also=["histories/same-second"],
)
class NeedsDecimals(Sound):
    provider_name = "oho"

    def happened(self, event):
        whole, _ = event["emittedAt"].split(".")
        return datetime.fromisoformat(whole).timestamp()


@caught_by(warns=["payload/time-precision"], says="9 decimals", cause="fixed pattern")
class OneTimePattern(Sound):
    def happened(self, event):
        return datetime.strptime(event["created_at"], "%Y-%m-%dT%H:%M:%S%z").timestamp()
