"""A name can only soften a failure, and what an id looks like changes nothing.

JUDGES_ROUNDS=50 tries more of each than an everyday run does.
"""

import os
from functools import cache
from random import Random

import pytest

from hookdrill.conformance._judges import Outcome

from .expected import EXPECTED
from .replaying import FAILS, Replay, gravest
from .rewriting import renamed, sent_ids, tables_and_columns, with_ids
from .storing import load

ROUNDS = range(int(os.environ.get("JUDGES_ROUNDS", "1")))
# They sound like times, locks, requests, keys and queues. None of that may count.
PLAIN = (
    *("paid_until", "locked", "refund_requests", "payment_failures", "credit_time", "updated_at"),
    *("id", "status", "count", "state", "member", "inbox", "jobs", "event_id", "token", "Größe"),
)
BOOKKEEPING = ("audit_log", "attempts", "retryCount", "order_history", "version", "last_error")
# Unix times in seconds and milliseconds, short numbers, and those that a float cannot tell apart.
FIRST_IDS = (1_838_371_846, 1_838_371_846_205, 700_001, 9_007_199_254_740_993)


def verdicts(name, saved):
    replay = Replay(saved)
    return [gravest([j]) for check in EXPECTED[name].outcomes for j in replay.judgements(check)]


@cache
def as_saved(name):
    return verdicts(name, load(name))


@cache
def ids_in(name):
    return sent_ids(load(name))


def with_names_from(pool, name, random):
    def drawn(old):
        turned = random.sample(pool, len(pool))
        new = [f"{each}{n or ''}" for n in range(len(old)) for each in turned]
        return dict(zip(random.sample(old, len(old)), new, strict=False))

    return renamed(load(name), *map(drawn, tables_and_columns(load(name))))


@pytest.mark.parametrize("name", EXPECTED)
def test_names_change_no_verdict(name):
    for seed in ROUNDS:
        saved = with_names_from(PLAIN, name, Random(f"{name} {seed}"))
        assert verdicts(name, saved) == as_saved(name), f"round {seed}"


@pytest.mark.parametrize("name", EXPECTED)
def test_names_of_logs_and_bookkeeping_at_most_soften_a_failure(name):
    for seed in ROUNDS:
        saved = with_names_from(BOOKKEEPING, name, Random(f"{name} {seed}"))
        for new, old in zip(verdicts(name, saved), as_saved(name), strict=True):
            assert new in ((*FAILS, Outcome.UNCLEAR) if old in FAILS else (old,)), f"round {seed}"


@pytest.mark.parametrize("name", EXPECTED)
def test_the_range_of_the_ids_changes_no_verdict(name):
    for seed in ROUNDS:
        random, saved = Random(f"{name} {seed}"), load(name)
        next_month = int(saved.records[0].started) + 30 * 86400
        first, gap = random.choice((*FIRST_IDS, next_month)), random.choice((1, 30, 86400))
        old = random.sample(ids_in(name), len(ids_in(name)))
        ids = {each: first + n * gap for n, each in enumerate(old)}
        rewritten = with_ids(saved, ids, random.choice((int, str)))

        assert all(e.id.isdigit() for record in rewritten.records for e in record.events.values())
        assert verdicts(name, rewritten) == as_saved(name), f"round {seed}"
