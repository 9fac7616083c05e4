"""`hookdrill send`: signed events to a receiver."""

import time
import uuid
from collections.abc import Iterator
from random import Random
from typing import Any

import click

from hookdrill.cli._generate import events
from hookdrill.cli._options import event_type_for, payload_options, secret_for, secret_option, warn
from hookdrill.emulator._net import Answer, Target, basic_auth, post, tls_context
from hookdrill.schemas import Contract, Event, HookdrillError, load_contract
from hookdrill.schemas._core import (
    TELLING_LENGTH,
    assign,
    encode,
    header_secrets,
    hider,
    lookup,
    merge,
    printable,
    remove,
    shown_url,
    split_header,
    url_secrets,
)
from hookdrill.schemas._generation import Draw, generator_of
from hookdrill.schemas._signing import delivery_headers

# Of an answer: enough for an error message, but not for a framework's whole debug page.
_SHOWN_CHARACTERS = 1000
_HINTS = {
    "unreachable": "Is the receiver running at that address?",
    "tls": "For a private certificate authority, pass --ca FILE.",
    "protocol": "Does the receiver expect https://?",
}


@click.command("send", short_help="Send one signed event to a receiver.")
@click.argument("provider")
@click.argument("event_type", metavar="[TYPE]", required=False)
@click.option("--to", "url", metavar="URL", required=True, help="The receiver.")
@secret_option
@click.option(
    "--file",
    metavar="FILE",
    help="Send the events in this fixture or capture (- for standard input). TYPE is optional.",
)
@payload_options
@click.option("--id", "event_id", metavar="ID", help="The event's id. Repeat one for a duplicate.")
@click.option("--header", "extra", metavar="'K: V'", multiple=True, help="A header. Repeatable.")
@click.option("--ca", metavar="FILE", help="A private certificate authority to trust.")
@click.option(
    "--timeout",
    type=click.FloatRange(0, 3600, min_open=True),
    metavar="SECONDS",
    help="How long to wait for the answer. Default: as long as the provider does.",
)
def command(
    provider: str,
    event_type: str | None,
    url: str,
    secret: str | None,
    file: str | None,
    event_id: str | None,
    extra: tuple[str, ...],
    ca: str | None,
    timeout: float | None,
    **shape: Any,
) -> None:
    """Send one event, signed as PROVIDER would sign it, and show the answer.

    PROVIDER is a name or a contract's path. There is one attempt, and no redirect is followed.
    The exit status is 0 if the receiver answers 2xx, 1 if it does not, and 2 for misuse.

    \b
    Examples:
      hookdrill send oho webhook.test --to http://localhost:5000/hook --secret S
      hookdrill send oho credential.verified --to URL --set data.success=false
      hookdrill send stripe --file fixtures/invoice.json --to URL
    """
    contract, target, tls = load_contract(provider), Target.parse(url), tls_context(ca)
    if timeout is not None:
        contract = contract.with_rules({"delivery.timeout": timeout})
    secret = secret_for(contract, secret)
    added = [*basic_auth(url).items(), *map(split_header, extra)]
    if any(name.lower() in ("content-length", "transfer-encoding") for name, _ in added):
        raise HookdrillError("--header cannot set Content-Length or Transfer-Encoding")
    if file is None:
        batch = list(
            events(contract, event_type_for(contract, event_type), 1, id=event_id, **shape)
        )
    elif shape.pop("mode") is not None or shape.pop("seed") is not None:
        raise HookdrillError("--mode and --seed shape a generated payload; with --file, use --set")
    else:
        batch = list(_from_file(contract, file, event_type, event_id, **shape))
    hidden = [secret, *url_secrets(url)]
    for name, value in added:
        hidden += [found for found in header_secrets(name, value) if " " not in found]
        hidden += [word for word in value.split() if len(word) >= TELLING_LENGTH]
    accepted = True
    for event in batch:
        if not event.id.isprintable():
            raise HookdrillError(f"the id {event.id!r} holds a character that no header can carry")
        own = delivery_headers(
            contract, event, [secret], now=time.time(), delivery_id=str(uuid.uuid4())
        )
        headers = {name.lower(): (name, value) for name, value in (*own.items(), *added)}
        answer = post(
            target,
            dict(headers.values()),
            event.body,
            timeout=contract["delivery.timeout"],
            tls=tls,
        )
        _show(event, target, answer, hidden)
        accepted &= answer.accepted
        if answer.failure in ("unreachable", "tls"):
            break
    raise SystemExit(0 if accepted else 1)


