"""The options of one run, read from their three sources and checked."""

import json
import math
import os
import re
import secrets
from collections.abc import Mapping
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

from hookdrill.conformance._options import OPTIONS, key, variable
from hookdrill.conformance._settings.payloads import load_payloads
from hookdrill.emulator._net import Target, tls_context
from hookdrill.schemas import Contract, HookdrillError, load_contract, provider_names
from hookdrill.schemas._core import split_header
from hookdrill.schemas._signing import scheme_of

if TYPE_CHECKING:
    import ssl

# Each probe, and the id that it is asked about.
PROBES = {"effects": "event_id", "fault": "event_id", "state": "object_id"}


@dataclass(frozen=True, repr=False)
class Settings:
    contract: Contract
    secret: str
    url: str
    app: str = ""
    source: str = ""
    only: bool = False
    strict: bool = False
    seed: int = 0
    settle: float | None = None
    events: tuple[str, ...] = ()
    payloads: Mapping[str, list[Any]] = field(default_factory=dict)
    headers: Mapping[str, str] = field(default_factory=dict)
    tls: "ssl.SSLContext | None" = None
    probe_urls: Mapping[str, str] = field(default_factory=dict)
    probe_commands: Mapping[str, str] = field(default_factory=dict)
    known_failures: tuple[str, ...] = ()
    reports: tuple[Path, ...] = ()


class _Options:
    def __init__(self, config: pytest.Config) -> None:
        self._config = config

    def given(self, name: str) -> tuple[list[str], str]:
        """An option's values, and where they come from."""
        config, repeatable = self._config, OPTIONS[name][1]
        from_environment = os.environ.get(variable(name), "")
        for value, source in (
            (config.getoption(key(name)), "flag"),
            (from_environment.splitlines() if repeatable else from_environment, variable(name)),
            (config.getini(key(name)), "ini"),
        ):
            if value:
                values = value if isinstance(value, list) else [value]
                return [each for each in values if each.strip()], source
        return [], ""

    def one(self, name: str) -> str:
        return next(iter(self.given(name)[0]), "")

    def words(self, name: str) -> list[str]:
        lines = (line.partition("#")[0] for line in self.given(name)[0])
        return [word for line in lines for word in line.replace(",", " ").split()]

    def paths(self, name: str) -> list[Path]:
        """Paths in an ini file start at its folder."""
        values, source = self.given(name)
        config = self._config
        base = config.inipath.parent if source == "ini" and config.inipath else None
        return [(base or config.invocation_params.dir) / os.path.expanduser(v) for v in values]

    def switch(self, name: str) -> bool:
        value = self.one(name).lower()
        if value not in ("", "0", "false", "no", "off", "1", "true", "yes", "on"):
            raise HookdrillError(f"--receiver-{name} is true or false, not {value!r}")
        return value in ("1", "true", "yes", "on")


def read_settings(config: pytest.Config) -> Settings:
    options = _Options(config)
    url, app = options.one("url"), options.one("app")
    if not url and not app:
        raise HookdrillError("no receiver: give --receiver-url or --receiver-app")
    if not app:
        _check_url("url", url)
    elif url and not url.startswith("/"):
        raise HookdrillError("with --receiver-app, --receiver-url is just the path, such as /hook")
    contract = _contract(options, f"{url} {app}")
    payloads = load_payloads(contract, options.paths("payloads"))
    probe_urls, probe_commands = _probes(options)
    return Settings(
        contract=contract,
        secret=_secret(options, contract),
        url=url,
        app=app,
        source=options.given("app" if app else "url")[1],
        only=options.switch("only"),
        strict=options.switch("strict"),
        seed=_seed(options.one("seed")),
        settle=_settle(options.one("settle")),
        events=_events(contract, options.words("events")),
        payloads=payloads,
        headers=_headers(options.given("header")[0], contract),
        tls=tls_context(next(map(str, options.paths("ca")), None)),
        probe_urls=probe_urls,
        probe_commands=probe_commands,
        known_failures=tuple(options.words("known-failures")),
        reports=tuple(map(_report, options.paths("report"))),
    )


