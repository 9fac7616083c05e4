"""Picking the host that the options ask for."""

import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

from hookdrill.conformance._hosting.app import served
from hookdrill.conformance._hosting.child import started
from hookdrill.conformance._hosting.host import Host
from hookdrill.conformance._settings import Settings

_GRACE_SECONDS = 2  # Well within what a CI job is given between SIGTERM and SIGKILL.


def host_for(settings: Settings, api_url: str) -> AbstractContextManager[Host]:
    if settings.app:
        return served(settings, api_url)
    return started(settings, api_url) if settings.start else _left_running(settings)


@contextmanager
def _left_running(settings: Settings) -> Iterator[Host]:
    """It cannot be stopped, so what it has in hand gets time to finish before the last rewind."""
    try:
        yield Host(settings.url)
    except KeyboardInterrupt:
        if settings.scratch:
            time.sleep(_GRACE_SECONDS)
        raise
