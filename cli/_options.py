"""What several commands ask for in the same way: secrets, headers, event types and fields."""

import os
import re
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import click

from hookdrill.schemas import Contract, HookdrillError
from hookdrill.schemas._contract import name_types
from hookdrill.schemas._core import near_miss, printable
from hookdrill.schemas._reading import TextError, parse_json

Command = TypeVar("Command", bound=Callable[..., Any])

# Enough to show what is wrong without pushing the command's own output off the screen.
_MOST_WARNINGS = 5

secret_option = click.option(
    "--secret",
    metavar="SECRET",
    help="The signing secret. Default: the provider's variable, such as OHO_WEBHOOK_SECRET.",
)
format_option = click.option(
    "--format",
    "style",
    type=click.Choice(["text", "json"]),
    default="text",
    help="json is for tools.",
)


def secret_for(contract: Contract, given: str | None) -> str:
    if given == "":
        raise HookdrillError("--secret is empty; is the variable that you passed set?")
    secret = given or os.environ.get(contract.secret_variable)
    if not secret:
        raise HookdrillError(f"no secret: pass --secret or set {contract.secret_variable}")
    return secret


def event_type_for(contract: Contract, given: str | None) -> str:
    if given is None:
        raise HookdrillError(f"name an event type. {contract.title} has: {name_types(contract)}")
    name = contract.event_type(given).name
    if name not in contract.events:
        unlisted = f"the {contract.title} contract does not list {name!r}"
        warn([f"{unlisted}, so the body has no data of its own.{near_miss(name, contract.events)}"])
    return name


def payload_options(command: Command) -> Command:
    """The options that shape a generated payload."""
    options = [
        click.option(
            "--set",
            "overrides",
            metavar="PATH=VALUE",
            multiple=True,
            callback=lambda ctx, param, given: dict(map(_assignment, given)),
            help="Set a field. VALUE is JSON, or else text. Repeatable.",
        ),
        click.option(
            "--without",
            metavar="PATH",
            multiple=True,
            callback=lambda ctx, param, given: [_path(path) for path in given],
            help="Leave a field out. Repeatable.",
        ),
        click.option(
            "--mode", metavar="MODE", help="Such as test or live, if the provider has modes."
        ),
        click.option("--seed", type=int, metavar="N", help="Get the same payload every time."),
    ]
    for option in reversed(options):
        command = option(command)
    return command


def _path(text: str) -> str:
    """`data.items.0`, also from `$.data.items[0]`, which is how `validate` writes it."""
    path = re.sub(r"\[(\d+)\]", r".\1", text.strip()).removeprefix("$.")
    keys = path.split(".")
    if "" in keys or len(keys) > 64:
        raise click.BadParameter(f"{text!r} is not a path such as data.status")
    return path


def _assignment(text: str) -> tuple[str, Any]:
    path, equals, value = text.partition("=")
    if not equals:
        raise click.BadParameter(f"{text!r} has no '='; write it like data.status=active")
    try:
        return _path(path), parse_json(value, as_written=True)
    except TextError as error:
        if value.startswith(("{", "[")):
            raise click.BadParameter(f"{printable(path)}: {error.cause}") from None
        return _path(path), value


def warn(messages: Iterable[object]) -> None:
    for message in list(messages)[:_MOST_WARNINGS]:
        click.echo(f"{click.style('warning:', fg='yellow')} {printable(str(message))}", err=True)
