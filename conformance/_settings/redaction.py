"""Making outside text safe to show: no secrets, no control characters, no great length."""

import html
import re
from collections.abc import Iterator, Sequence

from hookdrill.conformance._databases import secrets_in
from hookdrill.conformance._options import OPTIONS
from hookdrill.conformance._settings.settings import Settings
from hookdrill.schemas._core import (
    HIDDEN,
    TELLING_LENGTH,
    header_secrets,
    hider,
    printable,
    shown_url,
    url_secrets,
)

_DATABASES = ("db", "scratch-db")
_IN_COMMANDS = (
    r"://[^/:@\s]*:([^@\s]+)@",
    r"(?i)(?:password|_pwd)=['\"]?([^\s'\"]+)",
    r"(?i)(?:--password|\bbearer) +['\"]?([^\s'\"-][^\s'\"]*)",
    r"\b(?:mysql|mariadb)\b[^|;&]*? -p['\"]?([^\s'\"]+)",
    r"\b(?:redis|valkey)-cli\b[^|;&]*? -a +['\"]?([^\s'\"]+)",
)
# Such a variable is often set to `1` or `test`, which must not vanish from all other text.
_SETTING = re.compile(r"""(?i)((?:secret|token|_key)=['"]?)([^\s'"$][^\s'"]*)""")
_PAGE = re.compile(r"(?i)\s*<(!doctype html|html)")
_MARKUP = re.compile(r"(?is)<(style|script)\b.*?(</\1>|\Z)|<[^<>]*>")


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

    def answer(self, body: bytes) -> str:
        """An answer's body, quoted. Of an HTML page, only the words."""
        text = self.hide(body.decode("utf-8", "backslashreplace"))
        if _PAGE.match(text) and (words := _MARKUP.sub(" ", text).strip()):
            return f"the page {self.quoted(html.unescape(words))}"
        return self.quoted(text)


def shown_options(options: Sequence[tuple[str, str]]) -> list[str]:
    """The values of these options, each given with its name, without their secrets."""
    secrets = [value for name, value in options if name == "secret"]
    for name, value in options:
        if name == "header":
            secrets += header_secrets(*map(str.strip, value.partition(":")[::2]))
        elif name in _DATABASES:
            secrets += secrets_in(value)
    hide = hider(secrets)

    def shown(name: str, value: str) -> str:
        match OPTIONS[name].metavar:
            case _ if name == "secret":
                return "…"
            case _ if name == "header":
                return f"{value.partition(':')[0]}: …" if ":" in value else "…"
            case _ if name in _DATABASES:
                return hider(secrets_in(value))(value)
            case "URL":
                return shown_url(value)
            case "CMD":
                return _SETTING.sub(rf"\1{HIDDEN}", hider(_in_command(value))(hide(value)))
        return value

    return [shown(name, value) for name, value in options]


def _secrets(settings: Settings) -> Iterator[str]:
    yield settings.secret
    yield settings.secret.removeprefix("whsec_")
    for name, value in settings.headers.items():
        yield from header_secrets(name, value)
    for url in (settings.url, settings.prepare_url, *settings.probe_urls.values()):
        yield from url_secrets(url)
    for url in settings.databases:
        yield from secrets_in(url)
    for command in (
        *settings.probe_commands.values(),
        settings.start,
        settings.stop,
        settings.prepare_command,
    ):
        yield from _in_command(command)


def _in_command(command: str) -> Iterator[str]:
    for url in re.findall(r"https?://[^\s'\"]+", command):
        yield from (secret for secret in url_secrets(url) if "$" not in secret)
    yield from (found for _, found in _SETTING.findall(command) if len(found) >= TELLING_LENGTH)
    for pattern in _IN_COMMANDS:
        yield from (found for found in re.findall(pattern, command) if not found.startswith("$"))
