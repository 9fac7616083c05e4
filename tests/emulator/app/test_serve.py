import io
import json

from rich.console import Console

from hookdrill.cli._demo.outage import play_outage
from hookdrill.cli._serve import command
from hookdrill.emulator import EmulatorClient
from support.emulators import CONFIG, CONTRACT, Http, serving
from support.processes import hookdrill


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


def test_a_taken_port_is_one_line(sink):
    done = hookdrill("serve", env={"HOOKDRILL_PORT": sink.server_address[1]})
    assert done.returncode == 2
    assert done.stderr.startswith("Error: cannot listen on 127.0.0.1")
    assert done.stderr.count("\n") == 1


def test_the_demos_outage():
    play_outage(Console(file=(out := io.StringIO()), width=120))
    for line in ("32 hours  20 failures in a row: auto_disabled", "Email", "3 of 3 events handled"):
        assert line in out.getvalue()
