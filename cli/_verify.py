"""`hookdrill verify`: why a captured delivery's signature does or does not hold."""

import json
import time
from typing import TYPE_CHECKING, BinaryIO

import click

from hookdrill.cli._options import format_option, secret_for, secret_option
from hookdrill.schemas import Contract, HookdrillError, load_contract
from hookdrill.schemas._core import HEADER, printable, read_time, write_span

if TYPE_CHECKING:
    from hookdrill.schemas._signing import Verification


@click.command("verify", short_help="Say why a captured signature holds or fails.")
@click.argument("provider", required=False)
@click.option(
    "--request",
    type=click.File("rb"),
    metavar="FILE",
    help="A whole capture: raw HTTP, HAR, cURL, a cassette, or an inspector's or gateway's JSON.",
)
@click.option(
    "--body",
    type=click.File("rb"),
    metavar="FILE",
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
    type=click.File("rb"),
    metavar="FILE",
    help="The captured headers, as a browser, curl or a program prints them.",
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
    provider: str | None,
    request: BinaryIO | None,
    body: BinaryIO | None,
    lines: tuple[str, ...],
    file: BinaryIO | None,
    secret: str | None,
    at: str | None,
    style: str,
) -> None:
    """Say whether a captured delivery's signature holds and, if not, which mistake explains it.

    PROVIDER is a name or a contract's path; without it, the headers decide. The exit status is 0 if
    every signature holds, 1 if one does not, and 2 for misuse or a capture that cannot be judged.
    The age is shown, but counts only with --at.

    \b
    Examples:
      hookdrill verify --request capture.har
      hookdrill verify oho --body body.json --header 't=1780308000000,v1=5f...' --secret S
      hookdrill verify slack --body body.json --headers headers.txt
      hookdrill verify stripe --body - --headers h.json --at 2026-06-01T10:07:00Z
    """
    from hookdrill.cli._deliveries import deliveries, judged

    named, now = load_contract(provider) if provider else None, _arrival(at)
    if named:
        secret_for(named, secret)
    found = deliveries(named, request, body, file, dict(map(_from_argument, lines)))
    status = 0
    for where, contract, captured in found:
        try:
            result = judged(contract, captured, secret_for(contract, secret))
        except HookdrillError as error:
            if len(found) == 1:
                raise
            click.echo(printable(f"Error: {where}: {error}"), err=True)
            status = 2
        else:
            good = _show(contract, result, where * (len(found) > 1), now, bool(at), style)
            status = max(status, 0 if good else 1)
    raise SystemExit(status)


def _show(
    contract: Contract, result: "Verification", where: str, now: float, at: bool, style: str
) -> bool:
    """Print the verdict, and say whether it is a good one."""
    age = None if result.signed_at is None else now - result.signed_at
    fresh = None if age is None else abs(age) <= contract["timestamp.tolerance"]
    if style == "json":
        mistakes = [slip._asdict() for slip in result.slips]
        facts = {"holds": result.holds, "signed_at": result.signed_at, "age": age, "fresh": fresh}
        report = {"format": 1, "provider": contract.name, **facts, "mistakes": mistakes}
        click.echo(json.dumps({**report, "where": where} if where else report))
    else:
        verdict = "holds" if result.holds else "does not hold"
        headline = printable(
            f"{where}{': ' * bool(where)}The {contract.title} signature {verdict}."
        )
        click.secho(headline, fg="green" if result.holds else "red", bold=True)
        for slip in result.slips:
            click.echo(printable(f"  Cause: {slip.cause}."))
        for fix in dict.fromkeys(slip.fix for slip in result.slips):
            click.echo(printable(f"  Fix: {fix}."))
        if age is not None:
            click.echo(f"  {_age(contract, age, 'it arrived' if at else 'now')}")
    return result.holds and not (at and fresh is False)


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
