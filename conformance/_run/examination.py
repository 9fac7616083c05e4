"""One check's experiments: having them played, judging their records, and weighing the evidence."""

from collections.abc import Callable, Generator, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from hookdrill.conformance._experiments import Cast, Experiment, How, Restart, Wait
from hookdrill.conformance._judges import (
    Control,
    Judgement,
    Outcome,
    faults_fired,
    flaw_of,
    gap_in,
    judge_work,
    question,
)
from hookdrill.conformance._player import Due, Take
from hookdrill.conformance._records import Record
from hookdrill.conformance._results import Finding, Steps, Symptom, Tries
from hookdrill.conformance._run.drill import Drill
from hookdrill.conformance._wire import Exchange

_REPLAYS = 3  # A fault that strikes now and then gets this many chances to show again.
_RACE_REPLAYS = 8


@dataclass(frozen=True)
class Trial:
    """An experiment that has been played and judged."""

    experiment: Experiment
    record: Record
    control: Control
    judgement: Judgement
    exchanges: tuple[Exchange, ...]

    @property
    def type(self) -> str:
        return self.record.events[min(self.record.events)].type


# A finding, the reason why the check is unverified, or None if there is nothing to say.
Verdict = Finding | str | None


class Examination:
    """By default, each experiment's work must equal its control's."""

    def __init__(self, r: Drill, explain: Callable[[Trial], Verdict]) -> None:
        self.r, self.player = r, r.run.player
        self._explain = explain
        self._note = partial(r.run.record, r.ledger)
        self._looked_again: set[Cast] = set()

    def judge(self, experiment: Experiment, record: Record) -> Judgement:
        control = self.player.control(experiment.cast)
        return replace(judge_work(record, control), telling=bool(control.work))

    def due(self, experiment: Experiment) -> Due | None:
        return lambda record: not self.judge(experiment, record).outcome.falls_short

    def summary(self, earned: Sequence[Trial]) -> str:
        """What the pass rests on."""
        types = ", ".join(dict.fromkeys(trial.type for trial in earned))
        faults = dict.fromkeys(str(f) for each in earned for f in each.experiment.faults if f.table)
        after = "a kill at" if earned[0].experiment.kills else "failing"
        after = f" after {after} {'; '.join(faults)}" * bool(faults)
        return f"The end was that of one clean delivery{after}. Tried with: {types}."

    def nothing_earned(self) -> str:
        return "a single event of this kind shows no effect (see effects/takes-effect)"

    def run(self, experiments: Sequence[Experiment]) -> Steps:
        self.conclude((yield from self.play(experiments)))

    def prepare(self, casts: Iterable[Cast], *, once: bool = False) -> Generator[None, None, None]:
        yield from self.player.prepare(casts, self.r._note_control, once=once)

    def play(self, experiments: Sequence[Experiment]) -> Generator[None, None, list[Take]]:
        yield from self.prepare(each.cast for each in experiments)
        return (yield from self.player.play(experiments, self.due, self._note))

    def trial(self, take: Take) -> Trial:
        assert take.experiment
        record, experiment = self.r.run.schedule.seal(take), take.experiment
        judgement, control = self.judge(experiment, record), self.player.control(experiment.cast)
        return Trial(experiment, record, control, judgement, tuple(take.exchanges))

    def conclude(self, takes: Sequence[Take]) -> None:
        """The verdict is reached after the shared wait."""
        self.r.ledger.deferred.append(partial(self._conclude, takes))

    def _conclude(self, takes: Sequence[Take]) -> None:
        r, redactor = self.r, self.r.run.redactor
        if "effects" in r.ledger.check.needs:
            r._need_effects()
        earned, found, left_out, doubts = [], [], [], []
        for take in takes:
            trial = self._against_a_later_control(take)
            verdict, flaw = self._verdict(trial), flaw_of(trial.control, redactor)
            if isinstance(verdict, Finding):
                finding = self._to_confirm(verdict, trial)
                if (kind := _kind_of(finding, trial)) not in found:
                    found.append(kind)
                    r._find(finding)
            elif flaw:
                left_out.append(flaw)
            elif verdict or (verdict := gap_in(trial.record, redactor)):
                doubts.append(verdict)
            elif trial.judgement.telling and faults_fired(trial.record):
                earned.append(trial)
        if doubts or not earned:
            r.ledger.unverified = next(iter(doubts + left_out), "") or self.nothing_earned()
            return
        r.note(self.summary(earned))
        for reason in left_out:
            r.run.learnt.remarks[f"Not judged: {reason}."] = None

    def _against_a_later_control(self, take: Take) -> Trial:
        """What drifts with time shows as chance once a control has also come after."""
        trial = self.trial(take)
        cast, outcome = trial.experiment.cast.plain, trial.judgement.outcome
        if outcome in (Outcome.SAME, Outcome.NOTHING) or cast in self._looked_again:
            return trial
        self._looked_again.add(cast)
        self.player.add_control(cast, self.r._note_control)
        return self.trial(take)

    def _verdict(self, trial: Trial) -> Verdict:
        control, verdict = trial.control, self._explain(trial)
        if not (control.at_rest and control.accepted) or control.unrouted or control.unrepeated:
            return None
        if isinstance(verdict, Finding):
            gap = gap_in(trial.record, self.r.run.redactor)
            return gap if gap and verdict.symptom is not Symptom.DOUBLED else verdict
        unclear = trial.judgement.outcome is Outcome.UNCLEAR and faults_fired(trial.record)
        return verdict or (question(trial.judgement.differences) if unclear else None)

    def _to_confirm(self, finding: Finding, trial: Trial) -> Finding:
        race = any(each.together for each in trial.record.deliveries)
        return replace(
            finding,
            tries=finding.tries | _tries(trial),
            again=partial(self._shows_again, trial.experiment, _RACE_REPLAYS if race else _REPLAYS),
            proven=race and all(each.is_surely_ours for each in trial.judgement.differences),
        )

    def _shows_again(self, experiment: Experiment, replays: int) -> bool:
        player, note = self.player, self.r._note_control
        player.add_control(experiment.cast, note, times=player.records_needed, afresh=True)
        self._looked_again.clear()
        for _ in range(replays):
            self.r.run.schedule.start_afresh()
            (take,) = player.play_alone([experiment], self.due, self._note)
            if self.trial(take).judgement.outcome is Outcome.SAME:
                player.wait_out(take)
            if isinstance(self._verdict(self._against_a_later_control(take)), Finding):
                return True
        return False


