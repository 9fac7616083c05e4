"""Running the selected checks together, so that they share their waiting."""

import contextlib
import time
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import TypeVar

from hookdrill.conformance._calibration import SLOW_HANDLER, NothingAccepted, survey
from hookdrill.conformance._checks import UNSIGNED, takes_effect, valid_event
from hookdrill.conformance._judges import unrested
from hookdrill.conformance._options import flag
from hookdrill.conformance._player import LEAST_QUIET
from hookdrill.conformance._results import (
    Check,
    Finding,
    Ledger,
    Need,
    Stage,
    Steps,
    Symptom,
)
from hookdrill.conformance._run import Drill, Run
from hookdrill.conformance._runner.confirming import confirm
from hookdrill.conformance._settings import PROBES
from hookdrill.conformance._wire import BrokenProbe, Halt, Unverified

T = TypeVar("T")
_MOST_LANES = 8  # Twice the threads of waitress and of a small Puma.
# If the receiver takes one request at a time, the last in line must still be well within this
# share of the provider's timeout.
_TIMEOUT_SHARE = 1 / 4


class Runner:
    def __init__(self, run: Run, ledgers: list[Ledger]) -> None:
        self._run = run
        self._ledgers = ledgers
        self._width = 1
        self._overlapped = False
        self._has_waited = False
        self._ordinary_read = 0

    def run_all(self, gate: Ledger) -> None:
        run = self._run
        run.schedule.listen_first()
        try:
            self._start(gate)
        except NothingAccepted:
            self._try_forgeries()
            raise
        probe_trouble = Ledger(valid_event)
        if run.observers.can("effects"):
            # Only a receiver that this kills can add a finding, and the gate must show it.
            drill = Drill(run, Ledger(valid_event, findings=gate.findings))
            with self._guard(probe_trouble):
                survey(drill)
            if not (run.sees_effects or run.blind):
                run.schedule.blind = probe_trouble.unverified
        self._ordinary_stages(overlap=True)
        self._confirm_alone()
        self._one_by_one(Stage.LOG)
        self._one_by_one(Stage.FAULT)
        self._interleave(Stage.HOSTILE)
        if not self._has_waited:  # Nothing has waited yet, and a crash may follow its answer.
            time.sleep(LEAST_QUIET)
        run.control()
        self._judge(drain=True)
        self._one_by_one(Stage.PROCESS)
        self._one_by_one(Stage.CLOCK)
        confirm(run, self._ledgers, self._alone, self._guard)
        if probe_trouble.error and not any(each.error for each in self._ledgers):
            gate.error = probe_trouble.error

    def _try_forgeries(self) -> None:
        """A refusal proves nothing now, but an unsigned request that gets in is still a finding."""
        for ledger in self._ledgers:
            if ledger.check in UNSIGNED:
                with contextlib.suppress(Unverified):
                    ledger.check._body(Drill(self._run, ledger))
                ledger.findings = [
                    each for each in ledger.findings if each.symptom is Symptom.LET_IN
                ]

    def _ordinary_stages(self, *, overlap: bool) -> None:
        self._width = self._lanes_to_use() if overlap else 1
        self._interleave(Stage.EARLY, Stage.MAIN)
        self._drain()
        self._interleave(Stage.BULK)
        self._overlapped, self._width = self._width > 1, 1
        self._judge()

    def _lanes_to_use(self) -> int:
        run = self._run
        seconds = min(each.seconds for each in (*run.controls[-3:], *run.timed[-1:]))
        if seconds < SLOW_HANDLER or run.sender.prepares or run.schedule.in_turns:
            return 1
        affordable = run.contract["delivery.timeout"] * _TIMEOUT_SHARE / seconds
        return max(min(int(affordable), _MOST_LANES), 1)

    def _confirm_alone(self) -> None:
        """What went wrong among other requests may be their doing, so those checks run again."""
        ordinary = (e for s in (Stage.EARLY, Stage.MAIN, Stage.BULK) for e in self._of_stage(s))
        doubted = [
            each
            for each in ordinary
            if each.check._built_in and each.check is not valid_event
            if each.findings or (each.unverified and not all(x.accepted for x in each.exchanges))
        ]
        if self._overlapped and (
            doubted := [d for d in doubted if not any(f.blocking for f in d.findings)]
        ):
            learnt = self._run.learnt
            learnt.every_type = learnt.unknown_type = None
            learnt.text_field = learnt.text_field or None
            for ledger in doubted:
                ledger.clear()
            self._ordinary_stages(overlap=False)
            for ledger in doubted:
                ledger.confirmed = True

    def _side_by_side(self, jobs: Mapping[Ledger, Callable[[], T]]) -> dict[Ledger, T]:
        """A user's own check may not expect company, so it runs alone."""
        lanes, returned = self._run.lanes, {}

        def run(ledger: Ledger) -> None:
            returned[ledger] = jobs[ledger]()

        lanes.width = self._width
        try:
            lanes.run([partial(run, ledger) for ledger in jobs if ledger.check._built_in])
        finally:
            self._width, lanes.width = lanes.width, 1
        for ledger in jobs:
            if not ledger.check._built_in:
                run(ledger)
        return {ledger: returned[ledger] for ledger in jobs}

    def _of_stage(self, stage: Stage) -> list[Ledger]:
        run = self._run
        shared = not run.observers.can("fault") or not (
            run.settings.app or run.settings.start or run.observers.watch_stores or run.calls
        )

        def stage_of(check: Check) -> Stage:
            return check._stage if shared or "fault" not in check.needs else Stage.FAULT

        return [ledger for ledger in self._ledgers if stage_of(ledger.check) is stage]

    def _interleave(self, *stages: Stage) -> None:
        """Run each check up to its next `yield`, wait once for all of them, and go on."""
        chosen = [each for stage in stages for each in self._of_stage(stage) if not each.finished]
        # A user's check is one experiment, which no other may rewind in the middle.
        own = [e for e in chosen if self._run.schedule.rewinding and not e.check._built_in]
        running: dict[Ledger, Steps | None] = {}

        def advance(ledger: Ledger) -> Callable[[], bool] | None:
            if ledger not in running:
                running[ledger] = self._start(ledger)
            return self._step(ledger, steps) if (steps := running[ledger]) else None

        waiting = [each for each in chosen if each not in own]
        while waiting := [ledger for ledger in waiting if not ledger.finished]:
            for ledger, condition in self._side_by_side(
                {e: partial(advance, e) for e in waiting}
            ).items():
                self._await(ledger, condition)
            if not all(ledger.finished for ledger in waiting):
                self._drain()
        for ledger in own:
            self._to_its_end(ledger)

    def _one_by_one(self, stage: Stage) -> None:
        for ledger in self._of_stage(stage):
            self._alone(ledger)

    def _alone(self, ledger: Ledger) -> None:
        self._to_its_end(ledger)
        self._judge([ledger], drain=True)

    def _to_its_end(self, ledger: Ledger) -> None:
        schedule, own = self._run.schedule, not ledger.check._built_in
        with schedule.keeping_changes() if own else contextlib.nullcontext():
            steps = self._start(ledger)
            while steps and not ledger.finished:
                self._await(ledger, self._step(ledger, steps))
                if not ledger.finished:
                    self._drain()

    def _await(self, ledger: Ledger, condition: Callable[[], bool] | None) -> None:
        if condition:
            with self._guard(ledger):
                self._run.schedule.pace.while_it_moves(condition)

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
            "process": (flag("start"), settings.start),
            "database": (flag("db"), settings.databases),
            "triggers": (flag("db-faults"), settings.fails_writes),
        }
        if missing := [given[need][0] for need in needs if need in given and not given[need][1]]:
            raise Unverified(f"needs {missing[0]}")
        if "triggers" in needs and (problem := self._run.observers.fault_problem):
            raise Unverified(problem)
        if "fault" in needs and self._run.settings.fails_writes and self._run.blind:
            raise Unverified(self._run.blind)  # The option is there, but no write to fail.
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
        with self._probing():
            self._run.schedule.rest()

    def _judge(self, ledgers: Sequence[Ledger] = (), *, drain: bool = False) -> None:
        """Wait out late effects, then let the checks judge what they have deferred."""
        run = self._run
        waiting = [ledger for ledger in ledgers or self._ledgers if ledger.deferred]
        if not waiting:
            return
        if drain:
            self._drain()
        with self._probing():
            run.schedule.settle()
            self._has_waited |= bool(run.schedule.watched_at)
            self._check_ordinary()
        for ledger in waiting:
            while ledger.deferred:
                with self._guard(ledger):
                    if run.schedule.calibrated:
                        run.observers.require("effects")
                    ledger.deferred[0]()
                del ledger.deferred[0]

    def _check_ordinary(self) -> None:
        """Nothing is said to be lost or doubled while even ordinary events go missing."""
        run, schedule = self._run, self._run.schedule
        if run.sees_effects and schedule.backlog:
            schedule.blind = unrested()
        if run.sees_effects:
            new, self._ordinary_read = run.ordinary[self._ordinary_read :], len(run.ordinary)
            run.lost += [each for each in new if not run.took_effect(each.request.event)]
        if run.sees_effects and run.lost:
            schedule.blind = "not every ordinary event shows an effect (see effects/takes-effect)"
            if not any(each.deferred for each in self._ledgers if each.check is takes_effect):
                # That check has had its say, or was not chosen, and so would explain nothing.
                schedule.blind = (
                    f"{len(run.lost)} of {len(run.ordinary)} ordinary events got a 2xx and showed "
                    f"no effect; the first was {run.lost[0].request.event.id}. If the work takes "
                    f"longer, raise {flag('settle')}"
                )

    @contextlib.contextmanager
    def _probing(self) -> Iterator[None]:
        """A probe that breaks here is reported by each check that then asks for it."""
        try:
            yield
        except BrokenProbe:
            self._run.control()  # The probe may have gone down with the receiver.
            self._run.schedule.blind = "the effects probe is broken"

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
            ledger.unverified = self._run.observers.what_broke
            ledger.error, ledger.finished = str(error), True
        except Exception as error:
            self._raised(ledger, error)

    def _raised(self, ledger: Ledger, error: Exception) -> None:
        """A user's check may assert. An error of our own is never a finding."""
        if isinstance(error, AssertionError) and not ledger.check._built_in:
            message = self._run.redactor.excerpt(str(error)) or "An assertion failed."
            shown = tuple(ledger.exchanges[-3:])
            ledger.findings.append(Finding(message, ledger.check.level, exchanges=shown))
            ledger.finished = True
        else:
            place = traceback.extract_tb(error.__traceback__)[-1]
            said = self._run.redactor.quoted(str(error))
            ledger.unverified, ledger.finished = "the check itself raised an error", True
            ledger.error = (
                f"{ledger.check.id} raised {type(error).__name__} {said} "
                f"at {place.filename}:{place.lineno}"
            )
