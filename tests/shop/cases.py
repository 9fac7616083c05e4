"""Each receiver with its right verdicts. `wrong(case, drill(case, folder, seed=3))` is empty."""

from dataclasses import replace

from shop.running import Case, drill, wrong

__all__ = ["CASES", "FAULTY", "LOOK_ALIKES", "PROVIDERS", "TELLING", "TWINS", "drill", "wrong"]

PASS, FAIL, FINDING = ("pass",), ("fail",), ("fail", "warn")
NO_PASS, NO_FINDING = ("fail", "warn", "unverified"), ("pass", "unverified")
# A name that suggests bookkeeping may soften a failure, but it never earns a pass.
SOFTENED = ("fail", "unverified")

EFFECT, ONCE = "effects/takes-effect", "duplicates/acts-once"
RETRIED, REFUSED = "retries/passing-failure", "signature/refused-without-effect"
LATE, KILLED = "order/late-event", "process/killed-after-answer"
LOGGED, NO_SECRET = "process/logged-errors", "process/no-secret"
DEEP = (EFFECT, ONCE, "duplicates/simultaneous", RETRIED, REFUSED)
ORDER = (LATE, "histories/any-order", "histories/at-once")
TIES = "histories/same-second"

PAID, REFUNDED = ("invoice.paid",), ("charge.refunded",)
INVOICE = ("invoice.payment_failed", "invoice.paid")
SUBSCRIPTION = tuple(f"customer.subscription.{step}" for step in ("created", "updated", "deleted"))
CUSTOMER = ("customer.created", "customer.deleted")

COUNTERS = {"credits": FAIL, "payment_failures": SOFTENED, "credit_time": SOFTENED, "quills": FAIL}
FLAGS = {"suspended": FAIL, "locked": SOFTENED, "marmot": FAIL}
REFUND_TABLES = ("refunds", "refund_requests", "ottoman")
PERIODS = (("paid_until", "iso"), ("paid_until", "unix"), ("horizon", "iso"), ("horizon", "unix"))
RARE_TIMES = ("rfc1123", "julian")


def passing(*checks):
    return dict.fromkeys(checks, PASS)


def both_ways(*cases):
    """Each for a shop that takes any customer, and for one that knows a single customer."""
    return tuple(replace(case, seeded=seeded) for case in cases for seeded in (False, True))


FAULTY = both_ways(
    *(
        Case("adds-per-copy", {ONCE: right}, PAID, name, shows=name)
        for name, right in COUNTERS.items()
    ),
    *(
        Case(style, {ONCE: FAIL}, PAID, name, times, shows=name)
        for style in ("extends-per-copy", "extends-later-per-copy")
        for name, times in PERIODS
    ),
    *(
        Case("extends-per-copy", {ONCE: SOFTENED}, PAID, "paid_until", times, shows="paid_until")
        for times in RARE_TIMES
    ),
    *(
        Case("flag-by-arrival", {LATE: right}, INVOICE, name, shows=name)
        for name, right in FLAGS.items()
    ),
    *(
        Case("refunds-before-verifying", {REFUSED: FAIL}, REFUNDED, name, shows=name)
        for name in REFUND_TABLES
    ),
    *(
        Case("refunds-then-notifies", {REFUSED: SOFTENED}, REFUNDED, name, shows=name)
        for name in REFUND_TABLES
    ),
    Case("throws-half-way", {LOGGED: FINDING, **dict.fromkeys((EFFECT, ONCE), NO_PASS)}, PAID),
    Case("two-statuses-by-arrival", {LATE: FAIL}, SUBSCRIPTION[1:], shows="status"),
    Case("status-codes-by-arrival", {LATE: FAIL}, SUBSCRIPTION, shows="status"),
    Case("packs-in-thread", {KILLED: FAIL}, PAID),
    Case("sdk-swallows", {RETRIED: FAIL}, SUBSCRIPTION[1:2]),
    Case("trusts-unsigned", {NO_SECRET: FAIL}, PAID),
    Case("never-closes-profiles", {EFFECT: FAIL}, CUSTOMER),
)

