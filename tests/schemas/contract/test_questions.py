"""What the emulator and the suite both ask of a contract."""

import pytest

from hookdrill.schemas import ContractError, load_contract
from hookdrill.schemas._contract import api_file, is_final


def test_a_status_is_final_by_its_number_or_its_class_and_silence_never_is():
    contract = load_contract("oho").with_rules({"retry.final_statuses": ["3xx", "410"]})
    statuses = (None, 301, 399, 400, 410, 500)
    assert [status for status in statuses if is_final(contract, status)] == [301, 399, 410]


def test_a_header_can_end_the_retries():
    slack = load_contract("slack")
    assert is_final(slack, 500, {"x-slack-no-retry": "1"})
    assert not is_final(slack, 500, {"x-slack-no-retry": "0"})
    assert not is_final(slack, 500)
    assert not is_final(load_contract("stripe"), 500, {"x-slack-no-retry": "1"})


def test_the_api_file_stays_with_the_contract_that_names_it(tmp_path):
    path = tmp_path / "contract.toml"
    path.write_text('format = 1\nname = "mine"\nextends = "flexpa"\n')
    assert api_file(load_contract(path)) == load_contract("flexpa").path.with_name("api.toml")
    path.write_text(path.read_text() + 'api = "own.toml"\n')
    assert api_file(load_contract(path)) == tmp_path / "own.toml"
    assert api_file(load_contract("oho")) is None


@pytest.mark.parametrize("key", ["schema", "derived"])
def test_a_catalogue_that_is_not_there_is_reported_on_loading(tmp_path, key):
    path = tmp_path / "contract.toml"
    path.write_text(f'format = 1\nname = "mine"\nextends = "oho"\ncatalogue.{key} = "gone"\n')
    with pytest.raises(ContractError, match=f"catalogue.{key}: .*gone"):
        load_contract(path)
