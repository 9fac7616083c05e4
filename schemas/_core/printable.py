"""Showing other people's text as text, and without secrets."""

import base64
import html
import json
import re
from collections.abc import Callable, Iterable
from urllib.parse import quote

HIDDEN = "[hidden]"
# A shorter secret may be an ordinary word, or part of one.
TELLING_LENGTH = 8


def printable(text: str) -> str:
    """`text` with escapes for whatever would steer a terminal or not show in it."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def spellings(secret: str) -> set[str]:
    """How a secret looks once a receiver has put it into JSON, HTML or a URL."""
    raw = secret.encode("utf-8", "surrogateescape")
    in_json = json.dumps(secret)[1:-1]
    forms = {secret, in_json, in_json.replace("/", "\\/"), html.escape(secret), quote(raw, safe="")}
    if len(secret) >= TELLING_LENGTH:
        forms |= {base64.b64encode(raw).decode().rstrip("="), raw.hex()}
    return forms


def hider(secrets: Iterable[str]) -> Callable[[str], str]:
    """A function that hides these secrets in a text; a short one only where it stands alone."""
    forms = {form for secret in secrets if secret for form in spellings(secret)}
    patterns = [
        re.escape(form) if len(form) >= TELLING_LENGTH else rf"(?<!\w){re.escape(form)}(?!\w)"
        for form in sorted(forms, key=len, reverse=True)
    ]
    pattern = re.compile("|".join(patterns) or "(?!)")
    return lambda text: pattern.sub(HIDDEN, text)
