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
from typing import Any

from hookdrill.conformance._databases import check_url, place_of
from hookdrill.conformance._histories import History, read_history
from hookdrill.conformance._options import OPTIONS, flag
from hookdrill.conformance._settings.given import Given
from hookdrill.conformance._settings.payloads import load_payloads
from hookdrill.conformance._settings.settings import PROBES, Ability, Settings
from hookdrill.emulator._net import Target, tls_context
from hookdrill.schemas import Contract, HookdrillError, load_contract, provider_names
from hookdrill.schemas._contract import modes_of
from hookdrill.schemas._core import split_header
from hookdrill.schemas._generation import Draw, generator_of, pinned
from hookdrill.schemas._signing import scheme_of

_MOST_BODY = 32 * 2**20  # A body past the limit is really sent, three times.
_HIGHEST_PORT = 65535
_MOST_SECONDS = 3600  # Anything longer is taken for milliseconds given by mistake.


def read_settings(options: Given) -> Settings:
    url, app = options.one("url"), options.one("app")
    _check_receiver(options)
    contract = _contract(options, f"{url} {app}")
    payloads = load_payloads(contract, options.paths("payloads"))
    probe_urls, probe_commands = _probes(options)
    prepare_url, prepare_command = _url_or_command(options, "prepare")
    scratch = _urls(options, "scratch-db")
    return Settings(
        contract=contract,
        secret=_secret(options, contract),
        url=url,
        app=app,
        start=options.one("start"),
        stop=options.one("stop"),
        databases=_databases(options, scratch),
        scratch=scratch,
        db_faults=options.switch("db-faults"),
        db_ignore=tuple(options.words("db-ignore")),
        db_work=tuple(options.words("db-work")),
        source=options.source("app" if app else "url"),
        only=options.switch("only"),
        strict=options.switch("strict"),
        seed=_seed(options.one("seed")),
        settle=_seconds("settle", options.one("settle")),
        events=_events(contract, options.words("events")),
        payloads=payloads,
        values=_values(contract, options.all("value")),
        mode=_mode(contract, options.one("mode")),
        ignores=_ignores(options.all("ignores")),
        max_body=_max_body(options.one("max-body")),
        explore=_seconds("explore", options.one("explore")) or 0,
        replay=_replay(contract, options.all("replay")),
        prepare_url=prepare_url,
        prepare_command=prepare_command,
        api_port=_api_port(options),
        stubs=_stubs(options, contract),
        headers=_headers(options.all("header"), contract),
        tls=tls_context(next(map(str, options.paths("ca")), None)),
        probe_urls=probe_urls,
        probe_commands=probe_commands,
        require=(*options.words("require"), *["effects"] * bool(scratch)),
        known_failures=tuple(options.words("known-failures")),
        reports=tuple(map(_report, options.paths("report"))),
    )


def _check_receiver(options: Given) -> None:
    url, app, start = options.one("url"), options.one("app"), options.one("start")
    if app and start:
        raise HookdrillError(f"give {flag('start')} or {flag('app')}, not both")
    if options.one("stop") and not start:
        raise HookdrillError(f"{flag('stop')} goes with {flag('start')}")
    if start and not url:
        raise HookdrillError(
            f"{flag('start')} needs the webhook's path, such as /hook, as {flag('url')}"
        )
    if not url and not app:
        raise HookdrillError(f"no receiver: give {flag('url')} or {flag('app')}")
    if app and url and not url.startswith("/"):
        raise HookdrillError(f"with {flag('app')}, {flag('url')} is just the path, such as /hook")
    if url.startswith("/") and not (app or start):
        raise HookdrillError(
            f"a path alone needs {flag('start')}; or give a whole URL, starting with http://"
        )
    if url:
        _check_url("url", f"http://localhost{url}" if url.startswith("/") else url)


def _databases(options: Given, scratch: tuple[str, ...]) -> tuple[str, ...]:
    urls = _each_store_once([*scratch, *_urls(options, "db")])
    if not urls and (
        options.switch("db-faults") or options.one("db-ignore") or options.one("db-work")
    ):
        tables = f"{flag('db-faults')}, {flag('db-ignore')} and {flag('db-work')}"
        raise HookdrillError(f"{tables} need {flag('db')} or {flag('scratch-db')}")
    if both := set(options.words("db-work")) & set(options.words("db-ignore")):
        raise HookdrillError(
            f"{min(both)!r} is given to both {flag('db-work')} and {flag('db-ignore')}"
        )
    return urls


def _urls(options: Given, name: str) -> tuple[str, ...]:
    urls = [url.strip() for url in options.all(name)]
    for url in urls:
        try:
            check_url(url)
        except HookdrillError as error:
            raise HookdrillError(f"{flag(name)}: {error}") from None
    return _each_store_once(urls)


def _each_store_once(urls: list[str]) -> tuple[str, ...]:
    """A store that was watched twice would show each rewind as the receiver's doing."""
    first: dict[object, str] = {}
    for url in urls:
        first.setdefault(place_of(url), url)
    return tuple(first.values())


def _check_url(name: str, url: str) -> None:
    try:
        Target.parse(url)
    except HookdrillError as error:
        raise HookdrillError(f"{flag(name)}: {error}") from None


