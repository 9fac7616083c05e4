"""Running the selected checks together, so that they share their waiting."""

import contextlib
import time
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence

from hookdrill.conformance._calibration import calibrate, learn, listen_first
from hookdrill.conformance._checks import takes_effect, valid_event
from hookdrill.conformance._databases import StoreError, open_store
from hookdrill.conformance._footprints import StoreObserver
from hookdrill.conformance._hosting import host_for
from hookdrill.conformance._observers import LEAST_QUIET, Function, Probes
from hookdrill.conformance._process import interruptible
from hookdrill.conformance._results import (
    Check,
    Finding,
    Ledger,
    Need,
    Result,
    Stage,
    Steps,
    result_of,
)
from hookdrill.conformance._run import Drill, Run
from hookdrill.conformance._settings import PROBES, Ability, Redactor, Settings
from hookdrill.conformance._wire import BrokenProbe, Halt, Unverified
from hookdrill.schemas import HookdrillError


def run_suite(
    settings: Settings, checks: Sequence[Check], functions: Mapping[Ability, Function]
) -> list[Result]:
    """A result for each check. A set-up error is carried by the first check that it hit."""
    ledgers = [Ledger(check) for check in checks]
    gate = next((each for each in ledgers if each.check is valid_event), Ledger(valid_event))
    halt = None
    try:
        with _surrounded(settings, functions) as run:
            try:
                _Runner(run, ledgers).run_all(gate)
            finally:
                _attach_output(run, ledgers)
    except HookdrillError as error:
        halt = Halt("the receiver could not be started", error=str(error))
    except Halt as error:
        halt = error
    redactor = Redactor(settings)
    if halt:
        cut_off = [each for each in ledgers if not each.finished or each.deferred]
        for ledger in cut_off:
            ledger.unverified = ledger.unverified or str(halt)
        problem = halt.error
        if not problem and gate.findings and gate not in ledgers:
            blocked = result_of(gate, settings, redactor)
            problem = f"{blocked.message} Likely cause: {blocked.cause}"
        if problem:
            clean = [each for each in cut_off if not each.findings]
            (clean or ledgers)[0].error = problem
    elif gate.error and not any(each.error for each in ledgers):
        ledgers[0].error = gate.error
    told = set()
    for ledger in ledgers:
        if ledger.error in told:
            ledger.error = ""
        told.add(ledger.error)
    return [result_of(ledger, settings, redactor) for ledger in ledgers]


def not_run(settings: Settings, checks: Sequence[Check], reason: str) -> list[Result]:
    redactor = Redactor(settings)
    return [result_of(Ledger(check, unverified=reason), settings, redactor) for check in checks]


@contextlib.contextmanager
def _surrounded(settings: Settings, functions: Mapping[Ability, Function]) -> Iterator[Run]:
    """Start the receiver and open its stores. However the run ends, nothing of ours remains."""
    with contextlib.ExitStack() as stack:
        if settings.start or settings.db_faults:
            stack.enter_context(interruptible())
        host, redactor = stack.enter_context(host_for(settings)), Redactor(settings)
        stores = None
        try:
            if opened := [
                stack.enter_context(contextlib.closing(open_store(url, faults=settings.db_faults)))
                for url in settings.databases
            ]:
                stores = StoreObserver(opened, settings, redactor)
                listen_first(stores)
        except StoreError as error:
            problem = f"--receiver-db: {redactor.hide(str(error))}"
            raise Halt("the database could not be watched", error=problem) from None
        yield Run(settings, host, Probes(settings, host.url, functions, redactor), stores)


def _attach_output(run: Run, ledgers: Sequence[Ledger]) -> None:
    for ledger in ledgers:
        if run.output and ledger.findings:
            gravest = min(ledger.findings, key=lambda each: (not each.blocking, each.level))
            errors = run.output.errors(gravest.exchanges)
            ledger.output = list(errors.values()) or run.output.lines(gravest.exchanges[:1])


