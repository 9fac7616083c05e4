"""A route's answer: finding the objects that it names, and filling its templates."""

import re
from collections.abc import Iterable, Mapping, Sequence
from http import HTTPStatus
from typing import Any, NamedTuple
from wsgiref.types import StartResponse

from hookdrill.emulator._standin.request import Request
from hookdrill.emulator._standin.world import Thing, World, bare_id, holds
from hookdrill.schemas._api import Listing, Route, Section, Subject
from hookdrill.schemas._core import encode, lookup
from hookdrill.schemas._templates import Draw

# Of one list. A search over a long history would otherwise be answered with all of it.
_MOST_LISTED = 1000
_PHRASES = {status.value: status.phrase for status in HTTPStatus}


class Reply(NamedTuple):
    status: int
    headers: Mapping[str, str]
    body: bytes

    @property
    def succeeded(self) -> bool:
        return self.status < 300

    def send(self, start_response: StartResponse) -> Iterable[bytes]:
        headers = {"Content-Length": str(len(self.body)), **self.headers}
        start_response(f"{self.status} {_PHRASES.get(self.status, 'Status')}", [*headers.items()])
        return [self.body]


def error_reply(section: Section | None, status: int, message: str, draw: Draw) -> Reply:
    code = HTTPStatus(status).name.lower()
    if section is None:
        return _reply(status, {"error": code, "message": message}, {}, None)
    scope = {"status": status, "code": section.codes.get(str(status), code), "message": message}
    return _reply(status, section.error(scope, draw), {}, section)


