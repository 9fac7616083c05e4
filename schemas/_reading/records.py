"""Requests recorded as data: HAR, cassettes, and the JSON of inspectors, tunnels and gateways.

No tool is known by name. A record is an object that has headers and looks like HTTP, found under
the keys that such tools use.
"""

import base64
from collections.abc import Iterator
from typing import Any

from hookdrill.schemas._core import HookdrillError, encode
from hookdrill.schemas._reading.listings import listed_headers
from hookdrill.schemas._reading.messages import METHODS, http_requests
from hookdrill.schemas._reading.request import (
    HEADER_KEYS,
    HOLDER_KEYS,
    Request,
    as_headers,
    is_signature,
    is_typed,
    with_body,
)

# Those that keep the exact bytes come first.
_BODIES = (
    *("rawBody", "raw_body", "bodyRaw", "body_raw", "bodyAsBase64", "postData"),
    *("body", "Body", "content", "payload", "data"),
)
_METHOD_KEYS = ("method", "httpMethod", "http_method", "Method")
_DEEPEST = 8  # A Postman collection has folders within folders.
_NOT_EXACT = "the capture holds the body as parsed JSON, not as the bytes that were signed"


def recorded_requests(value: Any) -> list[Request] | None:
    """The requests that a parsed value records; None if it is no such record."""
    if not isinstance(value, dict):
        return None
    found = list(_walk(value, _DEEPEST, set()))
    is_har = isinstance(log := value.get("log"), dict) and "entries" in log and len(value) == 1
    return found if found or is_har else None


def recorded_headers(value: Any) -> dict[str, str]:
    """Headers as an object, or as a list of pairs, of lines, or of objects with name and value."""
    if isinstance(value, str):
        return listed_headers(value)
    if isinstance(value, dict):
        inner = next(iter(value.values())) if len(value) == 1 else value
        if isinstance(inner, dict) and "headers" in inner:  # Firefox's copy has a title above it.
            return recorded_headers(inner["headers"])
        return as_headers(
            (str(name), str(each))
            for name, given in value.items()
            for each in (given if isinstance(given, list) else [given])
            if isinstance(each, str | int)
        )
    items = value if isinstance(value, list) else []
    if all(isinstance(item, str) for item in items):
        if all(": " in item for item in items):
            return listed_headers("\n".join(items))
        items = list(zip(items[::2], items[1::2], strict=False))  # Node's rawHeaders.
    pairs = (
        (item.get("name", item.get("key")), item.get("value")) if isinstance(item, dict) else item
        for item in items
    )
    return as_headers(
        (pair[0], str(pair[1]))
        for pair in pairs
        if isinstance(pair, list | tuple) and len(pair) == 2
        if isinstance(pair[0], str) and isinstance(pair[1], str | int)
    )


def cassette_requests(text: str) -> list[Request]:
    """The requests in a YAML cassette. No tag in it makes an object, or runs code."""
    import yaml

    class Loader(yaml.BaseLoader):
        pass

    for tag in ("tag:yaml.org,2002:binary", "!binary"):
        Loader.add_constructor(tag, lambda _, node: base64.b64decode(str(node.value)))
    Loader.add_constructor("tag:yaml.org,2002:str", _scalar)
    try:
        return recorded_requests(yaml.load(text, Loader)) or []
    except yaml.MarkedYAMLError as error:
        line = f" at line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise HookdrillError(f"this cassette is not valid YAML{line}: {error.problem}") from None
    except (yaml.YAMLError, ValueError, OverflowError, RecursionError):
        raise HookdrillError("this cassette is not valid YAML") from None


def _scalar(loader: Any, node: Any) -> Any:
    text = loader.construct_scalar(node)
    return None if text in ("null", "~") and not node.style else text


def _walk(value: Any, depth: int, seen: set[int]) -> Iterator[Request]:
    if not depth or not isinstance(value, dict | list) or id(value) in seen:
        return
    seen.add(id(value))  # YAML's aliases can name one list any number of times.
    if isinstance(value, list):
        for item in value:
            yield from _walk(item, depth - 1, seen)
    elif request := _record(value):
        yield request
    elif not is_typed(value):
        for key in HOLDER_KEYS:
            yield from _walk(value.get(key), depth - 1, seen)


def _record(record: dict[Any, Any]) -> Request | None:
    key = next((key for key in HEADER_KEYS if isinstance(record.get(key), dict | list | str)), None)
    if key is None:
        # Some relays put the headers beside the body.
        flat = "body" in record and any("-" in str(k) and is_signature(str(k)) for k in record)
        headers = recorded_headers({k: v for k, v in record.items() if k != "body"}) if flat else {}
        return _with_its_body(headers, record) if flat else None
    headers = recorded_headers(record[key])
    if not (
        any(
            str(record.get(name)).upper() in METHODS for name in _METHOD_KEYS if _text(record, name)
        )
        or "isBase64Encoded" in record
        or any(name in ("host", "content-length") or is_signature(name) for name in headers)
    ):
        return None
    try:
        if raw := _text(record, "raw"):  # The whole message, in base64.
            for request in http_requests(base64.b64decode(raw)):
                return request
        return _with_its_body(headers, record)
    except ValueError:
        return Request(headers, problem="the body is marked as base64, but is not")


def _text(record: dict[Any, Any], key: str) -> str:
    return text if isinstance(text := record.get(key), str) else ""


def _with_its_body(headers: dict[str, str], record: dict[Any, Any]) -> Request:
    key = next((key for key in _BODIES if record.get(key) not in (None, "")), None)
    if key is None:
        return Request(headers)
    body = record[key]
    packed = key == "bodyAsBase64" or record.get("isBase64Encoded") is True
    if isinstance(body, dict):
        if key == "postData":
            packed, body = body.get("encoding") == "base64", _text(body, "text")
        elif body.keys() <= {"encoding", "string", "base64_string"}:
            packed = bool(body.get("base64_string"))
            body = body.get("base64_string") or body.get("string") or ""
        elif body.get("mode") == "raw" and "raw" in body:
            body = _text(body, "raw")
    if isinstance(body, str):
        body = base64.b64decode(body) if packed else body.encode("utf-8", "backslashreplace")
    if isinstance(body, bytes):
        return with_body(headers, body)
    if "uri" in record:  # In a cassette, only text is a body.
        return Request(headers)
    return Request(headers, encode(body), "", _NOT_EXACT, parsed=True)
