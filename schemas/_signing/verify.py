"""Whether a captured delivery's signature holds and, if it does not, which mistake explains it.

A mistake is named only when undoing it reproduces the signature, or the header itself shows it.
"""

import hmac
import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

from hookdrill.schemas._contract import Contract
from hookdrill.schemas._core import HookdrillError, lookup
from hookdrill.schemas._reading import plain_name
from hookdrill.schemas._signing.mistakes import Mistake, mistakes
from hookdrill.schemas._signing.scheme import Scheme, fill, scheme_of
from hookdrill.schemas._signing.slips import Slip, original_bodies

_UNEXPLAINED = Slip(
    "unknown",
    "no usual mistake explains it, so the secret is wrong or the body's content has changed",
    "check that the secret is this endpoint's, in this mode, and has not been rotated, "
    "and that body and headers come from the same attempt",
)


@dataclass(frozen=True)
class Verification:
    """`slips` is empty if the signature holds. `signed_at` is in Unix seconds, if it is known."""

    slips: tuple[Slip, ...] = ()
    signed_at: float | None = None

    @property
    def holds(self) -> bool:
        return not self.slips


class _Signature(NamedTuple):
    stamp: str
    digests: list[str]
    event_id: str


def verify(
    contract: Contract,
    body: bytes,
    headers: Mapping[str, str],
    secret: str,
    others: Iterable[Contract] = (),
) -> Verification:
    """Judge one delivery. `others` are the providers that it may have been taken from instead.

    A header with an empty name is the signature's value alone.
    """
    scheme = scheme_of(contract)
    headers = {plain_name(name): value.strip() for name, value in headers.items()}
    rivals = [other for other in others if not _same_sender(contract, other)]
    value = headers.get(plain_name(scheme.header), headers.get(""))
    if value is None:
        if slip := _whose(rivals, body, headers, secret):
            return Verification((slip,))
        value = _header(headers, scheme.header)
    signature = _signature(contract, value, body, headers)
    if signature is None:
        slip = _whose(rivals, body, headers, secret)
        slip = slip or _misshapen(contract, value, body, headers, secret)
        return Verification((slip or _malformed(scheme),))
    signed_at, wrong_unit = _moment(scheme, signature.stamp)
    slips = _explain(scheme, signature, secret, body)
    if slips is None:
        slip = _whose(rivals, body, {"": value}, secret)
        slip = slip or _misshapen(contract, value, body, headers, secret)
        slips = (slip or _wrong_length(scheme, signature, secret) or _UNEXPLAINED,)
    return Verification((*slips, *wrong_unit), signed_at)


def _same_sender(contract: Contract, other: Contract) -> bool:
    """Whether it is this provider, or its scheme under another brand, as Svix's is."""
    ours, theirs = scheme_of(contract), scheme_of(other)
    unbranded = [plain_name(scheme.header).partition("-")[2] for scheme in (ours, theirs)]
    renamed = replace(theirs, header=ours.header, timestamp_header=ours.timestamp_header)
    rebranded = ours.header != theirs.header and len(set(unbranded)) == 1 and renamed == ours
    return other.name == contract.name or rebranded


def _header(headers: Mapping[str, str], name: str) -> str:
    """That header or, as senders rebrand them (svix-id for webhook-id), the only one like it."""
    if plain_name(name) in headers:
        return headers[plain_name(name)]
    words = plain_name(name).split("-")
    alike = [value for key, value in headers.items() if key.split("-")[1:] == words[1:] != []]
    if len(alike) != 1:
        raise HookdrillError(f"the {name} header is needed, and is not among those given")
    return alike[0]


def _signature(
    contract: Contract,
    value: str,
    body: bytes,
    headers: Mapping[str, str],
    misread: Scheme | None = None,
) -> _Signature | None:
    scheme = misread or scheme_of(contract)
    parsed = scheme.parse(value)
    if parsed is None:
        return None
    stamp, digests = parsed
    if scheme.timed and not stamp:
        stamp = _header(headers, scheme.timestamp_header)
    # No sender's clock has more digits than a 64-bit number.
    if scheme.timed and not (stamp.isascii() and stamp.isdecimal() and len(stamp) < 20):
        return None
    event_id = ""
    if "{id}" in scheme.signed and contract["event.id_header"]:
        event_id = _header(headers, contract["event.id_header"])
    elif "{id}" in scheme.signed:
        try:
            event_id = str(lookup(json.loads(body), contract["event.id_field"]))
        except (ValueError, RecursionError):
            raise HookdrillError("the signed id is in the body, which is not JSON") from None
    return _Signature(stamp, digests, event_id)


def _moment(scheme: Scheme, stamp: str) -> tuple[float | None, tuple[Slip, ...]]:
    if not scheme.timed:
        return None, ()
    number = int(stamp)
    unit = scheme.unit
    # Ten digits are seconds and thirteen are milliseconds, from 2001 until 2286.
    if 1e9 <= number < 1e10 or 1e12 <= number < 1e13:
        unit = "seconds" if number < 1e10 else "milliseconds"
    moment = number if unit == "seconds" else number / 1000
    if unit == scheme.unit:
        return moment, ()
    cause = f"the timestamp is in {unit}, but this provider's is in {scheme.unit}"
    return moment, (Slip("unit", cause, f"sign with the time in {scheme.unit}"),)


