"""The suite as pytest nodes: one collector, and one item per check."""

import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pytest

from hookdrill.conformance._options import flag
from hookdrill.conformance._reports import text
from hookdrill.conformance._results import Check, Result, level_of
from hookdrill.conformance._settings import Settings

RESULT = pytest.StashKey[Result]()


class Suite(pytest.Collector):
    def __init__(self, *, settings: Settings, checks: Sequence[Check], **arguments: Any) -> None:
        super().__init__(**arguments)
        self.settings = settings
        self.checks = checks

    def collect(self) -> Iterator[pytest.Item]:
        for check in self.checks:
            item = CheckItem.from_parent(self, name=check.id, callobj=_stand_in)
            item.check, item.settings = check, self.settings
            for marker in (
                "hookdrill",
                level_of(check, self.settings.contract).lower(),
                check.topic,
            ):
                item.add_marker(marker)
            if self._needs_test_database():
                item.add_marker(pytest.mark.django_db(transaction=True))
            yield item

    def _needs_test_database(self) -> bool:
        """pytest-django keeps an app in this process from its database, unless a test asks."""
        django = getattr(sys.modules.get("django.conf"), "settings", None)
        plugin = self.config.pluginmanager.has_plugin("django")
        return bool(self.settings.app and plugin and django is not None and django.configured)


def _stand_in(_hookdrill_result: Result) -> None:
    """What makes pytest set up the suite's fixture, and the project's autouse ones before it."""


class CheckItem(pytest.Function):
    check: Check
    settings: Settings

    def runtest(self) -> None:
        result = self.stash[RESULT]
        if result.verdict == "unverified" and result.required and not result.known:
            pytest.fail(f"required, but unverified: {result.message}", pytrace=False)
        if result.verdict == "unverified":
            pytest.skip(f"unverified: {result.message}")
        if result.known and result.verdict == "pass":
            message = f"{result.id} passes now: take it out of {flag('known-failures')}"
            pytest.fail(message, pytrace=False)
        if result.known:
            pytest.xfail(f"known: {result.message}")
        if result.verdict == "fail" and result.follows:
            pytest.fail(text.follower(result), pytrace=False)
        if result.verdict == "fail":
            verbose = self.config.get_verbosity() > 0
            finding = text.finding(result, self.settings.contract.title, exchanges=verbose)
            pytest.fail(finding, pytrace=False)

    def reportinfo(self) -> tuple[Path, int, str]:
        return self.config.rootpath / "hookdrill", 0, self.name
