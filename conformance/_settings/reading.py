"""Turning the options that were given into settings, or into one line on what is wrong."""

import json
import math
import os
import re
import secrets
import time
from fnmatch import fnmatchcase
from pathlib import Path
from random import SystemRandom

from hookdrill.conformance._databases import check_url
from hookdrill.conformance._settings.given import Given
from hookdrill.conformance._settings.payloads import load_payloads
from hookdrill.conformance._settings.settings import PROBES, Ability, Settings
from hookdrill.emulator._net import Target, tls_context
from hookdrill.schemas import Contract, HookdrillError, load_contract, provider_names
from hookdrill.schemas._core import split_header
from hookdrill.schemas._generation import Draw, generator_of
from hookdrill.schemas._signing import scheme_of

_LONGEST_SETTLE = 3600  # Anything longer is taken for milliseconds given by mistake.


def read_settings(options: Given) -> Settings:
    url, app = options.one("url"), options.one("app")
    _check_receiver(options)
    contract = _contract(options, f"{url} {app}")
    payloads = load_payloads(contract, options.paths("payloads"))
    probe_urls, probe_commands = _probes(options)
    return Settings(
        contract=contract,
        secret=_secret(options, contract),
        url=url,
        app=app,
        start=options.one("start"),
        stop=options.one("stop"),
        databases=_databases(options),
        db_faults=options.switch("db-faults"),
        db_ignore=tuple(options.words("db-ignore")),
        source=options.source("app" if app else "url"),
        only=options.switch("only"),
        strict=options.switch("strict"),
        seed=_seed(options.one("seed")),
        settle=_settle(options.one("settle")),
        events=_events(contract, options.words("events")),
        payloads=payloads,
        headers=_headers(options.all("header"), contract),
        tls=tls_context(next(map(str, options.paths("ca")), None)),
        probe_urls=probe_urls,
        probe_commands=probe_commands,
        known_failures=tuple(options.words("known-failures")),
        reports=tuple(map(_report, options.paths("report"))),
    )


def _check_receiver(options: Given) -> None:
    url, app, start = options.one("url"), options.one("app"), options.one("start")
    if app and start:
        raise HookdrillError("give --receiver-start or --receiver-app, not both")
    if options.one("stop") and not start:
        raise HookdrillError("--receiver-stop goes with --receiver-start")
    if start and not url:
        raise HookdrillError("--receiver-start needs the webhook's path: give --receiver-url /hook")
    if not url and not app:
        raise HookdrillError("no receiver: give --receiver-url or --receiver-app")
    if app and url and not url.startswith("/"):
        raise HookdrillError("with --receiver-app, --receiver-url is just the path, such as /hook")
    if url.startswith("/") and not (app or start):
        raise HookdrillError(
            "a path alone needs --receiver-start; or give a whole URL, starting with http://"
        )
    if url:
        _check_url("url", f"http://localhost{url}" if url.startswith("/") else url)


def _databases(options: Given) -> tuple[str, ...]:
    urls = tuple(dict.fromkeys(url.strip() for url in options.all("db")))
    if not urls and (options.switch("db-faults") or options.one("db-ignore")):
        raise HookdrillError("--receiver-db-faults and --receiver-db-ignore need --receiver-db")
    for url in urls:
        try:
            check_url(url)
        except HookdrillError as error:
            raise HookdrillError(f"--receiver-db: {error}") from None
    return urls


def _check_url(name: str, url: str) -> None:
    try:
        Target.parse(url)
    except HookdrillError as error:
        raise HookdrillError(f"--receiver-{name}: {error}") from None


def _contract(options: Given, address: str) -> Contract:
    provider: str | Path = options.one("provider")
    if not provider:
        names = provider_names()
        named = [n for n in names if re.search(rf"(?<![a-z]){n}(?![a-z])", address.lower())]
        if len(named) != 1:
            choices = ", ".join(named or names)
            raise HookdrillError(f"which provider? Give --receiver-provider, one of: {choices}")
        provider = named[0]
    elif options.source("provider") == "ini" and str(provider).lower() not in provider_names():
        beside_ini = options.paths("provider")[0]
        provider = beside_ini if beside_ini.exists() else provider
    overrides = {}
    for entry in options.all("rule"):
        rule, equals, text = (part.strip() for part in entry.partition("="))
        if not equals:
            raise HookdrillError(f"--receiver-rule takes KEY=VALUE, not {entry!r}")
        try:
            overrides[rule] = json.loads(text)
        except ValueError:
            overrides[rule] = text
    return load_contract(provider).with_rules(overrides)


def _secret(options: Given, contract: Contract) -> str:
    given, source = options.all("secret"), options.source("secret")
    from_environment = os.environ.get(contract.secret_variable, "")
    secret = from_environment if from_environment and source in ("", "ini") else "".join(given)
    if not secret and options.one("start"):
        chance = SystemRandom()
        draw = Draw(chance, chance, time.time())
        secret = generator_of(contract).shaped("subscription.secret_template", draw)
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
    if not 0 <= seconds <= _LONGEST_SETTLE:
        raise HookdrillError(
            f"--receiver-settle is seconds from 0 to {_LONGEST_SETTLE}, not {text!r}"
        )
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


def _probes(options: Given) -> tuple[dict[Ability, str], dict[Ability, str]]:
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
