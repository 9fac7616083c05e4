"""Probes as URLs, commands and functions; and a broken probe is nobody's pass or failure."""

import json
import sqlite3
from contextlib import closing

import pytest

from hookdrill.conformance._checks import BUILT_IN
from hookdrill.schemas import generate
from support.processes import free_port
from support.receivers.base import Answer, Sound
from support.receivers.faulty_stores import NeverWorks, NoIdempotency
from support.suite import PROBES, judge, not_passing

NEEDS = {check.id: check.needs for check in BUILT_IN}
DUPLICATES = ["duplicates/acknowledged", "duplicates/acts-once"]


def errors(results):
    return [result.error for result in results.values() if result.error]


def test_without_probes_what_needs_one_is_unverified_and_names_the_option():
    results = judge(NoIdempotency(), probe_urls={})
    assert results["duplicates/acknowledged"].verdict == "pass"
    for id, result in results.items():
        assert result.verdict == ("unverified" if NEEDS[id] else "pass")
        assert ("--receiver-" in result.message) == bool(NEEDS[id])


@pytest.mark.parametrize(("base", "verdict"), [(Sound, "pass"), (NoIdempotency, "fail")])
def test_grep_on_a_log_file(tmp_path, base, verdict):
    log = tmp_path / "app.log"
    log.touch()

    class Logs(base):
        def act(self, event):
            with log.open("a") as file:
                print("handled", event["id"], file=file)

    command = f'grep -c "handled $EVENT_ID" {log}'
    results = judge(Logs(), only=DUPLICATES, probe_urls={}, probe_commands={"effects": command})
    assert results["duplicates/acts-once"].verdict == verdict


def test_fault_and_state_from_commands(tmp_path):
    class Files(Sound):
        def work(self, event):
            if (flag := tmp_path / f"fail-{event['id']}").exists():
                flag.unlink()
                raise ConnectionError
            super().work(event)
            if subject := self.subject(event):
                (tmp_path / subject).write_text(self.states[subject][1])

    commands = {
        "fault": f'touch "{tmp_path}/fail-$EVENT_ID"',
        "state": f'grep -s . "{tmp_path}/$OBJECT_ID" || true',
    }
    only = ["retries/passing-failure", "order/late-event"]
    urls = {"effects": PROBES["effects"]}
    assert not_passing(judge(Files(), only=only, probe_urls=urls, probe_commands=commands)) == {}


def test_a_python_probe_on_sqlite(tmp_path):
    def query(sql, *values):
        with closing(sqlite3.connect(tmp_path / "db")) as db, db:
            return db.execute(sql, values).fetchall()

    class Stores(NoIdempotency):
        def act(self, event):
            query("INSERT INTO done VALUES (?)", event["id"])

    query("CREATE TABLE done (id)")
    functions = {"effects": lambda id: len(query("SELECT 1 FROM done WHERE id = ?", id))}
    results = judge(Stores(), only=DUPLICATES, probe_urls={}, functions=functions)
    assert "twice" in results["duplicates/acts-once"].message


def answering(status, body, name="effects"):
    class Receiver(Sound):
        def probe(self, request):
            return Answer(status, body) if name in request.path else super().probe(request)

    return Receiver()


def by_command(command):
    return {"probe_urls": {}, "probe_commands": {"effects": command}}


@pytest.mark.parametrize(
    ("receiver", "settings", "says"),
    [
        (answering(500, "oops"), {}, 'answered 500: "oops"'),
        (answering(200, "<html>"), {}, "not a count"),
        (answering(200, "true"), {}, "not a count"),
        (answering(200, "-1"), {}, "not a count"),
        (answering(200, "1"), {}, "never sent"),
        (Sound(), {"probe_urls": {"effects": "/probe/typo/{event_id}"}}, "only 404"),
        (Sound(), by_command("echo 0; echo no database >&2; exit 2"), '2: "no database"'),
        (Sound(), by_command("true"), "not a count"),
        (Sound(), {"probe_urls": {}, "functions": {"effects": lambda id: 1 / 0}}, "ZeroDivision"),
    ],
)
def test_a_broken_effects_probe_is_one_set_up_error(receiver, settings, says):
    results = judge(receiver, **settings)
    (error,) = errors(results)
    assert says in error
    assert {r.verdict for id, r in results.items() if "effects" in NEEDS[id]} == {"unverified"}
    assert "fail" not in {result.verdict for result in results.values()}


def test_an_unreachable_probe():
    url = f"http://127.0.0.1:{free_port()}/{{event_id}}"
    assert "no answer" in errors(judge(Sound(), probe_urls={"effects": url}))[0]


def test_a_probe_that_breaks_half_way_passes_nothing_that_it_was_to_judge():
    receiver = NoIdempotency()

    def effects(id):
        if len(receiver.requests) > 100:
            raise TimeoutError
        return receiver.effects[id]

    results = judge(receiver, probe_urls={}, functions={"effects": effects})
    assert len(errors(results)) == 1
    assert results["duplicates/acts-once"].verdict == "unverified"


def test_a_probe_that_counts_every_event_is_an_error():
    receiver = Sound()
    functions = {"effects": lambda id: receiver.effects.total()}
    assert "never sent" in errors(judge(receiver, probe_urls={}, functions=functions))[0]


@pytest.mark.parametrize("name", ["fault", "state"])
def test_other_broken_probes(name):
    results = judge(answering(500, "", name))
    assert errors(results) == [f"the {name} probe answered 500"]
    assert {r.verdict for id, r in results.items() if name in NEEDS[id]} == {"unverified"}


def test_a_fault_probe_that_does_nothing_gives_no_pass():
    results = judge(answering(200, "", "fault"))
    assert {r.verdict for id, r in results.items() if "fault" in NEEDS[id]} == {"unverified"}


def test_a_404_from_a_real_route_means_no_effect():
    class NotFound(NeverWorks):
        def probe(self, request):
            return Answer(404, "no such event")

    results = judge(NotFound(), only=["effects/takes-effect"])
    assert (results["effects/takes-effect"].verdict, errors(results)) == ("fail", [])


@pytest.mark.parametrize(
    ("state", "says"),
    [(lambda id: "active", "no story changed"), (lambda id: object(), "two equal stories")],
)
def test_a_state_that_tells_nothing_is_unverified(state, says):
    kept = []
    functions = {"state": lambda id: kept.append(state(id)) or kept[-1]}
    results = judge(Sound(), only=["order/late-event"], probe_urls={}, functions=functions)
    assert results["order/late-event"].verdict == "unverified"
    assert says in results["order/late-event"].message


def test_own_payloads_get_past_a_receiver_that_needs_known_ids():
    payload = generate("plusmedical", "appointment.created", seed=1)
    patient = payload["data"]["patient"]["id"]

    class KnowsOnePatient(Sound):
        def work(self, event):
            if event["type"].startswith("appointment") and patient not in json.dumps(event):
                raise Answer(422, "unknown patient")
            super().work(event)

    assert "--receiver-payloads" in judge(KnowsOnePatient())["payload/every-type"].fix
    receiver = KnowsOnePatient()
    results = judge(receiver, payloads={"appointment.created": [payload]}, strict=True)
    assert not_passing(results) == {}
    assert payload["id"] not in receiver.seen
