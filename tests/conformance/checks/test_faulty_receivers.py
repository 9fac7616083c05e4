"""Each kind of fault is caught by the check meant for it, and for its cause."""

import pytest

from hookdrill.conformance._checks import BUILT_IN
from hookdrill.conformance._reports.text import finding, roots
from support.clinic_faults import CAUGHT
from support.receivers import (  # noqa: F401
    faulty_histories,
    faulty_inputs,
    faulty_intake,
    faulty_stores,
    faulty_verifiers,
)
from support.receivers.faulty import FAULTY
from support.receivers.stored import on_sqlite
from support.suite import judge, not_passing, own_payloads

# Their fault shows only in what other checks send, or in a finding that another check explains.
NEED_THE_WHOLE_RUN = {"HangsOnOneType", "RemembersTheLastFew", "NoWindow"}
# With own payloads, these cannot be told from a sound receiver, and must be unverified.
UNSEEN_WITH_OWN = {
    "KeyedOnData",
    "KeyedOnObjectAndType",
    "KeyedOnTime",
    "LosesOneInThree",
    "NarrowRepositoryId",
    "ExpectsTextInEachMessage",
}
MODULES_FOR_SQLITE = faulty_histories.__name__, faulty_inputs.__name__


def each_of(faults):
    return pytest.mark.parametrize("fault", faults, ids=lambda fault: fault.receiver.__name__)


def aimed_at(fault):
    whole = fault.receiver.__name__ in NEED_THE_WHOLE_RUN
    return {"only": None if whole else list(fault.verdicts), **fault.options}


def assert_caught(fault, results):
    verdicts = {id: results[id].verdict for id in fault.verdicts}
    assert verdicts == fault.verdicts, not_passing(results)
    first = results[next(iter(fault.verdicts))]
    assert fault.cause in first.cause if fault.cause else first.cause == ""
    assert first.fix
    assert first.exchanges
    assert [result.error for result in results.values() if result.error] == []
    return first


@each_of(FAULTY)
def test_is_caught(fault):
    first = assert_caught(fault, judge(fault.receiver(), **aimed_at(fault)))
    assert fault.says in " ".join(finding(first, "").split())


@pytest.mark.thorough
@each_of(FAULTY)
def test_is_one_finding_in_a_whole_run(fault):
    results = judge(fault.receiver(), **fault.options)
    first = assert_caught(fault, results)
    found = {result.id for result in roots(list(results.values()))}
    assert found - set(fault.also) == {first.follows or first.id}
    if "fail" not in fault.verdicts.values():
        assert [id for id, result in results.items() if result.verdict == "fail"] == []


@pytest.mark.thorough
@each_of(FAULTY)
def test_never_passes_with_own_payloads(fault):
    receiver = fault.receiver()
    results = judge(receiver, payloads=own_payloads(receiver.name), **aimed_at(fault))
    if fault.receiver.__name__ in UNSEEN_WITH_OWN:
        assert {results[id].verdict for id in fault.verdicts} == {"unverified"}
    else:
        assert_caught(fault, results)


@pytest.mark.thorough
@each_of([fault for fault in FAULTY if fault.receiver.__module__ in MODULES_FOR_SQLITE])
def test_is_caught_by_its_database_alone(fault, tmp_path):
    receiver, stored = on_sqlite(fault.receiver, tmp_path / "app.db")
    assert_caught(fault, judge(receiver, **stored, **aimed_at(fault)))


def test_every_check_is_shown_failing():
    shown = {id for fault in FAULTY for id in fault.verdicts}
    shown |= {each.check for each in CAUGHT.values()}
    # A replay is shown failing with the command that exploring prints.
    assert {check.id for check in BUILT_IN} - shown == {"histories/replay"}


def test_the_race_is_caught_in_twenty_runs_in_a_row():
    options = {"only": ["duplicates/simultaneous"], "events": ("invoice.paid",), "settle": 0}
    runs = [judge(faulty_stores.Races(), seed=seed, **options) for seed in range(20)]
    assert [results["duplicates/simultaneous"].verdict for results in runs] == ["fail"] * 20