def _matches(scheme: Scheme, signature: _Signature, secret: str, body: bytes) -> bool:
    try:
        digest = scheme.digest(secret, body, signature.stamp, signature.event_id)
    except (HookdrillError, UnicodeError):
        return False
    return any(
        given.isascii() and hmac.compare_digest(digest, given) for given in signature.digests
    )


def _explain(
    scheme: Scheme, signature: _Signature, secret: str, body: bytes
) -> tuple[Slip, ...] | None:
    """The fewest mistakes that reproduce the signature: one in the signing, any in the capture."""
    if _matches(scheme, signature, secret, body):
        return ()
    bodies = original_bodies(body)
    found = [
        (*slips, *accidents)
        for misread, given, key, slips in _readings(scheme, signature, secret)
        for original, accidents in bodies.items()
        if _matches(misread, given, key, original)
    ]
    return min(found, key=len, default=None)


def _readings(
    scheme: Scheme, signature: _Signature, secret: str
) -> Iterator[tuple[Scheme, _Signature, str, tuple[Slip, ...]]]:
    yield scheme, signature, secret, ()
    for mistake in mistakes(scheme, secret, b""):
        # A wrong unit changes no digest, and `_moment` sees it.
        if mistake.name != "unit" and not _shows_in_header(scheme, mistake):
            slip = Slip(mistake.name, mistake.cause, mistake.fix)
            yield mistake.scheme, signature, mistake.secret, (slip,)
    if scheme.encoding == "hex":
        digests = [digest.lower() for digest in signature.digests]
        slip = Slip("upper-case", "the digest is in upper case", "write it in lower case")
    else:
        digests = [d.translate(str.maketrans("-_ ", "+/+")) for d in signature.digests]
        digests = [digest + "=" * (-len(digest) % 4) for digest in digests]
        cause = "the digest's base64 is in the URL-safe or an unpadded form"
        slip = Slip("base64-variant", cause, "keep +, / and = as they are")
    yield scheme, signature._replace(digests=digests), secret, (slip,)
    cause = "the timestamp is signed in one unit and sent in another"
    slip = Slip("timestamp-differs", cause, "sign the very text that the header carries")
    for stamp in (signature.stamp[:-3], f"{signature.stamp}000") if scheme.timed else ():
        yield scheme, signature._replace(stamp=stamp), secret, (slip,)


def _shows_in_header(scheme: Scheme, mistake: Mistake) -> bool:
    theirs = mistake.scheme
    return not mistake.hashed or (theirs.layout, theirs.entry) != (scheme.layout, scheme.entry)


def _misshapen(
    contract: Contract, value: str, body: bytes, headers: Mapping[str, str], secret: str
) -> Slip | None:
    """The mistake that gives a header of this form, such as a bare digest."""
    scheme = scheme_of(contract)
    for mistake in mistakes(scheme, secret, b""):
        with suppress(HookdrillError, UnicodeError):
            if _shows_in_header(scheme, mistake) and (
                read := _signature(contract, value, body, headers, mistake.scheme)
            ):
                digest = replace(mistake, body=body).digest(read.stamp, read.event_id)
                if digest in read.digests:
                    return Slip(mistake.name, mistake.cause, mistake.fix)
    return None


def _whose(
    rivals: list[Contract], body: bytes, headers: Mapping[str, str], secret: str
) -> Slip | None:
    """Another provider whose header this is by its name or, for a bare value, by its digest."""
    owners = [c for c in rivals if plain_name(c["signature.header"]) in headers]
    cause = "{header} is the signature header of {titles}"
    if not owners:
        owners = [c for c in rivals if _signed_by(c, body, headers, secret)]
        cause = "the signature holds by the scheme of {titles}"
    if not owners:
        return None
    titles = " or ".join(owner.title for owner in owners)
    cause = fill(cause, header=owners[0]["signature.header"], titles=titles)
    names = " or ".join(owner.name for owner in owners)
    return Slip("other-provider", cause, f"verify it as {names}")


def _signed_by(contract: Contract, body: bytes, headers: Mapping[str, str], secret: str) -> bool:
    try:
        signature = _signature(contract, headers.get("", ""), body, headers)
    except HookdrillError:
        return False
    return signature is not None and _matches(scheme_of(contract), signature, secret, body)


def _malformed(scheme: Scheme) -> Slip:
    expected = scheme.headers(f"<Unix {scheme.unit}>", [f"<{scheme.encoding} digest>"])
    form = " with ".join(f"{name}: {value}" for name, value in expected.items())
    return Slip("malformed", f"the signature is not in the form {form}", "copy the whole value")


def _wrong_length(scheme: Scheme, signature: _Signature, secret: str) -> Slip | None:
    length = len(scheme.digest(secret, b"", ""))  # Raises for a secret that cannot be a key.
    if any(len(digest) == length for digest in signature.digests):
        return None
    cause = (
        f"the digest has {len(signature.digests[0])} characters, "
        f"but {scheme.algorithm} in {scheme.encoding} has {length}"
    )
    return Slip("digest-length", cause, "copy the whole value, and nothing else")
