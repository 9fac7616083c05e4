"""`--receiver-app`: importing the app, finding its webhook route, and serving it here."""

import os
import pkgutil
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from hookdrill.conformance._hosting.host import API_VARIABLE, Clock, Host
from hookdrill.conformance._options import flag
from hookdrill.conformance._settings import Redactor, Settings
from hookdrill.emulator._inprocess import frozen, hosted
from hookdrill.schemas import HookdrillError


@contextmanager
def served(settings: Settings, api_url: str) -> Iterator[Host]:
    with ExitStack() as stack:
        if api_url:
            from unittest.mock import patch

            stack.enter_context(patch.dict(os.environ, {API_VARIABLE: api_url}))
        app = _load(settings)
        path = settings.url or _route(app, settings)
        yield _InProcess(stack.enter_context(hosted(app)) + path)


class _InProcess(Host):
    """Moving the app's clock moves ours too, so it is never ahead."""

    def __init__(self, url: str) -> None:
        super().__init__(url)
        self.clock_problem = ""
        self._move_to: Callable[[float], None] | None = None
        self._leapt = 0.0

    @contextmanager
    def moving_clock(self) -> Iterator[Clock]:
        if self._move_to:
            yield self
            return
        # The app cannot be restarted, and still holds the times of the last leap.
        with frozen(time.time() + self._leapt, tick=True) as self._move_to:
            try:
                yield self
            finally:
                self._move_to = None

    def advance(self, seconds: float) -> None:
        assert self._move_to
        self._move_to(time.time() + seconds)
        self._leapt += seconds

    @contextmanager
    def stopped_clock(self) -> Iterator[None]:
        with frozen(int(time.time()), tick=False):
            yield


def _load(settings: Settings) -> Any:
    name = settings.app.removesuffix("()")
    if ":" not in name:
        raise HookdrillError(f"{flag('app')} takes module:attr, or module:factory()")
    if os.getcwd() not in sys.path:
        sys.path.insert(0, os.getcwd())
    try:
        found = pkgutil.resolve_name(name)
        return found if name == settings.app else found()
    except (Exception, SystemExit) as error:
        said = Redactor(settings).quoted(str(error))
        raise HookdrillError(f"cannot load {settings.app}: {type(error).__name__} {said}") from None


def _route(app: Any, settings: Settings) -> str:
    """The one POST route that looks meant, where Flask or Starlette list their routes."""
    if hasattr(app, "url_map"):
        routes = [(rule.rule, rule.methods) for rule in app.url_map.iter_rules()]
    else:
        listed = getattr(app, "routes", ())
        routes = [(getattr(r, "path", ""), getattr(r, "methods", None)) for r in listed]
    paths: list[str] = [path for path, methods in routes if "POST" in (methods or ())]
    paths = sorted({str(path) for path in paths if not {"<", "{"} & set(path)})
    for word in (settings.contract.name, "hook", ""):
        if len(fitting := [path for path in paths if word in path.lower()]) == 1:
            return fitting[0]
    if paths:
        raise HookdrillError(f"which route? Give {flag('url')}, one of: {', '.join(paths)}")
    return "/"
