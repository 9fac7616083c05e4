"""What the emulator and the suite both ask of a contract."""

from hookdrill.schemas import load_contract
from hookdrill.schemas._contract import is_final


def test_a_status_is_final_by_its_number_or_its_class_and_silence_never_is():
    contract = load_contract("oho").with_rules({"retry.final_statuses": ["3xx", "410"]})
    statuses = (None, 301, 399, 400, 410, 500)
    assert [status for status in statuses if is_final(contract, status)] == [301, 399, 410]
