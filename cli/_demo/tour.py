"""`hookdrill demo`: the suite on a sound and a flawed receiver, and an outage in the emulator."""

import os
import shlex
import subprocess
import sys
import tempfile

import click

_DATABASE = ("--scratch-db", "sqlite:///receiver.db")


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

    console = Console(highlight=False)
    console.rule("1. A sound receiver for Oho")
    passed = _check("sound") == 0
    console.print()
    console.rule("2. A flawed one, which answers 200 to a valid event all the same")
    caught = _check("flawed", "--settle", "0.5") == 1
    console.print()
    console.rule("3. An outage, played through the emulator")
    play_outage(console)
    click.echo("\nNow try yours, with a throwaway database:")
    click.echo(f"  hookdrill check /hook --provider NAME --start 'npm start' {' '.join(_DATABASE)}")
    if not (passed and caught):
        raise click.ClickException("the demo did not go as it should; please report this")


def _check(example: str, *options: str) -> int:
    def arguments(flask: str, app: str) -> list[str]:
        start = f"{flask} --app {app} run --port $PORT"
        return ["check", "/hooks/oho", "--start", start, *_DATABASE, *options]

    ours = ("HOOKDRILL_", "OHO_", "RECEIVER_DB", "FLASK_")
    environment = {name: value for name, value in os.environ.items() if not name.startswith(ours)}
    click.echo(f"$ hookdrill {shlex.join(arguments('flask', example))}")
    flask = f"{shlex.quote(sys.executable)} -m flask"
    real = arguments(flask, f"hookdrill.cli._receivers.{example}")
    with tempfile.TemporaryDirectory(prefix="hookdrill-demo-") as folder:
        command = [sys.executable, "-m", "hookdrill.cli", *real]
        return subprocess.call(command, cwd=folder, env=environment)
