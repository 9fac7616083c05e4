"""Keeping web pages in a browser from driving the emulator."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from urllib.parse import urlsplit

from hookdrill.emulator._net.urls import literal_address

# Names that nobody can register, and so nobody can rebind.
_RESERVED = (".localhost", ".internal", ".cluster.local")


@lru_cache(maxsize=256)
def host_is_allowed(authority: str, allowed: tuple[str, ...]) -> bool:
    """Addresses, single labels and reserved names pass; a public name only if it is allowed."""
    try:
        host = (urlsplit(f"//{authority}").hostname or "").removesuffix(".")
    except ValueError:
        return False
    if "." not in host or literal_address(host) or host.endswith(_RESERVED):
        return True
    patterns = (pattern.lower().removeprefix("*") for pattern in allowed)
    return any(host.endswith(p) if p[:1] in ("", ".") else host == p for p in patterns)


def refusal(environ: Mapping[str, str], allowed: Sequence[str]) -> str | None:
    """Why this request is not served, if there is a reason."""
    host, origin = environ.get("HTTP_HOST", ""), environ.get("HTTP_ORIGIN")
    if not host_is_allowed(host, tuple(allowed)):
        return f"the host name in {host!r} is not allowed: name it in --allow-host"
    foreign = origin is not None and origin.partition("://")[2].lower() != host.lower()
    # Images and scripts carry no Origin. A link that someone follows to the dashboard is harmless.
    if environ.get("HTTP_SEC_FETCH_SITE") in ("cross-site", "same-site"):
        followed = environ.get("HTTP_SEC_FETCH_DEST") == "document"
        to_dashboard = environ["PATH_INFO"].rstrip("/") in ("", "/_hookdrill")
        foreign = foreign or not (followed and to_dashboard and environ["REQUEST_METHOD"] == "GET")
    return "a page from another origin cannot use the emulator" if foreign else None
