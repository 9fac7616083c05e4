"""Calling an emulator over plain HTTP, and checking what it signs without its own code."""

import contextlib
import hmac
import re
import subprocess
import time
from random import Random

import requests

from hookdrill.emulator._standin import StandInServer
from hookdrill.schemas import load_contract
from hookdrill.schemas._generation import Draw, generator_of
from support.processes import HOOKDRILL, environment


class Http:
    """Calls under one base URL, with a Bearer token and without proxies."""

    def __init__(self, base, token="any"):
        self.base = base
        self.headers = {"Authorization": f"Bearer {token}"} if token else {}

    def __call__(self, call, json=None, *, headers=None, **options):
        method, path = call.split()
        with requests.Session() as session:
            session.trust_env = False
            headers = {**self.headers, **(headers or {})}
            return session.request(
                method, self.base + path, json=json, headers=headers, timeout=60, **options
            )

    def ok(self, call, json=None, *, status=200, **options):
        response = self(call, json, **options)
        assert response.status_code == status, response.text
        return response.json() if response.content else None


class StoodIn(StandInServer):
    """A provider's stand-in API, with `http` to call it, and events that it is told of."""

    def __init__(self, provider, *stubs):
        self.contract = load_contract(provider)
        super().__init__(self.contract, stubs=stubs)
        self._rng, self._now = Random(1), 1.9e9

    @property
    def http(self):
        return Http(self.url)

    def draw(self):
        self._now += 1000
        return Draw(self._rng, self._rng, self._now)

    def event(self, event_type, **data):
        draw = self.draw()
        event = generator_of(self.contract).event(event_type, draw, data=data)
        self.know([event], draw.values)
        return event.payload

    def story(self, name):
        """Told last step first, since only an event's time may decide."""
        story = generator_of(self.contract).story(name, self.draw())
        self.know(story.events[::-1], story.values)
        return story


def signature_holds(request, header, secret, per_second=1):
    """The check that the five health providers' guides describe, against the wall clock."""
    stamp, digest = re.fullmatch(r"t=(\d+),v1=([0-9a-f]{64})", request.headers[header]).groups()
    expected = hmac.new(secret.encode(), f"{stamp}.".encode() + request.body, "sha256").hexdigest()
    return digest == expected and abs(time.time() - int(stamp) / per_second) <= 300


def offsets(attempts):
    return [round(attempt.at - attempts[0].at, 6) for attempt in attempts]


@contextlib.contextmanager
def serving(*arguments, **variables):
    """`hookdrill serve` on a free port, as a process with a `url`."""
    command = [*HOOKDRILL, "serve", "--port", "0", *map(str, arguments)]
    with subprocess.Popen(
        command, env=environment(**variables), stdout=subprocess.PIPE, encoding="utf-8"
    ) as process:
        try:
            process.url = re.search(r"http://\S+", process.stdout.readline())[0]
            yield process
        finally:
            process.kill()


# A config with one subscription, at `url`, and the least that a contract needs.
CONFIG = """
format = 1
clock = "manual"
start = 2030-01-01T00:00:00Z
seed = 1

[rules.oho]
retry.waits = [7]

[[subscriptions]]
provider = "oho"
id = "whk_ci"
url = "{url}"
secret = "fixed"
"""


CONTRACT = """
format = 1
name = "acme"
signature.header = "X-Sig"
event = { id_field = "id", type_field = "type" }
events.made = {}
"""
