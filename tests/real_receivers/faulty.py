"""Receivers with one fault each. All of them answer a plain delivery and a forgery correctly."""

import os
import threading
import time

from receiver import KEY, TYPES, Event, Receiver, in_background, log
from sound import Inbox, Lease, RedisOnly


class NoDedupNotice(Receiver):
    only = ("notify",)

    def record(self, tx, event):
        return True


class NoDedupCounter(NoDedupNotice):
    only = ("count",)


class NoDedupUpsertNotice(NoDedupNotice):
    only = ("save", "notify")


class VisitsDoubled(NoDedupNotice):
    only = ("save", "visit")
    tables = (("patient_visits", f"patient_id {KEY}, visits INTEGER"),)

    def visit(self, tx, event):
        tx.add_one("patient_visits", {"patient_id": event.patient_id}, "visits")


class CheckThenInsert(Receiver):
    def handle(self, event):
        if not self.db.query("SELECT 1 FROM processed_events WHERE id = ?", event.id):
            time.sleep(0.03)  # As long as a call to another service.
            with self.db.transaction() as tx:
                self.record(tx, event)
                self.work(tx, event)


class IdBeforeWork(Receiver):
    def handle(self, event):
        with self.db.transaction() as tx:
            new = self.record(tx, event)
        if new:
            with self.db.transaction() as tx:
                self.work(tx, event)


class WorkBeforeId(Receiver):
    lock = threading.Lock()

    def handle(self, event):
        with self.lock:
            if not self.db.query("SELECT 1 FROM processed_events WHERE id = ?", event.id):
                with self.db.transaction() as tx:
                    self.work(tx, event)
                with self.db.transaction() as tx:
                    self.record(tx, event)


class SwallowedError(Receiver):
    def handle(self, event):
        try:
            super().handle(event)
        except Exception:
            log.exception("Could not handle %s", event.type)


class SwallowedSecondWrite(Receiver):
    def notify(self, tx, event):
        tx.run("SAVEPOINT notice")
        try:
            super().notify(tx, event)
        except Exception:
            log.exception("Could not leave a notice")
            tx.run("ROLLBACK TO SAVEPOINT notice")


class HalfDone(Receiver):
    def handle(self, event):
        first, *rest = self.steps(event)
        with self.db.transaction() as tx:
            if not self.record(tx, event):
                return
            getattr(self, first)(tx, event)
        with self.db.transaction() as tx:
            for step in rest:
                getattr(self, step)(tx, event)


class ErrorAsDuplicate(Receiver):
    def handle(self, event):
        try:
            with self.db.transaction() as tx:
                tx.insert("processed_events", {"id": event.id, "received_at": int(time.time())})
                self.work(tx, event)
        except Exception:
            log.info("Skipped a duplicate")


class IdBeforeVerify(Receiver):
    def receive(self, signature, body):
        genuine = self.verify(signature, body)
        try:
            event = Event(body)
        except ValueError:
            return 400 if genuine else 401
        if event.type in TYPES:
            with self.db.transaction() as tx:
                if self.record(tx, event) and genuine:
                    self.work(tx, event)
        return 200 if genuine else 401


class WorkBeforeVerify(Receiver):
    def receive(self, signature, body):
        status = self.accept(body)
        return status if self.verify(signature, body) else 401


class LastWriteWins(Receiver):
    version = ()


class MemoryIds(Receiver):
    def start(self):
        super().start()
        self.seen = set()
        self.lock = threading.Lock()

    def handle(self, event):
        with self.lock:
            if event.id not in self.seen:
                super().handle(event)
                self.seen.add(event.id)

    def record(self, tx, event):
        return True


class MemoryIdsLoaded(MemoryIds):
    def start(self):
        super().start()
        self.seen.update(row[0] for row in self.db.query("SELECT id FROM processed_events"))

    def record(self, tx, event):
        Receiver.record(self, tx, event)
        return True


class AnswerFirst(Receiver):
    def handle(self, event):
        in_background(self.later, event)

    def later(self, event):
        for _ in range(5):
            time.sleep(0.2)  # As long as a call to a slow service.
            try:
                return super().handle(event)
            except Exception:
                log.exception("Could not handle %s", event.type)
        return None


class AnswerFirstOnce(Receiver):
    def handle(self, event):
        threading.Timer(0.2, super().handle, [event]).start()


class ClaimNeverFreed(Lease):
    def take_over(self, tx, event):
        return False


class ClaimFreedOnException(ClaimNeverFreed):
    def finish(self, event):
        try:
            super().finish(event)
        except Exception:
            self.db.run("DELETE FROM claims WHERE id = ?", event.id)
            raise


class SecretEmpty(Receiver):
    def read_secret(self):
        return os.environ.get("PLUSMEDICAL_WEBHOOK_SECRET", "")


class SecretOptional(SecretEmpty):
    def verify(self, signature, body):
        return not self.secret or super().verify(signature, body)


class PrunedIds(Receiver):
    def record(self, tx, event):
        tx.run("DELETE FROM processed_events WHERE received_at < ?", int(time.time()) - 86_400)
        return super().record(tx, event)


class RedisShortExpiry(RedisOnly):
    keep = 3600


class WorkerNoRetry(Inbox):
    def failed(self, number):
        self.db.run("UPDATE inbox SET state = 'failed' WHERE id = ?", number)


class ThrowsForOneType(Receiver):
    def handle(self, event):
        if event.type != "lab_order.validated":
            return super().handle(event)
        try:
            log.info("%d results", len(event.data["results"]))
        except KeyError:
            log.exception("Could not handle %s", event.type)
            return None
        return super().handle(event)


class ThrowsAfterId(Receiver):
    def handle(self, event):
        with self.db.transaction() as tx:
            if self.record(tx, event):
                try:
                    log.info("Handling %s", event.data["object"]["id"])
                except KeyError:
                    log.exception("Could not handle %s", event.type)
                else:
                    self.work(tx, event)


class OrderInMemory(Receiver):
    version = ()

    def start(self):
        super().start()
        self.newest = {}
        self.lock = threading.Lock()

    def save(self, tx, event):
        version = event.time, event.row()["stage"]
        with self.lock:
            if version >= self.newest.get(event.object_id, version):
                super().save(tx, event)
                self.newest[event.object_id] = version


class OrderInMemoryNoIds(OrderInMemory):
    only = ("save",)

    def record(self, tx, event):
        return True
