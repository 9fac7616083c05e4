"""Sending what a mistaken receiver expects, and telling from its reactions whether that helped.

No answer means anything alone. A signature is known to hold when the receiver reacts to it
otherwise than to a forgery that is made in the same way.
"""

import contextlib
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace

from hookdrill.conformance._options import flag
from hookdrill.conformance._run import Drill, answered
from hookdrill.conformance._wire import BrokenProbe, Exchange, Request
from hookdrill.emulator._core import monotonic
from hookdrill.emulator._net import url_problem
from hookdrill.schemas import HookdrillError, load_contract, provider_names
from hookdrill.schemas._signing import Mistake, mistakes, rebranded, scheme_of

# All trials together, some 50, may take this long: enough for a receiver that needs 0.4 s to
# refuse. One that uses up the provider's timeout for each answer gets only a few.
_MOST_SECONDS, _MOST_TIMEOUTS = 20, 3
_COMPARED_BYTES = 2000  # The reason stands near the top of an answer, which may be endless.


def in_the_same_words(one: Exchange, other: Exchange, without: Sequence[str] = ()) -> bool:
    """Whether two answers are alike, once these words are taken out of both."""

    def start(exchange: Exchange) -> Exchange:
        body = exchange.body
        for words in without:
            body = body.replace(words.encode(), b"")
        if len(body) > _COMPARED_BYTES:  # Ids of unequal length would shift the place of a cut.
            body = b" ".join(body[: 4 * _COMPARED_BYTES].split()[:200])[:_COMPARED_BYTES]
        return replace(exchange, _answer=replace(exchange._answer, body=body))

    return start(one)._is_like(start(other))


class Trials:
    def __init__(self, r: Drill, refused: Exchange) -> None:
        self._r = r
        self._deadline = monotonic() + min(
            _MOST_SECONDS, _MOST_TIMEOUTS * r.contract["delivery.timeout"]
        )
        self.refused = refused
        self.forged = r.send("a forged delivery", r.forged())
        self._event = r.event()
        self._words_count = True
        self.tried: list[Mistake] = []
        self.cut_short = False

    @property
    def time_is_left(self) -> bool:
        self.cut_short = monotonic() > self._deadline
        return not self.cut_short

    def told(self, exchange: Exchange) -> str:
        """An answer, as it fits after "gets"."""
        if exchange.status is None:
            return answered(exchange).removeprefix("Gave ")
        words = self._r.run.redactor.answer(exchange.body) if exchange.body.strip() else ""
        return f"{exchange.status} {words}".strip()

    def alike(self, one: Exchange, other: Exchange) -> bool:
        return in_the_same_words(one, other) if self._words_count else one.status == other.status

    def sign_of_holding(self) -> str:
        """What shows that the receiver tells the valid signature from a forged one, if anything."""
        r, valid, forged = self._r, [self.refused], [self.forged]
        if self.refused.status != self.forged.status:
            return "" if self.forged.accepted else "a forgery gets another answer"
        watched = r.run.output or r.run.calls or r.run.observers.watch_stores
        if (watched or not self.alike(self.refused, self.forged)) and self.time_is_left:
            # A second pair rules out what happens once, and answers that never repeat.
            valid.append(r.send("another valid event", r.sign(r.event())))
            forged.append(r.send("another forged delivery", r.forged()))
            self._words_count = in_the_same_words(forged[0], forged[1])
        if not any(self.alike(each, self.forged) for each in valid):
            return "a forgery gets another answer"
        return self._sign_behind(valid, forged) if len(valid) > 1 else ""

    def send(self, mistake: Mistake) -> Exchange:
        self.tried.append(mistake)
        return self._r.send(f"a delivery that is right if {mistake.cause}", self._made(mistake))

    def forge(self, mistake: Mistake) -> Exchange:
        forgery = replace(mistake, secret=self._r.samples.new_secret())
        return self._r.send("a forgery made in the same way", self._made(forgery))

    def unsigned(self) -> Exchange:
        return self._r.send("a delivery without a signature", self._r.with_signature(None))

    def usual(self, under: Mistake | None = None) -> Iterator[Mistake]:
        """The mistakes to try while time is left; with `under`, each on top of that one."""
        r = self._r
        scheme = under.scheme if under else r.scheme
        found = mistakes(scheme, r.run.settings.secret, self._event.body)
        for mistake in [*found, *([] if under else self._of_other_providers())]:
            if not self.time_is_left:
                return
            if mistake.hashed or self._may_carry_the_secret():
                yield mistake

    def _may_carry_the_secret(self) -> bool:
        """Never in the clear across the internet."""
        target = self._r.run.wire.target
        return target.secure or bool(url_problem(f"http://{target.authority}", public_only=True))

    def _of_other_providers(self) -> Iterator[Mistake]:
        r, secret = self._r, self._r.run.settings.secret
        ours = {r.scheme.header.lower(), rebranded(r.scheme.header).lower()}
        for name in provider_names():
            with contextlib.suppress(HookdrillError):
                other = load_contract(name)
                theirs = scheme_of(other)
                cause = f"the receiver reads {theirs.header}, which is {other.title}'s header"
                fix = f"read {r.scheme.header}, or run with {flag('provider')} {other.name}"
                for scheme in dict.fromkeys((replace(r.scheme, header=theirs.header), theirs)):
                    if theirs.header.lower() not in ours:
                        scheme.derive_key(secret)
                        yield Mistake(
                            "other-provider", cause, fix, scheme, secret, self._event.body
                        )

    def _made(self, mistake: Mistake) -> Request:
        r, scheme, event = self._r, mistake.scheme, self._event
        stamp = scheme.stamp(time.time())
        headers: dict[str, str | None] = {r.scheme.header: None, r.scheme.timestamp_header: None}
        if "{id}" in scheme.signed and scheme.header != r.scheme.header:
            headers[f"{scheme.header.rpartition('-')[0]}-id"] = event.id
        try:
            digest = mistake.digest(stamp, event.id)
        except HookdrillError:  # The forger's secret cannot be decoded as this mistake wants.
            digest = replace(mistake, secret="00" * 16).digest(stamp, event.id)
        return r.sign(event).with_headers(headers).with_headers(scheme.headers(stamp, [digest]))

    def _sign_behind(self, valid: Sequence[Exchange], forged: Sequence[Exchange]) -> str:
        """Something that the receiver does for each of the one kind, and for none of the other."""
        for kind, these, those in (("a valid event", valid, forged), ("a forgery", forged, valid)):
            first, second = map(self._deeds, these)
            others = {key for each in those for key in self._deeds(each)}
            for key, deed in first.items():
                if key in second and key not in others:
                    return f"only for {kind} does the receiver {deed}"
        return ""

    def _deeds(self, exchange: Exchange) -> dict[object, str]:
        run = self._r.run
        deeds: dict[object, str] = {}
        for wording, line in (run.output.errors([exchange]) if run.output else {}).items():
            deeds[wording] = f"log {run.redactor.quoted(line)}"
        for call in run.calls.calls([exchange]) if run.calls else ():
            deeds[call.method, call.route] = f"call {call.method} {run.redactor.quoted(call.path)}"
        with contextlib.suppress(BrokenProbe):
            for seen in run.player.glance(exchange.request.event.id).changes:
                if (table := seen.change.table).kind == "rows":
                    deeds[table] = f"write to {table.name}"
        return deeds
