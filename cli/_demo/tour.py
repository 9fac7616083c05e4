"""`hookdrill demo`: the suite on a sound and a flawed receiver, and an outage in the emulator."""

import os
import secrets
import subprocess
import sys
from typing import Any

import click

_PROBES = (
    *("--effects", "/probe/effects/{event_id}"),
    *("--fault", "/probe/fault/{event_id}"),
    *("--state", "/probe/state/{object_id}"),
    *("--settle", "0.5"),
)


@click.command("demo", short_help="See the suite and the emulator at work.")
def command() -> None:
    """Put a sound and a flawed receiver through the suite, then play an outage.

    Everything runs on this machine. The exit status is 0 if the sound receiver passes and the
    flawed one is caught.

    \b
    Example:
      hookdrill demo
    """
    from rich.console import Console

    from hookdrill.cli._demo.outage import play_outage
    from hookdrill.cli._receivers import flawed, sound

    console = Console(highlight=False)
    secret = secrets.token_hex()
    console.rule("1. A sound receiver for Oho")
    passed = _check(sound.create_app(secret, probes=True), secret) == 0
    console.print()
    console.rule("2. A flawed one, which answers 200 to a valid event all the same")
    caught = _check(flawed.create_app(secret), secret) == 1
    console.print()
    console.rule("3. An outage, played through the emulator")
    play_outage(console)
    console.print("\nNow try yours:  hookdrill check URL --provider NAME --secret SECRET")
    if not (passed and caught):
        raise click.ClickException("the demo did not go as it should; please report this")


def _check(app: Any, secret: str) -> int:
    from hookdrill.emulator._inprocess import hosted

    ours = ("HOOKDRILL_", "OHO_")
    environment = {name: value for name, value in os.environ.items() if not name.startswith(ours)}
    with hosted(app) as origin:
        arguments = ["check", f"{origin}/hooks/oho", *_PROBES]
        click.echo(" ".join(["$ hookdrill", *arguments[:2], "--effects … --fault … --state …"]))
        return subprocess.call(
            [sys.executable, "-m", "hookdrill.cli", *arguments],
            env={**environment, "OHO_WEBHOOK_SECRET": secret},
        )
