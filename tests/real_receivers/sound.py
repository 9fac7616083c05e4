"""Receivers that lose no event and double none, each in a way of its own."""

import json
import os
import threading
import time

from receiver import KEY, Event, Receiver, in_background, log, now, text

WEEK = 7 * 86_400


def connect_redis():
    import redis

    client = redis.Redis.from_url(os.environ["REDIS_URL"])
    client.ping()
    return client


class OneTransaction(Receiver):
    pass


class UpsertOnly(Receiver):
    only = ("save",)

    def record(self, tx, event):
        return True


class CounterOnly(Receiver):
    only = ("count",)


class RequestLog(Receiver):
    tables = (("requests", "id SERIAL, body TEXT, received_at VARCHAR(40)"),)

    def receive(self, signature, body):
        with self.db.transaction() as tx:
            start = text(body[:2000].decode(errors="replace"))
            tx.insert("requests", {"body": start, "received_at": now()})
        return super().receive(signature, body)


class DeliveryLog(Receiver):
    """From outside, its log cannot be told from work that is done twice."""

    tables = (("deliveries", "id SERIAL, event_id TEXT, type TEXT, received_at VARCHAR(40)"),)

    def handle(self, event):
        with self.db.transaction() as tx:
            entry = {"event_id": event.id, "type": event.type, "received_at": now()}
            tx.insert("deliveries", entry)
        super().handle(event)


class EventLogOnly(Receiver):
    """A framework that logs every verified event, and has no handler for these types."""

    tables = (("app_eventlog", "id SERIAL, payload TEXT, received_at VARCHAR(40)"),)

    def accept(self, body):
        with self.db.transaction() as tx:
            tx.insert("app_eventlog", {"payload": body.decode(), "received_at": now()})
        return 200


class Inbox(Receiver):
    tables = (("inbox", "id SERIAL, event_id VARCHAR(190) UNIQUE, body TEXT, state VARCHAR(10)"),)

    def start(self):
        super().start()
        self.arrived = threading.Event()
        in_background(self.worker)

    def handle(self, event):
        with self.db.transaction() as tx:
            entry = {"event_id": event.id, "body": json.dumps(event.fields), "state": "pending"}
            tx.insert_new("inbox", entry)
        self.arrived.set()

    def worker(self):
        while True:
            self.arrived.clear()
            try:
                pending = "SELECT id, body FROM inbox WHERE state = 'pending' ORDER BY id"
                for number, body in self.db.query(pending):
                    self.attempt(number, Event(body))
            except Exception:
                log.exception("The worker could not use the inbox")
            self.arrived.wait(0.2)

    def attempt(self, number, event):
        try:
            with self.db.transaction() as tx:
                take = "UPDATE inbox SET state = 'done' WHERE id = ? AND state = 'pending'"
                if tx.run(take, number).rowcount:
                    self.work(tx, event)
        except Exception:
            log.exception("Job %d failed", number)
            self.failed(number)

    def failed(self, number):
        """The job is still pending, so the next round tries it again."""


class InboxCounter(Inbox):
    only = ("count",)


class Lease(Receiver):
    tables = (("claims", f"id {KEY}, state VARCHAR(10), claimed_at BIGINT"),)

    def handle(self, event):
        with self.db.transaction() as tx:
            claim = {"id": event.id, "state": "working", "claimed_at": int(time.time())}
            claimed = tx.insert_new("claims", claim) or self.take_over(tx, event)
        if not claimed:
            done = self.db.query("SELECT 1 FROM claims WHERE id = ? AND state = 'done'", event.id)
            return 200 if done else 503
        self.finish(event)
        return 200

    def take_over(self, tx, event):
        expired = (
            "UPDATE claims SET claimed_at = ? WHERE id = ? AND state = 'working' AND claimed_at < ?"
        )
        moment = int(time.time())
        return tx.run(expired, moment, event.id, moment - 30).rowcount

    def finish(self, event):
        with self.db.transaction() as tx:
            done = "UPDATE claims SET state = 'done' WHERE id = ? AND state = 'working'"
            if tx.run(done, event.id).rowcount:
                self.work(tx, event)


class BackgroundJobs(Receiver):
    tables = (("heartbeats", f"name {KEY}, beat_at VARCHAR(40)"),)

    def start(self):
        super().start()
        in_background(self.every, 0.2, self.beat)
        in_background(self.every, 0.7, self.remind)

    def every(self, seconds, job):
        while True:
            try:
                with self.db.transaction() as tx:
                    job(tx)
            except Exception:
                log.exception("A background job failed")
            time.sleep(seconds)

    def beat(self, tx):
        tx.upsert("heartbeats", {"name": "web", "beat_at": now()})

    def remind(self, tx):
        tx.insert("notices", {"message": "Check the waiting list", "created_at": now()})


class RedisCache(Receiver):
    """Redis spares the database most duplicates, and the unique constraint stops the rest."""

    def start(self):
        super().start()
        self.redis = connect_redis()

    def handle(self, event):
        if not self.redis.exists(f"seen:{event.id}"):
            super().handle(event)
            self.redis.set(f"seen:{event.id}", 1, ex=WEEK)


class RedisOnly(Receiver):
    keep = WEEK
    script = """
        local job = cjson.decode(ARGV[1])
        if not redis.call('SET', KEYS[1], 1, 'NX', 'EX', job.keep) then return end
        if job.save then
            local stored = redis.call('HMGET', KEYS[2], 'event_time', 'stage')
            if not stored[1] or stored[1] < job.save.event_time
                or (stored[1] == job.save.event_time and stored[2] <= job.save.stage) then
                for field, value in pairs(job.save) do redis.call('HSET', KEYS[2], field, value) end
            end
        end
        if job.notify then redis.call('RPUSH', KEYS[3], job.notify) end
        if job.count then redis.call('HINCRBY', KEYS[4], job.count, 1) end
    """

    def start(self):
        self.apply = connect_redis().register_script(self.script)

    def handle(self, event):
        steps, job = self.steps(event), {"keep": self.keep}
        if "save" in steps:
            job["save"] = {field: text(value) or "" for field, value in event.row().items()}
        if "notify" in steps:
            job["notify"] = json.dumps({"patient_id": event.patient_id, "message": event.message()})
        if "count" in steps:
            job["count"] = event.type
        keys = [f"seen:{event.id}", f"{event.kind}:{event.object_id}", "notices", "counters"]
        self.apply(keys, [json.dumps(job)])
