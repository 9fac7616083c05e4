"""Looking for each finding a second time, alone, before it is reported.

A finding that follows from a confirmed one has been seen twice already. A race is shown with its
record instead, and a user's own check is not run again.
"""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager

from hookdrill.conformance._results import Finding, Ledger, Symptom, gravest_first, roots_of
from hookdrill.conformance._run import Run
from hookdrill.conformance._runner.evidence import add_evidence

_MOST_TRIED = 3  # Of one check's findings.


def confirm(
    run: Run,
    ledgers: Sequence[Ledger],
    run_alone: Callable[[Ledger], None],
    guard: Callable[[Ledger], AbstractContextManager[None]],
) -> None:
    for ledger in ledgers:
        add_evidence(run, ledger)
    run.schedule.confirming = True
    while doubted := _next_root(ledgers):
        ledger, findings = doubted
        ledger.confirmed, refuted = True, list(findings)
        with guard(ledger):
            refuted = _refuted(run, ledger, findings, run_alone)
        ledger.findings = [each for each in ledger.findings if all(each is not r for r in refuted)]
        if refuted and not ledger.findings:
            said = " ".join(filter(None, (refuted[0].message.splitlines()[0], refuted[0].case)))
            ledger.unverified = (
                f"this was seen once, and not again when it was tried alone: {said.rstrip('.')}. "
                "Run the check again on a quiet machine and database"
            )


def _next_root(ledgers: Sequence[Ledger]) -> tuple[Ledger, list[Finding]] | None:
    roots = roots_of(ledgers)
    for ledger in (each for each in ledgers if each.check._built_in and not each.confirmed):
        own = [each for each in gravest_first(ledger.findings) if id(each) not in roots]
        if own and not (own[0].proven or own[0].blocking) and any(map(_needs_it, own)):
            return ledger, list(filter(_needs_it, own))
    return None


def _needs_it(finding: Finding) -> bool:
    """A warning that rests on a status alone does not."""
    rests_on_work = finding.again is not None or finding.symptom is Symptom.LOST
    return (finding.level == "MUST" or rests_on_work) and not (finding.proven or finding.blocking)


def _refuted(
    run: Run, ledger: Ledger, findings: list[Finding], run_alone: Callable[[Ledger], None]
) -> list[Finding]:
    if all(each.again for each in findings):
        tried = enumerate(findings[:_MOST_TRIED])
        return findings[: next((n for n, each in tried if each.again and each.again()), None)]
    learnt, again = run.learnt, Ledger(ledger.check)
    learnt.every_type = learnt.unknown_type = None
    blind, run.schedule.blind = run.blind, run.blind * (not run.lost)
    lost, run.lost = run.lost, []
    run.schedule.start_afresh()
    run_alone(again)
    run.schedule.blind, run.lost = blind, lost
    shown = {(each.symptom, each.level) for each in again.findings}
    return [each for each in findings if (each.symptom, each.level) not in shown]