def _contract(options: Given, address: str) -> Contract:
    provider: str | Path = options.one("provider")
    if not provider:
        names = provider_names()
        named = [n for n in names if re.search(rf"(?<![a-z]){n}(?![a-z])", address.lower())]
        if len(named) != 1:
            choices = ", ".join(named or names)
            raise HookdrillError(f"which provider? Give {flag('provider')}, one of: {choices}")
        provider = named[0]
    elif options.source("provider") == "ini" and str(provider).lower() not in provider_names():
        beside_ini = options.paths("provider")[0]
        provider = beside_ini if beside_ini.exists() else provider
    overrides = {rule: _json_or_text(text) for rule, text in _pairs("rule", options.all("rule"))}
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
        raise HookdrillError(f"no secret: give {flag('secret')} or set {contract.secret_variable}")
    scheme_of(contract).derive_key(secret)
    return secret


def _seed(text: str) -> int:
    if text and not re.fullmatch(r"-?[0-9]{1,30}", text):
        raise HookdrillError(f"{flag('seed')} is a whole number, not {text!r}")
    return int(text) if text else secrets.randbelow(1_000_000)


def _seconds(name: str, text: str) -> float | None:
    if not text:
        return None
    try:
        seconds = float(text)
    except ValueError:
        seconds = math.nan
    if not 0 <= seconds <= _MOST_SECONDS:
        raise HookdrillError(f"{flag(name)} is seconds from 0 to {_MOST_SECONDS}, not {text!r}")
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
    headers = dict(split_header(line, flag("header")) for line in lines)
    for name in headers:
        if name.lower() in map(str.lower, ours):
            raise HookdrillError(f"{flag('header')} cannot set {name}: the checks do")
    return headers


def _probes(options: Given) -> tuple[dict[Ability, str], dict[Ability, str]]:
    urls, commands = {}, {}
    for name, subject in PROBES.items():
        url, command = _url_or_command(options, name)
        if url and f"{{{subject}}}" not in url:
            raise HookdrillError(f"{flag(name)}: the URL must hold {{{subject}}}")
        if url:
            urls[name] = url
        elif command:
            commands[name] = command
    return urls, commands


def _url_or_command(options: Given, name: str) -> tuple[str, str]:
    url, command = options.one(name), options.one(f"{name}-cmd")
    if url and command:
        raise HookdrillError(f"give {flag(name)} or {flag(f'{name}-cmd')}, not both")
    if url and not url.startswith("/"):
        _check_url(name, url)
    return url, command


def _pairs(name: str, entries: list[str]) -> list[tuple[str, str]]:
    pairs = [entry.partition("=") for entry in entries]
    for left, equals, _ in pairs:
        if not equals:
            raise HookdrillError(f"{flag(name)} takes {OPTIONS[name].metavar}, not {left!r}")
    return [(left.strip(), right.strip()) for left, _, right in pairs]


def _json_or_text(text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return text


def _values(contract: Contract, entries: list[str]) -> dict[str, Any]:
    given = dict(_pairs("value", entries))
    try:
        return pinned(contract, given)
    except HookdrillError as error:
        raise HookdrillError(f"{flag('value')}: {error}") from None


def _mode(contract: Contract, mode: str) -> str | None:
    modes = modes_of(contract)
    if mode and mode not in modes:
        has = f"its modes are {', '.join(modes)}" if modes else "it has no modes"
        raise HookdrillError(f"{flag('mode')}: {contract.title} has no mode {mode!r}: {has}")
    return mode or None


def _ignores(entries: list[str]) -> tuple[tuple[str, Any], ...]:
    pairs = _pairs("ignores", entries)
    return tuple((path.removeprefix("$."), _json_or_text(text)) for path, text in pairs)


def _max_body(text: str) -> int:
    if text and not (re.fullmatch(r"[0-9]{1,9}", text) and 0 < int(text) <= _MOST_BODY):
        raise HookdrillError(f"{flag('max-body')} is bytes from 1 to {_MOST_BODY}, not {text!r}")
    return int(text or 0)


def _replay(contract: Contract, texts: list[str]) -> tuple[History, ...]:
    lengths = {name: len(story["steps"]) for name, story in generator_of(contract).stories.items()}
    try:
        return tuple(read_history(text, lengths) for text in texts)
    except HookdrillError as error:
        raise HookdrillError(f"{flag('replay')}: {error}") from None


def _api_port(options: Given) -> int | None:
    """An app in this process or a child of ours is told the port, so it may be any free one."""
    text = options.one("api-port")
    if not text:
        if options.one("stubs") and not (options.one("start") or options.one("app")):
            raise HookdrillError(f"{flag('stubs')} needs {flag('api-port')} or {flag('start')}")
        return 0 if options.one("stubs") else None
    if not re.fullmatch(r"[0-9]{1,5}", text) or int(text) > _HIGHEST_PORT:
        raise HookdrillError(f"{flag('api-port')} is a port's number, not {text!r}")
    return int(text)


def _stubs(options: Given, contract: Contract) -> tuple[Path, ...]:
    if paths := options.paths("stubs"):
        from hookdrill.emulator._standin import check_stubs

        check_stubs(contract, paths)
    return tuple(paths)


def _report(path: Path) -> Path:
    if path.suffix.lower() not in (".json", ".html") or path.is_dir():
        raise HookdrillError(f"{flag('report')} writes a .json or .html file, not {path.name!r}")
    return path
