"""Faults on the way to the handler, in reading the body, and in the answer to a legal payload."""

import json
import time
import unicodedata
from datetime import datetime
from urllib.parse import unquote_to_bytes

from support.receivers.base import Answer, Sound
from support.receivers.faulty import caught_by


@caught_by("delivery/valid-event", says='redirects to "/hook/"')
class Redirects(Sound):
    def receive(self, request):
        if request.path == "/hook":
            raise Answer(308, headers={"Location": "/hook/"})
        super().receive(request)


@caught_by("delivery/valid-event", says="CSRF or login layer")
class BehindCsrf(Sound):
    def receive(self, request):
        raise Answer(403, "CSRF token missing")


@caught_by("delivery/valid-event", says="CSRF or login layer")
class BehindLoginPage(Sound):
    def receive(self, request):
        raise Answer(200, "<html><form><input type=password></form></html>")


@caught_by("delivery/reaches-handler", says="same answer")
class BehindCatchAll(Sound):
    def receive(self, request):
        raise Answer(200, "{}")


@caught_by("delivery/large-body", says="about 52 KB")
class SmallLimit(Sound):
    provider_name = "oho"
    limit = 52

    def receive(self, request):
        if len(request.body) > self.limit * 1024:
            raise Answer(413)
        super().receive(request)


@caught_by(warns=["delivery/large-body"], says="about 100 KB")
class DefaultLimit(SmallLimit):
    limit = 100


@caught_by(warns=["delivery/content-type"])
class LiteralContentType(Sound):
    def receive(self, request):
        if request.headers.get("content-type") != "application/json":
            raise Answer(415)
        super().receive(request)


@caught_by(warns=["delivery/chunked"])
class NeedsContentLength(Sound):
    def hashed(self, request):
        return request.body[: int(request.headers.get("content-length", 0))]


@caught_by(warns=["delivery/header-case"])
class HeadersByCase(Sound):
    def verify(self, request):
        if "X-PlusMedical-Signature" not in request.raw_headers:
            self.refuse()
        super().verify(request)


@caught_by("delivery/valid-event", says="within 0.3 s", rules={"delivery.timeout": 0.3})
class Hangs(Sound):
    def work(self, event):
        time.sleep(1)


@caught_by("delivery/valid-event", says="over half", rules={"delivery.timeout": 2})
class AlwaysSlow(Sound):
    def work(self, event):
        time.sleep(1.05)


@caught_by("delivery/answers-in-time", says="ping", rules={"delivery.timeout": 2})
class HangsOnOneType(Sound):
    def receive(self, request):
        super().receive(request)
        if b'"type":"ping"' in request.body and not hasattr(self, "hung"):
            self.hung = True
            time.sleep(3)


@caught_by("delivery/burst", says="lost for good")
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


@caught_by("body/raw-bytes", "body/whitespace-added", says="indented")
class Reserialises(Sound):
    def hashed(self, request):
        try:
            payload = json.loads(request.body)
        except ValueError:
            self.refuse()
        return json.dumps(payload, separators=(",", ":"), ensure_ascii=False).encode()


@caught_by(warns=["body/raw-bytes", "body/whitespace-added"])
class ReserialisesAsItsGuideDoes(Reserialises):
    provider_name = "openevidence"


@caught_by("body/raw-bytes", "body/whitespace-added", says="line break")
class Trims(Sound):
    def hashed(self, request):
        return request.body.strip()


@caught_by("body/non-ascii", says="2-byte")
class Latin1(Sound):
    def hashed(self, request):
        return request.body.decode("latin-1").encode()


@caught_by("body/non-ascii", says="combining")
class Normalises(Sound):
    def hashed(self, request):
        return unicodedata.normalize("NFC", request.body.decode(errors="replace")).encode()


@caught_by("body/non-ascii", says="4-byte")
class NarrowColumn(Sound):
    def act(self, event):
        if max(json.dumps(event, ensure_ascii=False)) > "\uffff":
            raise ValueError("incorrect string value")
        super().act(event)


@caught_by("body/split-character")
class DecodesEachPiece(Sound):
    def hashed(self, request):
        return "".join(piece.decode(errors="replace") for piece in request.pieces).encode()


@caught_by("body/special-characters", says="%25")
class UrlDecodes(Sound):
    def hashed(self, request):
        return unquote_to_bytes(request.body)


@caught_by("status/unknown-type", says="retried for 30 minutes, then failed")
class ClosedEnum(Sound):
    provider_name = "flexpa"

    def work(self, event):
        if not event["event"].startswith(("sync", "refresh", "endpoint")):
            raise Answer(400, "unknown type")
        super().work(event)


@caught_by("status/ping")
class NeedsDataInPing(Sound):
    def work(self, event):
        event["data"]["id"]
        super().work(event)


@caught_by(warns=["status/unreadable-body"], says="cut off")
class TrustsSignedJson(Sound):
    def parse(self, request):
        return json.loads(request.body)


@caught_by("payload/every-type", says="recruitmentCheck.completed")
class AssumesOneShape(Sound):
    provider_name = "oho"

    def work(self, event):
        if event["eventType"].endswith(("verified", "completed")):
            event["data"]["credential"]
        super().work(event)


@caught_by("payload/extra-fields")
class ForbidsExtraFields(Sound):
    def work(self, event):
        if len(event) > 4:
            raise Answer(422, "extra fields are not permitted")
        super().work(event)


@caught_by("payload/optional-absent", says="no data.external_id")
class NeedsExternalId(Sound):
    provider_name = "flexpa"

    def work(self, event):
        if event["event"] == "sync_completed":
            event["data"]["external_id"]
        super().work(event)


@caught_by("payload/nulls", says="previous_status null")
class LowersPreviousStatus(Sound):
    provider_name = "flexpa"

    def work(self, event):
        event["data"].get("previous_status", "").lower()
        super().work(event)


@caught_by("payload/enum-values", says="REVIEW_REQUIRED")
class KnowsFewValues(Sound):
    provider_name = "oho"

    def work(self, event):
        if event["data"].get("eligibility") == "REVIEW_REQUIRED":
            raise KeyError("REVIEW_REQUIRED")
        super().work(event)


@caught_by("payload/time-precision", says="0 decimals")
class NeedsDecimals(Sound):
    provider_name = "oho"

    def happened(self, event):
        whole, _ = event["emittedAt"].split(".")
        return datetime.fromisoformat(whole).timestamp()


@caught_by(warns=["payload/time-precision"], says="9 decimals")
class OneTimePattern(Sound):
    def happened(self, event):
        return datetime.strptime(event["created_at"], "%Y-%m-%dT%H:%M:%S%z").timestamp()
