"""One provider's stand-in API: its contract's routes, with a user's stubs before them."""

import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path
from random import Random
from typing import Any, NamedTuple

from hookdrill.emulator._core import EmulatorError, limits
from hookdrill.emulator._standin.answering import Answering, Reply, error_reply
from hookdrill.emulator._standin.calls import Call, Desk
from hookdrill.emulator._standin.request import Request
from hookdrill.emulator._standin.world import World
from hookdrill.schemas import Contract, Event, HookdrillError
from hookdrill.schemas._api import Route, RouteFile, Section, api_of, read_routes
from hookdrill.schemas._core import near_miss
from hookdrill.schemas._templates import Draw


class Match(NamedTuple):
    route: Route
    parameters: Mapping[str, str]
    stub: bool


class StandIn:
    """A later file of `stubs` wins over an earlier one, and within a file the first route does."""

    def __init__(
        self, contract: Contract, stubs: Sequence[RouteFile] = (), seed: str | None = None
    ) -> None:
        self.name = contract.name
        own = api_of(contract)
        files = [*reversed(stubs), own]
        self.routes = [(route, file is not own) for file in files for route in file.routes]
        self._sections = [section for file in files for section in file.sections]
        self._subject = next(filter(None, (file.subject for file in files)), None)
        embedding = next(filter(None, (file.embedding for file in files)), None)
        kinds = {name: kind for file in reversed(files) for name, kind in file.kinds.items()}
        for file in files:
            _check_names(file, contract, kinds, any_kind=embedding is not None)
        self._new_world = partial(World, contract, kinds, embedding)
        self._world = self._new_world()
        self._random = Random(seed)
        self._lock = threading.Lock()

    def know(self, events: Iterable[Event], values: Mapping[str, Any] | None = None) -> None:
        self._world.know(events, dict(values or {}))

    def forget(self) -> None:
        with self._lock:
            self._world = self._new_world()

    def match(self, method: str, path: str) -> Match | None:
        for route, stub in self.routes:
            if (parameters := route.match(method, path)) is not None:
                return Match(route, parameters, stub)
        return None

    def route_named(self, given: str, also: Sequence[str] = ()) -> str:
        """The route that is written so, or that would answer such a call."""
        names = [*(route.name for route, _ in self.routes), *also]
        method, _, path = given.partition(" ")
        if given in names:
            return given
        if match := self.match(method, path):
            return match.route.name
        raise EmulatorError(f"no route answers {given!r}.{near_miss(given, names)}", 404)

    def section_of(self, path: str) -> Section | None:
        within = [each for each in self._sections if f"{path}/".startswith(f"{each.under}/")]
        return max(within, key=lambda section: len(section.under), default=None)

    def error(self, path: str, status: int, message: str) -> Reply:
        """Outside all sections, in the shape of the first."""
        section = self.section_of(path) or next(iter(self._sections), None)
        return error_reply(section, status, message, Draw(self._random, self._random, 0))

    def serve(
        self,
        request: Request,
        desk: Desk,
        now: float,
        stalling: Callable[[], AbstractContextManager[Any]] = nullcontext,
    ) -> Reply:
        match, key = self.match(request.method, request.path), request.idempotency_key
        draw = Draw(self._random, self._random, now)
        if match:
            scope = {"query": request.query, "body": request.body, **match.parameters}
            own_key = match.route.idempotency_key(scope, draw)
            key = key if own_key in (None, "") else str(own_key)
        call = Call(
            method=request.method,
            path=request.path,
            status=0,
            route=match.route.name if match else None,
            idempotency_key=key,
            writes=bool(match and match.route.writes),
            stub=bool(match and match.stub),
            provider=self.name,
            at=now,
        )
        reply = desk.serve(
            request,
            call,
            match.parameters if match else {},
            lambda: self._answer(request, match, draw),
            lambda status, message: self.error(request.path, status, message),
            stalling,
        )
        return reply._replace(body=b"") if request.method == "HEAD" else reply

    def _answer(self, request: Request, match: Match | None, draw: Draw) -> Reply:
        path = request.path
        if match is None:
            message = f"{request.method} {path}: not found. hookdrill has no such route or stub"
            return self.error(path, 404, message)
        if request.too_large:
            return self.error(path, 413, f"the body is over {limits.BODY_BYTES // 2**20} MiB")
        with self._lock:
            try:
                self._world.catch_up()
                answering = Answering(self._world, self._subject, request, draw)
                return answering.reply(match.route, match.parameters, self.section_of(path))
            except HookdrillError as error:
                return self.error(path, 500, str(error))


def check_stubs(contract: Contract, paths: Iterable[Path]) -> list[RouteFile]:
    """The files, read. One that is wrong or does not fit the contract is a HookdrillError."""
    files = [read_routes(Path(path)) for path in paths]
    StandIn(contract, files)
    return files


def _check_names(
    file: RouteFile, contract: Contract, kinds: Mapping[str, Any], *, any_kind: bool
) -> None:
    named = [file.subject.kind] if file.subject else []
    for route in () if any_kind else file.routes:
        named += [kind for find in route.finds.values() for kind in find.kinds]
        named += [kind for listing in route.lists.values() for kind in listing.kinds]
    for kind in named:
        if kind not in kinds:
            hint = near_miss(kind, kinds)
            raise HookdrillError(f"{file.source}: there is no [objects.{kind}].{hint}")
    for name, declared in file.kinds.items():
        for event_type in declared.events:
            try:
                if "*" not in event_type:
                    contract.event_type(event_type)
            except HookdrillError as error:
                raise HookdrillError(f"{file.source}: objects.{name}.events: {error}") from None
