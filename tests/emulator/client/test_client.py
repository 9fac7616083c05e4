import pytest

from hookdrill.emulator import EmulatorClient, EmulatorError


def test_the_client_ignores_proxies_for_loopback(emulator, sink, monkeypatch):
    for name in ("http_proxy", "HTTP_PROXY", "ALL_PROXY"):
        monkeypatch.setenv(name, sink.url)
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    with EmulatorClient(emulator.url) as client:
        client.reset()
    assert not sink.requests


def test_the_client_says_when_there_is_no_emulator(sink):
    with (
        EmulatorClient(sink.url) as client,
        pytest.raises(EmulatorError, match="not as a hookdrill"),
    ):
        client.reset()
