"""Random histories against real receivers, and what a receiver cannot know."""

import shlex

import pytest

from support.processes import hookdrill
from support.receivers.base import SECRET, Sound
from support.receivers.faulty_histories import AppliesDuplicatesToTheState, OnlyStrictlyLater
from support.receivers.serving import serving
from support.receivers.sound import Queueing
from support.suite import PROBES, judge, not_passing

EXPLORE = {"only": ["histories/explore"], "settle": 0.1}


@pytest.mark.parametrize(
    "receiver", [Sound("opescare"), Sound("flexpa"), Sound("stripe"), Queueing()]
)
def test_a_sound_receiver_survives_every_history(receiver):
    assert not_passing(judge(receiver, explore=1.5, **{**EXPLORE, "settle": None})) == {}


@pytest.mark.parametrize(
    ("receiver", "moves"), [(OnlyStrictlyLater, 2), (AppliesDuplicatesToTheState, 3)]
)
def test_a_failure_is_shrunk_to_its_fewest_moves(receiver, moves):
    (result,) = judge(receiver(), explore=30, **EXPLORE).values()
    assert (result.verdict, len(result.timeline)) == ("fail", moves)


def test_the_printed_command_replays_the_history(tmp_path):
    probes = [f"--{name}={url}" for name, url in PROBES.items()]
    env = {"PLUSMEDICAL_WEBHOOK_SECRET": SECRET}
    with serving(OnlyStrictlyLater()) as url:
        options = "--provider=plusmedical", *probes, "--explore=30", "-k", "explore"
        found = hookdrill("check", url, *options, cwd=tmp_path, env=env)
        (rerun,) = (line for line in found.stdout.splitlines() if "Rerun: " in line)
        again = hookdrill(*shlex.split(rerun)[2:], cwd=tmp_path, env=env)
    assert (again.returncode, "FAIL  histories/replay" in again.stdout) == (1, True), again.stdout


@pytest.mark.parametrize(("api_port", "verdict"), [(None, "pass"), (0, "warn")])
def test_a_tie_told_backwards_is_judged_only_where_the_api_would_tell(api_port, verdict):
    (result,) = judge(Sound("stripe"), only=["histories/same-second"], api_port=api_port).values()
    assert result.verdict == verdict
    assert ("provider's API" in result.fix) == (verdict == "warn")


@pytest.mark.parametrize(("provider", "advice"), [("stripe", "API"), ("oho", "strictly older")])
def test_the_advice_on_order_is_the_providers(provider, advice):
    class LastWriteWins(Sound):
        def is_newer(self, at, stored):
            return True

    (result,) = judge(LastWriteWins(provider), only=["order/late-event"]).values()
    assert advice in result.fix
