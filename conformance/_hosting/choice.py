"""Picking the host that the options ask for."""

from contextlib import AbstractContextManager, nullcontext

from hookdrill.conformance._hosting.app import served
from hookdrill.conformance._hosting.child import started
from hookdrill.conformance._hosting.host import Host
from hookdrill.conformance._settings import Settings


def host_for(settings: Settings, api_url: str) -> AbstractContextManager[Host]:
    if settings.app:
        return served(settings, api_url)
    return started(settings, api_url) if settings.start else nullcontext(Host(settings.url))
