"""A receiver's call, parsed from the WSGI environment."""

import io
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any
from urllib.parse import parse_qsl
from wsgiref.types import WSGIEnvironment
from wsgiref.util import application_uri

from hookdrill.emulator._core import limits
from hookdrill.schemas._reading import TextError, parse_json

_KEY_HEADERS = ("HTTP_IDEMPOTENCY_KEY", "HTTP_X_IDEMPOTENCY_KEY")


@dataclass(frozen=True)
class Request:
    """A name that a query or a form repeats has a list. `base` is the URL that `path` is under."""

    method: str
    path: str
    query: Mapping[str, Any]
    body: Any
    headers: Mapping[str, str]
    base: str
    size: int
    too_large: bool

    @property
    def token(self) -> str:
        return self.headers.get("HTTP_AUTHORIZATION", "").rpartition(" ")[2]

    @property
    def idempotency_key(self) -> str | None:
        return next(filter(None, map(self.headers.get, _KEY_HEADERS)), None)


def read_request(environ: WSGIEnvironment) -> Request:
    """The body can be read again afterwards."""
    length = int(environ.get("CONTENT_LENGTH") or 0)
    too_large, raw = length > limits.BODY_BYTES, b""
    if not too_large:
        raw = environ["wsgi.input"].read(length)
        environ["wsgi.input"] = io.BytesIO(raw)
    return Request(
        environ["REQUEST_METHOD"],
        _utf8(environ["PATH_INFO"]),
        _fields(_utf8(environ.get("QUERY_STRING", ""))),
        _body(raw, environ.get("CONTENT_TYPE", "")),
        {name: value for name, value in environ.items() if name.startswith("HTTP_")},
        application_uri(environ).rstrip("/"),
        len(raw),
        too_large,
    )


def _utf8(text: str) -> str:
    return text.encode("latin-1").decode("utf-8", "replace")


def _body(raw: bytes, content_type: str) -> Any:
    text = raw.decode("utf-8-sig", "replace")
    if not text.strip():
        return None
    if content_type.lower().startswith("multipart/form-data"):
        return _multipart(raw, content_type)
    try:
        return parse_json(text)  # Whatever its type, since `curl -d` calls JSON a form.
    except TextError:
        is_form = "x-www-form-urlencoded" in content_type.lower() and text.lstrip()[0] not in "{[<"
        return _fields(text) if is_form else text


def _fields(text: str) -> dict[str, Any]:
    return _grouped(parse_qsl(text, keep_blank_values=True))


def _multipart(raw: bytes, content_type: str) -> dict[str, Any]:
    """A file stands as its name."""
    from werkzeug.formparser import FormDataParser
    from werkzeug.http import parse_options_header

    options = parse_options_header(content_type)[1]
    _, form, files = FormDataParser(stream_factory=lambda *_, **__: io.BytesIO()).parse(
        io.BytesIO(raw), "multipart/form-data", len(raw), options
    )
    named = [(name, file.filename or "") for name, file in files.items(multi=True)]
    return _grouped([*form.items(multi=True), *named])


def _grouped(pairs: Iterable[tuple[str, str]]) -> dict[str, Any]:
    groups: dict[str, list[str]] = {}
    for name, value in pairs:
        groups.setdefault(name, []).append(value)
    return {name: values if len(values) > 1 else values[0] for name, values in groups.items()}
