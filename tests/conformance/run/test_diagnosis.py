"""When even a valid delivery is refused, one finding says why."""

import base64
import hmac
import json
import time
from email.utils import formatdate

import pytest

from support.receivers.base import PROVIDERS, Answer, Sound
from support.suite import judge


class Seconds(Sound):
    provider_name = "oho"

    def __init__(self):
        super().__init__()
        self.provider = self.provider._replace(per_second=1)


class Milliseconds(Sound):
    def __init__(self):
        super().__init__()
        self.provider = self.provider._replace(per_second=1000)


class NoDot(Sound):
    def digest(self, stamp, body):
        return hmac.new(self.secret.encode(), stamp.encode() + body, "sha256").hexdigest()


class BodyAlone(Sound):
    def digest(self, stamp, body):
        return hmac.new(self.secret.encode(), body, "sha256").hexdigest()


class Base64(Sound):
    def digest(self, stamp, body):
        return base64.b64encode(bytes.fromhex(super().digest(stamp, body))).decode()


class Stripped(Sound):
    secret = Sound.secret.removeprefix("whsec_")


class Newline(Sound):
    secret = Sound.secret + "\n"


class Reserialised(Sound):
    def hashed(self, request):
        return json.dumps(json.loads(request.body)).encode()


class OtherHeader(Sound):
    def __init__(self):
        super().__init__()
        self.provider = PROVIDERS["flexpa"]._replace(id="id", type="type", time="created_at")


class NoCharset(Sound):
    provider_name = "oho"

    def verify(self, request):
        if request.headers["content-type"] != "application/json":
            raise Answer(415)
        super().verify(request)


class HourAhead(Sound):
    def fresh(self, age):
        return super().fresh(age + 3610)

    def refuse(self, expected=""):
        raise Answer(401, headers={"Date": formatdate(time.time() + 3610, usegmt=True)})


class OtherSecret(Sound):
    secret = "something else"


class UnknownPatient(Sound):
    def work(self, event):
        raise Answer(404, "no such patient")


class NoRoute(Sound):
    def receive(self, request):
        raise Answer(404, "not found")


class BasicAuth(Sound):
    def receive(self, request):
        raise Answer(401, headers={"WWW-Authenticate": "Basic"})


class HangsUp(Sound):
    def receive(self, request):
        raise Answer(None)


@pytest.mark.parametrize(
    ("receiver", "says"),
    [
        (Seconds, "taken as seconds"),
        (Milliseconds, "taken as milliseconds"),
        (NoDot, "dot is left out"),
        (BodyAlone, "body alone"),
        (Base64, "written in base64"),
        (Stripped, "whsec_ is stripped"),
        (Newline, "line break"),
        (Reserialised, "written again"),
        (OtherHeader, "Flexpa's header"),
        (NoCharset, "Content-Type is compared literally"),
        (HourAhead, "60 minutes ahead"),
        (OtherSecret, "another secret"),
        (UnknownPatient, "--receiver-payloads"),
        (NoRoute, "no route"),
        (BasicAuth, "login layer"),
        (HangsUp, "crashes"),
    ],
)
def test_names_the_cause_and_passes_nothing(receiver, says):
    results = judge(receiver())
    found = results.pop("delivery/valid-event")
    assert found.verdict == "fail"
    assert says in f"{found.cause} {found.fix}"
    assert {result.verdict for result in results.values()} == {"unverified"}


def test_the_cause_is_an_error_when_its_check_is_not_selected():
    (result,) = judge(NoDot(), only=["signature/missing-header"]).values()
    assert result.verdict == "unverified"
    assert "dot is left out" in result.error


def test_a_killing_request_is_named_and_later_checks_are_unverified():
    class DiesAfterAnswering(Sound):
        def verify(self, request):
            if self.provider.header not in request.headers:
                self.die()
            super().verify(request)

    results = judge(DiesAfterAnswering(), probe_urls={})
    killer = results["signature/missing-header"]
    assert killer.verdict == "fail"
    assert "went down after a delivery without a signature header" in killer.message
    assert results["body/raw-bytes"].verdict == "pass"
    later = list(results.values())[list(results).index(killer.id) + 1 :]
    assert {result.verdict for result in later} == {"unverified"}


def test_a_lockout_makes_no_refusal_a_pass():
    class LocksOut(Sound):
        strikes = 0

        def refuse(self, expected=""):
            self.strikes += 1
            super().refuse()

        def receive(self, request):
            if self.strikes > 3:
                raise Answer(403, "banned")
            super().receive(request)

    results = judge(LocksOut(), probe_urls={})
    assert results["timestamp/long-expired"].verdict == "unverified"
    (error,) = (result.error for result in results.values() if result.error)
    assert "locks out" in error
