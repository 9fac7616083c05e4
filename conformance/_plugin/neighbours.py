"""Our options, where the project has none of the same name.

pytest refuses a flag that is added twice, and has no way to ask which exist. So ours are added only
after the project's plugins and first conftest files have added theirs, and this module looks into
the parser. A name that is taken stays the project's, and its value is never read here.
"""

import os
from itertools import pairwise
from typing import Any

import pytest

from hookdrill.conformance._options import OPTIONS, key

_FOR_FIXTURES: dict[str, dict[str, Any]] = {
    "--webhook-fixtures": {
        "action": "append",
        "metavar": "DIR",
        "help": "validate the webhook fixtures there, one item per file",
    },
    "--webhook-fixtures-provider": {
        "metavar": "NAME",
        "help": "the fixtures' provider (default: detected)",
    },
    "--webhook-fixtures-strict": {"action": "store_true", "help": "also flag unknown fields"},
}


class OwnOptions:
    def __init__(self, parser: pytest.Parser) -> None:
        self._parser = parser
        self._group = parser.getgroup("hookdrill", "webhook receivers and fixtures (hookdrill)")
        self._flags: set[str] = set()
        self._keys: dict[str, object] = {}
        self._without_default: set[str] = set()
        self._added = False

    def add(self) -> None:
        if self._added:
            return
        self._added = True
        taken = {name for each in self._theirs() for name in (*each.names(), each.dest)}
        for flag, settings in _flags().items():
            if taken.isdisjoint((flag, _dest(flag))):
                self._group.addoption(flag, **settings)
                self._flags.add(flag)
        known = self._parser._inidict
        for name, option in OPTIONS.items():
            if key(name) not in (*known, *getattr(self._parser, "_ini_aliases", ())):
                kind: Any = "linelist" if option.repeatable else None
                self._parser.addini(key(name), option.help, kind)
                self._keys[key(name)] = known[key(name)]

    def hide_values(self, config: pytest.Config, arguments: list[str]) -> None:
        """Until our flags are added, pytest takes a value after a space for a path to test."""
        paths = config.known_args_namespace.file_or_dir
        flags = _flags() if paths else {}
        for flag, value in pairwise(arguments):
            if value in paths and "metavar" in flags.get(flag, ()) and not _holds_tests(value):
                paths.remove(value)

    def flag(self, config: pytest.Config, flag: str) -> Any:
        return config.getoption(_dest(flag)) if flag in self._flags else None

    def ini(self, config: pytest.Config, name: str) -> Any:
        ours = self._keys.get(key(name))
        return config.getini(key(name)) if ours is self._parser._inidict.get(key(name), 0) else None

    def taken(self) -> list[str]:
        """The suite's options whose flag is the project's."""
        return [name for name in OPTIONS if f"--receiver-{name}" not in self._flags]

    def step_aside(self, config: pytest.Config) -> None:
        """The command line has been read. Free our names for conftest files in deeper folders."""
        self._group.options.clear()
        in_argparse = getattr(
            getattr(self._parser, "optparser", None), "_option_string_actions", {}
        )
        for flag in self._flags:
            in_argparse.pop(flag, None)
            if not config.getoption(_dest(flag)):
                self._without_default.add(_dest(flag))

    def hand_over(self, config: pytest.Config) -> None:
        """Give what such a file has added its own default, in the place of ours."""
        for option in self._theirs() if self._without_default else ():
            if option.dest in self._without_default:
                self._without_default.remove(option.dest)
                self._flags = {flag for flag in self._flags if _dest(flag) != option.dest}
                setattr(config.option, option.dest, getattr(option, "default", None))
        for name, ours in self._keys.items():
            if self._parser._inidict[name] is not ours:
                config._inicache.pop(name, None)

    def _theirs(self) -> list[Any]:
        groups = (self._parser._anonymous, *self._parser._groups)
        return [option for group in groups if group is not self._group for option in group.options]


OWN_OPTIONS = pytest.StashKey[OwnOptions]()


def _flags() -> dict[str, dict[str, Any]]:
    flags: dict[str, dict[str, Any]] = {}
    for name, option in OPTIONS.items():
        settings = {"action": "store_const", "const": "true"}
        if option.metavar:
            action = "append" if option.repeatable else "store"
            settings = {"action": action, "metavar": option.metavar}
        flags[f"--receiver-{name}"] = {**settings, "help": option.help}
    return flags | _FOR_FIXTURES


def _dest(flag: str) -> str:
    return flag.removeprefix("--").replace("-", "_")


def _holds_tests(value: str) -> bool:
    """The project's flag of that name may be a switch, with a real path after it."""
    path = value.partition("::")[0]
    return os.path.exists(os.path.join(path, "conftest.py")) or (
        path.endswith(".py") and os.path.isfile(path)
    )
