"""Faults in checking the signature and its timestamp."""

import hmac
import json
import math
import time
import traceback

from support.receivers.base import Answer, Sound
from support.receivers.faulty import caught_by


@caught_by("signature/missing-header", says="took effect", cause="only when the header")
class OptionalHeader(Sound):
    def verify(self, request):
        if request.headers.get(self.provider.header):
            super().verify(request)


@caught_by("signature/missing-part", says="without a digest", cause="no digests")
class LoopsOverNoDigests(Sound):
    def verify(self, request):
        stamp, digests = self.split(request.headers.get(self.provider.header, ""))
        self.check_time(stamp)
        if not all(self.same(self.digest(stamp, request.body), given) for given in digests):
            self.refuse()


@caught_by(
    "signature/wrong-secret", "signature/altered-body", "signature/covers-all", cause="not compared"
)
class NeverCompares(Sound):
    def same(self, expected, given):
        return True


@caught_by(
    "signature/altered-body", says="another event under that signature", cause="remembered as good"
)
class RemembersGoodSignatures(Sound):
    def verify(self, request):
        header = ("good", request.headers.get(self.provider.header))
        if header not in self.seen:
            super().verify(request)
            self.seen[header] = True


@caught_by(warns=["signature/covers-all"], says="body alone", cause="body alone")
class FallsBackToBodyAlone(Sound):
    def verify(self, request):
        _, digests = self.split(request.headers.get(self.provider.header, ""))
        if hmac.new(self.secret.encode(), request.body, "sha256").hexdigest() not in digests:
            super().verify(request)


@caught_by("signature/partial-digest", says="start of the right digest", cause="shorter value")
class ComparesPrefix(Sound):
    def same(self, expected, given):
        return bool(given) and expected.startswith(given)


@caught_by("signature/partial-digest", says="near its end", cause="only a part")
class ComparesHalf(Sound):
    def same(self, expected, given):
        return expected[:32] == given[:32]


@caught_by("signature/placeholder-secret", says="the empty key", cause="unset variable")
class UnsetOldSecret(Sound):
    def verify(self, request):
        stamp, digests = self.split(request.headers.get(self.provider.header, ""))
        if self.digest(stamp, request.body, "") not in digests:
            super().verify(request)


@caught_by("signature/every-type", says="took effect", cause="read from the body")
class TrustsOneType(Sound):
    def verify(self, request):
        if b'"invoice.paid"' not in request.body:
            super().verify(request)


@caught_by("signature/wrong-secret", cause="not compared")
class TrustsTestMode(Sound):
    provider_name = "flexpa"

    def verify(self, request):
        if b'"mode":"test"' not in request.body:
            super().verify(request)


@caught_by("signature/other-content-type", says="text/plain", cause="JSON only")
class VerifiesInJsonParser(Sound):
    def verify(self, request):
        if "json" in request.headers.get("content-type", ""):
            super().verify(request)


@caught_by(warns=["signature/known-id"], cause="before verification")
class LooksUpBeforeVerifying(Sound):
    def receive(self, request):
        if self.key(self.parse(request), request) not in self.seen:
            super().receive(request)


@caught_by(
    warns=["signature/malformed-header"],
    says="Answered 500, where a 4xx belongs",
    cause="error escapes",
)
class ComparesText(Sound):
    def same(self, expected, given):
        return hmac.compare_digest(expected, given)  # Raises for non-ASCII text.


@caught_by(
    "signature/malformed-header",
    says="went down after a digest that is too short",
    cause="uncaught error",
)
class DiesOfWrongLength(Sound):
    def same(self, expected, given):
        if len(given) == 8:
            self.die()
            raise Answer(None)
        return super().same(expected, given)


@caught_by("signature/malformed-header", says="took effect", cause="counts as success")
class FailsOpen(Sound):
    def same(self, expected, given):
        try:
            return bytes.fromhex(expected) == bytes.fromhex(given)
        except ValueError:
            return True


@caught_by(warns=["signature/garbage-body"], says="not JSON", cause="before it is verified")
class ParsesFirst(Sound):
    def verify(self, request):
        json.loads(request.body)
        super().verify(request)


