"""The receivers whose records are saved, and what the judges must make of each."""

from typing import NamedTuple

from hookdrill.conformance._judges import Outcome, Role

ONCE, RETRIED = "duplicates/acts-once", "retries/passing-failure"
LATE, TIES = "order/late-event", "histories/same-second"
KILLED, REFUSED = "process/killed-after-answer", "signature/refused-without-effect"

SAME, MORE, NOTHING = Outcome.SAME, Outcome.MORE, Outcome.NOTHING
WRONG_STATE, UNCLEAR = Outcome.WRONG_STATE, Outcome.UNCLEAR
IDS = {"processed_events": Role.SEEN_IDS}


class Expected(NamedTuple):
    outcomes: dict[str, Outcome]  # By check. SAME stands for a pass that is earned.
    places: tuple[str, ...] = ()  # Where the differences are.
    roles: dict[str, Role] = IDS  # The tables that hold no work.


EXPECTED = {
    "adds-per-copy-payment_failures-seeded": Expected(
        {ONCE: MORE}, ("customers.payment_failures",), {}
    ),
    "adds-once-credits-seeded": Expected({ONCE: SAME, RETRIED: SAME}),
    "extends-per-copy-paid_until-iso": Expected({ONCE: MORE}, ("customers.paid_until",), {}),
    "extends-later-per-copy-paid_until-unix-seeded": Expected(
        {ONCE: MORE}, ("customers.paid_until",), {}
    ),
    "renews-from-now-paid_until-unix": Expected({ONCE: SAME}, roles={}),
    "linked-rows": Expected({ONCE: SAME, RETRIED: SAME}),
    "throws-half-way": Expected({ONCE: UNCLEAR}),
    "logs-requests-doormat": Expected(
        {ONCE: SAME, REFUSED: SAME}, roles=IDS | {"doormat": Role.LOG}
    ),
    "refunds-before-verifying-refund_requests": Expected({REFUSED: MORE}, roles={}),
    "packs-in-thread": Expected({KILLED: Outcome.LESS}, ("parcels",), {}),
    "packs-in-worker": Expected({ONCE: SAME, KILLED: SAME}, roles={}),
    "sdk-swallows": Expected({RETRIED: NOTHING}, ("subscriptions",)),
    "flag-by-arrival-locked": Expected({LATE: WRONG_STATE}, ("customers.locked",)),
    "flag-by-time-locked-seeded": Expected({LATE: SAME}),
    "two-statuses-by-arrival-seeded": Expected({LATE: WRONG_STATE}, ("subscriptions.status",)),
    "version-per-change": Expected({LATE: SAME}),
    "keeps-newest": Expected({TIES: SAME}),
    "github-repository_id": Expected({ONCE: SAME, LATE: SAME}),
    "shopify-customer_id": Expected({ONCE: SAME}),
    "clinic-inbox": Expected({ONCE: SAME, RETRIED: SAME}, roles={"inbox": Role.INBOX}),
    "clinic-worker-no-retry": Expected(
        {RETRIED: NOTHING}, ("appointments", "notices", "counters.total"), {"inbox": Role.INBOX}
    ),
    "clinic-background-jobs": Expected({ONCE: SAME}),
    "clinic-delivery-log": Expected(
        {ONCE: UNCLEAR}, ("deliveries",), IDS | {"deliveries": Role.DOUBTFUL}
    ),
    "clinic-no-dedup-notice": Expected({ONCE: MORE}, ("notices",), {}),
    "clinic-half-done": Expected({RETRIED: Outcome.LESS}, ("notices", "counters.total")),
}
