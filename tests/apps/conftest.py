import pytest

from support.servers import postgresql


@pytest.fixture(scope="session")
def server():
    with postgresql() as server:
        yield server
