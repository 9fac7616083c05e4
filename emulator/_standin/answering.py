"""A route's answer: finding the objects that it names, and filling its templates."""

import re
from collections.abc import Iterable, Mapping
from http import HTTPStatus
from typing import Any, NamedTuple
from wsgiref.types import StartResponse

from hookdrill.emulator._core import EmulatorError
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
    """Answers one call. An object that is not there raises an EmulatorError with a 404."""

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
                what = " or ".join(find.kinds) + (f" {id!r}" if id else "")
                raise EmulatorError(f"no event has told of the {what}, or it was deleted", 404)
            scope[name] = found["body"] if found else None
        for name, listing in route.lists.items():
            scope[name] = self._listed(listing)
        status, template = route.status, route.body
        if case := next((case for case in route.cases if holds(case, scope, draw)), None):
            status, template = case.status or status, case.body or template
        body = template(scope, draw) if template else {}
        if section and section.expand and self._world.embedded:
            body = self._world.embedded.expanded(body, self._asked(section.expand))
        return _reply(status, body, route.headers(scope, draw), section)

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
        declared = self._world.kinds.get(kind)
        wanted = [(p, [_text(v(self._scope, self._draw))]) for p, v in listing.where.items()]
        for name, path in {**(declared.search if declared else {}), **listing.search}.items():
            for value in self._asked(name):
                wanted.append((path, [bare_id(one) for one in self._resolved(value).split(",")]))
        owners = next((values for path, values in wanted if path == "owner"), None)
        if self._subject and declared and not {"id", "owner"} & {path for path, _ in wanted}:
            owners = [self._subject["id"]]
        things = self._world.all(kind, owners and list(dict.fromkeys(owners)))
        fitting = [t for t in things if all(_text(lookup(t, p)) in values for p, values in wanted)]
        return sorted(fitting, key=lambda thing: thing["at"])[::-1]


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