@caught_by("signature/extra-version", says="lost for good", cause="by position")
class TwoPartsOnly(Sound):
    provider_name = "oho"

    def split(self, header):
        return super().split(header) if header.count(",") == 1 else ("", [])


@caught_by("signature/rotation", says="yours first", cause="the last signature")
class KeepsLastSignature(Sound):
    provider_name = "stripe"

    def split(self, header):
        stamp, digests = super().split(header)
        return stamp, digests[-1:]


@caught_by("signature/refusal-leaks", says="shows the right digest", cause="debugging detail")
class ShowsDigest(Sound):
    def refuse(self, expected=""):
        raise Answer(401, f"expected {expected}")


@caught_by("signature/refusal-leaks", says="shows the secret", cause="debugging detail")
class ShowsSecret(Sound):
    def refuse(self, expected=""):
        raise Answer(401, headers={"X-Debug": f"key={self.secret}"})


@caught_by(warns=["signature/refusal-leaks"], says="stack trace", cause="debugging detail")
class ShowsTrace(Sound):
    def refuse(self, expected=""):
        try:
            raise ValueError("bad signature")
        except ValueError:
            raise Answer(401, traceback.format_exc()) from None


@caught_by(
    "signature/refused-without-effect",
    says="got 401. It took effect",
    cause="before verification ends",
)
class ActsThenRefuses(Sound):
    def receive(self, request):
        self.accept(self.parse(request), request)
        self.verify(request)


@caught_by(
    warns=["signature/wrong-secret", "signature/missing-header"],
    says="nothing took effect",
    cause="does not depend",
)
class DropsForgeriesSilently(Sound):
    no = 200


@caught_by(
    "timestamp/just-expired",
    "timestamp/long-expired",
    warns=["timestamp/future"],
    cause="not compared with the clock",
)
class NoWindow(Sound):
    window = math.inf


@caught_by("timestamp/just-expired", says="310 s", cause="too wide")
class WideWindow(Sound):
    window = 600


@caught_by(warns=["timestamp/future"], cause="only the past")
class OneSidedWindow(Sound):
    def fresh(self, age):
        return age <= 300


@caught_by(warns=["timestamp/not-a-number"], says="'NaN'", cause="cannot be read as a number")
class NanPasses(Sound):
    def check_time(self, stamp):
        try:
            age = time.time() - float(stamp)
        except ValueError:
            age = math.nan
        if abs(age) > 300:
            self.refuse()


@caught_by("timestamp/given-twice", says="after it", cause="parsed twice")
class ParsesHeaderTwice(Sound):
    def verify(self, request):
        header = request.headers.get(self.provider.header, "")
        self.check_time(dict(part.partition("=")[::2] for part in header.split(",")).get("t", ""))
        stamp, digests = self.split(header)
        if self.digest(stamp, request.body) not in digests:
            self.refuse()


@caught_by("timestamp/inside-window", says="290 s", cause="too narrow")
class NarrowWindow(Sound):
    window = 60


@caught_by("timestamp/inside-window", says="ahead", cause="no lead")
class NoLead(Sound):
    def fresh(self, age):
        return 0 <= age <= 300


@caught_by("timestamp/old-event", cause="time in the body")
class WindowOnEventTime(Sound):
    def work(self, event):
        if time.time() - self.happened(event) > 600:
            raise Answer(400, "too old")
        super().work(event)


@caught_by("timestamp/long-expired", says="milliseconds are confused", cause="are confused")
class MillisecondsAsSeconds(Sound):
    provider_name = "oho"

    def check_time(self, stamp):
        if not stamp.isdecimal() or time.time() - int(stamp[:20]) > 300:
            self.refuse()


@caught_by("timestamp/long-expired", says="a day ago", cause="are confused")
class WindowInMilliseconds(Sound):
    window = 300_000


@caught_by(warns=["timestamp/window-edges"], says="301 s", in_process=True, cause="seconds off")
class FiveSecondsOff(Sound):
    window = 305
