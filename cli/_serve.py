"""`hookdrill serve`: run the emulator."""

import gc
import os
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import click

from hookdrill.schemas import HookdrillError

# For attempts under way at SIGTERM: well within the ten seconds that Docker waits before it kills.
_GRACE_SECONDS = 2
# Room for the most attempts and clients at once, and for the connections that are kept open.
_OPEN_FILES = 4096

_Command = TypeVar("_Command", bound=Callable[..., Any])


class _Names(click.types.StringParamType):
    envvar_list_splitter = ","


class _Port(click.Option):
    def resolve_envvar_value(self, ctx: click.Context) -> str | None:
        # For a service named hookdrill, Kubernetes and Docker's links set this to tcp://….
        value = super().resolve_envvar_value(ctx)
        return None if value and value.startswith("tcp://") else value


def _option(flag: str, text: str, *names: str, **more: Any) -> Callable[[_Command], _Command]:
    more.setdefault("envvar", "HOOKDRILL_" + flag[2:].upper().replace("-", "_"))
    return click.option(flag, *names, help=text, show_envvar=True, **more)


@click.command("serve")
@_option("--host", "Address to listen on; 127.0.0.1 by default.", metavar="ADDRESS")
@_option("--port", "8750 by default; 0 for any free one.", type=int, metavar="N", cls=_Port)
@_option("--clock", "A manual clock moves only when told.", type=click.Choice(["real", "manual"]))
@_option("--speed", "Run the real clock N times as fast.", type=float, metavar="N")
@_option("--start", "The clock's first time, in ISO 8601.", metavar="TIME")
@_option("--seed", "Make ids, secrets and payloads repeatable.", type=int, metavar="N")
@_option("--db", "Keep all state in this SQLite file, not in memory.", metavar="FILE")
@_option(
    "--history",
    "Most events and attempts to keep; 0 for all. By default 100000, and all with --db.",
    type=int,
    metavar="N",
)
@_option("--config", "Subscriptions, rules and options, as TOML or JSON.", metavar="FILE")
@_option("--config-text", "The same, given inline.", metavar="TEXT")
@_option(
    "--provider",
    "Also serve the contract at this path. Repeatable.",
    "providers",
    type=_Names(),
    multiple=True,
    metavar="PATH",
    envvar="HOOKDRILL_PROVIDER",
)
@_option(
    "--stubs",
    "Serve this file's routes beside the provider's API. Repeatable.",
    type=_Names(),
    multiple=True,
    metavar="PROVIDER=FILE",
)
@_option("--token", "Bearer token that the control API asks for.", metavar="T")
@_option(
    "--allow-host",
    "Also answer to this host name, or to *.domain. Repeatable.",
    "allow_hosts",
    type=_Names(),
    multiple=True,
    metavar="NAME",
)
@_option(
    "--strict-urls",
    "Enforce the providers' HTTPS and public-address rules.",
    is_flag=True,
    default=None,
)
@_option("--ca", "Also trust this CA when delivering over HTTPS.", metavar="FILE")
def command(config: str | None, config_text: str | None, **options: Any) -> None:
    """Run the emulator: the providers' APIs, retries and auto-disable.

    An option wins over its variable, and both win over the config. In a variable, commas part
    the values of a repeatable option.

    \b
    Examples:
      hookdrill serve
      hookdrill serve --clock manual --seed 1 --config hookdrill.toml
      hookdrill serve --speed 3600 --db state.db
    """
    with _made_to_last():
        from hookdrill.emulator._app import Server
        from hookdrill.emulator._config import parse_config, settings_from
        from hookdrill.emulator._net import is_loopback

    if config and config_text:
        raise HookdrillError("give --config or --config-text, not both")
    for name in ("providers", "allow_hosts"):
        options[name] = [each.strip() for each in options[name] if each.strip()] or None
    options["stubs"] = _by_provider(options["stubs"]) or None
    inline = parse_config(config_text, "--config-text") if config_text else None
    settings = settings_from(config or inline, options)
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, _: signals.append(number))
    _allow_more_sockets()
    server = Server(settings)
    try:
        speed = (
            f" at {settings.speed:g}x" if settings.clock == "real" and settings.speed != 1 else ""
        )
        state = f"state in {settings.db or 'memory'}"
        click.echo(f"hookdrill is serving {server.url} ({settings.clock} clock{speed}, {state})")
        click.echo(f"Control API and dashboard: {server.url}/_hookdrill/")
        if not is_loopback(settings.host) or settings.host in ("0.0.0.0", "::"):
            unguarded = "" if settings.token else " Set --token to guard the control API."
            click.echo(f"Other machines can reach it on {settings.host}.{unguarded}", err=True)
        while not signals:
            time.sleep(0.1)
    finally:
        server.close(_GRACE_SECONDS)


@contextmanager
def _made_to_last() -> Iterator[None]:
    """Spare the garbage collector from searching what modules make, now and while serving."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _by_provider(stubs: tuple[str, ...]) -> dict[str, list[str]]:
    files: dict[str, list[str]] = {}
    for given in filter(None, map(str.strip, stubs)):
        name, _, path = given.partition("=")
        if not name or not path:
            raise HookdrillError(f"--stubs takes PROVIDER=FILE, as in plusmedical={given}")
        files.setdefault(name, []).append(path)
    return files


def _allow_more_sockets() -> None:
    """Each hanging receiver and each client holds one, and the usual limit is 256 or 1024."""
    if os.name == "posix":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = _OPEN_FILES if hard == resource.RLIM_INFINITY else min(_OPEN_FILES, hard)
        if 0 <= soft < wanted:
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
