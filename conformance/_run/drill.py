"""The helpers that only the built-in checks use."""

import time
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

from hookdrill.conformance._events import fields
from hookdrill.conformance._hosting import ChildHost
from hookdrill.conformance._options import flag
from hookdrill.conformance._results import Advice, Finding, Ledger, Level, Symptom
from hookdrill.conformance._run.receiver import Receiver
from hookdrill.conformance._run.run import Run
from hookdrill.conformance._wire import Exchange, Request
from hookdrill.schemas import Event
from hookdrill.schemas._generation import Story

T = TypeVar("T")
EXTRA_FIELD = "hookdrill_note"
_TEXT_FIELDS_TRIED = 5  # A receiver that refuses plain text in so many refuses it everywhere.
NO_ROLLBACK = Advice(
    "the failed attempt leaves its work behind, or nothing stops a second run",
    "do the work and record the id in one transaction, so that a failure undoes both",
    "The work, or part of it, is done twice.",
)
HALF_DONE = Advice(
    "the id and a part of the work are committed before the rest",
    "do all the work and record the id in one transaction, so that a failure undoes both",
    "The event stays half done, since its {retry} is taken for a duplicate.",
)
CALLED_TWICE = Advice(
    "the call is made before the commit, and a rollback cannot take it back",
    "send an Idempotency-Key made from {id} with the call",
    "The mail is sent, or the order placed, twice.",
)
SWALLOWED = Advice(
    "the error is caught and answered with a 2xx, or a queued job is not run again",
    "answer 500 or 503 when the handler fails, or store the event and run it again",
)


