"""Making outside text safe to show: no secrets, no control characters, no great length."""

import re
from collections.abc import Iterator
from urllib.parse import parse_qsl, unquote, urlsplit

from hookdrill.conformance._databases import secrets_in
from hookdrill.conformance._settings.settings import Settings
from hookdrill.schemas._core import TELLING_LENGTH, hider, printable


class Redactor:
    """Knows the run's secrets: the signing secret, extra headers, and credentials in URLs."""

    def __init__(self, settings: Settings) -> None:
        self.hide = hider(_secrets(settings))

    def excerpt(self, text: str | bytes, limit: int = 2000) -> str:
        """The start of `text`, with its line breaks."""
        if isinstance(text, bytes):
            text = text.decode("utf-8", "backslashreplace")
        text = self.hide(text).replace("\r\n", "\n")
        shown = "\n".join(map(printable, text[:limit].split("\n")))
        return shown + (f"… ({len(text) - limit:,} more characters)" if len(text) > limit else "")

    def quoted(self, text: str | bytes, limit: int = 160) -> str:
        """The start of `text` on one line, in quotes."""
        line = " ".join(self.excerpt(text, limit * 4).split())
        return f'"{line[:limit]}{"…" if len(line) > limit else ""}"'


def shown_url(url: str) -> str:
    """A URL without its credentials and the values of its query."""
    parts = urlsplit(url)
    query = "&".join(f"{name}=…" for name, _ in parse_qsl(parts.query))
    return parts._replace(netloc=parts.netloc.rpartition("@")[2], query=query).geturl()


def _secrets(settings: Settings) -> Iterator[str]:
    yield settings.secret
    yield settings.secret.removeprefix("whsec_")
    for name, value in settings.headers.items():
        if name.lower() != "host" and len(value) >= TELLING_LENGTH:
            yield value
            yield value.partition(" ")[2]
    for url in (settings.url, settings.prepare_url, *settings.probe_urls.values()):
        parts = urlsplit(url)
        if parts.password:
            yield unquote(parts.password)
            yield unquote(f"{parts.username}:{parts.password}")
        yield from (value for _, value in parse_qsl(parts.query) if len(value) >= TELLING_LENGTH)
    for url in settings.databases:
        yield from secrets_in(url)
    for command in (
        *settings.probe_commands.values(),
        settings.start,
        settings.stop,
        settings.prepare_command,
    ):
        yield from re.findall(r"://[^/:@\s]*:([^@\s]+)@", command)
        yield from re.findall(r"(?i)password=['\"]?([^\s'\"]+)", command)
