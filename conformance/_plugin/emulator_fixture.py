"""The `webhook_emulator` fixture. Every pytest run loads this, so it imports the emulator late."""

from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from collections.abc import Iterator

    from hookdrill.emulator import EmulatorClient


@pytest.fixture
def webhook_emulator() -> "Iterator[EmulatorClient]":
    """An emulator of webhook providers, with a manual clock and nothing in it.

    It runs in this process on a free port. With HOOKDRILL_EMULATOR_URL (and HOOKDRILL_TOKEN), it
    is a new sandbox of that running emulator instead.
    """
    import os
    import uuid

    from hookdrill.emulator import EmulatorClient, EmulatorError

    url = os.environ.get("HOOKDRILL_EMULATOR_URL")
    if not url:
        from hookdrill.emulator import Emulator

        with Emulator() as embedded:
            yield embedded
        return
    name = f"pytest-{uuid.uuid4().hex}"
    with EmulatorClient(url, token=os.environ.get("HOOKDRILL_TOKEN"), sandbox=name) as client:
        try:
            client.reset(clock="manual")
        except EmulatorError as error:
            why = "it needs HOOKDRILL_TOKEN" if error.status == 401 else error
            raise pytest.fail.Exception(f"HOOKDRILL_EMULATOR_URL: {why}", pytrace=False) from None
        yield client
        client.delete_sandbox(name)
