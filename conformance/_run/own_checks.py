"""The decorator with which users write checks of their own."""

import re
from collections.abc import Callable, Iterable

from hookdrill.conformance._results import Check, Level, Need, Steps
from hookdrill.conformance._run.receiver import Receiver
from hookdrill.schemas import HookdrillError


def check(
    id: str,
    *,
    level: Level = "MUST",
    rule: str,
    cause: str = "",
    fix: str = "",
    consequence: str = "",
    needs: Iterable[Need] = (),
) -> Callable[[Callable[[Receiver], Steps | None]], Check]:
    """Make a function of a `Receiver` a check. It runs if it stands in the root `conftest.py`."""
    needs = tuple(needs)
    if not re.fullmatch(r"[a-z][a-z0-9_]*/[a-z0-9][a-z0-9._-]*", id):
        raise HookdrillError(f"a check's id reads like topic/what-it-checks, not {id!r}")
    if level not in ("MUST", "SHOULD"):
        raise HookdrillError(f"{id}: the level is MUST or SHOULD, not {level!r}")
    if not set(needs) <= {"effects", "fault", "state"}:
        raise HookdrillError(f'{id}: needs is a list of "effects", "fault" and "state"')
    return lambda body: Check(id, level, rule, cause, fix, consequence, tuple(needs), body)
