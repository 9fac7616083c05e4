"""4xx against 5xx: a passing failure, played out under the provider's own retry rule."""

from functools import partial

from hookdrill.conformance._failures import Chain, Retries, expect_clean_end, failing, report_stuck
from hookdrill.conformance._observers import Write
from hookdrill.conformance._results import Advice, Steps, Symptom, built_in, fate
from hookdrill.conformance._run import HALF_DONE, NO_ROLLBACK, SWALLOWED, Drill, answered
from hookdrill.conformance._wire import Exchange
from hookdrill.schemas._contract import is_final

_COPIES = 4  # One to fail, and enough others that one arrives while it runs.
_TAKEN_FOR_A_DUPLICATE = Advice(
    "the retry is taken for a duplicate of the failed attempt",
    "answer 500 or 503 when the handler fails, and roll its work back",
)
_STUCK = Advice(
    "the failed attempt keeps its claim on the id",
    "release the claim when the handler fails, or make sure that it expires",
)


@built_in(
    "retries/passing-failure",
    "MUST",
    "the status decides whether a failed event comes again",
    cause=_TAKEN_FOR_A_DUPLICATE.cause,
    fix=_TAKEN_FOR_A_DUPLICATE.fix,
    needs=("fault", "effects"),
    rests_on=("retry.final_statuses",),
)
def passing_failure(r: Drill) -> Steps:
    """The handler fails once, and the provider's retry rule is played. The end equals that of one
    clean delivery. With `--receiver-db-faults`, each write of a delivery fails in turn."""

    def fail(write: Write | None) -> Exchange | None:
        return failing(r, r.event(), write)

    played, ended = [], []
    with Retries(r) as retries:
        for write in r.run.observers.of("fault").writes(r.run.references, unseen_too=True):
            if chain := retries.play(partial(fail, write)):
                played.append(write)
                if chain.last.accepted:
                    ended.append(write)
                if not _follow(r, chain, write):
                    break
        yield None
    if not played:
        r.unverified("no write of an ordinary event could be made to fail")
    if failed := [str(write) for write in ended if write]:
        r.note(f"The end was that of one clean delivery after failing {'; '.join(failed)}.")


def _follow(r: Drill, chain: Chain, write: Write | None) -> bool:
    """Judge one failure. False if further ones would only be waited out to the same end."""
    contract, first, references = r.contract, chain.first, r.run.references
    story = f"The handler failed once{f', at {write},' if write else ''} and "
    story += f"{answered(first).lower()}."
    r.ledger.timeline = r.ledger.timeline if r.ledger.findings else chain.timeline
    if first.accepted:
        # Right if the receiver has queued the event and tries again by itself.
        expect_clean_end(r, chain, story, references, lost=SWALLOWED)
        r.doubt_the_fault(chain.event)
    elif not contract["retry.waits"]:
        r.note(f"{story} That shows in {contract.title}'s log, from where it can be redelivered.")
    elif is_final(contract, first.status, first.headers):
        r.show_timeline(chain.timeline)
        cause = "every error is answered as the sender's fault"
        advice = Advice(cause, "", fate(contract, first.status, first.headers))
        r.found(story, Symptom.SWALLOWED, [first], advice)
    elif chain.last.accepted:
        story += f" Attempt {len(chain.attempts)} got {chain.last.status}."
        expect_clean_end(
            r, chain, story, references, lost=_TAKEN_FOR_A_DUPLICATE, half_done=HALF_DONE
        )
    else:
        report_stuck(r, chain, story, _STUCK)
        return False
    return True


@built_in(
    "retries/failure-in-flight",
    "SHOULD",
    "a 2xx to any copy ends the retries",
    cause="a copy is acknowledged as a duplicate while the first is still running, and may fail",
    fix="make a copy wait for the first, or answer it with 503 until the first has succeeded",
    consequence="When a slow attempt is retried and then fails, the event is lost.",
    needs=("fault", "effects"),
    applies=lambda contract: contract["retry.waits"],
)
def failure_in_flight(r: Drill) -> None:
    """Copies of an event arrive at once and the one that is handled fails. If another copy got a
    2xx, the provider is done, so the event must have taken effect."""
    event, check = r.event(), r.ledger.check
    r.fail_once(event)
    copies = r.send_together("one of several copies", [r.sign(event) for _ in range(_COPIES)])
    if r.run.observers.of("fault").fault_showed(event.id) is False:
        r.unverified("no write of the event could be made to fail")
    statuses = ", ".join(sorted(str(copy.status) for copy in copies))
    if not any(copy.accepted for copy in copies):
        return r.note(f"No copy was acknowledged ({statuses}).")
    if all(copy.accepted for copy in copies) and r.effects(event):
        r.doubt_the_fault(event)
    story = f"The handler failed once while {_COPIES} copies got {statuses}."
    lost = Advice(check.cause, check.fix, check.consequence)
    chain = Chain(copies, [], real_waits=False)
    return expect_clean_end(r, chain, story, r.run.references, lost=lost, doubled=NO_ROLLBACK)
