"""The command group. Subcommand NAME is `command` in `_NAME.py`, imported only when it runs."""

import errno
import io
import os
import sys
from importlib import import_module
from typing import Any

import click

from hookdrill.schemas import HookdrillError
from hookdrill.schemas._core import near_miss, printable

_COMMANDS = ("demo", "check", "serve", "send", "generate", "verify", "validate", "providers")
_CLOSED_PIPE = 141  # What a shell reports for a program that SIGPIPE has ended.


class _Misuse(click.ClickException):
    exit_code = 2


def _prepare_streams() -> None:
    for name in ("stdin", "stdout", "stderr"):
        if getattr(sys, name) is None:  # The shell closed it.
            setattr(sys, name, open(os.devnull, "r+"))  # noqa: SIM115
    # A fixture's text must not fail to print where the console's encoding is narrow.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def _discard_output() -> None:
    """Python flushes on its way out, which would fail in the same way again."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = import_module(f"hookdrill.cli._{cmd_name}").command
        return command

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        name = args[0]
        if name not in _COMMANDS and not name.startswith("-") and not ctx.resilient_parsing:
            ctx.fail(f"No such command {name!r}.{near_miss(name, _COMMANDS)}")
        return super().resolve_command(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        _prepare_streams()
        try:
            return super().invoke(ctx)
        except HookdrillError as error:
            raise _Misuse("\n".join(map(printable, str(error).split("\n")))) from None
        except BrokenPipeError:
            # The reader has seen enough, as `head` does.
            _discard_output()
            ctx.exit(_CLOSED_PIPE)
        except OSError as error:
            if error.filename is None and error.errno != errno.ENOSPC:
                raise
            _discard_output()
            raise _Misuse(printable(f"{error.filename or 'output'}: {error.strerror}")) from None


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="hookdrill", message="hookdrill %(version)s")
@click.pass_context
def main(ctx: click.Context) -> None:
    """Find out whether your webhook receiver will survive its provider.

    \b
    Examples:
      hookdrill demo
      hookdrill check /hook --provider oho --start 'npm start' --scratch-db sqlite:///app.db
      hookdrill serve --clock manual
      hookdrill validate tests/fixtures/
    """
    if os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb":
        ctx.color = False
