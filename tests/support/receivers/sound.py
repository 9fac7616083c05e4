"""Receivers that are right, each in its own way."""

import json
import queue
import random
import re
import threading
import time

from support.receivers.base import Answer, Sound


class StrictPattern(Sound):
    """One pattern for the whole header, 403 and 204. Only Oho's header may hold more."""

    ok, no = 204, 403

    def receive(self, request):
        super().receive(request)
        return Answer(204)

    def split(self, header):
        if self.name == "oho":
            header = ",".join(part for part in header.split(",") if not part.startswith("v2="))
        match = re.fullmatch(r"t=(\d+),v1=([0-9a-f]{64})", header)
        return (match[1], [match[2]]) if match else ("", [])


class Queueing(Sound):
    """Answers 202. Workers with an uneven lag drop duplicates, and retry what fails."""

    ok, no = 202, 400
    lag = 0.15

    def __init__(self, provider=None):
        super().__init__(provider)
        self.jobs = queue.PriorityQueue()
        self.open = True
        self.worker = threading.Thread(target=self.drain, daemon=True)
        self.worker.start()

    def close(self):
        self.open = False
        self.worker.join()

    def accept(self, event, request):
        delay = random.uniform(self.lag / 2, self.lag)
        self.jobs.put((time.monotonic() + delay, random.random(), event, request))

    def drain(self):
        while self.open:
            if self.jobs.empty() or self.jobs.queue[0][0] > time.monotonic():
                time.sleep(0.002)
                continue
            *_, event, request = self.jobs.get()
            try:
                self.run_job(event, request)
            except ConnectionError:
                self.job_failed(event, request)

    def run_job(self, event, request):
        Sound.accept(self, event, request)

    def job_failed(self, event, request):
        Queueing.accept(self, event, request)


class SeveralRows(Sound):
    """Writes three rows for some types and ignores the rest. Its probe speaks JSON and 404."""

    def act(self, event):
        if re.search("revoked|completed|paid|l.verified|expired", event[self.provider.type]):
            self.effects[event[self.provider.id]] += 3

    def probe(self, request):
        answer = super().probe(request)
        if "/effects/" not in request.path:
            return answer
        return Answer(404) if answer.body == "0" else Answer(200, f'{{"count": {answer.body}}}')

    def parse(self, request):
        try:
            return super().parse(request)
        except Answer:
            raise Answer(200, "ignored") from None


class Claiming(Sound):
    """Works outside the lock, and puts copies off with 503 while the first is running."""

    def __init__(self, provider=None):
        super().__init__(provider)
        self.running = set()

    def accept(self, event, request):
        key = self.key(event, request)
        with self.lock:
            if key in self.seen:
                return
            if key in self.running:
                raise Answer(503, json.dumps({"busy": key}))
            self.running.add(key)
        try:
            time.sleep(0.001)
            self.work(event)
            self.seen[key] = True
        finally:
            self.running.remove(key)


SOUND = [Sound, StrictPattern, Queueing, SeveralRows, Claiming]
