import pytest

from hookdrill.emulator import Emulator
from hookdrill.schemas import HookdrillError
from support.emulators import CONFIG, CONTRACT, offsets, signature_holds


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
