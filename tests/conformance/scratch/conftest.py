import pytest

from support.wallet_runs import Wallet


@pytest.fixture
def wallet(tmp_path):
    return Wallet(tmp_path)
