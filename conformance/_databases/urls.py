"""Database URLs, as people have them in DATABASE_URL.

They are split by hand, because `urlsplit` misreads a password with a bare `#`, `?` or `/`, and
then quotes part of it in its error.
"""

import importlib.util
import os
import re
from dataclasses import dataclass, field
from urllib.parse import unquote

from hookdrill.conformance._databases.model import StoreError

_KINDS = {
    **dict.fromkeys(("sqlite", "sqlite3", "file"), "sqlite"),
    **dict.fromkeys(("postgresql", "postgres", "postgis", "pgsql", "psql"), "postgresql"),
    **dict.fromkeys(("mysql", "mysql2", "mariadb", "trilogy"), "mysql"),
    **dict.fromkeys(("redis", "rediss", "valkey", "valkeys"), "redis"),
}
# The extra is named after the kind. Each has a module to import, and a package that brings it.
_DRIVERS = {
    "postgresql": ("psycopg", "psycopg[binary]"),
    "mysql": ("pymysql", "PyMySQL"),
    "redis": ("redis", "redis"),
}
_PORTS = {"postgresql": 5432, "mysql": 3306, "redis": 6379}
# The options that choose a server, or a part of its data.
_PLACE_OPTIONS = (
    *("host", "hostaddr", "port", "service", "socket", "unix_socket"),
    *("dbname", "schema", "currentSchema"),
)
_SCHEME = re.compile(r"(?:jdbc:)?([a-z][a-z0-9]+)(?:\+\w+)?:(.*)", re.I | re.S)
_SECRET_OPTION = re.compile(r"[?&; ]\w*(?:password|passwd|pwd|secret|token)=([^&]+)", re.I)
# An `@` in the value of an option, as in `?user=me@server`, does not end the credentials.
_NO_CREDENTIALS = re.compile(r"[^@:/?]*(?::\d+)?(?:/[^@?]*)?\?\w+=")
_CREDENTIALS = re.compile(r"(.*?)@(?=[^@/?]*(?:/[^@?]*)?(?:\?\w+=.*|\?)?$)", re.S)
_PLACE = re.compile(r"(\[[^\]]+\]|[^:/?,]*)(?::(\d{1,5}))?(?:/([^?]*))?(?:\?(.*))?")


@dataclass(frozen=True)
class Address:
    kind: str
    label: str
    database: str  # For SQLite, the absolute path.
    scheme: str = ""
    host: str = ""
    port: int | None = None
    user: str = field(default="", repr=False)
    password: str = field(default="", repr=False)
    options: dict[str, str] = field(default_factory=dict, repr=False)
    secrets: tuple[str, ...] = field(default=(), repr=False)

    def error(self, problem: object) -> StoreError:
        """One line that names the store, and neither its user nor its password."""
        text = str(problem)
        for secret in self.secrets:
            text = re.sub(rf"(?<!\w){re.escape(secret)}(?!\w)", "***", text)
        if self.user:
            text = re.sub(rf"(['\"]){re.escape(self.user)}\1", r"\1***\1", text)
        line = text.strip().partition("\n")[0] or type(problem).__name__
        return StoreError(" ".join(f"{self.label}: {line}".split()))


def check_url(url: str) -> None:
    """Refuse a URL that cannot work, without connecting."""
    address = parse(url)
    if address.kind in _DRIVERS:
        module, package = _DRIVERS[address.kind]
        if importlib.util.find_spec(module) is None:
            raise address.error(
                f"this needs hookdrill's `{address.kind}` extra: pip install '{package}'"
            )


def place_of(url: str) -> tuple[object, ...]:
    """What two spellings of one store's URL share, whichever role they log in as."""
    address = parse(url)
    if address.kind == "sqlite":
        return address.kind, os.path.realpath(address.database)
    host, database = address.host.lower(), address.database
    options = {name: address.options[name] for name in _PLACE_OPTIONS if name in address.options}
    if address.kind == "redis":
        database = str(int(address.options.get("db", database) or 0))
    elif not database:
        database = address.user
    host = "localhost" if host in ("127.0.0.1", "::1") else host
    return address.kind, host, address.port or _PORTS[address.kind], database, *options.items()


def secrets_in(url: str) -> list[str]:
    """The passwords in a URL, as written and decoded, longest first. Any text is accepted."""
    url = _trimmed(url)
    found = _SECRET_OPTION.findall(url)
    credentials, _ = _split(url.partition("://")[2])
    user, colon, password = credentials.partition(":")
    # redis-cli reads a lone word before the `@` as the password.
    found.append(password if colon or not url.startswith(("redis", "valkey")) else user)
    spellings = {spelling for text in found for spelling in (text, unquote(text)) if spelling}
    return sorted(spellings, key=lambda text: (-len(text), text))


def parse(url: str) -> Address:
    url = _trimmed(url)
    match = _SCHEME.fullmatch(url)
    if match is None:
        if "://" in url or _SECRET_OPTION.search(" " + url) or re.search(r":.*@", url):
            raise StoreError("A database URL looks like postgresql://user:password@host/name.")
        return _file(url)
    scheme, rest = match[1].lower(), match[2]
    kind = _KINDS.get(scheme)
    if kind is None:
        named = f"{scheme}://" if rest.startswith("//") else "such"
        raise StoreError(
            f"hookdrill cannot watch {named} databases. "
            "Give a sqlite:///, postgresql://, mysql://, mariadb:// or redis:// URL."
        )
    if kind == "sqlite":
        path = rest.partition("?")[0]
        prefix = "//" if scheme == "file" else "///?"
        return _file(unquote(re.sub(f"^{prefix}", "", path)))
    credentials, rest = _split(rest[2:]) if rest.startswith("//") else ("", ":")
    place = _PLACE.fullmatch(rest)
    if place is None or int(place[2] or 0) > 65535:
        raise StoreError(f"A {kind} URL looks like {scheme}://user:password@host:port/database.")
    user, colon, password = credentials.partition(":")
    if kind == "redis" and not colon:
        user, password = "", user
    pairs = (pair.partition("=") for pair in (place[4] or "").split("&") if pair)
    options = {unquote(name): unquote(value) for name, _, value in pairs}
    address = Address(
        kind=kind,
        label=f"{scheme}://{rest.partition('?')[0]}",
        database=unquote(place[3] or ""),
        scheme=scheme,
        host=unquote(place[1].strip("[]")),
        port=int(place[2]) if place[2] else None,
        user=options.pop("user", unquote(user)),
        password=options.pop("password", unquote(password)),
        options=options,
        secrets=tuple(secrets_in(url)),
    )
    if kind == "mysql" and not address.database:
        raise address.error("the URL must end in the name of a database.")
    if kind == "redis" and not re.fullmatch("[0-9]*", options.get("db", address.database)):
        raise address.error("a Redis database is a number, as in redis://localhost:6379/0.")
    return address


def _trimmed(url: str) -> str:
    """Without the spaces and quotes that come along from a .env file."""
    url = url.strip()
    return url[1:-1] if len(url) > 1 and url[0] == url[-1] and url[0] in "'\"" else url


def _split(text: str) -> tuple[str, str]:
    """The credentials, and all that follows them."""
    match = None if _NO_CREDENTIALS.match(text) else _CREDENTIALS.match(text)
    return (match[1], text[match.end() :]) if match else ("", text)


def _file(path: str) -> Address:
    if path in ("", ":memory:") or not path.isprintable():
        raise StoreError("Name the receiver's SQLite file, as in sqlite:///app.db.")
    return Address("sqlite", f"sqlite:///{path}", os.path.abspath(os.path.expanduser(path)))
