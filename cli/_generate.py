"""`hookdrill generate`: payloads on standard output."""

import json
import sys
import time
from collections.abc import Iterator
from random import Random
from typing import Any

import click

from hookdrill.cli._options import event_type_for, payload_options, warn
from hookdrill.schemas import Contract, Event, load_contract
from hookdrill.schemas._catalogue import SEEDED_TIME
from hookdrill.schemas._generation import Draw, generator_of


@click.command("generate", short_help="Print a valid, fictitious payload.")
@click.argument("provider")
@click.argument("event_type", metavar="[TYPE]", required=False)
@payload_options
@click.option(
    "--count", type=click.IntRange(1), metavar="N", help="Print N payloads, as JSON Lines."
)
def command(provider: str, event_type: str | None, count: int | None, **shape: Any) -> None:
    """Print a valid, fictitious payload of one of PROVIDER's event types.

    PROVIDER is a name or a contract's path. Leave TYPE out to be told which there are. If --set
    or --without makes the payload invalid, it is printed all the same, with a warning.

    \b
    Examples:
      hookdrill generate oho credential.verified
      hookdrill generate oho credential.verified --set data.statusDetail=REVOKED
      hookdrill generate flexpa sync_completed --seed 1 --count 100 > events.jsonl
    """
    contract = load_contract(provider)
    for event in events(contract, event_type_for(contract, event_type), count or 1, **shape):
        body = event.body
        if count is None:
            text = json.dumps(event.payload, indent=2, ensure_ascii=False)
            body = text.encode("utf-8", "backslashreplace")
        sys.stdout.buffer.write(body + b"\n")
    sys.stdout.buffer.flush()


def events(
    contract: Contract, event_type: str, count: int, *, seed: int | None, **shape: Any
) -> Iterator[Event]:
    """Generated events, after a warning if the user's changes have spoilt the first."""
    rng, generator = Random(seed), generator_of(contract)
    for number in range(count):
        draw = Draw(rng, rng, time.time() if seed is None else SEEDED_TIME)
        event = generator.event(event_type, draw, **shape)
        if number == 0 and (shape["overrides"] or shape["without"]):
            from hookdrill.schemas import validate

            warn(validate(event.body, contract, event_type=event_type, strict=True).problems)
        yield event
