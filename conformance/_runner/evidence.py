"""What the receiver asked for and printed while it gave the wrong answers."""

from dataclasses import replace

from hookdrill.conformance._judges import unrouted
from hookdrill.conformance._options import flag
from hookdrill.conformance._process import wording_of
from hookdrill.conformance._results import Finding, Ledger, Symptom, Tries, gravest_first
from hookdrill.conformance._run import Run

_OUR_DOING = Tries.FAILURE | Tries.AFTER_THE_ANSWER


def add_evidence(run: Run, ledger: Ledger) -> None:
    findings = [_with_its_error(run, each) for each in ledger.findings]
    ledger.findings = [kept for each in findings if (kept := _unless_ours(run, ledger, each))]
    if run.output and ledger.findings:
        exchanges = gravest_first(ledger.findings)[0].exchanges
        errors = run.output.errors(exchanges) or run.output.errors_after(exchanges)
        errors = {wording_of(each.error): each.error for each in findings if each.error} | errors
        ledger.output = list(errors.values()) or run.output.lines(exchanges[:1])


def _with_its_error(run: Run, finding: Finding) -> Finding:
    """The exception tells one bug from another, which the status cannot."""
    crashed = any(not (each.accepted or each.refused) for each in finding.exchanges[:1])
    fits = crashed or finding.symptom in (Symptom.LOST, Symptom.WENT_DOWN)
    if not (run.output and fits) or finding.error or finding.tries & _OUR_DOING:
        return finding
    errors = run.output.errors(finding.exchanges) or run.output.errors_after(finding.exchanges)
    if not errors:
        return finding
    error = next(iter(errors.values()))
    logged, message = f"Logged {run.redactor.quoted(error)}", finding.message
    # A message that lists cases is one sentence, and findings that share it are told as one.
    message = (
        f"{logged}, and {message[0].lower()}{message[1:]}"
        if finding.case
        else f"{logged}. {message}"
    )
    return replace(finding, error=error, message=message)


def _unless_ours(run: Run, ledger: Ledger, finding: Finding) -> Finding | None:
    """A handler that lacks an API's answer has failed for want of a stub, not of its own fault."""
    failed = finding.symptom.is_a_failure_to_act
    missed = run.calls.unanswered(finding.exchanges) if run.calls and failed else []
    if not missed:
        return finding
    if not finding.blocking:
        ledger.unverified = unrouted(missed[0], run.redactor)
        return None
    return replace(
        finding,
        evidence=run.asked_in_vain(finding.exchanges),
        cause="the handler needs an API route that hookdrill does not have",
        fix=f"add the route to a file of stubs, and give {flag('stubs')}=FILE",
    )
