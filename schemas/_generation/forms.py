"""What a provider sends besides JSON events: a handshake, and an event as a form."""

import json
from dataclasses import replace
from typing import NamedTuple
from urllib.parse import parse_qs, urlencode

from hookdrill.schemas._contract import Contract, samples_of
from hookdrill.schemas._core import Event, encode, lookup
from hookdrill.schemas._templates import Compiler, Draw

FORM_TYPE = "application/x-www-form-urlencoded"


class Handshake(NamedTuple):
    """A request that is signed like any delivery, and whose `field` the answer must give back."""

    event: Event
    field: str
    challenge: str

    def accepts(self, body: bytes) -> bool:
        """Whether an answer's body is the challenge: as plain text, as a form or as JSON."""
        text = body.decode("utf-8-sig", "replace").strip()
        if text == self.challenge or parse_qs(text).get(self.field) == [self.challenge]:
            return True
        try:
            answer = json.loads(text)
        except (ValueError, RecursionError):
            return False
        given = answer.get(self.field) if isinstance(answer, dict) else answer
        return type(given) in (str, int) and str(given) == self.challenge


def handshake(contract: Contract, draw: Draw) -> Handshake | None:
    """A new challenge, if the provider puts one to a new subscription's URL."""
    if not (rule := contract["delivery.handshake"]):
        return None
    compiler = Compiler(samples_of(contract).values, contract["event.time_format"])
    event_id = str(compiler.compile(contract["event.id_template"], "event.id_template")(draw))
    draw.values.update(id=event_id, type=rule["type"])
    payload = compiler.compile(rule["body"], "delivery.handshake.body")(draw)
    event = Event(event_id, rule["type"], encode(payload), draw.now)
    return Handshake(event, rule["echo"].rpartition(".")[2], str(lookup(payload, rule["echo"])))


def as_form(contract: Contract, event: Event) -> tuple[Event, str] | None:
    """The event with its body as a form, and the Content-Type; None if the provider sends none."""
    if not (field := contract["delivery.form_field"]):
        return None
    return replace(event, body=form_body(field, event.body)), FORM_TYPE


def form_body(field: str, body: bytes) -> bytes:
    return urlencode({field: body}).encode()