# Each differs from a faulty shop only in the fault.
TWINS = both_ways(
    *(Case("adds-once", passing(*DEEP), PAID, name) for name in COUNTERS),
    *(Case("renews-from-now", passing(*DEEP), PAID, name, times) for name, times in PERIODS),
    *(Case("extends-once", passing(*DEEP), PAID, times=times) for times in ("iso", "unix")),
    *(Case("flag-by-time", passing(ONCE, *ORDER), INVOICE, name) for name in FLAGS),
    *(Case("refunds", passing(*DEEP), REFUNDED, name) for name in REFUND_TABLES),
    Case("orders", passing(*DEEP, LOGGED), PAID),
    Case("two-statuses", passing(ONCE, *ORDER), SUBSCRIPTION[1:]),
    Case("status-codes", passing(*DEEP, *ORDER), SUBSCRIPTION),
    Case("packs-in-worker", passing(EFFECT, ONCE, KILLED), PAID),
    Case("sdk-raises", passing(EFFECT, ONCE, RETRIED), SUBSCRIPTION[1:2]),
    Case("refetches", passing(*DEEP, *ORDER, TIES), SUBSCRIPTION),
    Case("refetches-unless-synced", passing(*DEEP, *ORDER, TIES), SUBSCRIPTION),
    Case("keeps-newest", passing(*DEEP, *ORDER, TIES), SUBSCRIPTION),
    Case("keeps-newest-slowly", passing(LATE), SUBSCRIPTION),
    Case("ignores-unsigned", passing(EFFECT, NO_SECRET), PAID),
    Case("closes-profiles", passing(EFFECT), CUSTOMER),
    Case("deletes-profiles", passing(EFFECT), CUSTOMER),
)

# Sound shops whose rows differ between two runs, or change where nothing should.
LOOK_ALIKES = (
    *both_ways(
        *(
            Case(style, passing(*DEEP, *ORDER), SUBSCRIPTION)
            for style in (
                "version-per-event",
                "version-per-change",
                "null-until-updated",
                "json-mirror",
            )
        ),
        *(Case("subscriptions", passing(*DEEP, *ORDER), SUBSCRIPTION, times=t) for t in RARE_TIMES),
        *(Case("renews-from-now", passing(*DEEP), PAID, times=times) for times in RARE_TIMES),
        Case("linked-rows", passing(*DEEP), PAID),
        *(
            Case("logs-requests", passing(*DEEP), PAID, name)
            for name in ("webhook_requests", "doormat")
        ),
    ),
    Case("cached-plan", passing(*DEEP), PAID),
    Case("cached-flag", passing(ONCE, *ORDER), INVOICE),
    # Rewinding the rows does not rewind the shop's memory of them.
    Case("cached-plan", dict.fromkeys(DEEP, NO_FINDING), PAID, seeded=True),
    Case("cached-flag", dict.fromkeys((*DEEP, *ORDER), NO_FINDING), INVOICE, seeded=True),
)

STORY_TYPES = {
    "github": ("issues", "pull_request", "issue_comment"),
    "shopify": ("orders/create", "orders/paid", "orders/cancelled", "products/update"),
    "slack": ("member_joined_channel", "member_left_channel", "reaction_added", "reaction_removed"),
    "standard-webhooks": ("user.created", "user.updated", "user.deleted"),
    "svix": ("user.created", "user.updated", "user.deleted"),
}
# Ids that are also Unix times, in seconds and in milliseconds.
TIME_LIKE_IDS = {
    "github": {"repository_id": 1_838_371_846},
    "shopify": {"customer_id": 1_838_371_846_205},
}
PROVIDERS = tuple(
    Case(name, passing(*DEEP, *ORDER, TIES), STORY_TYPES[name], provider=name, values=values)
    for name, values in (*((name, {}) for name in STORY_TYPES), *TIME_LIKE_IDS.items())
)

CASES = {case.id: case for case in (*FAULTY, *TWINS, *LOOK_ALIKES, *PROVIDERS)}

# The cases of an everyday run.
TELLING = (
    "adds-per-copy-payment_failures",
    "extends-later-per-copy-paid_until-unix-seeded",
    "renews-from-now-paid_until-iso",
    "flag-by-arrival-locked",
    "refunds-before-verifying-refund_requests",
    "throws-half-way",
    "two-statuses-by-arrival-seeded",
    "packs-in-thread",
    "keeps-newest-slowly",
    "cached-plan-seeded",
    "github-repository_id",
)
