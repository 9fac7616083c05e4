import socket

import pytest

from hookdrill.emulator import Emulator
from support.emulators import Http
from support.sink import Sink


@pytest.fixture(autouse=True)
def loopback_only(monkeypatch):
    """No test here may look up or reach anything else, whatever the code under test tries."""
    look_up, strays = socket.getaddrinfo, []

    def guarded(host, *arguments, **options):
        # waitress parses its default address to listen on, although it is handed a socket.
        if host != "127.0.0.1" and (host, arguments[-1:]) != ("0.0.0.0", (socket.AI_PASSIVE,)):
            strays.append(host)
            raise socket.gaierror("tests stay on loopback")
        return look_up(host, *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", guarded)
    yield
    assert not strays


@pytest.fixture
def sink():
    with Sink() as sink:
        yield sink


@pytest.fixture
def emulator(sink):
    with Emulator() as emulator:
        yield emulator


@pytest.fixture
def control(emulator):
    return Http(f"{emulator.url}/_hookdrill")
