"""What pytest loads in every run: the options, and nothing heavy until one of them is used."""

import os
from pathlib import Path

import pytest

from hookdrill.conformance._options import OPTIONS, key, variable


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("hookdrill", "webhook receivers and fixtures (hookdrill)")
    for name, option in OPTIONS.items():
        flag, text = f"--receiver-{name}", option.help
        if option.metavar is None:
            group.addoption(flag, action="store_const", const="true", help=text)
        else:
            action = "append" if option.repeatable else "store"
            group.addoption(flag, action=action, metavar=option.metavar, help=text)
        if option.repeatable:
            parser.addini(key(name), text, "linelist")
        else:
            parser.addini(key(name), text)
    group.addoption(
        "--webhook-fixtures",
        action="append",
        metavar="DIR",
        help="validate the webhook fixtures there, one item per file",
    )
    group.addoption(
        "--webhook-fixtures-provider",
        metavar="NAME",
        help="the fixtures' provider (default: detected)",
    )
    group.addoption(
        "--webhook-fixtures-strict", action="store_true", help="also flag unknown fields"
    )


def pytest_configure(config: pytest.Config) -> None:
    option = config.option
    suite = any(
        config.getoption(key(name)) or os.environ.get(variable(name)) or config.getini(key(name))
        for name in ("url", "app", "start")
    )
    if option.help or not (suite or option.webhook_fixtures or option.receiver_only):
        return
    from hookdrill.schemas import HookdrillError

    try:
        if suite or option.receiver_only:
            from hookdrill.conformance._plugin.session import SuitePlugin

            config.pluginmanager.register(SuitePlugin(config), "hookdrill-suite")
        if option.webhook_fixtures:
            from hookdrill.conformance._plugin.fixture_items import FixturePlugin

            paths = [Path(path) for path in option.webhook_fixtures]
            provider, strict = option.webhook_fixtures_provider, option.webhook_fixtures_strict
            config.pluginmanager.register(FixturePlugin(config, paths, provider, strict))
    except HookdrillError as error:
        raise pytest.UsageError(f"hookdrill: {error}") from None
