"""Taking a receiver's credentials out of a call before it is recorded."""

import base64
import re
from collections.abc import Iterator, Mapping
from typing import Any

from hookdrill.emulator._standin.request import Request
from hookdrill.schemas._core import HIDDEN, TELLING_LENGTH

# By a name's end, so that `access_token` is one and `token_type` or `authorization_id` is not.
_NAME = (
    r"(?:secret|token|passw(?:or)?d|pwd|passphrase|authorization|credentials?|verifier|assertion"
    r"|signature|cookie|jwt|(?:api|secret|access|private|auth|subscription|license)[-_ ]?key"
    r"|(?<![\w-])(?:key|auth|pass|sig))"
)
_CREDENTIAL = re.compile(rf"{_NAME}\]?$", re.I)
# The same names in a body that could not be parsed: `name=…`, `"name": "…"` and `<name>…`.
_IN_TEXT = re.compile(rf"""({_NAME}["']?\s{{0,9}}[=:>]\s{{0,9}}["']?)[^"'&<\r\n]+""", re.I)
_IN_URL = re.compile(r"(://)[^/@\s]{1,999}(?=@)")


class Cleaner:
    """Hides what is named like a credential, and the same value wherever else it stands."""

    def __init__(self, request: Request, parameters: Mapping[str, str]) -> None:
        self._in_path = [value for name, value in parameters.items() if _CREDENTIAL.search(name)]
        found = {*self._in_path, *_of_headers(request.headers)}
        self._values = sorted((v for v in found if len(v) >= TELLING_LENGTH), key=len, reverse=True)

    def path(self, path: str) -> str:
        for value in self._in_path:
            path = path.replace(value, HIDDEN)
        return self._text(path)

    def clean(self, value: Any) -> Any:
        if isinstance(value, Mapping):
            # OAuth's `code` is a credential. Any other, such as a lab test's, is not.
            also = "code" if "grant_type" in value else None
            return {
                self._text(name): (
                    HIDDEN if name == also or _CREDENTIAL.search(name) else self.clean(inner)
                )
                for name, inner in value.items()
            }
        if isinstance(value, list):
            return [self.clean(item) for item in value]
        if isinstance(value, str):
            return _IN_TEXT.sub(rf"\1{HIDDEN}", _IN_URL.sub(rf"\1{HIDDEN}", self._text(value)))
        return value

    def _text(self, text: str) -> str:
        for value in self._values:
            text = text.replace(value, HIDDEN)
        return text


def _of_headers(headers: Mapping[str, str]) -> Iterator[str]:
    for name, value in headers.items():
        if _CREDENTIAL.search(name):
            scheme, _, token = value.rpartition(" ")
            yield token
            if scheme.lower() == "basic":
                try:
                    yield from base64.b64decode(token).decode().split(":", 1)
                except ValueError:
                    continue
