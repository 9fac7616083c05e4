"""One HMAC scheme, shaped by a contract's rules: signing, parsing and the headers of a delivery."""

import base64
import hmac
import re
from collections.abc import Sequence
from dataclasses import dataclass

from hookdrill.schemas._contract import Contract, per_contract
from hookdrill.schemas._core import Event, HookdrillError, write_time
from hookdrill.schemas._rules import PLACEHOLDER


def fill(template: str, **fields: str) -> str:
    """Put values in for placeholders, in one pass, so that a value is never read as a template."""
    if "{" not in template:
        return template
    return PLACEHOLDER.sub(lambda match: fields[match[1]], template)


@dataclass(frozen=True)
class Scheme:
    """How a provider signs. `dataclasses.replace` gives the scheme of someone who misread it."""

    header: str
    layout: str
    entry: str
    separator: str
    signed: str
    algorithm: str
    encoding: str
    key: str
    key_prefix: str
    unit: str
    timestamp_header: str

    @property
    def timed(self) -> bool:
        return self.unit != "none"

    def stamp(self, now: float) -> str:
        """Unix seconds as the scheme writes them; empty if it has no timestamp."""
        if not self.timed:
            return ""
        return str(int(now * 1000 if self.unit == "milliseconds" else now))

    def derive_key(self, secret: str) -> bytes:
        text = secret.removeprefix(self.key_prefix)
        if self.key == "text":
            return text.encode("utf-8", "surrogateescape")
        try:
            if self.key == "hex":
                return bytes.fromhex(text)
            return base64.b64decode(text + "=" * (-len(text) % 4), validate=True)
        except ValueError:
            after = f", after an optional {self.key_prefix}" if self.key_prefix else ""
            raise HookdrillError(f"this provider's secret must be {self.key}{after}") from None

    def message(self, body: bytes, stamp: str, event_id: str) -> bytes:
        """The bytes under the HMAC."""
        before, after = (
            fill(part, timestamp=stamp, id=event_id).encode()
            for part in self.signed.split("{body}")
        )
        return before + body + after

    def digest(self, secret: str, body: bytes, stamp: str, event_id: str = "") -> str:
        message = self.message(body, stamp, event_id)
        return self.write(hmac.digest(self.derive_key(secret), message, self.algorithm))

    def write(self, mac: bytes) -> str:
        return mac.hex() if self.encoding == "hex" else base64.b64encode(mac).decode()

    def headers(self, stamp: str, digests: Sequence[str]) -> dict[str, str]:
        """The signature header for these digests, and the timestamp's header if it has one."""
        return self.headers_from(stamp, [self.entry.replace("{digest}", d) for d in digests])

    def headers_from(self, stamp: str, entries: Sequence[str]) -> dict[str, str]:
        value = fill(self.layout, timestamp=stamp, signatures=self.separator.join(entries))
        if self.timestamp_header:
            return {self.timestamp_header: stamp, self.header: value}
        return {self.header: value}

    def parse(self, value: str) -> tuple[str, list[str]] | None:
        """The header's timestamp (empty if it holds none) and digests; None if malformed."""
        value = value.strip()
        # Matching would fail on a line break too, but only after trying every way to split.
        whole = None if "\n" in value else _pattern(self.layout).fullmatch(value)
        if not whole:
            return None
        entries = (entry.strip() for entry in whole["signatures"].split(self.separator))
        matches = map(_pattern(self.entry).fullmatch, entries)
        digests = [match["digest"] for match in matches if match]
        return (whole.groupdict().get("timestamp", ""), digests) if digests else None


def _pattern(template: str) -> re.Pattern[str]:
    parts = PLACEHOLDER.split(template)
    return re.compile(
        "".join(f"(?P<{part}>.+?)" if n % 2 else re.escape(part) for n, part in enumerate(parts))
    )


@per_contract
def scheme_of(contract: Contract) -> Scheme:
    names = ("header", "layout", "entry", "separator", "signed", "algorithm", "encoding")
    return Scheme(
        **{name: contract[f"signature.{name}"] for name in (*names, "key", "key_prefix")},
        unit=contract["timestamp.unit"],
        timestamp_header=contract["timestamp.header"],
    )


def unsigned_headers(
    contract: Contract, event: Event, *, delivery_id: str, attempt: int = 1
) -> dict[str, str]:
    """Every header of a delivery but the signature and its timestamp."""
    headers = {"Content-Type": contract["delivery.content_type"]}
    if name := contract["event.type_header"]:
        headers[name] = event.type
    if name := contract["event.id_header"]:
        headers[name] = event.id
    templates = contract["delivery.headers"]
    if attempt > 1:
        templates = {**templates, **contract["delivery.retry_headers"]}
    for name, template in templates.items():
        headers[name] = fill(
            template,
            id=event.id,
            type=event.type,
            delivery_id=delivery_id,
            attempt=str(attempt),
            retry=str(attempt - 1),
            time=str(write_time(event.at, contract["event.time_format"]))
            if "{time}" in template
            else "",
        )
    return headers


def delivery_headers(
    contract: Contract,
    event: Event,
    secrets: Sequence[str],
    *,
    now: float,
    delivery_id: str,
    attempt: int = 1,
) -> dict[str, str]:
    """Every header of one attempt, signed at `now` with each of `secrets`."""
    scheme = scheme_of(contract)
    stamp = scheme.stamp(now)
    digests = [scheme.digest(secret, event.body, stamp, event.id) for secret in secrets]
    headers = unsigned_headers(contract, event, delivery_id=delivery_id, attempt=attempt)
    headers.update(scheme.headers(stamp, digests))
    return headers
