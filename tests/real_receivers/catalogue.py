"""The receivers' styles, what sets each apart, and the commands that start them."""

import shlex
import sys
from pathlib import Path

HERE = Path(__file__).parent

SOUND = {
    "one-transaction": "records the id and does the work in one transaction",
    "upsert-only": "keeps no ids, and only upserts, guarded by the event's time",
    "counter-only": "keeps ids, and only counts",
    "request-log": "logs every request before it verifies",
    "inbox": "stores the event for a worker that retries, also after a restart",
    "inbox-counter": "has that inbox, and only counts",
    "lease": "commits a claim that expires after 30 seconds, and answers 503 meanwhile",
    "background-jobs": "has a heartbeat, and a job that writes notices of its own",
    "redis-cache": "keeps ids in Redis for a week, in front of a unique constraint",
    "redis-only": "keeps everything in Redis, by one atomic script",
}
AMBIGUOUS = {
    "delivery-log": "logs verified deliveries, duplicates too, beside work that is done once",
    "event-log-only": "logs each verified event as a whole, and does nothing else",
}
FAULTY = {
    "no-dedup-notice": "leaves a notice for each copy",
    "no-dedup-counter": "counts each copy",
    "no-dedup-upsert-notice": "upserts, and leaves a notice for each copy",
    "visits-doubled": "upserts, and adds a visit to the patient for each copy",
    "check-then-insert": "looks the id up before its transaction",
    "id-before-work": "commits the id, then the work",
    "work-before-id": "commits the work, then the id",
    "swallowed-error": "logs any error, and answers 200",
    "swallowed-second-write": "logs a failed notice, and commits the rest",
    "half-done": "commits the id with the first write, and the other writes afterwards",
    "error-as-duplicate": "takes any database error for a duplicate",
    "id-before-verify": "records the id of a forgery",
    "work-before-verify": "does the work of a forgery, then refuses it",
    "last-write-wins": "lets an older event overwrite a newer one",
    "memory-ids": "forgets its ids at a restart",
    "memory-ids-loaded": "reads the stored ids only at its start, so a second instance doubles",
    "order-in-memory": "keeps the time of each object's last event in memory",
    "order-in-memory-no-ids": "does so too, and only upserts, so a repeat hides what it forgot",
    "answer-first": "answers, then works in a thread",
    "answer-first-once": "answers, then works in a thread that gives up at the first failure",
    "claim-freed-on-exception": "keeps a claim for ever after a crash",
    "claim-never-freed": "keeps a claim for ever after any failure",
    "secret-optional": "verifies nothing when its secret is unset",
    "secret-empty": "verifies with an empty secret when its own is unset",
    "pruned-ids": "forgets an id after a day",
    "redis-short-expiry": "keeps everything in Redis, where an id expires after an hour",
    "worker-no-retry": "has an inbox whose worker gives up at the first failure",
    "throws-for-one-type": "always fails on lab_order.validated, logs it and answers 200",
    "throws-after-id": "records the id, always fails, logs it and answers 200",
}
STYLES = SOUND | AMBIGUOUS | FAULTY

# These read REDIS_URL, and the last two read no DATABASE_URL.
WITH_REDIS = ("redis-cache", "redis-only", "redis-short-expiry")
WITHOUT_SQL = ("redis-only", "redis-short-expiry")
# The Node receiver needs PostgreSQL, and the PHP one SQLite or MySQL.
NODE_STYLES = PHP_STYLES = ("one-transaction", "id-before-work")


def python_command(style):
    return shlex.join([sys.executable, str(HERE / "clinic.py"), style])


def node_command(style):
    """Needs `npm install` in node/, or the packages on NODE_PATH."""
    return shlex.join(["npm", "start", "--prefix", str(HERE / "node"), "--", style])


def php_command(style):
    script = shlex.quote(str(HERE / "php" / "index.php"))
    return f"php {script} && CLINIC_STYLE={shlex.quote(style)} php -S 127.0.0.1:$PORT {script}"
