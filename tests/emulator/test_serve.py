import io
import json

import pytest
from rich.console import Console

from hookdrill.cli._demo.outage import play_outage
from hookdrill.cli._serve import command
from hookdrill.emulator import Emulator, EmulatorClient
from hookdrill.schemas import HookdrillError
from support.emulators import Http, offsets, serving, signature_holds
from support.processes import hookdrill

CONFIG = """
format = 1
clock = "manual"
start = 2030-01-01T00:00:00Z
seed = 1

[rules.oho]
retry.waits = [7]

[[subscriptions]]
provider = "oho"
id = "whk_ci"
url = "{url}"
secret = "fixed"
"""
CONTRACT = """
format = 1
name = "acme"
signature.header = "X-Sig"
event = { id_field = "id", type_field = "type" }
events.made = {}
"""


def test_a_config_needs_no_set_up_calls_in_any_sandbox(tmp_path, sink):
    sink.answer = 500
    (tmp_path / "acme.toml").write_text(CONTRACT)
    text = 'providers = ["acme.toml"]' + CONFIG.format(url=sink.url)
    (tmp_path / "config.toml").write_text(text, encoding="utf-16")
    with Emulator(config=tmp_path / "config.toml", rules={"oho": {"delivery.timeout": 50}}) as root:
        assert "acme" in root.providers()
        root.reset()
        for emulator in (root, root.sandbox("job")):
            emulator.provider("oho").trigger("webhook.test")
            assert emulator.advance(60) == 1_893_456_060
            assert offsets(emulator.provider("oho").attempts(subscription="whk_ci")) == [0, 7]
    assert signature_holds(sink.requests[0], "X-Oho-Signature", "fixed", 1000)


def test_variables_configure_it_and_options_win(tmp_path, sink):
    assert all(option.envvar.startswith("HOOKDRILL_") for option in command.params)
    (tmp_path / "acme.toml").write_text(CONTRACT)
    variables = {
        "HOOKDRILL_CONFIG_TEXT": CONFIG.format(url=sink.url),
        "HOOKDRILL_SEED": 2,
        "HOOKDRILL_TOKEN": "overruled",
        "HOOKDRILL_PROVIDER": tmp_path / "acme.toml",
        "HOOKDRILL_ALLOW_HOST": "a.example, b.example",
    }
    with serving("--token", "t", **variables) as process:
        control = Http(f"{process.url}/_hookdrill", "t")
        clock = control.ok("GET /clock", headers={"Host": "b.example"})
        assert (clock["clock"], clock["seed"]) == ("manual", 2)
        control.ok("GET /clock", headers={"Host": "c.example"}, status=403)
        control.ok("GET /oho/subscriptions/whk_ci")
        control.ok("POST /acme/events", {"type": "made"}, status=202)
    assert process.url.startswith("http://127.0.0.1:")


def test_the_inline_config_may_be_json():
    with (
        serving(HOOKDRILL_CONFIG_TEXT=json.dumps({"clock": "manual", "start": 5})) as process,
        EmulatorClient(process.url) as client,
    ):
        assert client.now() == 5


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("format = 2", "format: 2 needs a newer hookdrill"),
        ("clokc = 'manual'", "clokc: unknown key. Did you mean 'clock'"),
        ("port = '80'", "port: must be a whole number, not text"),
        ("speed = nan", "speed: must be from"),
        ("start = 'soon'", "start: must be a time"),
        ("rules.oho.delivery.timeout = 0", r"rules\.oho\.delivery\.timeout"),
        ("rules.ohoo.retry.waits = []", "rules: unknown provider 'ohoo'"),
        ("tokens.oh = ['a']", "tokens: unknown provider"),
        ("[[subscriptions]]\nprovider = 'oho'", r"subscriptions\.0\.url: missing"),
        ("[[subscriptions]]\nprovider = 'oho'\nurl = 'x'", r"subscriptions\.0: the URL must"),
        ("providers = ['gone.toml']", "gone.toml: no such contract file"),
        ("seed = ", r"config\.toml.*not valid TOML"),
    ],
)
def test_a_mistake_in_the_config_is_named_by_key(tmp_path, text, said):
    (tmp_path / "config.toml").write_text(text)
    with pytest.raises(HookdrillError, match=said):
        Emulator(config=tmp_path / "config.toml")


def test_a_taken_port_is_one_line(sink):
    done = hookdrill("serve", env={"HOOKDRILL_PORT": sink.server_address[1]})
    assert done.returncode == 2
    assert done.stderr.startswith("Error: cannot listen on 127.0.0.1")
    assert done.stderr.count("\n") == 1


def test_the_demos_outage():
    play_outage(Console(file=(out := io.StringIO()), width=120))
    for line in ("32.6 h  20 failures in a row: auto_disabled", "Email", "3 of 3 events handled"):
        assert line in out.getvalue()
