"""A sound receiver for any of the five health providers and Stripe, in small overridable steps."""

import hmac
import json
import re
import threading
import time
from collections import Counter
from datetime import datetime
from typing import NamedTuple
from urllib.parse import unquote

SECRET = "whsec_0f3a9c1e7b5d4a268e1c"


class Provider(NamedTuple):
    header: str
    id: str
    type: str
    time: str
    per_second: int = 1


PROVIDERS = {
    "opescare": Provider("x-opescare-signature", "id", "type", "created_at"),
    "openevidence": Provider("x-openevidence-signature", "id", "event", "timestamp"),
    "oho": Provider("x-oho-signature", "deliveryId", "eventType", "emittedAt", 1000),
    "plusmedical": Provider("x-plusmedical-signature", "id", "type", "created_at"),
    "flexpa": Provider("x-flexpa-signature", "event_id", "event", "timestamp"),
    "stripe": Provider("stripe-signature", "id", "type", "created"),
}
FIVE = list(PROVIDERS)[:5]
STATE_KEYS = ("statusDetail", "status", "phone", "progress", "amount_refunded")
OBJECT_KEYS = ("grant_id", "consultId", "patient_authorization_id", "endpoint_id", "id")


class Answer(Exception):
    """Raised to answer at once."""

    def __init__(self, status, body="", headers=None):
        self.status, self.body, self.headers = status, body, headers or {}


class Request(NamedTuple):
    method: str
    path: str
    raw_headers: dict
    pieces: list
    connection: object = None  # The server's handler, which lasts as long as the connection.

    @property
    def headers(self):
        return {name.lower(): value for name, value in self.raw_headers.items()}

    @property
    def body(self):
        return b"".join(self.pieces)


class Sound:
    provider_name = "plusmedical"
    ok, no = 200, 401
    window = 300
    secret = SECRET
    providers = PROVIDERS
    keeps_state = True
    # How it is served.
    keeps_alive, threaded, reads_unsigned_bodies = False, True, True

    def __init__(self, provider=None):
        self.name = provider or self.provider_name
        self.provider = self.providers[self.name]
        self.lock = threading.RLock()
        self.seen, self.doomed, self.states = {}, set(), {}
        self.effects = Counter()
        self.requests = []
        self.die = None  # The server puts a function here that stops it.

    def close(self):
        pass

    def answer(self, request):
        try:
            if request.path.startswith("/probe/"):
                return self.probe(request)
            if request.method != "POST":
                return Answer(404)
            self.requests.append(request)
            return self.receive(request) or Answer(self.ok, "ok")
        except Answer as answer:
            return answer
        except Exception as error:
            return self.crashed(error)

    def crashed(self, error):
        return Answer(500, "internal error")

    def probe(self, request):
        _, _, name, subject = request.path.split("/", 3)
        subject = unquote(subject)
        if name == "fault":
            self.doomed.add(subject)
            return Answer(204)
        if name == "state":
            return Answer(200, self.states[subject][1]) if subject in self.states else Answer(404)
        if name == "effects":
            return Answer(200, str(self.effects[subject]))
        return Answer(404)

    def receive(self, request):
        self.verify(request)
        self.accept(self.parse(request), request)

    # Verifying

    def verify(self, request):
        stamp, digests = self.split(request.headers.get(self.provider.header, ""))
        self.check_time(stamp)
        expected = self.digest(stamp, self.hashed(request))
        if not any(self.same(expected, given) for given in digests):
            self.refuse(expected)

    def refuse(self, expected=""):
        raise Answer(self.no, "bad signature")

    def split(self, header):
        pairs = [part.strip().partition("=") for part in header.split(",")]
        stamps = [value for key, _, value in pairs if key == "t"]
        return (stamps[0] if stamps else ""), [value for key, _, value in pairs if key == "v1"]

    def check_time(self, stamp):
        if not re.fullmatch(r"[0-9]{1,15}", stamp):
            self.refuse()
        if not self.fresh(time.time() - int(stamp) / self.provider.per_second):
            self.refuse()

    def fresh(self, age):
        return abs(age) <= self.window

    def hashed(self, request):
        return request.body

    def digest(self, stamp, body, secret=None):
        key = self.secret if secret is None else secret
        return hmac.new(key.encode(), f"{stamp}.".encode() + body, "sha256").hexdigest()

    def same(self, expected, given):
        return hmac.compare_digest(expected.encode(), given.encode())

    # Handling

    def parse(self, request):
        try:
            event = json.loads(request.body)
            event[self.provider.id], event[self.provider.type]
        except (ValueError, KeyError, TypeError):
            raise Answer(400, "not an event") from None
        return event

    def key(self, event, request):
        return event[self.provider.id]

    def accept(self, event, request):
        with self.lock:
            key = self.key(event, request)
            if self.is_duplicate(key):
                return
            self.work(event)
            self.seen[key] = time.time()

    def is_duplicate(self, key):
        return key in self.seen

    def work(self, event):
        if event[self.provider.id] in self.doomed:
            self.doomed.discard(event[self.provider.id])
            raise ConnectionError("the database is away")
        self.act(event)
        if self.keeps_state:
            self.keep_state(event)

    def act(self, event):
        self.effects[event[self.provider.id]] += 1

    def subject(self, event):
        data = event.get("data", {})
        data = data.get("object", data)
        return event.get("entityUrn") or next((data[k] for k in OBJECT_KEYS if k in data), None)

    def happened(self, event):
        at = event[self.provider.time]
        return datetime.fromisoformat(at).timestamp() if isinstance(at, str) else at

    def keep_state(self, event):
        subject, at = self.subject(event), self.happened(event)
        if subject not in self.states or self.is_newer(at, self.states[subject][0]):
            self.states[subject] = at, self.describe(event)

    def describe(self, event):
        data = event["data"].get("object", event["data"])
        details = " ".join(str(data[key]) for key in STATE_KEYS if key in data)
        return f"{self.subject(event)} is {event[self.provider.type]} {details}"

    def is_newer(self, at, stored):
        return at >= stored
