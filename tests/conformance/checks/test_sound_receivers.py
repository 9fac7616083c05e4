"""No false alarm on a receiver that is right but different."""

import time

import pytest

from support.receivers.base import FIVE, Answer, Sound
from support.receivers.sound import SOUND, Queueing
from support.receivers.stored import on_sqlite
from support.receivers.vendors import GitHub, Shopify, Slack
from support.suite import NEED_THE_PROCESS, judge, not_passing, own_payloads


@pytest.mark.parametrize(("receiver", "provider"), list(zip(SOUND, FIVE, strict=True)))
def test_passes_in_strict_mode(receiver, provider):
    assert not_passing(judge(receiver(provider), strict=True, settle=None)) == {}


@pytest.mark.thorough
@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("receiver", SOUND)
def test_passes_for_any_provider_and_seed(receiver, seed):
    results = judge(receiver(FIVE[seed % 5]), strict=True, seed=seed + 1, settle=None)
    assert not_passing(results) == {}


@pytest.mark.thorough
@pytest.mark.parametrize("provider", [*FIVE, "stripe"])
def test_passes_by_its_database_alone(provider, tmp_path):
    receiver, stored = on_sqlite(
        type("Stored", (Sound,), {"provider_name": provider}), tmp_path / "db"
    )
    results = judge(receiver, strict=True, settle=None, **stored)
    assert not_passing(results) == {}


@pytest.mark.parametrize(
    "receiver",
    [
        *(GitHub(), Shopify(), Slack(), Sound("flexpa")),
        *(
            pytest.param(style(provider), marks=pytest.mark.thorough)
            for style, provider in zip(SOUND, [*FIVE[:4], "stripe"], strict=True)
        ),
    ],
    ids=lambda receiver: f"{type(receiver).__name__}-{receiver.name}",
)
def test_nothing_is_found_with_own_payloads(receiver):
    results = judge(receiver, strict=True, settle=None, payloads=own_payloads(receiver.name))
    assert {id: result.message for id, result in results.items() if result.rank} == {}
    assert results["duplicates/acts-once"].verdict == "pass"


@pytest.mark.parametrize("receiver", [GitHub, Slack])
def test_other_schemes_pass_where_state_is_not_needed(receiver):
    results = judge(receiver(), strict=True)
    assert [each for each in not_passing(results).values() if "needs" not in each] == []


@pytest.mark.parametrize(
    "provider",
    [FIVE[2], *(pytest.param(p, marks=pytest.mark.thorough) for p in FIVE if p != FIVE[2])],
)
def test_passes_in_process_with_the_clock_moved(provider):
    results = judge(Sound(provider), strict=True, in_process=True)
    assert {id for id, result in results.items() if result.verdict != "pass"} == NEED_THE_PROCESS


def test_what_is_to_be_ignored_or_too_large_may_be():
    class Careful(Sound):
        def receive(self, request):
            if len(request.body) > 300_000:
                raise Answer(413)
            super().receive(request)

        def accept(self, event, request):
            if not event.get("livemode"):
                super().accept(event, request)

    options = {"only": ["effects/ignored", "delivery/max-body"], "max_body": 300_000}
    results = judge(Careful("stripe"), ignores=(("livemode", True),), **options)
    assert (len(results), not_passing(results)) == (2, {})
    mistyped = judge(Careful("stripe"), ignores=(("live_mode", True),), **options)
    assert "has the field live_mode" in not_passing(mistyped)["effects/ignored"]


def test_a_long_expiry_on_the_monotonic_clock_is_no_finding():
    class KeepsAWeek(Sound):
        def accept(self, event, request):
            with self.lock:
                if self.seen.get(event["id"], 0) < time.monotonic():
                    self.work(event)
                    self.seen[event["id"]] = time.monotonic() + 7 * 86400

    assert (
        not_passing(judge(KeepsAWeek(), only=["duplicates/after-last-retry"], in_process=True))
        == {}
    )


def test_a_queue_is_waited_for_as_long_as_it_moves():
    class OneSlowWorker(Queueing):
        lag = 0

        def run_job(self, event, request):
            time.sleep(0.04)
            super().run_job(event, request)

    only = ["effects/takes-effect", "duplicates/simultaneous", "delivery/burst"]
    assert (
        not_passing(judge(OneSlowWorker(), only=only, events=("invoice.paid",), settle=0.8)) == {}
    )


def test_a_4xx_for_a_passing_failure_is_fine_where_it_is_retried():
    class Blunt(Sound):
        def crashed(self, error):
            return Answer(400)

    result = judge(Blunt("plusmedical"), only=["retries/passing-failure"])[
        "retries/passing-failure"
    ]
    assert result.verdict == "pass"
    assert [line.split(",")[0] for line in result.timeline] == [
        "attempt 1 at +0 s: 400",
        "attempt 2 at +60 s: 200",
    ]


def test_a_rate_limit_is_waited_out():
    class Limited(Sound):
        def receive(self, request):
            if len(self.requests) in (5, 105):
                raise Answer(429)
            super().receive(request)

    assert not_passing(judge(Limited(), strict=True)) == {}


def test_an_event_that_comes_too_early_may_be_put_off():
    class WaitsForTheGrant(Sound):
        def work(self, event):
            if event["type"] == "consent.revoked" and self.subject(event) not in self.states:
                raise Answer(503, "unknown grant")
            super().work(event)

        def is_newer(self, at, stored):
            return True

    events = ("consent.granted", "consent.revoked")
    results = judge(WaitsForTheGrant("opescare"), only=["order/late-event"], events=events)
    assert not_passing(results) == {}


def test_ignored_types_may_be_waved_through_unverified():
    class FiltersFirst(Sound):
        def receive(self, request):
            if self.parse(request)["type"] == "invoice.paid":
                super().receive(request)

    for probes in ({}, {"effects": "/probe/effects/{event_id}"}):
        results = judge(FiltersFirst(), probe_urls=probes)
        assert [id for id, result in results.items() if result.verdict == "fail"] == []
        assert results["signature/every-type"].verdict == "warn"


def test_the_window_is_measured_by_the_receivers_clock():
    class AMinuteAhead(Sound):
        def fresh(self, age):
            return super().fresh(age + 60)

        def answer(self, request):
            answer = super().answer(request)
            date = time.strftime("%a, %d %b %Y %H:%M:%S GMT", time.gmtime(time.time() + 60))
            answer.headers["Date"] = date
            return answer

    assert not_passing(judge(AMinuteAhead(), strict=True)) == {}


def test_a_handler_that_acts_on_one_enum_value_is_found():
    class OnlyRevocations(Sound):
        def act(self, event):
            if event["data"].get("statusDetail") == "REVOKED":
                super().act(event)

    assert not_passing(judge(OnlyRevocations("oho"), strict=True)) == {}
