"""One run from start to end: set-up, the checks, and results even if it is cut short."""

from collections.abc import Sequence

from hookdrill.conformance._checks import valid_event
from hookdrill.conformance._player import Functions, surrounded
from hookdrill.conformance._process import interruptible
from hookdrill.conformance._results import Check, Ledger, Result, results_of
from hookdrill.conformance._run import Run
from hookdrill.conformance._runner.evidence import add_evidence
from hookdrill.conformance._runner.model import model_lines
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
    left_behind: list[str] = []
    try:
        with interruptible(), surrounded(settings, functions, left_behind) as surroundings:
            run = progress.run = Run(settings, surroundings)
            try:
                Runner(run, ledgers).run_all(gate)
            finally:
                for ledger in dict.fromkeys([gate, *ledgers]):
                    add_evidence(run, ledger)
                progress.model += model_lines(run)
    except HookdrillError as error:
        halt = Halt("the receiver could not be started", error=str(error))
        _cut_off(ledgers, gate, halt, settings)
    except Halt as halt:
        _cut_off(ledgers, gate, halt, settings)
    except KeyboardInterrupt:
        reason = "the run was interrupted"
        _cut_off(ledgers, gate, Halt(reason, error=reason), settings)
        raise Interrupted(_results(ledgers, settings, left_behind)) from None
    else:
        if gate.error and not any(each.error for each in ledgers):
            ledgers[0].error = gate.error
    return _results(ledgers, settings, left_behind)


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


def _results(ledgers: Sequence[Ledger], settings: Settings, errors: Sequence[str]) -> list[Result]:
    """Each error is told once. `errors` belong to no check, so the last carries them."""
    told = set()
    for ledger in ledgers:
        if ledger.error in told:
            ledger.error = ""
        told.add(ledger.error)
    results = results_of(ledgers, settings)
    if errors:
        results[-1].error = " ".join(filter(None, (results[-1].error, *errors)))
    return results