class Drill(Receiver):
    def __init__(self, run: Run, ledger: Ledger) -> None:
        super().__init__(run, ledger)
        self.run = run
        self.ledger = ledger
        self.scheme = run.scheme
        self.samples = run.samples

    def stamp(self, age: float = 0) -> str:
        return self.scheme.stamp(self.run.host.now() + self.run.skew - age)

    def digest(self, event: Event, stamp: str, secret: str | None = None) -> str:
        secret = self.run.settings.secret if secret is None else secret
        return self.scheme.digest(secret, event.body, stamp, event.id)

    def stamped(self, event: Event, stamp: str, *digests: str) -> Request:
        """A request with this timestamp and these digests, whatever they are."""
        return self.sign(event).with_headers(self.scheme.headers(stamp, digests))

    def untimed(self, event: Event, digest: str) -> Request:
        """A request with this digest and no timestamp at all."""
        headers = dict.fromkeys(self.scheme.headers("", []))
        entry = self.scheme.entry.replace("{digest}", digest)
        return self.sign(event).with_headers({**headers, self.scheme.header: entry})

    def forged(self, event: Event | None = None) -> Request:
        """A well-formed delivery from someone who does not have the secret."""
        return self.sign(event or self.event(), secret=self.samples.new_secret())

    def with_signature(self, value: str | None) -> Request:
        """A new event under this signature header, or under none."""
        return self.sign(self.event()).with_headers({self.scheme.header: value})

    def signed_body(self, event: Event, body: bytes) -> Request:
        """`body`, correctly signed, in the place of the event's own."""
        return self.sign(replace(event, body=body))

    def data_path(self, name: str) -> str:
        return ".".join(filter(None, (self.contract["event.data_field"], name)))

    def carrying(self, text: str) -> Event:
        """An ordinary event that holds `text`, in a field where the receiver takes plain text."""
        path = self.text_field()
        return self.samples.edited(self.event(), {path: text})

    def text_field(self) -> str:
        learnt = self.run.learnt
        with self.run.lanes.turn("text field"):
            if learnt.text_field is None:
                learnt.text_field = self._find_text_field()
        if not learnt.text_field:
            self.unverified("the receiver takes no field for the text (see payload/extra-fields)")
        return learnt.text_field

    def _find_text_field(self) -> str:
        model = self.event()
        free = [
            field.path
            for field in fields(self.contract.schema(model.type), model.payload)
            if field.free_text and not field.path.lower().endswith(("id", "urn"))
        ]
        for path in (self.data_path(EXTRA_FIELD), *free[:_TEXT_FIELDS_TRIED]):
            event = self.samples.edited(self.event(), {path: "plain text"})
            if self.send(f"an event with plain text in {path}", event).accepted:
                return path
        return ""

    def send_together(self, label: str, requests: Sequence[Request]) -> list[Exchange]:
        exchanges = self.run.deliver_together(label, requests)
        for exchange in exchanges:
            self.run.record(self.ledger, exchange)
        if not all(exchange.accepted for exchange in exchanges):
            self.run.control()
        return exchanges

    def retry(self, label: str, first: Request, *, attempt: int = 2) -> Exchange:
        """The provider's next attempt: the same delivery, signed afresh."""
        again = self.run.sign(first.event, attempt=attempt)
        templates = self.contract["delivery.headers"]
        chain = {
            name: first.headers[name] for name in templates if "{delivery_id}" in templates[name]
        }
        return self.send(label, replace(again.with_headers(chain), _url=first._url))

    def first_delivery(self, event: Event) -> Request:
        """Deliver an event that is to be repeated, signed a moment ago so that a repeat differs."""
        request = self.sign(event, age=min(2, self.contract["timestamp.tolerance"] / 2))
        exchange = self.send("the first delivery", request)
        if not exchange.accepted:
            self.unverified(f"the first delivery was not accepted ({exchange.status})")
        return request

    def doubt_the_fault(self, event: Event) -> None:
        """A 2xx with the work done at once: where a fault is unseen, there may have been none."""
        seen = self.run.observers.of("fault").fault_showed(event.id)
        prompt = not self.run.watcher.lag and self._about(event)[0].status != 202
        if seen is None and prompt and self.effects(event):
            self.ledger.unverified = "the fault did not show: does the probe make the handler fail?"
        elif seen is None:
            self.note(
                "The event was acknowledged, and took effect once with no retry from outside."
            )

    def show_timeline(self, timeline: list[str]) -> None:
        """Show these attempts with the finding that follows, if it is the first."""
        if not self.ledger.findings:
            self.ledger.timeline = timeline

    def child(self) -> ChildHost:
        if not isinstance(self.run.host, ChildHost):
            self.unverified(f"needs {flag('start')}")
        return self.run.host

    def restart(self) -> None:
        """Start the receiver anew. What was seen before must still be there to see."""
        run = self.run

        def evidence() -> tuple[int, int]:
            count = sum(map(run.observers.count, run.references)) if run.sees_effects else 0
            return count, len(run.stores.expected_tables()) if run.stores else 0

        before = evidence()
        self.child().start()
        if any(now < then for now, then in zip(evidence(), before, strict=True)):
            run.ordinary.clear()
            run.blind = "the effects of earlier events are gone after a restart"
            self.unverified(run.blind)

    def story(self, name: str, ties: Collection[int] = ()) -> Story:
        """A story about a new object. All tellings in a run have the same times."""
        learnt = self.run.learnt
        learnt.story_time = learnt.story_time or time.time()
        return self.samples.story(name, learnt.story_time, ties)

    def for_each(self, items: Iterable[T], job: Callable[[T], object]) -> None:
        """Run jobs that do not depend on each other; side by side, if the receiver is slow."""
        self.run.lanes.run([partial(job, item) for item in items])

    def found(
        self,
        message: str,
        symptom: Symptom,
        exchanges: Iterable[Exchange],
        advice: Advice | None = None,
        *,
        level: Level | None = None,
    ) -> None:
        """`report`, for a check that can find more than one kind of thing."""
        texts = advice or Advice("", "")
        self._find(
            Finding(message, self._grade(level), "", *texts, tuple(exchanges), symptom=symptom)
        )

    def unknown_type(self) -> Exchange:
        """How the receiver answers a type that it cannot have a handler for."""
        learnt = self.run.learnt
        with self.run.lanes.turn("unknown type"):
            if learnt.unknown_type is None:
                learnt.unknown_type = self.send(
                    "an event of an unknown type", self.samples.unknown()
                )
        return learnt.unknown_type

    def is_unwanted(self, event_type: str) -> bool:
        """The user has named the receiver's types without this one, so it is never sent."""
        chosen = self.run.settings.events if self.contract["subscription.filter"] != "none" else ()
        return bool(chosen) and event_type not in chosen

    def may_be_unsubscribed(self, refused: Exchange) -> bool:
        """A type that is answered like one that does not exist has no handler."""
        settings, name = self.run.settings, refused.request.event.type
        named = name in settings.events or name in settings.payloads
        if named or self.contract["subscription.filter"] == "none":
            return False
        pair = refused, self.unknown_type()
        # The answers may differ in the type that they name.
        bodies = {each.body.replace(each.request.event.type.encode(), b"") for each in pair}
        alike = refused.status == 404 or len(bodies) == 1 or refused._is_like(pair[1])
        return self.is_unwanted(name) or (refused.status == pair[1].status and alike)

    def note(self, text: str) -> None:
        """Say what a pass rests on."""
        self.ledger.notes.append(text)
