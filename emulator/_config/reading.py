"""Settings from a config and from options, which win over it."""

import os
import tomllib
from collections import Counter
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any

from hookdrill.emulator._config.settings import Settings
from hookdrill.emulator._core import limits
from hookdrill.emulator._net import tls_context
from hookdrill.emulator._shapes import TIMEKEEPING, check, shapes, timekeeping
from hookdrill.schemas import HookdrillError, provider_names
from hookdrill.schemas._reading import parse_json, read_json, read_toml

FORMAT = 1

_PATH = shapes.spelt("[^\0]+", "a path", 4096)
_TOKEN = shapes.spelt("[!-~]+", "printable ASCII without spaces")
_HOST = shapes.spelt(r"(\*|(\*?\.)?[\w.-]+)", "a host name without scheme or port, or *", 255)
_DECLARED = {"provider": shapes.NAME, "id": shapes.ID, **shapes.SUBSCRIPTION}
CONFIG = shapes.table(
    {
        "format": shapes.whole(1, FORMAT),
        "host": shapes.NAME,
        "port": shapes.whole(0, 65535),
        **TIMEKEEPING,
        "db": _PATH,
        "history": shapes.whole(0, 10**12),
        "token": _TOKEN,
        "strict_urls": shapes.FLAG,
        "allow_hosts": shapes.list_of(_HOST),
        "ca": _PATH,
        "providers": shapes.list_of(_PATH),
        "rules": shapes.map_of(shapes.OBJECT),
        "tokens": shapes.map_of(shapes.list_of(_TOKEN, least=1)),
        "secrets": shapes.map_of(shapes.map_of(shapes.SECRET)),
        "values": shapes.map_of(shapes.OBJECT),
        "stubs": shapes.map_of(shapes.list_of(_PATH)),
        "subscriptions": shapes.list_of(
            shapes.table(_DECLARED, "provider", "url"), limits.SUBSCRIPTIONS
        ),
    }
)

Config = str | os.PathLike[str] | Mapping[str, Any]


def parse_config(text: str, source: str) -> dict[str, Any]:
    """A config that is given inline, as TOML or JSON. `source` names it in errors."""
    try:
        document = parse_json(text) if text.lstrip().startswith("{") else tomllib.loads(text)
        return _checked(document)
    except (ValueError, RecursionError) as error:
        raise HookdrillError(f"{source}: not valid TOML: {error}") from None
    except HookdrillError as error:
        raise HookdrillError(f"{source}: {error}") from None


def settings_from(
    config: Config | None, options: Mapping[str, Any], defaults: Mapping[str, Any] | None = None
) -> Settings:
    """An option of None is not given. Providers, rules and stubs add to the config's."""
    if config is None or isinstance(config, Mapping):
        chosen = _checked(config or {})
    else:
        chosen = _read(Path(config))
    given = {name: value for name, value in options.items() if value is not None}
    providers = [*chosen.pop("providers", ()), *given.pop("providers", ())]
    given = _checked(given)
    rules = {name: _flat(each) for name, each in chosen.get("rules", {}).items()}
    for name, each in given.get("rules", {}).items():
        rules[name] = {**rules.get(name, {}), **_flat(each)}
    stubs = dict(chosen.get("stubs", {}))
    for name, paths in given.get("stubs", {}).items():
        stubs[name] = [*stubs.get(name, ()), *paths]
    added = {"providers": providers, "rules": rules, "stubs": stubs}
    chosen = {**(defaults or {}), **chosen, **given, **added}
    chosen.pop("format", None)
    chosen["tls"] = tls_context(chosen.pop("ca", None))
    chosen["db"] = Path(chosen["db"]) if "db" in chosen else None
    seen, declared = Counter[str](), []
    for entry in chosen.get("subscriptions", ()):
        known_by = ("provider", "id") if "id" in entry else ("provider", "url", "mode")
        slot = " ".join(entry.get(name, "") for name in known_by)
        seen[slot] += 1
        declared.append({**entry, "slot": f"{slot} {seen[slot]}"})
    return Settings(**{**chosen, "subscriptions": declared})


def _flat(rules: Mapping[str, Any]) -> dict[str, Any]:
    flat = {}
    for key, value in rules.items():
        if "." not in key and isinstance(value, Mapping):
            flat.update({f"{key}.{name}": inner for name, inner in value.items()})
        else:
            flat[key] = value
    return flat


def _checked(document: Any) -> dict[str, Any]:
    check(shapes.OBJECT, document, "the config")
    document = dict(document)
    found = document.get("format")
    if isinstance(found, int) and found > FORMAT:
        raise HookdrillError(f"format: {found} needs a newer hookdrill; this one reads {FORMAT}")
    for name, value in document.items():
        if isinstance(value, date):
            document[name] = value.isoformat()
        elif isinstance(value, os.PathLike):
            document[name] = os.fspath(value)
    check(CONFIG, document)
    return {**document, **timekeeping(document)}


def _read(path: Path) -> dict[str, Any]:
    """Paths in a file are relative to that file."""
    document = read_json(path) if path.suffix.lower() == ".json" else read_toml(path)
    try:
        config = _checked(document)
    except HookdrillError as error:
        raise HookdrillError(f"{path}: {error}") from None
    for key in {"db", "ca"} & config.keys():
        config[key] = str(path.parent / config[key])
    config["providers"] = [
        each if each in provider_names() else path.parent / each
        for each in config.get("providers", ())
    ]
    config["stubs"] = {
        name: [str(path.parent / each) for each in paths]
        for name, paths in config.get("stubs", {}).items()
    }
    return config
