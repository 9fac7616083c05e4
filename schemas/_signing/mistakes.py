"""The usual ways to misread a signing scheme, for working out why a signature does not hold."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from hookdrill.schemas._signing.scheme import Scheme

_SECRET_PREFIX = "whsec_"

# How JSON libraries write a document again, by default or by a common habit.
_SPELLINGS: tuple[dict[str, Any], ...] = (
    {},
    {"sort_keys": True},
    {"separators": (",", ":")},
    {"separators": (",", ":"), "ensure_ascii": False},
    {"separators": (",", ":"), "sort_keys": True},
    {"ensure_ascii": False},
    {"indent": 2},
    {"indent": 4},
)


@dataclass(frozen=True)
class Mistake:
    """A wrong reading: signing `body` by `scheme` with `secret` gives what its maker computes."""

    name: str
    cause: str
    fix: str
    scheme: Scheme
    secret: str
    body: bytes


def mistakes(scheme: Scheme, secret: str, body: bytes) -> Iterator[Mistake]:
    """Each single mistake that is possible with this scheme, secret and body."""
    right = Mistake("", "", "", scheme, secret, body)

    def misread(name: str, cause: str, fix: str, **changes: Any) -> Mistake:
        return replace(right, name=name, cause=cause, fix=fix, scheme=replace(scheme, **changes))

    if scheme.timed:
        unit = "seconds" if scheme.unit == "milliseconds" else "milliseconds"
        cause = f"the timestamp is taken as {unit}, but it is in {scheme.unit}"
        yield misread("unit", cause, f"compare it with the clock in {scheme.unit}", unit=unit)
    sign = f"compute the HMAC over {scheme.signed}"
    if "." in scheme.signed:
        joined = scheme.signed.replace(".", "")
        yield misread("no-dot", "the dot is left out of the signed text", sign, signed=joined)
    if scheme.signed != "{body}":
        yield misread("body-alone", "the HMAC covers the body alone", sign, signed="{body}")
    if scheme.key != "text":
        cause = f"the secret's text is used as the key, without decoding it from {scheme.key}"
        fix = f"decode the secret from {scheme.key}, without its prefix"
        for prefix in {"", scheme.key_prefix}:
            yield misread("key-not-decoded", cause, fix, key="text", key_prefix=prefix)
    elif not scheme.key_prefix and secret.startswith(_SECRET_PREFIX):
        cause = f"{_SECRET_PREFIX} is stripped from the secret"
        fix = f"use the whole secret as the key, {_SECRET_PREFIX} included"
        yield misread("prefix-stripped", cause, fix, key_prefix=_SECRET_PREFIX)
    encoding = "base64" if scheme.encoding == "hex" else "hex"
    cause = f"the digest is written in {encoding}"
    yield misread("encoding", cause, f"write it in {scheme.encoding}", encoding=encoding)
    for algorithm in sorted({"sha1", "sha256", "sha512"} - {scheme.algorithm}):
        cause, fix = f"the HMAC uses {algorithm}", f"use {scheme.algorithm}"
        yield misread("algorithm", cause, fix, algorithm=algorithm)
    if scheme.key == "text":
        for other in {secret + "\n", secret.strip()} - {secret}:
            cause = "one side's secret has a line break or space that the other's lacks"
            yield Mistake("secret-whitespace", cause, "trim the secret", scheme, other, body)
    for spelling in respellings(body):
        cause = "the JSON is parsed and written again before it is hashed"
        yield Mistake("reserialised", cause, "hash the raw request body", scheme, secret, spelling)


def respellings(body: bytes) -> list[bytes]:
    """The other ways in which libraries would write this JSON."""
    try:
        payload = json.loads(body)
    except (ValueError, RecursionError):
        return []
    texts = [json.dumps(payload, **options) for options in _SPELLINGS]
    texts.append(json.dumps(payload, separators=(",", ":")).replace("/", "\\/"))
    spelt = dict.fromkeys(text.encode("utf-8", "backslashreplace") for text in texts)
    return [spelling for spelling in spelt if spelling != body]
