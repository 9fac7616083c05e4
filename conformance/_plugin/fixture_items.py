"""`pytest --webhook-fixtures=DIR`: one item for each fixture file."""

import os
from collections.abc import Generator, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import pytest

from hookdrill.schemas import HookdrillError
from hookdrill.schemas._core import printable
from hookdrill.schemas._validation import Checker

NAME = "webhook-fixtures"
MARKER = "webhook_fixture"
_NOTE = "hookdrill note"
_MOST_SHOWN = 20


class FixturePlugin:
    """Finds the files at once, so that a wrong path or provider stops the run before it starts."""

    def __init__(
        self, config: pytest.Config, paths: list[Path], provider: str | None, strict: bool
    ) -> None:
        self._checker = Checker(provider, strict=strict)
        start = config.invocation_params.dir
        self._files = self._checker.find(start / path for path in paths)
        config.addinivalue_line("markers", f"{MARKER}: validates a file of --webhook-fixtures")

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_make_collect_report(
        self, collector: pytest.Collector
    ) -> Generator[None, pytest.CollectReport, pytest.CollectReport]:
        report = yield
        if isinstance(collector, pytest.Session) and report.passed:
            files = _Files.from_parent(
                collector, name=NAME, nodeid=NAME, files=self._files, checker=self._checker
            )
            report.result.append(files)
        return report

    def pytest_terminal_summary(self, terminalreporter: pytest.TerminalReporter) -> None:
        noted: dict[str, list[str]] = {}
        for report in terminalreporter.stats.get("passed", ()):
            for name, note in getattr(report, "user_properties", ()):
                if name == _NOTE:
                    noted.setdefault(note, []).append(report.nodeid.partition("::")[2])
        if noted:
            terminalreporter.section("notes on webhook fixtures")
        for note, names in noted.items():
            more = f" and {len(names) - 1} more" if len(names) > 1 else ""
            terminalreporter.line(printable(f"{min(names)}{more}: {note}"))


class _Files(pytest.Collector):
    def __init__(self, *, files: list[Path], checker: Checker, **node: Any) -> None:
        super().__init__(**node)
        self._files, self._checker = files, checker

    def collect(self) -> Iterator[pytest.Item]:
        root = self.config.rootpath
        for file in self._files:
            whole = Path(os.path.abspath(file))
            name = (whole.relative_to(root) if whole.is_relative_to(root) else whole).as_posix()
            yield _File.from_parent(self, name=printable(name), path=whole, checker=self._checker)


class _File(pytest.Item):
    def __init__(self, *, checker: Checker, **node: Any) -> None:
        super().__init__(**node)
        self._checker = checker
        self.add_marker(MARKER)

    def runtest(self) -> None:
        shown, invalid, notes = [], 0, set()
        try:
            for result in self._checker.check_file(self.path):
                if result.valid:
                    notes.add(result.note)
                elif (invalid := invalid + 1) <= _MOST_SHOWN:
                    shown.append(str(replace(result, file=Path(self.name))))
        except HookdrillError as error:
            shown.append(printable(str(error)))
        if invalid > _MOST_SHOWN:
            shown.append(f"and {invalid - _MOST_SHOWN} more, which `hookdrill validate` lists")
        if shown:
            pytest.fail("\n".join(shown), pytrace=False)
        self.user_properties += [(_NOTE, note) for note in sorted(notes) if note]

    def reportinfo(self) -> tuple[Path, int, str]:
        return self.path, 0, f"webhook fixture {self.name}"
