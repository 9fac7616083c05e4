"""From a route file, in TOML or JSON, to a `RouteFile`."""

import math
from pathlib import Path
from typing import Any

from hookdrill.schemas._api import routes
from hookdrill.schemas._api.model import Embedding, Inclusion, Kind, RouteFile, Section, Subject
from hookdrill.schemas._api.tables import Table
from hookdrill.schemas._contract import Contract, api_file, per_contract
from hookdrill.schemas._core import HookdrillError, leaves
from hookdrill.schemas._reading import read_json, read_toml

FORMAT = 1
_KEYS = "format sources stories routes objects sections subject embedded tables"
# What an object's templates can read: its events' data merged, and the newest event.
_OF_EVENTS = ("data", "event", "type")


@per_contract
def api_of(contract: Contract) -> RouteFile:
    """The routes that a contract names; none if it names no file."""
    path = api_file(contract)
    return read_routes(path) if path else RouteFile()


def tells_state(contract: Contract, story_name: str) -> bool:
    """Whether the stand-in API gives this story's objects in their current state."""
    return story_name in api_of(contract).stories


def read_routes(path: Path) -> RouteFile:
    document = read_json(path) if path.suffix.lower() == ".json" else read_toml(path)
    return parse_routes(document, str(path))


def parse_routes(document: Any, source: str) -> RouteFile:
    """`source` names the document in errors."""
    try:
        return _route_file(document, source)
    except HookdrillError as error:
        raise HookdrillError(f"{source}: {error}") from None


def _route_file(document: Any, source: str) -> RouteFile:
    if (found := Table(document, "").get("format", int, FORMAT)) > FORMAT:
        raise HookdrillError(f"format: {found} needs a newer hookdrill; this one reads {FORMAT}")
    top = Table(document, "", _KEYS)
    for path, leaf in leaves(document):
        if isinstance(leaf, float) and not math.isfinite(leaf):
            raise HookdrillError(f"{path}: {leaf} is not a finite number")
    rows = top.rows("routes", routes.KEYS)
    if not rows:
        raise HookdrillError("routes: there are none; each starts with a line [[routes]]")
    tables = Table(top.get("tables", dict, {}), "tables")
    kinds = top.named("objects", "events id owner aliases body cases search part ends")
    sections = top.rows("sections", "under content_type error missing codes prune expand")
    return RouteFile(
        source,
        document,
        [route for row in rows for route in routes.read_route(row, tables)],
        {name: _kind(table) for name, table in kinds.items()},
        [_section(table) for table in sections],
        _subject(document["subject"]) if "subject" in document else None,
        _embedding(document["embedded"]) if "embedded" in document else None,
        top.texts("stories", []),
    )


def _kind(table: Table) -> Kind:
    table.get("id", str)
    table.get("aliases", list, [])
    names = (*_OF_EVENTS, "id", "owner", "fhir_id")
    return Kind(
        table.texts("events", ["*"]),
        table.template("id", _OF_EVENTS),
        table.template("owner", _OF_EVENTS),
        table.template("aliases", _OF_EVENTS, []),
        table.template("body", names, "{data}"),
        routes.read_cases(table, names, "when unless body"),
        routes.read_search(table),
        table.template("part", _OF_EVENTS),
        table.texts("ends", []),
    )


def _section(table: Table) -> Section:
    table.get("error", dict)
    content_type = table.get("content_type", str, "application/json")
    if not (content_type.isascii() and content_type.isprintable()):
        raise table.wrong("content_type", "must be printable ASCII")
    return Section(
        table.get("under", str).rstrip("/"),
        content_type,
        table.template("error", ("status", "code", "message")),
        table.optional_template("missing", ("kind", "id", "message")),
        table.words("codes"),
        table.get("prune", bool, False),
        table.get("expand", str, ""),
    )


def _subject(given: Any) -> Subject:
    table = Table(given, "subject", "object named_by wildcard nobody")
    table.get("named_by", list)
    return Subject(
        table.get("object", str),
        table.template("named_by", ("token", "query", "body")),
        table.get("wildcard", str, ""),
        table.get("nobody", str, ""),
    )


def _embedding(given: Any) -> Embedding:
    table = Table(given, "embedded", "at tag skip single named_by_field gone included list")
    gone = table.named("gone", "body").items()
    included = table.rows("included", "in field object link made_if share fields parts")
    return Embedding(
        table.get("at", str),
        table.get("tag", str),
        table.texts("skip", []),
        table.texts("single", []),
        table.texts("named_by_field", []),
        {event_type: row.optional_template("body", ["object"]) for event_type, row in gone},
        {(row.get("in", str), row.get("field", str)): _inclusion(row) for row in included},
        table.template("list", ["items"], "{items}"),
    )


def _inclusion(table: Table) -> Inclusion:
    table.get("fields", dict, {})
    return Inclusion(
        table.get("object", str),
        table.get("link", str, ""),
        table.get("made_if", str, ""),
        table.get("share", str, ""),
        table.template("fields", ["parent"], {}),
        table.words("parts"),
    )
