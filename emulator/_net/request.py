"""Where a request goes, and the bytes of its head.

The head is written by hand, since a check may need one that a library would refuse or tidy.
"""

import base64
from collections.abc import Mapping
from dataclasses import dataclass
from urllib.parse import quote, unquote, urlsplit

from hookdrill.schemas import HookdrillError


@dataclass(frozen=True)
class Target:
    """A receiver's URL, taken apart."""

    secure: bool
    host: str
    port: int
    path: str
    authority: str

    @classmethod
    def parse(cls, url: str) -> "Target":
        try:
            parts = urlsplit(url)
            port = parts.port
            host = (parts.hostname or "").encode("idna").decode()
        except ValueError as error:
            raise HookdrillError(f"not a usable URL: {error}") from None
        if parts.scheme not in ("http", "https"):
            raise HookdrillError("the URL must start with http:// or https://")
        if not host or not host.isprintable() or " " in host:
            raise HookdrillError("the URL names no usable host")
        secure = parts.scheme == "https"
        path = (parts.path or "/") + (f"?{parts.query}" if parts.query else "")
        authority = (f"[{host}]" if ":" in host else host) + (f":{port}" if port else "")
        path = quote(path, safe="!#$%&'()*+,/:;=?@[]~", errors="replace")
        return cls(secure, host, port or (443 if secure else 80), path, authority)


def basic_auth(url: str) -> dict[str, str]:
    """The header for the credentials in a URL, if it has any."""
    parts = urlsplit(url)
    if parts.username is None:
        return {}
    pair = unquote(f"{parts.username}:{parts.password or ''}")
    token = base64.b64encode(pair.encode("utf-8", "surrogateescape")).decode()
    return {"Authorization": f"Basic {token}"}


def request_head(
    target: Target, headers: Mapping[str, str], length: int | None, method: str = "POST"
) -> bytes:
    """The request line and headers. A length of None announces a chunked body."""
    lines = [f"{method} {target.path} HTTP/1.1"]
    if not any(name.lower() == "host" for name in headers):
        lines.append(f"Host: {target.authority}")
    lines += [f"{name}: {value}" for name, value in headers.items()]
    lines.append("Transfer-Encoding: chunked" if length is None else f"Content-Length: {length}")
    if any("\r" in line or "\n" in line for line in lines):
        raise HookdrillError("a header must not hold a line break")
    return "\r\n".join([*lines, "", ""]).encode()
