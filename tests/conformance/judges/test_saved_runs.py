"""The model and the judges get the saved runs of real receivers right."""

import pytest

from hookdrill.conformance._judges import kept_in, work_in

from .expected import EXPECTED, RETRIED
from .replaying import Replay, gravest
from .storing import FOLDER, load


@pytest.mark.parametrize("name", EXPECTED)
def test_a_saved_run_is_judged_rightly(name):
    replay, expected = Replay(load(name)), EXPECTED[name]
    judged = {check: replay.judgements(check) for check in expected.outcomes}
    places = {d.place for found in judged.values() for each in found for d in each.differences}

    assert {table.name: each.role for table, each in replay.model.entries.items()} == expected.roles
    assert {check: gravest(found) for check, found in judged.items()} == expected.outcomes
    assert places == set(expected.places)


def test_an_event_whose_job_failed_is_still_in_the_inbox_but_did_no_work():
    saved = load("clinic-worker-no-retry")
    model = Replay(saved).model
    record = next(saved.records[t["record"]] for t in saved.trials if t["check"] == RETRIED)

    assert [table.name for table in kept_in(record, model)] == ["inbox"]
    assert work_in(record, model) == []


def test_each_file_is_expected_and_together_they_stay_small():
    sizes = {path.stem: path.stat().st_size for path in FOLDER.iterdir()}

    assert sizes.keys() == EXPECTED.keys()
    assert sum(sizes.values()) < 800_000