def _from_file(
    contract: Contract,
    file: str,
    event_type: str | None,
    event_id: str | None,
    *,
    overrides: dict[str, Any],
    without: list[str],
) -> Iterator[Event]:
    from hookdrill.schemas._validation import (
        Fixtures,
        detect_type,
        id_in_headers,
        is_guess,
        type_in_headers,
    )

    id_field, type_field = contract["event.id_field"], contract["event.type_field"]
    for document in Fixtures([contract]).read(file):
        payload = document.value
        if not isinstance(payload, dict):
            raise HookdrillError(f"{document.where}: {document.problem or 'not a JSON object'}")
        if event_id is not None and id_field:
            numeric = isinstance(lookup(payload, id_field), int) and event_id.isdecimal()
            assign(payload, id_field, int(event_id) if numeric else event_id)
        for path, value in overrides.items():
            assign(payload, path, merge(lookup(payload, path), value))
        for path in without:
            remove(payload, path)
        # A type that the contract lacks is still sent: a receiver must cope with those too.
        stated = lookup(payload, type_field) if type_field else None
        stated = stated or type_in_headers(contract, document)
        name = event_type or stated or detect_type(contract, payload, str(document.file))
        if not isinstance(name, str) or not name.isprintable():
            raise HookdrillError(f"{document.where}: cannot tell the event type; give it as TYPE")
        if not (event_type or stated) and is_guess(contract, payload, str(document.file)):
            advice = "If that is wrong, give TYPE, or name the file after its type."
            warn([f"{document.where}: the type {name} is a guess from the fields. {advice}"])
        warn(f"{document.where}: {doubt}" for doubt in _doubts(contract, name, payload))
        known = lookup(payload, id_field) if id_field else event_id
        if known is None and document.request:
            known = id_in_headers(contract, document) or None
        if known is None:
            draw = Draw(Random(), Random(), time.time())
            known = generator_of(contract).shaped("event.id_template", draw)
        edited = overrides or without or (event_id is not None and id_field)
        captured = document.request.body if document.request and not edited else None
        body = captured if captured and captured.lstrip().startswith(b"{") else encode(payload)
        yield Event(str(known), name, body, time.time())


def _doubts(contract: Contract, event_type: str, payload: Any) -> list[object]:
    from hookdrill.schemas import validate

    try:
        result = validate(payload, contract, event_type=event_type)
    except HookdrillError:
        return [f"the {contract.title} contract has no event type {event_type!r}"]
    return [*result.problems, *filter(None, [result.note])]


def _show(event: Event, target: Target, answer: Answer, hidden: list[str]) -> None:
    # A URL's path and query may hold a token, so only the host is shown.
    sent = printable(f"{event.type} {event.id} to {target.authority}:")
    if answer.status is None:
        hint = _HINTS.get(answer.failure or "", "")
        reason = printable(f"{answer.error.rstrip('.')}. {hint}".strip())
        click.echo(f"{sent} {click.style('no answer', fg='red', bold=True)}: {reason}")
        return
    status = click.style(str(answer.status), fg="green" if answer.accepted else "red", bold=True)
    click.echo(f"{sent} {status} in {answer.seconds * 1000:.0f} ms")
    hide = hider(hidden)
    text = hide(answer.body.decode("utf-8", "replace").strip())
    if 300 <= answer.status < 400:
        location = hide(shown_url(answer.headers.get("location", "")))
        text = f"A redirect to {location}, which a provider counts as a failure."
    if len(text) > _SHOWN_CHARACTERS:
        text = f"{text[:_SHOWN_CHARACTERS]}..."
    for line in text.splitlines():
        click.echo(f"  {printable(line)}")
