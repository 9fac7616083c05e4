"""`hookdrill verify`: why a captured delivery's signature does or does not hold."""

import json
import time
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import click

from hookdrill.cli._options import format_option, secret_for, secret_option
from hookdrill.schemas import Contract, HookdrillError, load_contract, provider_names
from hookdrill.schemas._core import HEADER, printable, read_time, write_span
from hookdrill.schemas._reading import MAX_BYTES, TextError, parse_json, read_text

# 32 MiB: above the largest body that a built-in provider sends.
_MAX_BODY = 8 * MAX_BYTES


@click.command("verify", short_help="Say why a captured signature holds or fails.")
@click.argument("provider")
@click.option(
    "--body",
    type=click.File("rb"),
    metavar="FILE",
    required=True,
    help="The captured body (- for standard input).",
)
@click.option(
    "--header",
    "lines",
    metavar="'K: V'",
    multiple=True,
    help="A captured header, or the signature's value alone. Repeatable.",
)
@click.option(
    "--headers",
    "file",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="The captured headers, one to a line or as a JSON object.",
)
@secret_option
@click.option(
    "--at",
    metavar="TIME",
    help="When the request arrived, in ISO 8601 (UTC unless it says otherwise) or Unix time. "
    "A signature that was too old by then fails.",
)
@format_option
def command(
    provider: str,
    body: BinaryIO,
    lines: tuple[str, ...],
    file: Path | None,
    secret: str | None,
    at: str | None,
    style: str,
) -> None:
    """Say whether a captured delivery's signature holds and, if not, which mistake explains it.

    PROVIDER is a name or a contract's path. The exit status is 0 if the signature holds, 1 if it
    does not, and 2 for misuse. Its age is shown, but counts only with --at.

    \b
    Examples:
      hookdrill verify oho --body body.json --header 't=1780308000000,v1=5f...' --secret S
      hookdrill verify slack --body body.json --headers headers.txt
      hookdrill verify stripe --body - --headers h.json --at 2026-06-01T10:07:00Z
    """
    from hookdrill.schemas._signing import verify

    contract = load_contract(provider)
    secret, now = secret_for(contract, secret), _arrival(at)
    headers = dict(_from_file(file)) if file else {}
    headers.update(_from_argument(line) for line in lines)
    raw = body.read(_MAX_BODY + 1)
    if len(raw) > _MAX_BODY:
        raise HookdrillError(
            f"the body is larger than {_MAX_BODY // 2**20} MiB, which is the limit"
        )
    result = verify(contract, raw, headers, secret, map(load_contract, provider_names()))
    age = None if result.signed_at is None else now - result.signed_at
    fresh = None if age is None else abs(age) <= contract["timestamp.tolerance"]
    if style == "json":
        mistakes = [slip._asdict() for slip in result.slips]
        facts = {"holds": result.holds, "signed_at": result.signed_at, "age": age, "fresh": fresh}
        click.echo(
            json.dumps({"format": 1, "provider": contract.name, **facts, "mistakes": mistakes})
        )
    else:
        verdict = "holds" if result.holds else "does not hold"
        headline = printable(f"The {contract.title} signature {verdict}.")
        click.secho(headline, fg="green" if result.holds else "red", bold=True)
        for slip in result.slips:
            click.echo(printable(f"  Cause: {slip.cause}."))
        for fix in dict.fromkeys(slip.fix for slip in result.slips):
            click.echo(printable(f"  Fix: {fix}."))
        if age is not None:
            click.echo(f"  {_age(contract, age, 'it arrived' if at else 'now')}")
    raise SystemExit(0 if result.holds and not (at and fresh is False) else 1)


def _age(contract: Contract, age: float, reference: str) -> str:
    tolerance = contract["timestamp.tolerance"]
    span = f"{write_span(round(abs(age)))} {'before' if age > -1 else 'after'} {reference}"
    if abs(age) <= tolerance:
        return f"Age: signed {span}, within the window of {write_span(tolerance)}."
    why = "a receiver should refuse it" if age > 0 else "one of the clocks is wrong"
    return f"Age: signed {span}, outside the window of {write_span(tolerance)}: {why}."


def _arrival(at: str | None) -> float:
    if at is None:
        return time.time()
    try:
        moment = read_time(float(at))
    except ValueError:
        moment = read_time(at)
    if moment is None:
        raise HookdrillError(f"--at takes a time such as 2026-06-01T10:00:00Z, not {at!r}")
    return moment


def _from_argument(line: str) -> tuple[str, str]:
    """A name is followed by ': ', or has a hyphen; so a value such as `v0:5f...` has none."""
    match = HEADER.fullmatch(line.strip())
    named = match and ("-" in match[1] or line.strip().startswith(f"{match[1]}: "))
    return (match[1], match[2]) if match and named else ("", line)


def _from_file(file: Path) -> Iterator[tuple[str, str]]:
    text = read_text(file)
    if not text.lstrip().startswith("{"):
        # `curl -v` marks its lines with > and <. Whatever is not a header is passed over.
        matches = (HEADER.fullmatch(line.strip("<> \t")) for line in text.split("\n"))
        yield from ((match[1], match[2]) for match in matches if match)
        return
    try:
        headers = parse_json(text)
    except TextError as error:
        raise HookdrillError(f"{file}:{error}") from None
    for name, value in headers.items():
        yield name, ",".join(map(str, value)) if isinstance(value, list) else str(value)
