"""The command group. Subcommand NAME is `command` in `_NAME.py`, imported only when it runs."""

from importlib import import_module
from typing import Any

import click

from hookdrill.schemas import HookdrillError

_COMMANDS = ("demo", "check", "serve", "send", "generate", "verify", "validate", "providers")


class _Misuse(click.ClickException):
    exit_code = 2


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = import_module(f"hookdrill.cli._{cmd_name}").command
        return command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except HookdrillError as error:
            raise _Misuse(str(error)) from None


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="hookdrill", message="hookdrill %(version)s")
def main() -> None:
    """Find out whether your webhook receiver will survive its provider.

    \b
    Examples:
      hookdrill demo
      hookdrill check http://localhost:5000/hook --provider oho --secret S
      hookdrill serve --clock manual
      hookdrill validate tests/fixtures/
    """