class _Runner:
    def __init__(self, run: Run, ledgers: list[Ledger]) -> None:
        self._run = run
        self._ledgers = ledgers

    def run_all(self, gate: Ledger) -> None:
        run = self._run
        self._start(gate)
        probe_trouble = Ledger(valid_event)
        if run.observers.can("effects"):
            # Only a receiver that this kills can add a finding, and the gate must show it.
            drill = Drill(run, Ledger(valid_event, findings=gate.findings))
            with self._guard(probe_trouble):
                if run.observers.of("effects") is not run.stores:
                    calibrate(drill)
            with self._guard(probe_trouble):
                if run.stores:
                    learn(drill, run.stores)
        self._interleave(Stage.MAIN)
        self._drain()
        self._interleave(Stage.BULK)
        self._judge()
        self._one_by_one(Stage.FAULT)
        self._interleave(Stage.HOSTILE)
        if not run.watcher.quiet:  # Nothing has waited yet, and a crash may follow its answer.
            time.sleep(LEAST_QUIET)
        run.control()
        self._judge(drain=True)
        self._one_by_one(Stage.PROCESS)
        self._one_by_one(Stage.CLOCK)
        if probe_trouble.error and not any(each.error for each in self._ledgers):
            gate.error = probe_trouble.error

    def _of_stage(self, stage: Stage) -> list[Ledger]:
        run = self._run
        shared = not run.observers.can("fault") or not (
            run.settings.app or run.settings.start or run.settings.db_faults
        )

        def stage_of(check: Check) -> Stage:
            return check._stage if shared or "fault" not in check.needs else Stage.FAULT

        return [ledger for ledger in self._ledgers if stage_of(ledger.check) is stage]

    def _interleave(self, stage: Stage) -> None:
        """Run each check up to its next `yield`, wait once for all of them, and go on."""
        chosen = self._of_stage(stage)
        started = [(each, self._start(each)) for each in chosen if not each.finished]
        waiting = [(ledger, steps) for ledger, steps in started if steps]
        while waiting := [(ledger, steps) for ledger, steps in waiting if not ledger.finished]:
            conditions = [(ledger, self._step(ledger, steps)) for ledger, steps in waiting]
            for ledger, condition in conditions:
                if condition:
                    with self._guard(ledger):
                        self._run.watcher.wait_until(condition)
            if not all(ledger.finished for ledger, _ in waiting):
                self._drain()

    def _one_by_one(self, stage: Stage) -> None:
        """Here each `yield` also judges what the check has deferred, while its clock stands."""
        for ledger in self._of_stage(stage):
            if steps := self._start(ledger):
                with contextlib.closing(steps):  # type: ignore[type-var]
                    while not ledger.finished:
                        if condition := self._step(ledger, steps):
                            with self._guard(ledger):
                                self._run.watcher.wait_until(condition)
                        if not ledger.finished or ledger.deferred:
                            self._drain()
                        self._judge()
            self._judge(drain=True)

    def _start(self, ledger: Ledger) -> Steps | None:
        with self._guard(ledger):
            drill, needs = Drill(self._run, ledger), ledger.check.needs
            self._require(needs)
            if "effects" in needs and ledger.check is not takes_effect:
                drill._need_effects()
            steps = ledger.check._body(drill)
            if isinstance(steps, Iterator):
                return steps
            self._run.confirm()
            ledger.finished = True
        return None

    def _require(self, needs: Sequence[Need]) -> None:
        """The clock is left to its checks: whether it moves is found out only by trying."""
        settings = self._run.settings
        given = {
            "process": ("--receiver-start", settings.start),
            "database": ("--receiver-db", settings.databases),
            "triggers": ("--receiver-db-faults", settings.db_faults),
        }
        if missing := [given[need][0] for need in needs if need in given and not given[need][1]]:
            raise Unverified(f"needs {missing[0]}")
        self._run.observers.require(*(ability for ability in PROBES if ability in needs))

    def _step(self, ledger: Ledger, steps: Steps) -> Callable[[], bool] | None:
        with self._guard(ledger):
            try:
                return next(steps)
            except StopIteration:
                self._run.confirm()
                ledger.finished = True
        return None

    def _drain(self) -> None:
        run = self._run
        sentinel = run.control().request.event.id if run.sees_effects else None
        with self._probing():
            run.watcher.drain(sentinel)

    def _judge(self, *, drain: bool = False) -> None:
        """Wait out late effects, then let the checks judge what they have deferred."""
        run = self._run
        waiting = [ledger for ledger in self._ledgers if ledger.deferred]
        if not waiting:
            return
        if drain:
            self._drain()
        with self._probing():
            run.watcher.settle(event.id for event in run.ordinary)
            self._check_ordinary()
        for ledger in waiting:
            while ledger.deferred:
                with self._guard(ledger):
                    if run.references:
                        run.observers.require("effects")
                    ledger.deferred[0]()
                del ledger.deferred[0]

    def _check_ordinary(self) -> None:
        run = self._run
        if run.sees_effects and not all(run.watcher.count(event.id) for event in run.ordinary):
            run.blind = "not every ordinary event shows an effect (see effects/takes-effect)"

    @contextlib.contextmanager
    def _probing(self) -> Iterator[None]:
        """A probe that breaks here is reported by each check that then asks for it."""
        try:
            yield
        except BrokenProbe:
            self._run.control()  # The probe may have gone down with the receiver.
            self._run.blind = "the effects probe is broken"

    @contextlib.contextmanager
    def _guard(self, ledger: Ledger) -> Iterator[None]:
        try:
            yield
        except Halt:
            raise
        except Unverified as reason:
            ledger.unverified, ledger.finished = str(reason), True
        except BrokenProbe as error:
            self._run.control()
            ledger.unverified, ledger.error, ledger.finished = "a probe is broken", str(error), True
        except AssertionError as error:
            message = self._run.redactor.excerpt(str(error)) or "An assertion failed."
            shown = tuple(ledger.exchanges[-3:])
            ledger.findings.append(Finding(message, ledger.check.level, exchanges=shown))
            ledger.finished = True
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            said = self._run.redactor.quoted(str(error))
            ledger.unverified, ledger.finished = "the check itself raised an error", True
            ledger.error = (
                f"{ledger.check.id} raised {type(error).__name__} {said} "
                f"at {place.filename}:{place.lineno}"
            )
