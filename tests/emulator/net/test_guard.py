import pytest

from hookdrill.emulator._net.guard import host_is_allowed
from support.emulators import Http

EVENT = {"type": "credential.verified"}


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://pages.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"},
        {"Host": "rebound.example:8750", "Origin": "http://rebound.example:8750"},
    ],
)
def test_a_foreign_page_cannot_drive_it(emulator, headers):
    api = Http(emulator.url)
    api.ok("POST /_hookdrill/oho/events", EVENT, headers=headers, status=403)
    api.ok("GET /_sandbox/s/openapi/v1/webhooks", headers=headers, status=403)
    assert (emulator.provider("oho").events(), emulator.sandboxes()) == ([], ["default"])
    own = {"Origin": emulator.url, "Sec-Fetch-Site": "same-origin"}
    api.ok("POST /_hookdrill/oho/events", EVENT, headers=own, status=202)


def test_host_names():
    for host in ("hookdrill:8750", "localhost", "a.localhost", "10.0.0.5:1", "[::1]:8750", "my_ci"):
        assert host_is_allowed(host, ())
    for host in ("ci.example", "127.0.0.1.example", "localhost.example", "[", "x.ci.example."):
        assert not host_is_allowed(host, ("other.example", "*.i.example"))
    assert host_is_allowed("CI.example:1", ("ci.example",))
    assert host_is_allowed("x.ci.example", ("*.ci.example",))
    assert host_is_allowed("any.example", ("*",))