def _kind_of(finding: Finding, trial: Trial) -> object:
    """Many ways of telling a story show one fault, and one of them is enough to read."""
    if not trial.experiment.history:
        return trial.experiment
    tables = {each.table for each in trial.judgement.differences}
    return trial.type, tables, finding.symptom, finding.level, finding.cause, finding.tries


def _tries(trial: Trial) -> Tries:
    """What the record shows was done to the receiver."""
    experiment, history, made = trial.experiment, trial.experiment.history, trial.record.deliveries
    planned = experiment.deliveries
    repeats = [
        move for n, move in enumerate(planned) if any(e.step == move.step for e in planned[:n])
    ]
    disturbed = [each for each in made if each.fired or each.killed]
    lags = any(seen.late for seen in trial.control.record.changes)
    after_the_answer = any(each.accepted and (each.killed or lags) for each in disturbed)
    retried = any(each.attempt > 1 for each in made)
    holds = {
        Tries.REPEAT: len(made) > len(trial.record.events),
        Tries.NEW_DELIVERY: any(move.how is How.NEW for move in repeats),
        Tries.RETRY: retried or any(move.how is How.RETRY for move in planned),
        Tries.LATER: retried or experiment.has(Wait),
        Tries.NEW_PROCESS: experiment.kills
        or experiment.has(Restart)
        or any(move.to_second_instance for move in planned),
        Tries.AT_ONCE: any(each.together for each in made),
        Tries.FAILURE: any(not (each.killed and each.accepted) for each in disturbed)
        or any(each.fault and not each.killed for each in made),
        Tries.AFTER_THE_ANSWER: after_the_answer,
        Tries.RELATED: bool(history),
        Tries.REORDERED: bool(history and history.moves != history.clean.moves),
        Tries.TOO_EARLY: bool(
            history and (history.races or history.fails or made[0].step != history.steps[0])
        ),
        Tries.FINE_TIMES: bool(history and history.ties),
    }
    return Tries(sum(tries.value for tries, so in holds.items() if so))
