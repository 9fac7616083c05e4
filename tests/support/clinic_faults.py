"""What must be said of each faulty stand-alone receiver."""

from typing import NamedTuple


class Caught(NamedTuple):
    check: str
    says: str
    cause: str
    verdict: str = "fail"
    needs_clock: bool = False


ONCE, FAILURE = "duplicates/acts-once", "retries/passing-failure"
CAUGHT = {
    "no-dedup-notice": Caught(ONCE, "`notices` got a second row: id=", "not recorded"),
    "no-dedup-counter": Caught(ONCE, "`counters.total` went up by 2", "not recorded"),
    "no-dedup-upsert-notice": Caught(ONCE, "`notices` got a second row", "not recorded"),
    "visits-doubled": Caught(ONCE, "`patient_visits.visits` went up by 2", "not recorded"),
    "check-then-insert": Caught("duplicates/simultaneous", "Ten copies", "looked up first"),
    "id-before-work": Caught("duplicates/retry-after-failure", "never took", "marked as seen"),
    "work-before-id": Caught(FAILURE, "at the insert into `processed_events`", "leaves its work"),
    "swallowed-error": Caught(FAILURE, "answered 200. The event never took", "is caught"),
    "swallowed-second-write": Caught(FAILURE, "`notices` got no row", "is caught"),
    "half-done": Caught(FAILURE, "`notices` got no row", "a part of the work"),
    "error-as-duplicate": Caught(FAILURE, "answered 200", "is caught"),
    "id-before-verify": Caught("duplicates/forgery-uses-up-id", "After a forged", "before the sig"),
    "work-before-verify": Caught("signature/refused-without-effect", "took effect", "before veri"),
    "last-write-wins": Caught("order/late-event", "status=issued", "overwrites"),
    "memory-ids": Caught("process/restart", "got a second row", "in memory"),
    "memory-ids-loaded": Caught("process/two-instances", "second instance", "one process"),
    "order-in-memory": Caught("histories/restart", "restart", "kept in memory"),
    "order-in-memory-no-ids": Caught("histories/restart", "restart", "kept in memory"),
    "answer-first": Caught("process/killed-after-answer", "never took effect", "goes out first"),
    "answer-first-once": Caught("process/killed-after-answer", "never took", "goes out first"),
    "claim-freed-on-exception": Caught("process/killed-between-writes", "killed at", "exception"),
    "claim-never-freed": Caught(FAILURE, "with their waits", "keeps its claim", needs_clock=True),
    "secret-optional": Caught("process/no-secret", "without a signature", "is skipped"),
    "secret-empty": Caught("process/no-secret", "the empty key", "an empty"),
    "pruned-ids": Caught("duplicates/after-last-retry", "32 hours", "expire", needs_clock=True),
    "redis-short-expiry": Caught("duplicates/after-last-retry", "`seen:*` keeps", "expire"),
    "worker-no-retry": Caught(FAILURE, "stored in `inbox`", "not run again", needs_clock=True),
    "throws-for-one-type": Caught("process/logged-errors", "lab_order.validated", "caught", "warn"),
    "throws-after-id": Caught("effects/takes-effect", "KeyError", "swallowed"),
}


def assert_caught(style, results):
    caught = CAUGHT[style]
    result = results[caught.check]
    assert result.verdict == caught.verdict, result.message
    assert caught.says in result.message
    assert caught.cause in result.cause
