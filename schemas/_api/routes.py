"""Reading the `[[routes]]` of a route file."""

import re
from collections.abc import Collection, Iterator
from typing import Any

from hookdrill.schemas._api.model import Case, Find, Listing, Route
from hookdrill.schemas._api.tables import Table
from hookdrill.schemas._core import NAME_CHARACTER

KEYS = "route basis for except status headers body writes idempotency_key find list cases"
# What every route's templates can read of a call.
OF_A_CALL = ("query", "body", "base", "subject")
_OF_AN_OBJECT = ("id", "owner", "body")
_METHODS = ("GET", "POST", "PUT", "PATCH", "DELETE")
_BASES = ("documented", "observed", "assumed")
_PARAMETER = re.compile(r"\{([A-Za-z_][A-Za-z0-9_]*)(\*?)\}")
# The server writes these itself, and waitress refuses the hop-by-hop ones from an app.
_FRAMING = re.compile(
    "connection|content-length|keep-alive|proxy-auth.*|te|trailers?|transfer-encoding|upgrade", re.I
)


def read_route(table: Table, tables: Table) -> Iterator[Route]:
    """One route, or one for each entry of `for`, which fills `<key>` and `<value>`."""
    if "for" not in table.given:
        yield _route(table)
        return
    if isinstance(given := table.given["for"], str):
        if given not in tables.given:
            raise table.wrong("for", f"there is no [tables.{given}]")
        entries = tables.words(given)
    elif isinstance(given, dict):
        entries = table.words("for")
    else:
        entries = {each: each for each in table.texts("for")}
    for key, value in entries.items():
        yield _route(Table(_filled(table.given, key, value), table.key))


def read_cases(table: Table, names: Collection[str], keys: str) -> list[Case]:
    return [
        Case(
            row.conditions("when", names, names),
            row.conditions("unless", names, names),
            _status(row) if "status" in row.given else None,
            row.optional_template("body", names),
        )
        for row in table.rows("cases", keys)
    ]


def read_search(table: Table) -> dict[str, str]:
    search = table.words("search")
    for name, path in search.items():
        if any(one.partition(".")[0] not in _OF_AN_OBJECT for one in path.split("|")):
            raise table.wrong(f"search.{name}", "must be id, owner or a path such as body.status")
    return search


def _filled(given: Any, key: str, value: str) -> Any:
    if isinstance(given, dict):
        return {name: _filled(inner, key, value) for name, inner in given.items()}
    if isinstance(given, list):
        return [_filled(item, key, value) for item in given]
    if isinstance(given, str):
        return given.replace("<key>", key).replace("<value>", value)
    return given


def _route(table: Table) -> Route:
    method, _, path = " ".join(table.get("route", str).split()).partition(" ")
    method = method.upper()
    if method not in _METHODS or not re.fullmatch(r"/[^\s?#]*", path):
        raise table.wrong("route", "must be a method and a path without a query: POST /mail/{id}")
    pattern = _pattern(table, path)
    excepted = Table(
        table.get("except", dict, {}), table.at("except"), " ".join(pattern.groupindex) or " "
    )
    finds = table.named("find", "object id optional expand")
    lists = table.named("list", "objects where search every hide each limit after")
    names = [*OF_A_CALL, *pattern.groupindex, *finds, *lists]
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise table.wrong("route", f"the name {twice!r} is taken: choose another")
    if (basis := table.get("basis", str, "documented")) not in _BASES:
        raise table.wrong("basis", f"must be one of {', '.join(_BASES)}")
    for header in table.words("headers"):
        if not re.fullmatch(f"{NAME_CHARACTER}+", header) or _FRAMING.fullmatch(header):
            raise table.wrong("headers", f"the header {header!r} cannot be set")
    return Route(
        name=f"{method} {path}",
        method=method,
        pattern=pattern,
        excepted={name: excepted.texts(name) for name in excepted.given},
        basis=basis,
        status=_status(table),
        headers=table.template("headers", names, {}),
        body=table.optional_template("body", names),
        writes=table.get("writes", bool, method != "GET"),
        idempotency_key=table.template("idempotency_key", ["query", "body", *pattern.groupindex]),
        finds={name: _find(row, names) for name, row in finds.items()},
        lists={name: _listing(row, names) for name, row in lists.items()},
        cases=read_cases(table, names, "when unless status body"),
    )


def _pattern(table: Table, path: str) -> re.Pattern[str]:
    """A segment has one parameter at most, so that no path makes the match slow."""
    segments, names = [], []
    for number, segment in enumerate(parts := path.rstrip("/").split("/"), 1):
        found = _PARAMETER.search(segment)
        before, after = (
            (segment[: found.start()], segment[found.end() :]) if found else (segment, "")
        )
        if {"{", "}"} & set(before + after) or (found and found[2] and number < len(parts)):
            rule = "a segment takes one {name}, and only the last a {name*}"
            raise table.wrong("route", f"{segment!r}: {rule}")
        if found and found[1] in names:
            raise table.wrong("route", f"the name {found[1]!r} is taken: choose another")
        names += [found[1]] if found else []
        middle = f"(?P<{found[1]}>{'.+' if found[2] else '[^/]+'})" if found else ""
        segments.append(re.escape(before) + middle + re.escape(after))
    return re.compile("/".join(segments) + "/?")


def _status(table: Table) -> int:
    status: int = table.get("status", int, 200)
    if not 200 <= status <= 599:
        raise table.wrong("status", "must be from 200 to 599")
    return status


def _find(table: Table, names: Collection[str]) -> Find:
    return Find(
        table.texts("object"),
        table.optional_template("id", names),
        table.get("optional", bool, False),
        table.texts("expand", []),
    )


def _listing(table: Table, names: Collection[str]) -> Listing:
    return Listing(
        table.texts("objects"),
        table.conditions("where", _OF_AN_OBJECT, names),
        read_search(table),
        table.get("every", str, ""),
        table.conditions("hide", _OF_AN_OBJECT, names),
        table.optional_template("each", [*names, "item"]),
        table.template("limit", names),
        table.template("after", names),
    )