def _check_url(name: str, url: str) -> None:
    try:
        Target.parse(url)
    except HookdrillError as error:
        raise HookdrillError(f"--receiver-{name}: {error}") from None


def _contract(options: _Options, address: str) -> Contract:
    provider: str | Path = options.one("provider")
    if not provider:
        names = provider_names()
        named = [n for n in names if re.search(rf"(?<![a-z]){n}(?![a-z])", address.lower())]
        if len(named) != 1:
            choices = ", ".join(named or names)
            raise HookdrillError(f"which provider? Give --receiver-provider, one of: {choices}")
        provider = named[0]
    elif options.given("provider")[1] == "ini" and str(provider).lower() not in provider_names():
        beside_ini = options.paths("provider")[0]
        provider = beside_ini if beside_ini.exists() else provider
    overrides = {}
    for entry in options.given("rule")[0]:
        rule, equals, text = (part.strip() for part in entry.partition("="))
        if not equals:
            raise HookdrillError(f"--receiver-rule takes KEY=VALUE, not {entry!r}")
        try:
            overrides[rule] = json.loads(text)
        except ValueError:
            overrides[rule] = text
    return load_contract(provider).with_rules(overrides)


def _secret(options: _Options, contract: Contract) -> str:
    given, source = options.given("secret")
    from_environment = os.environ.get(contract.secret_variable, "")
    secret = from_environment if from_environment and source in ("", "ini") else "".join(given)
    if not secret:
        raise HookdrillError(f"no secret: give --receiver-secret or set {contract.secret_variable}")
    scheme_of(contract).derive_key(secret)
    return secret


def _seed(text: str) -> int:
    if text and not re.fullmatch(r"-?[0-9]{1,30}", text):
        raise HookdrillError(f"--receiver-seed is a whole number, not {text!r}")
    return int(text) if text else secrets.randbelow(1_000_000)


def _settle(text: str) -> float | None:
    if not text:
        return None
    try:
        seconds = float(text)
    except ValueError:
        seconds = math.nan
    if not 0 <= seconds <= 3600:
        raise HookdrillError(f"--receiver-settle is seconds from 0 to 3600, not {text!r}")
    return seconds


def _events(contract: Contract, patterns: list[str]) -> tuple[str, ...]:
    chosen: list[str] = []
    for pattern in patterns:
        matching = [name for name in contract.events if fnmatchcase(name, pattern)]
        chosen += matching or [contract.event_type(pattern).name]
    return tuple(dict.fromkeys(chosen))


def _headers(lines: list[str], contract: Contract) -> dict[str, str]:
    scheme = scheme_of(contract)
    ours = ("content-length", "transfer-encoding", scheme.header, scheme.timestamp_header)
    headers = dict(split_header(line, "--receiver-header") for line in lines)
    for name in headers:
        if name.lower() in map(str.lower, ours):
            raise HookdrillError(f"--receiver-header cannot set {name}: the checks do")
    return headers


def _probes(options: _Options) -> tuple[dict[str, str], dict[str, str]]:
    urls, commands = {}, {}
    for name, subject in PROBES.items():
        url, command = options.one(name), options.one(f"{name}-cmd")
        if url and command:
            raise HookdrillError(f"give --receiver-{name} or --receiver-{name}-cmd, not both")
        if url:
            if f"{{{subject}}}" not in url:
                raise HookdrillError(f"--receiver-{name}: the URL must hold {{{subject}}}")
            if not url.startswith("/"):
                _check_url(name, url)
            urls[name] = url
        elif command:
            commands[name] = command
    return urls, commands


def _report(path: Path) -> Path:
    if path.suffix.lower() not in (".json", ".html") or path.is_dir():
        raise HookdrillError(f"--receiver-report writes a .json or .html file, not {path.name!r}")
    return path
