"""`hookdrill check`: the suite, for teams without pytest."""

import os
import shlex
from collections.abc import Callable
from typing import Any

import click

from hookdrill.conformance._options import COMMAND, OPTIONS, variable
from hookdrill.schemas import HookdrillError


def _suite_options(function: Callable[..., None]) -> Callable[..., None]:
    for name, each in reversed(OPTIONS.items()):
        if name not in ("url", "only"):
            settings: dict[str, Any] = {"metavar": each.metavar, "multiple": each.repeatable}
            option = click.option(
                f"--{name}", help=each.help, **(settings if each.metavar else {"is_flag": True})
            )
            function = option(function)
    return function


@click.command("check", short_help="Put a receiver through the conformance suite.")
@click.argument("url", required=False)
@_suite_options
@click.option("-k", "keyword", metavar="TEXT", help="run only the checks whose id holds this")
@click.option("--junitxml", metavar="FILE", help="write a JUnit report")
@click.option("-v", "--verbose", is_flag=True, help="list every check, and show the exchanges")
def command(
    url: str | None, keyword: str | None, junitxml: str | None, verbose: bool, **options: Any
) -> None:
    """Put the receiver at URL through the conformance suite.

    With --start, URL can be just the path, and the port and the secret are chosen for you.

    Each option can also be a variable, such as HOOKDRILL_RECEIVER_DB. The exit status is 0
    if nothing failed; 1 for a failure, a set-up error or a required check that is unverified;
    2 for a wrong option or a -k that matches no check; and 130 if the run is interrupted.

    \b
    Examples:
      hookdrill check /hook --provider stripe --start 'npm start' \\
          --scratch-db sqlite:///test.db --value customer_id=cus_123
      hookdrill check http://localhost:5000/hook --provider oho --secret S
    """
    import pytest

    if not (url or options["app"] or any(os.environ.get(variable(n)) for n in ("url", "app"))):
        raise click.UsageError("give the receiver's URL, or with --start just its path")
    switches = [name.replace("_", "-") for name, given in options.items() if given is True]
    valued = [
        (name.replace("_", "-"), value)
        for name, given in {"url": url, **options}.items()
        if given and given is not True
        for value in ([given] if isinstance(given, str) else given)
    ]
    arguments = [f"--receiver-{name}={value}" for name, value in valued]
    arguments += [f"--receiver-{name}" for name in switches]
    arguments += ["-k", keyword] if keyword else []
    arguments += [f"--junitxml={junitxml}"] if junitxml else []
    # Whatever pytest set-up the folder or the shell has is not meant for this run.
    for name in ("PYTEST_ADDOPTS", "PYTEST_PLUGINS"):
        os.environ.pop(name, None)
    alone = ["-c", os.devnull, "--rootdir=.", "--noconftest", "--disable-plugin-autoload"]
    plain = [
        "--tb=no",
        "-rN",
        "-v" if verbose else "-q",
        "--assert=plain",
        "-p",
        "no:cacheprovider",
    ]
    suite = ["-p", "hookdrill.conformance._plugin", "--receiver-only", *arguments]
    COMMAND.set(_to_rerun(valued, switches))
    status = pytest.main([*alone, *plain, "--capture=no", *suite])
    if status == pytest.ExitCode.NO_TESTS_COLLECTED:
        raise HookdrillError(f"-k {keyword!r} matches no check; `-v` without it lists them all")
    statuses: dict[int, int] = {pytest.ExitCode.USAGE_ERROR: 2, pytest.ExitCode.INTERRUPTED: 130}
    raise SystemExit(statuses.get(status, status))


def _to_rerun(valued: list[tuple[str, str]], switches: list[str]) -> str:
    """The command as it was typed, less its secrets, its seed and its reports."""
    from hookdrill.conformance._settings import shown_options

    words = [
        shlex.quote(shown) if name == "url" else f"--{name}={shlex.quote(shown)}"
        for (name, _), shown in zip(valued, shown_options(valued), strict=True)
        if name not in ("seed", "report")
    ]
    return " ".join(["hookdrill check", *words, *(f"--{name}" for name in switches)])
