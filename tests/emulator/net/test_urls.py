import pytest

from hookdrill.emulator import Emulator, EmulatorError
from hookdrill.emulator._net.urls import host_problem, url_problem


@pytest.mark.parametrize(
    "url",
    [
        "http://169.254.0.1/",
        "http://169.254.0.1./",
        "http://2851995649/",
        "http://0xa9.0xfe.0.1/",
        "http://[fe80::1]/",
        "http://[fe80::1%25eth0]/",
        "http://[::ffff:169.254.0.1]/",
        "http://[64:ff9b::a9fe:1]/",
        "http://224.0.0.1/",
        "file:///etc/hosts",
        "ftp://app/",
        "app:5000/hook",
        "http://",
        "http://app:99999/",
        "http://app/a\nb",
        "http://user:pass@app/",
    ],
)
def test_urls_that_are_never_delivered_to(url):
    assert url_problem(url)


def test_strict_rules_apply_only_when_asked_for():
    for host in ("localhost", "app", "127.0.0.1", "10.1.2.3", "[::1]", "host.docker.internal"):
        assert url_problem(f"http://{host}:5000/hook") is None
        assert "https" in url_problem(f"http://{host}/", https_only=True)
        assert "not a public" in url_problem(f"https://{host}/", public_only=True)
    assert url_problem("https://example.com/hook", https_only=True, public_only=True) is None
    assert host_problem("169.254.0.1")


def test_strict_urls_follows_each_contract(sink):
    secure = sink.url.replace("http:", "https:")
    with Emulator(strict_urls=True) as emulator:
        with pytest.raises(EmulatorError, match="https://"):
            emulator.provider("opescare").subscribe(sink.url)
        with pytest.raises(EmulatorError, match="not a public address"):
            emulator.provider("plusmedical").subscribe(secure)
        made = emulator.provider("opescare").subscribe(secure)
        with pytest.raises(EmulatorError, match="https://"):
            emulator.provider("opescare").update(made, url=sink.url)
