"""What the Python receivers share: an app that records effects, and its server."""

import logging
import os
import threading
from collections import Counter

import waitress
from flask import Flask

app = Flask(__name__)
_lock = threading.Lock()
_seen = set()
_effects = Counter()


def act_once(event_id):
    with _lock:
        if event_id not in _seen:
            _effects[event_id] += 1
            _seen.add(event_id)


@app.get("/effects/<path:event_id>")
def effects(event_id):
    return {"count": _effects[event_id]}


def serve():
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    waitress.serve(app, host="127.0.0.1", port=int(os.environ["PORT"]))
