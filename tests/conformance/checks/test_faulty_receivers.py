"""Each kind of fault is caught by the check meant for it."""

import pytest

from hookdrill.conformance._checks import BUILT_IN
from hookdrill.conformance._reports.text import finding
from support.clinic_faults import CAUGHT
from support.receivers import faulty_intake, faulty_stores, faulty_verifiers  # noqa: F401
from support.receivers.faulty import FAULTY
from support.suite import judge, not_passing


@pytest.mark.parametrize("fault", FAULTY, ids=lambda fault: fault.receiver.__name__)
def test_is_caught(fault):
    results = judge(fault.receiver(), **fault.options)
    assert {id: results[id].verdict for id in fault.verdicts} == fault.verdicts, not_passing(
        results
    )
    first = results[next(iter(fault.verdicts))]
    assert fault.says in " ".join(finding(first, "").split())
    assert first.fix
    assert [result.error for result in results.values() if result.error] == []
    if "fail" not in fault.verdicts.values():
        assert [id for id, result in results.items() if result.verdict == "fail"] == []


def test_every_check_is_shown_failing():
    shown = {id for fault in FAULTY for id in fault.verdicts}
    assert shown | {each.check for each in CAUGHT.values()} == {check.id for check in BUILT_IN}


def test_the_race_is_caught_in_twenty_runs_in_a_row():
    only = ["duplicates/simultaneous"]
    runs = [judge(faulty_stores.Races(), only=only, seed=seed, settle=0) for seed in range(20)]
    assert [results[only[0]].verdict for results in runs] == ["fail"] * 20
