"""The suite gives each receiver the verdicts that it has earned."""

import pytest

from shop.cases import CASES, FAULTY, LOOK_ALIKES, PROVIDERS, TELLING, TWINS, drill, wrong


def each_of(cases):
    marks = {case.id: () if case.id in TELLING else pytest.mark.thorough for case in cases}
    return pytest.mark.parametrize(
        "case", [pytest.param(case, id=case.id, marks=marks[case.id]) for case in cases]
    )


@each_of(FAULTY)
def test_a_fault_earns_no_pass(tmp_path, case):
    assert wrong(case, drill(case, tmp_path)) == {}


@each_of(TWINS)
def test_its_sound_twin_passes(tmp_path, case):
    assert wrong(case, drill(case, tmp_path)) == {}


@each_of(LOOK_ALIKES)
def test_what_only_looks_like_a_fault_is_no_finding(tmp_path, case):
    assert wrong(case, drill(case, tmp_path)) == {}


@each_of(PROVIDERS)
def test_a_sound_receiver_of_another_provider_passes(tmp_path, case):
    assert wrong(case, drill(case, tmp_path)) == {}


def test_each_case_has_an_id_of_its_own():
    assert len(CASES) == sum(map(len, (FAULTY, TWINS, LOOK_ALIKES, PROVIDERS)))
    assert set(TELLING) <= set(CASES)
