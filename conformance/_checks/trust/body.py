"""Hashing the bytes that were sent, and no others."""

import json
from dataclasses import replace

from hookdrill.conformance._results import Symptom, Tries, built_in
from hookdrill.conformance._run import EXTRA_FIELD, Drill

_RAW = ("signature.raw_body",)
_REWRITTEN = "the JSON is parsed and written again, or trimmed, before it is hashed"
_HASH_RAW = "hash the raw request bytes, before anything parses or decodes them"
_WIDE = {"2": "Ștefan Müller", "3": "€ 検査", "4": "🧪"}


@built_in(
    "body/raw-bytes",
    "MUST",
    "the signature covers the raw body",
    cause=_REWRITTEN,
    fix=_HASH_RAW,
    rests_on=_RAW,
    causes={Symptom.TURNED_AWAY: "", Symptom.LOST: ""},
    tries=Tries.ODD_BODY,
    shows=(Symptom.SIGNATURE_REFUSED,),
)
def raw_bytes(r: Drill) -> None:
    r"""Valid events get a 2xx however their JSON is spelt: indented, in another key order, with a
    closing line break, with `2.0`, `\/`, `\u2028` or an escaped accent."""
    event = r.event()
    r.accepts("indented JSON", r.signed_body(event, json.dumps(event.payload, indent=3).encode()))
    event = r.event()
    backwards = json.dumps(dict(reversed(event.payload.items())), separators=(",", ":"))
    r.accepts("keys in another order", r.signed_body(event, backwards.encode()))
    event = r.event()
    r.accepts("a body that ends in a line break", r.signed_body(event, event.body + b"\n"))
    spellings = [rb'"a\/b"', rb'"a\u2028b"', rb'"caf\u00e9"']
    for spelling in (*spellings, b"2.0", b"1.50e3"):
        event = r.carrying("@@")
        if spelling in spellings or r.text_field().endswith(EXTRA_FIELD):
            body = event.body.replace(b'"@@"', spelling)
            r.accepts(f"a body with {spelling.decode()}", r.signed_body(event, body))


@built_in(
    "body/whitespace-added",
    "MUST",
    "the signature covers the raw body",
    cause=_REWRITTEN,
    fix=_HASH_RAW,
    consequence="Bytes that the provider never signed are taken as signed.",
    rests_on=_RAW,
    tries=Tries.ODD_BODY,
)
def whitespace_added(r: Drill) -> None:
    """A body that got whitespace after it was signed is refused."""
    request = r.sign(r.event())
    r.refuses("a space put in after signing", request.with_body(b"{ " + request.body[1:]))
    request = r.sign(r.event())
    r.refuses("a line break added after signing", request.with_body(request.body + b"\n"))


@built_in(
    "body/non-ascii",
    "MUST",
    "the body is UTF-8",
    cause="the text is stored in a column, or passed to code, that takes only some characters",
    causes={Symptom.SIGNATURE_REFUSED: "the body is decoded or normalised before it is hashed"},
    fix="hash the raw bytes, and decode and store them as full UTF-8",
    rests_on=_RAW,
    tries=Tries.ODD_BODY | Tries.WIDE_TEXT,
    shows=(Symptom.SIGNATURE_REFUSED,),
)
def non_ascii(r: Drill) -> None:
    """Valid events with characters of 2, 3 and 4 bytes get a 2xx, and so does text that Unicode
    normalisation would change."""
    for width, text in _WIDE.items():
        r.accepts(f"a body with {width}-byte characters", r.carrying(text))
    r.accepts("a body with a combining accent", r.carrying("Rene\u0301e \u2028"))


@built_in(
    "body/split-character",
    "MUST",
    "the network may cut a body anywhere",
    cause="each piece of the body is decoded on its own, or only the first is read",
    fix="collect all the bytes first, then hash and decode them",
    rests_on=_RAW,
    tries=Tries.ODD_BODY | Tries.WIDE_TEXT,
)
def split_character(r: Drill) -> None:
    """A valid event gets a 2xx when its body arrives in pieces that are cut inside a character."""
    if not r.send("a body with wide characters, in one piece", r.carrying("€ü")).accepted:
        r.unverified("wide characters are refused even in one piece (see body/non-ascii)")
    request = r.sign(r.carrying("€ü"))
    at = request.body.index("€".encode())
    r.accepts("a body cut inside a character", replace(request, _cuts=(at + 1, at + 4)))


@built_in(
    "body/special-characters",
    "MUST",
    "text in an event is only text",
    cause="the text passes through a format string or unquoted SQL, or a filter refuses it",
    causes={Symptom.SIGNATURE_REFUSED: "the body is URL-decoded or sanitised before it is hashed"},
    fix="keep middleware away from the raw body, and pass values as parameters",
    rests_on=_RAW,
    tries=Tries.ODD_BODY | Tries.WIDE_TEXT,
)
def special_characters(r: Drill) -> None:
    """Valid events get a 2xx with the punctuation of ordinary clinical text: quotes, `%`, `+`,
    `<`, `&`, braces and backslashes."""
    for text in ('O\'Brien said "no"', "95%25 +/- 5%s", "pH <7.35 & K >5", "{0} $& a\\b"):
        r.accepts(f"a body with the text {text}", r.carrying(text))
