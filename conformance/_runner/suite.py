"""One run from start to end: set-up, the checks, and results even if it is cut short."""

from collections.abc import Sequence
from dataclasses import replace

from hookdrill.conformance._checks import valid_event
from hookdrill.conformance._options import flag
from hookdrill.conformance._process import interruptible
from hookdrill.conformance._results import Check, Finding, Ledger, Result, gravest_first, results_of
from hookdrill.conformance._run import Functions, Run, surrounded
from hookdrill.conformance._runner.progress import Progress
from hookdrill.conformance._runner.runner import Runner
from hookdrill.conformance._settings import Settings
from hookdrill.conformance._wire import Halt
from hookdrill.schemas import HookdrillError


class Interrupted(KeyboardInterrupt):
    """Ctrl-C or SIGTERM, with what had been found until then."""

    def __init__(self, results: list[Result]) -> None:
        super().__init__()
        self.results = results


def run_suite(
    settings: Settings,
    checks: Sequence[Check],
    functions: Functions,
    progress: Progress | None = None,
) -> list[Result]:
    """A result for each check. A set-up error is carried by the first check that it hit."""
    ledgers = [Ledger(check) for check in checks]
    gate = next((each for each in ledgers if each.check is valid_event), Ledger(valid_event))
    progress = progress or Progress()
    progress.ledgers = ledgers
    try:
        with interruptible(), surrounded(settings, functions) as surroundings:
            run = progress.run = Run(settings, surroundings)
            try:
                Runner(run, ledgers).run_all(gate)
            finally:
                for ledger in dict.fromkeys([gate, *ledgers]):
                    _add_evidence(run, ledger)
    except HookdrillError as error:
        halt = Halt("the receiver could not be started", error=str(error))
        _cut_off(ledgers, gate, halt, settings)
    except Halt as halt:
        _cut_off(ledgers, gate, halt, settings)
    except KeyboardInterrupt:
        reason = "the run was interrupted"
        _cut_off(ledgers, gate, Halt(reason, error=reason), settings)
        raise Interrupted(_results(ledgers, settings)) from None
    else:
        if gate.error and not any(each.error for each in ledgers):
            ledgers[0].error = gate.error
    return _results(ledgers, settings)


def not_run(settings: Settings, checks: Sequence[Check], reason: str) -> list[Result]:
    return results_of([Ledger(check, unverified=reason) for check in checks], settings)


def _cut_off(ledgers: Sequence[Ledger], gate: Ledger, halt: Halt, settings: Settings) -> None:
    unfinished = [each for each in ledgers if not each.finished or each.deferred]
    for ledger in unfinished:
        ledger.unverified = ledger.unverified or str(halt)
    problem = halt.error
    if not problem and gate.findings and gate not in ledgers:
        (blocked,) = results_of([gate], settings)
        problem = blocked.message + (blocked.cause and f" Likely cause: {blocked.cause}")
    if problem:
        clean = [each for each in unfinished if not each.findings]
        (clean or ledgers)[0].error = problem


def _results(ledgers: Sequence[Ledger], settings: Settings) -> list[Result]:
    told = set()
    for ledger in ledgers:
        if ledger.error in told:
            ledger.error = ""
        told.add(ledger.error)
    return results_of(ledgers, settings)


def _add_evidence(run: Run, ledger: Ledger) -> None:
    """What the receiver asked for and printed while it gave the wrong answers."""
    ledger.findings = [_with_missing_routes(run, finding) for finding in ledger.findings]
    if run.output and ledger.findings:
        exchanges = gravest_first(ledger.findings)[0].exchanges
        errors = run.output.errors(exchanges) or run.output.errors_after(exchanges)
        ledger.output = list(errors.values()) or run.output.lines(exchanges[:1])


def _with_missing_routes(run: Run, finding: Finding) -> Finding:
    """A handler that lacks an API's answer has failed for want of a stub, not of its own fault."""
    asked = run.asked_in_vain(finding.exchanges) if finding.symptom.is_a_failure_to_act else ""
    if not asked:
        return finding
    return replace(
        finding,
        level=finding.level if finding.blocking else "SHOULD",
        evidence=asked,
        cause="the handler needs an API route that hookdrill does not have",
        fix=f"add the route to a file of stubs, and give {flag('stubs')}=FILE",
    )
