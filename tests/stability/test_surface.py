"""The public surface changes only on purpose. Run this file to print it."""

import dataclasses
import importlib
import inspect
import json
import tempfile
from pathlib import Path

import click

from hookdrill.cli import main
from hookdrill.conformance._checks import BUILT_IN
from hookdrill.conformance._options import OPTIONS
from hookdrill.conformance._reports import files
from hookdrill.conformance._results import Result
from hookdrill.conformance._settings import Settings
from hookdrill.emulator import _app, _routes  # noqa: F401 (_app fills the table of routes)
from hookdrill.schemas import load_contract
from hookdrill.schemas._rules import RULES


def _callable(name, function):
    yield name
    for parameter in inspect.signature(function).parameters:
        if parameter != "self":
            yield f"{name}({parameter})"


def _python():
    for package in ("schemas", "emulator", "conformance"):
        module = importlib.import_module(f"hookdrill.{package}")
        for export in module.__all__:
            name, value = f"{package}.{export}", getattr(module, export)
            if not inspect.isclass(value):
                yield from _callable(name, value)
                continue
            yield name
            members = {**dict.fromkeys(inspect.get_annotations(value)), **vars(value)}
            if export.startswith("Emulator") and "__init__" in members:
                yield from _callable(name, value.__init__)
            for member, attribute in members.items():
                if not member.startswith("_"):
                    own = f"{name}.{member}"
                    yield from _callable(own, attribute) if inspect.isfunction(attribute) else [own]


def _commands(name, command):
    for parameter in command.params:
        yield from (f"{name} {flag}" for flag in parameter.opts if flag.startswith("-"))
    if isinstance(command, click.Group):
        context = click.Context(command)
        for child in command.list_commands(context):
            yield f"{name} {child}"
            yield from _commands(f"{name} {child}", command.get_command(context, child))


def _report_keys():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "report.json")
        files.write(path, Settings(load_contract("stripe"), "secret", "/hook"), [], False, [])
        return list(json.loads(path.read_text()))


def surface():
    return {
        *_python(),
        *_commands("hookdrill", main),
        *(f"pytest --receiver-{name}" for name in OPTIONS),
        *(f"check {check.id}" for check in BUILT_IN),
        *(f"report checks[].{field.name}" for field in dataclasses.fields(Result)),
        *(f"report {key}" for key in _report_keys()),
        *(f"route {route.method} {route.path}" for route in _routes.ROUTES),
        *(f"rule {key}" for key in RULES),
    }


def test_nothing_is_removed_and_nothing_is_added_by_accident():
    promised = set(Path(__file__).with_name("surface.txt").read_text().splitlines())
    assert promised - surface() == set(), "users' programs depend on these"
    assert surface() - promised == set(), "make these private, or add them to surface.txt for good"


if __name__ == "__main__":
    print(*sorted(surface()), sep="\n")