class Answering:
    """Answers one call."""

    def __init__(self, world: World, subject: Subject | None, request: Request, draw: Draw) -> None:
        self._world, self._draw = world, draw
        self._scope: dict[str, Any] = {"query": request.query, "body": request.body}
        self._scope["base"] = request.base
        self._subject = self._subject_of(subject, request.token) if subject else None
        self._wildcard = subject.wildcard if subject else ""

    def reply(self, route: Route, parameters: Mapping[str, str], section: Section | None) -> Reply:
        scope, draw = self._scope, self._draw
        scope.update({name: self._resolved(value) for name, value in parameters.items()})
        for name, find in route.finds.items():
            id = None if find.id is None else str(find.id(scope, draw) or "")
            found = next(filter(None, (self._world.find(kind, id) for kind in find.kinds)), None)
            if not found and not find.optional:
                return self._missing(" or ".join(find.kinds), id, section)
            scope[name] = self._expanded(found["body"], find.expand) if found else None
        for name, listing in route.lists.items():
            scope[name] = self._listed(listing)
        status, template = route.status, route.body
        if case := next((case for case in route.cases if holds(case, scope, draw)), None):
            status, template = case.status or status, case.body or template
        body = template(scope, draw) if template else {}
        if section and section.expand:
            body = self._expanded(body, self._asked(section.expand))
        return _reply(status, body, route.headers(scope, draw), section)

    def _missing(self, kind: str, id: str | None, section: Section | None) -> Reply:
        message = f"no event has told of the {f'{kind} {id!r}' if id else kind}, or it was deleted"
        if not (section and section.missing):
            return error_reply(section, 404, message, self._draw)
        scope = {"kind": kind, "id": id, "message": message}
        return _reply(404, section.missing(scope, self._draw), {}, section)

    def _expanded(self, body: Any, paths: Sequence[str]) -> Any:
        embedded = self._world.embedded
        return embedded.expanded(body, paths) if embedded and paths else body

    def _subject_of(self, subject: Subject, token: str) -> Thing | None:
        if subject.nobody and token == subject.nobody:
            return None
        given = subject.named_by({**self._scope, "token": token}, self._draw)
        # A token that a route has issued ends in a dot and the id.
        names = [
            n for text in given if isinstance(text, str) for n in (text, text.partition(".")[2])
        ]
        named = next(filter(None, (self._world.known_as(subject.kind, n) for n in names)), None)
        if found := named or self._world.find(subject.kind, None):
            self._scope["subject"] = {**found, "named": bool(named)}
        return found

    def _resolved(self, text: str) -> str:
        if self._wildcard and self._subject:
            return text.replace(self._wildcard, self._subject["id"])
        return text

    def _asked(self, name: str) -> list[str]:
        """A query's values for `name`, `name[]` and `name[0]`."""
        query = self._scope["query"]
        spelt = re.compile(rf"{re.escape(name)}(\[\d*\])?")
        given = [value for key, value in query.items() if spelt.fullmatch(key)]
        return [one for value in given for one in (value if isinstance(value, list) else [value])]

    def _listed(self, listing: Listing) -> dict[str, Any]:
        scope, draw = self._scope, self._draw
        things = [thing for kind in listing.kinds for thing in self._matching(kind, listing)]
        total, ids = len(things), [thing["id"] for thing in things]
        if (after := listing.after(scope, draw)) is not None:
            things = things[ids.index(after) + 1 :] if after in ids else []
        asked = str(listing.limit(scope, draw))
        limit = min(int(asked), _MOST_LISTED) if re.fullmatch("[0-9]{1,9}", asked) else _MOST_LISTED
        items = [thing["body"] for thing in things[:limit]]
        if each := listing.each:
            items = [each({**scope, "item": item}, draw) for item in items]
        return {"items": items, "total": total, "more": len(things) > limit}

    def _matching(self, kind: str, listing: Listing) -> list[Thing]:
        scope, draw, declared = self._scope, self._draw, self._world.kinds.get(kind)
        wanted = {path: [_text(value(scope, draw))] for path, value in listing.where.items()}
        hidden = {path: [_text(value(scope, draw))] for path, value in listing.hide.items()}
        for name, path in {**(declared.search if declared else {}), **listing.search}.items():
            if asked := ",".join(self._asked(name)):
                hidden.pop(path, None)
                choices = [bare_id(one) for one in self._resolved(asked).split(",")]
                if asked != listing.every:
                    wanted[path] = [one for one in choices if one in wanted.get(path, choices)]
        owners = wanted.get("owner")
        if self._subject and declared and not wanted.keys() & {"id", "owner"}:
            owners = [self._subject["id"]]
        things = [
            thing
            for thing in self._world.all(kind, owners and list(dict.fromkeys(owners)))
            if all(_has(thing, *each) for each in wanted.items())
            and not any(_has(thing, *each) for each in hidden.items())
        ]
        return sorted(things, key=lambda thing: thing["at"])[::-1]


def _has(thing: Thing, paths: str, values: Sequence[str]) -> bool:
    return any(_text(lookup(thing, path)) in values for path in paths.split("|"))


def _text(value: Any) -> str:
    return value if isinstance(value, str) else encode(value).decode()


def _reply(status: int, body: Any, headers: Mapping[str, Any], section: Section | None) -> Reply:
    """Text is sent as it stands, and anything else as JSON."""
    if isinstance(body, str):
        content_type, raw = "text/plain; charset=utf-8", body.encode("utf-8", "replace")
    else:
        content_type = section.content_type if section else "application/json"
        raw = encode(_pruned(body) if section and section.prune else body)
    # A header may be filled from the call, whose text must not start another.
    own = {name.title(): re.sub("[^ -~]", "?", _text(value)) for name, value in headers.items()}
    sent = {"Content-Type": content_type, "X-Content-Type-Options": "nosniff", **own}
    return Reply(status, sent, b"" if status in (204, 304) else raw)


def _pruned(value: Any) -> Any:
    if isinstance(value, dict):
        pruned = {name: _pruned(inner) for name, inner in value.items()}
        return {name: inner for name, inner in pruned.items() if inner not in (None, [], {})}
    if isinstance(value, list):
        return [item for item in map(_pruned, value) if item not in (None, [], {})]
    return value
