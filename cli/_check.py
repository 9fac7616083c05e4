"""`hookdrill check`: the suite, for teams without pytest."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import click

from hookdrill.conformance._options import OPTIONS, variable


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
    if nothing failed, 1 for a failure or a set-up error, and 2 for a wrong option.

    \b
    Examples:
      hookdrill check /hook --provider plusmedical --start 'npm start' \\
          --db sqlite:///app.db --db-faults
      hookdrill check http://localhost:5000/hook --provider oho --secret S
    """
    import pytest

    if not (url or options["app"] or any(os.environ.get(variable(n)) for n in ("url", "app"))):
        raise click.UsageError("give the receiver's URL, or with --start just its path")
    arguments = [f"--receiver-url={url}"] if url else []
    for name, given in options.items():
        flag = f"--receiver-{name.replace('_', '-')}"
        if given is True:
            arguments.append(flag)
        elif given:
            arguments += [
                f"{flag}={value}" for value in ([given] if isinstance(given, str) else given)
            ]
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
    with _in_own_words("stdout"), _in_own_words("stderr"):
        status = pytest.main([*alone, *plain, "--capture=no", *suite])
    raise SystemExit(2 if status == pytest.ExitCode.USAGE_ERROR else status)


@contextmanager
def _in_own_words(name: str) -> Iterator[None]:
    """The suite's messages name pytest's flags. Here they are spelt without `receiver-`."""
    stream = getattr(sys, name)

    class Reworded:
        def write(self, text: str) -> Any:
            text = text.replace("--receiver-url", "URL").replace("--receiver-", "--")
            return stream.write(text.replace("Rerun: pytest", "Rerun: hookdrill check"))

        def __getattr__(self, attribute: str) -> Any:
            return getattr(stream, attribute)

    setattr(sys, name, Reworded())
    try:
        yield
    finally:
        setattr(sys, name, stream)
