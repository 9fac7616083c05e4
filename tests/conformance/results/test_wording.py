"""Each sentence of a result agrees with what was seen."""

import json
import time

from support.receivers.base import Answer, Sound
from support.receivers.vendors import GitHub, Shopify, Slack
from support.suite import judge


def test_an_error_that_a_stranger_can_cause_is_not_put_down_to_the_secret():
    class Overflows(Sound):
        def check_time(self, stamp):
            if not stamp.isdecimal() or abs(time.time() - int(stamp)) > self.window:
                self.refuse()

    (result,) = judge(Overflows(), only=["timestamp/not-a-number"]).values()
    assert (result.verdict, result.needs_secret) == ("warn", False)
    assert "a forgery with a timestamp of 400 digits" in result.message


def test_an_error_that_takes_the_secret_blames_no_stranger():
    class ReadsTheTimeLast(Sound):
        def check_time(self, stamp):
            self.stamp = stamp

        def parse(self, request):
            float(self.stamp)
            super().check_time(self.stamp)
            return super().parse(request)

    (result,) = judge(ReadsTheTimeLast(), only=["timestamp/not-a-number"]).values()
    assert (result.verdict, result.needs_secret) == ("warn", True)
    assert "stranger" not in result.consequence


def test_a_huge_timestamp_follows_from_the_open_future_but_nan_does_not():
    class OnlyThePast(Sound):
        def check_time(self, stamp):
            if not stamp.isdecimal() or int(stamp) < time.time() - self.window:
                self.refuse()

    class AlsoNan(OnlyThePast):
        def check_time(self, stamp):
            return stamp == "NaN" or super().check_time(stamp)

    only = ["timestamp/future", "timestamp/not-a-number"]
    assert judge(OnlyThePast(), only=only)[only[1]].follows == "timestamp/future"
    assert judge(AlsoNan(), only=only)[only[1]].follows == ""


def test_a_type_that_is_never_sent_is_not_said_to_be_retried():
    class OneTopic(Shopify):
        def work(self, event):
            if event[self.provider.type] != "orders/create":
                raise Answer(404)
            super().work(event)

    (result,) = judge(OneTopic(), only=["status/unknown-type"]).values()
    assert result.consequence == "Shopify sends this type only once you subscribe to it."
    assert "payloads" not in result.fix


def test_no_clean_end_is_claimed_where_nothing_is_retried():
    (result,) = judge(GitHub(), only=["retries/passing-failure"]).values()
    assert result.verdict == "pass"
    assert "can be redelivered" in result.message
    assert "clean delivery" not in result.message


def test_a_check_with_nothing_to_vary_says_so():
    only = ["payload/enum-values", "payload/variants"]
    for result in judge(Slack(), only=only, events=("app_mention",)).values():
        assert (result.verdict, "nothing was sent" in result.message) == ("pass", True)


def test_long_states_are_quoted_where_they_differ():
    class Overwrites(Sound):
        def describe(self, event):
            return json.dumps({"notes": "x" * 400, "status": event["type"]})

        def is_newer(self, at, stored):
            return True

    events = "invoice.issued", "invoice.paid", "invoice.stornoed"
    (result,) = judge(Overwrites(), only=["order/late-event"], events=events).values()
    in_order, backwards = result.message.splitlines()[0].split("Told backwards")
    assert '"status": "invoice.issued"' in backwards
    assert '"status": "invoice.' in in_order


def test_a_blind_run_points_only_at_a_check_that_explains_it():
    class StopsWorking(Sound):
        def act(self, event):
            if len(self.effects) < 12:
                super().act(event)

    (result,) = judge(StopsWorking(), only=["duplicates/simultaneous"]).values()
    assert result.verdict == "unverified"
    assert "ordinary events got a 2xx and showed no effect; the first was " in result.message
