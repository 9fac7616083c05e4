"""The rules that captured headers show. Only names and forms are taken, never a value."""

import re
from collections.abc import Mapping, Sequence

from hookdrill.schemas._reading import Document, is_signature

_NAME = re.compile(r"[a-z0-9-]+")
_TYPE = re.compile(r"[A-Za-z0-9][\w./:-]{0,199}", re.ASCII)
_ENDINGS = {
    "event.type_header": ("-event-type", "-event", "-topic", "-event-name"),
    "event.id_header": ("-event-id", "-delivery", "-delivery-id", "webhook-id", "-message-id"),
    "timestamp.header": ("-timestamp", "-time"),
}
# An optional time, an optional label such as `sha256=` or `v1,`, and the digest.
_SIGNATURE = re.compile(
    r"(?:(?P<time>[a-z]{1,9}=)(?P<stamp>\d{10}|\d{13})(?P<joint>[,;] ?))?"
    r"(?P<label>[a-z][a-z0-9]{0,9}[=,])?(?P<digest>[A-Za-z0-9+/]{27,128}={0,2})"
)
_HEX_LENGTHS = {40: "sha1", 64: "sha256", 128: "sha512"}
_BASE64_LENGTHS = {28: "sha1", 44: "sha256", 88: "sha512"}


def rules_in(samples: Sequence[Document]) -> dict[str, str]:
    """Empty unless every sample is a captured request."""
    captured = [sample.request for sample in samples if sample.request]
    if not captured or len(captured) < len(samples):
        return {}
    first = captured[0]
    shared = [n for n in first.headers if _NAME.fullmatch(n)]
    shared = [n for n in shared if all(each.headers.get(n) for each in captured)]
    rules = {}
    for rule, endings in _ENDINGS.items():
        if names := [name for ending in endings for name in shared if name.endswith(ending)]:
            rules[rule] = names[0]
    if (name := rules.get("event.type_header")) and not all(
        _TYPE.fullmatch(each.headers[name]) for each in captured
    ):
        del rules["event.type_header"]
    stamp = first.headers.get(rules.get("timestamp.header", ""), "")
    if not re.fullmatch(r"\d{10}|\d{13}", stamp):
        rules.pop("timestamp.header", None)
        stamp = ""
    # Of a SHA-1 and a SHA-256 signature side by side, the longer is the one to verify.
    signatures = [name for name in shared if is_signature(name) and name not in rules.values()]
    if signatures:
        rules["signature.header"] = name = max(signatures, key=lambda n: len(first.headers[n]))
        form = _form(first.headers[name], stamp)
    if not signatures or not form or form.get("signature.layout") != "{signatures}":
        rules.pop("timestamp.header", None)
    names_in_case = {rule: name.title() for rule, name in rules.items()}
    return {**names_in_case, **form} if signatures else names_in_case


def _form(value: str, stamp_in_header: str) -> Mapping[str, str]:
    match = _SIGNATURE.fullmatch(value)
    if not match:
        return {}
    digest, stamp = match["digest"], match["stamp"] or stamp_in_header
    in_hex = re.fullmatch("[0-9a-f]+", digest) is not None
    algorithm = (_HEX_LENGTHS if in_hex else _BASE64_LENGTHS).get(len(digest))
    time = f"{match['time']}{{timestamp}}{match['joint']}" if match["stamp"] else ""
    return {
        "signature.layout": f"{time}{{signatures}}",
        "signature.entry": f"{match['label'] or ''}{{digest}}",
        "signature.encoding": "hex" if in_hex else "base64",
        "signature.signed": "{timestamp}.{body}" if stamp else "{body}",
        "timestamp.unit": {0: "none", 10: "seconds", 13: "milliseconds"}[len(stamp)],
        **({"signature.algorithm": algorithm} if algorithm else {}),
    }
