"""The pytest hooks of a run with a receiver: collecting the checks, running them, reporting."""

import contextlib
import shutil
import tempfile
from collections.abc import Generator
from dataclasses import asdict, replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import pytest

from hookdrill.conformance._checks import checks_for
from hookdrill.conformance._observers import out_of_sight
from hookdrill.conformance._options import COMMAND, OPTIONS, flag
from hookdrill.conformance._player import Functions
from hookdrill.conformance._plugin.items import RESULT, CheckItem, Suite
from hookdrill.conformance._plugin.neighbours import OWN_OPTIONS
from hookdrill.conformance._plugin.ticker import Ticker
from hookdrill.conformance._reports import files, summary
from hookdrill.conformance._results import Check, Result, checks_in, is_selected
from hookdrill.conformance._runner import Interrupted, not_run, run_suite
from hookdrill.conformance._settings import (
    PROBES,
    Given,
    Redactor,
    read_settings,
    shown_url,
)
from hookdrill.schemas._core import near_miss


class SuitePlugin:
    def __init__(self, config: pytest.Config) -> None:
        self._config = config
        self._worker: dict[str, Any] | None = getattr(config, "workerinput", {}).get("hookdrill")
        self._settings = read_settings(_given(config))
        if self._worker:
            self._settings = replace(self._settings, seed=self._worker["seed"])
        self._checks: list[Check] = []
        self._folder = ""
        self._ticker = Ticker()
        self._interrupted = False
        self._results: dict[str, Result] = {}  # In the process that runs the items.
        self._reported: dict[str, Result] = {}  # In the process that writes the reports.
        self._written: list[str] = []
        self._observed = False  # Something watched the receiver's effects.
        self._model: list[str] = []  # What its stores were taken to mean, in plain lines.

    @pytest.hookimpl(tryfirst=True)
    def pytest_sessionstart(self) -> None:
        plugins = (plugin for _, plugin in self._config.pluginmanager.list_name_plugin())
        own = dict.fromkeys(check for plugin in plugins for check in checks_in(plugin))
        self._checks = [*checks_for(self._settings.contract, self._settings), *own]
        ids = [check.id for check in self._checks]
        if repeated := [id for id in ids if ids.count(id) > 1]:
            raise pytest.UsageError(f"hookdrill: two checks have the id {repeated[0]}")
        for entry in self._settings.known_failures:
            if not any(fnmatchcase(id, entry) for id in ids):
                raise pytest.UsageError(
                    f"hookdrill: the known failure {entry!r} matches no check of "
                    f"{self._settings.contract.title}.{near_miss(entry, ids)}"
                )
        for entry in self._settings.require:
            if not any(is_selected(id, entry) for id in ids):
                topics = {check.topic for check in self._checks}
                raise pytest.UsageError(
                    f"hookdrill: {flag('require')}: {entry!r} is no topic or check of "
                    f"{self._settings.contract.title}.{near_miss(entry, [*topics, *ids])}"
                )
        for marker in ("hookdrill", "must", "should", *{check.topic for check in self._checks}):
            self._config.addinivalue_line("markers", f"{marker}: checks of a webhook receiver")
        if not self._worker and not self._config.option.collectonly:
            for path in self._settings.reports:  # An old one must not pass for this run's.
                with contextlib.suppress(OSError):
                    path.unlink()

    def pytest_report_header(self) -> str:
        settings = self._settings
        source = "" if settings.source == "flag" else f" (from {settings.source})"
        where = settings.app or shown_url(settings.url)
        return (
            f"hookdrill: {settings.contract.title} receiver {where}{source}, seed {settings.seed}"
        )

    @pytest.hookimpl(optionalhook=True)
    def pytest_configure_node(self, node: Any) -> None:
        self._folder = self._folder or tempfile.mkdtemp(prefix="hookdrill-")
        node.workerinput["hookdrill"] = {"seed": self._settings.seed, "folder": self._folder}

    def pytest_unconfigure(self) -> None:
        self._ticker.close()
        if self._folder:
            shutil.rmtree(self._folder, ignore_errors=True)

    @pytest.hookimpl(tryfirst=True)
    def pytest_ignore_collect(self) -> bool | None:
        return True if self._settings.only else None

    @pytest.hookimpl(wrapper=True)
    def pytest_make_collect_report(
        self, collector: pytest.Collector
    ) -> Generator[None, pytest.CollectReport, pytest.CollectReport]:
        report = yield
        if isinstance(collector, pytest.Session) and report.passed:
            if self._settings.only:
                report.result[:] = [node for node in report.result if not _from_a_file(node)]
            name = "hookdrill"
            suite = Suite.from_parent(
                collector, name=name, nodeid=name, settings=self._settings, checks=self._checks
            )
            report.result.append(suite)
        return report

    @pytest.fixture
    def _hookdrill_result(self, request: pytest.FixtureRequest) -> Result:
        """The first item runs every selected check, so that they can share their waiting."""
        if not self._results:
            self._results = {result.id: result for result in self._run(request)}
        item = request.node
        result = item.stash[RESULT] = self._results[item.check.id]
        item.user_properties += files.junit_properties(result)
        if result.error:
            pytest.fail(f"hookdrill: set-up error: {result.error}", pytrace=False)
        return result

    def _run(self, request: pytest.FixtureRequest) -> list[Result]:
        selected = {item.check for item in request.session.items if isinstance(item, CheckItem)}
        checks = [check for check in self._checks if check in selected]
        functions = self._python_probes(request)
        # If a time limit cuts the run short, the other items must not start it all over again.
        reason = "the run was interrupted: a time limit per test must allow for the whole suite"
        self._results = {result.id: result for result in not_run(self._settings, checks, reason)}
        self._observed = self._settings.observes_effects or "effects" in functions

        def run() -> list[Result]:
            try:
                with self._ticker.showing() as progress:
                    progress.model = self._model
                    return run_suite(self._settings, checks, functions, progress)
            except Interrupted as interruption:
                self._reported = {result.id: result for result in interruption.results}
                self._interrupted = True
                raise KeyboardInterrupt from None

        if not self._worker:
            return run()
        from hookdrill.conformance._plugin.sharing import once

        return once(Path(self._worker["folder"]), run)

    def _python_probes(self, request: pytest.FixtureRequest) -> Functions:
        functions = {}
        plugins = self._config.pluginmanager.get_plugins()
        for name in (*PROBES, "prepare"):
            fixture = f"receiver_{name}"
            try:
                functions[name] = request.getfixturevalue(fixture)
            except pytest.FixtureLookupError as error:
                if error.argname != fixture:
                    raise
                if any(fixture in getattr(plugin, "__dict__", ()) for plugin in plugins):
                    functions[name] = out_of_sight
        return functions

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_makereport(
        self, item: pytest.Item
    ) -> Generator[None, pytest.TestReport, pytest.TestReport]:
        report = yield
        if isinstance(item, CheckItem):
            # An app that is served in this process logs into these sections.
            redactor = Redactor(self._settings) if report.sections else None
            report.sections = [
                (name, redactor.hide(log)) for name, log in report.sections if redactor
            ]
            if RESULT in item.stash and (report.when == "call" or report.failed):
                report.hookdrill = asdict(item.stash[RESULT])  # type: ignore[attr-defined]
                report.hookdrill_observed = self._observed  # type: ignore[attr-defined]
                report.hookdrill_model = self._model  # type: ignore[attr-defined]
        return report

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        if fields := getattr(report, "hookdrill", None):
            self._reported[fields["id"]] = Result(**fields)
            self._observed |= getattr(report, "hookdrill_observed", False)
            self._model = self._model or getattr(report, "hookdrill_model", [])

    @pytest.hookimpl(tryfirst=True)
    def pytest_report_teststatus(self, report: pytest.TestReport) -> tuple[str, str, Any] | None:
        verdict = getattr(report, "hookdrill", {}).get("verdict")
        if verdict == "warn" and report.passed:
            return "warned", "w", ("WARN", {"yellow": True})
        if verdict == "unverified" and report.skipped:
            return "skipped", "s", "UNVERIFIED"
        if verdict == "unverified" and report.failed and report.when == "call":
            return "failed", "U", ("UNVERIFIED", {"red": True})
        return None

    def _in_order(self) -> list[Result]:
        return [self._reported[c.id] for c in self._checks if c.id in self._reported]

    def pytest_sessionfinish(self, session: pytest.Session) -> None:
        for path in self._settings.reports if self._reported and not self._worker else ():
            try:
                files.write(path, self._settings, self._in_order(), self._observed, self._model)
                self._written.append(f"report: {path}")
            except OSError as error:
                self._written.append(f"hookdrill: cannot write {path}: {error.strerror}")
                session.exitstatus = session.exitstatus or pytest.ExitCode.USAGE_ERROR

    def _unmatched(self, status: int) -> str:
        """A suite that is always on is left out by any -k for the project's own tests."""
        option = self._config.option
        meant = self._settings.source == "flag" and status == pytest.ExitCode.OK
        if not option.keyword or option.collectonly or COMMAND.get():
            return ""
        if not (meant or status == pytest.ExitCode.NO_TESTS_COLLECTED):
            return ""
        ids = [check.id for check in self._checks]
        hint = near_miss(option.keyword, [*ids, *(part for id in ids for part in id.split("/"))])
        return f"hookdrill: -k {option.keyword!r} selects no check, so nothing was sent.{hint}"

    def pytest_terminal_summary(
        self, terminalreporter: pytest.TerminalReporter, exitstatus: int
    ) -> None:
        results, title = self._in_order(), self._settings.contract.title
        if not results:
            if unmatched := self._unmatched(exitstatus):
                terminalreporter.write_line(unmatched, yellow=True)
            return
        terminalreporter.section(f"hookdrill: {title}")
        in_full = self._interrupted or self._config.option.tbstyle in ("no", "line")
        verbose = self._config.get_verbosity() > 0
        for line in summary(
            results,
            title,
            in_full=in_full,
            verbose=verbose,
            observed=self._observed,
            model=self._model,
        ):
            colour = {line.colour: True} if line.colour else {}
            terminalreporter.write_line(line.text, bold=line.bold, **colour)
        for written in self._written:
            terminalreporter.write_line(written)


def _given(config: pytest.Config) -> Given:
    folder, own = config.invocation_params.dir, config.stash[OWN_OPTIONS]
    return Given(
        flags={name: own.flag(config, f"--receiver-{name}") for name in OPTIONS},
        ini={name: own.ini(config, name) for name in OPTIONS},
        folder=folder,
        ini_folder=config.inipath.parent if config.inipath else folder,
    )


def _from_a_file(node: pytest.Item | pytest.Collector) -> bool:
    return any(isinstance(each, pytest.File | pytest.Directory) for each in node.listchain())
