"""What pytest loads in every run: the options, and nothing heavy until one of them is used."""

import os
from collections.abc import Generator
from pathlib import Path

import pytest

from hookdrill.conformance._options import variable
from hookdrill.conformance._plugin.neighbours import OWN_OPTIONS, OwnOptions

_STARTERS = ("url", "app", "start")


def pytest_addoption(parser: pytest.Parser, pluginmanager: pytest.PytestPluginManager) -> None:
    config = pluginmanager.get_plugin("pytestconfig")
    assert isinstance(config, pytest.Config)
    own = config.stash[OWN_OPTIONS] = OwnOptions(parser)
    if (
        pluginmanager._confcutdir is not None
    ):  # A conftest file loads us, too late for the next hook.
        own.add()


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_load_initial_conftests(
    early_config: pytest.Config, args: list[str]
) -> Generator[None, None, None]:
    own = early_config.stash[OWN_OPTIONS]
    own.hide_values(early_config, args)
    try:
        return (yield)
    finally:
        own.add()


def pytest_plugin_registered(plugin: object, manager: pytest.PytestPluginManager) -> None:
    config = manager.get_plugin("pytestconfig")
    if hasattr(plugin, "pytest_addoption") and isinstance(config, pytest.Config):
        config.stash[OWN_OPTIONS].hand_over(config)


def pytest_configure(config: pytest.Config) -> None:
    if config.option.help:
        return
    own = config.stash[OWN_OPTIONS]
    own.step_aside(config)
    asked = own.flag(config, "--receiver-only") or any(
        own.flag(config, f"--receiver-{name}") or os.environ.get(variable(name))
        for name in _STARTERS
    )
    fixtures = own.flag(config, "--webhook-fixtures")
    if asked:
        _start_suite(config)
    elif _in_ini(config):
        config.pluginmanager.register(_FromIni(config))
    if fixtures:
        from hookdrill.conformance._plugin.fixture_items import FixturePlugin
        from hookdrill.schemas import HookdrillError

        provider = own.flag(config, "--webhook-fixtures-provider")
        strict = bool(own.flag(config, "--webhook-fixtures-strict"))
        try:
            plugin = FixturePlugin(config, list(map(Path, fixtures)), provider, strict)
        except HookdrillError as error:
            raise pytest.UsageError(f"hookdrill: {error}") from None
        config.pluginmanager.register(plugin)


def _in_ini(config: pytest.Config) -> bool:
    return any(config.stash[OWN_OPTIONS].ini(config, name) for name in _STARTERS)


def _start_suite(config: pytest.Config) -> None:
    from hookdrill.conformance._plugin.session import SuitePlugin
    from hookdrill.schemas import HookdrillError

    try:
        config.pluginmanager.register(SuitePlugin(config), "hookdrill-suite")
    except HookdrillError as error:
        taken = "".join(
            f" (--receiver-{name} is this project's own option; set {variable(name)} instead)"
            for name in config.stash[OWN_OPTIONS].taken()
            if f"--receiver-{name}" in str(error)
        )
        raise pytest.UsageError(f"hookdrill: {error}{taken}") from None


class _FromIni:
    """An ini key may turn out to be the project's, once a deeper conftest file is collected."""

    def __init__(self, config: pytest.Config) -> None:
        self._error: pytest.UsageError | None = None
        try:
            _start_suite(config)
        except pytest.UsageError as error:
            if config.stash[OWN_OPTIONS].ini(config, "provider"):  # Then the keys are meant for us.
                raise
            self._error = error

    @pytest.hookimpl(tryfirst=True)
    def pytest_collection_modifyitems(
        self, config: pytest.Config, items: list[pytest.Item]
    ) -> None:
        if not _in_ini(config):
            items[:] = [item for item in items if not item.nodeid.startswith("hookdrill::")]
        elif self._error:
            raise self._error
