"""Telling a story's events in some way, and holding the end against that of the story in order."""

from collections.abc import Generator, Iterable, Sequence
from dataclasses import replace
from itertools import combinations

from hookdrill.conformance._checks.work.story_findings import finding_of
from hookdrill.conformance._experiments import Experiment, Told, telling
from hookdrill.conformance._histories import History, within
from hookdrill.conformance._judges import Judgement, Outcome, StoryControl, judge_order
from hookdrill.conformance._options import flag
from hookdrill.conformance._player import Due, Take
from hookdrill.conformance._records import STATES, Record
from hookdrill.conformance._results import Finding, Level, Steps, payloads_hint
from hookdrill.conformance._run import Drill, Examination, Trial, Verdict
from hookdrill.schemas._api import tells_state
from hookdrill.schemas._generation import Story


def tellable(r: Drill) -> list[Told]:
    """The stories that can be told anew each time."""
    if not (stories := r.samples.stories()):
        r.unverified(f"no story has two steps of the types in {flag('events')}")

    def is_about_new_objects(name: str) -> bool:
        return len({r.samples.story(name, r.run.host.now()).object_id for _ in range(2)}) > 1

    names = filter(None if r.run.schedule.rewinding else is_about_new_objects, stories)
    if not (casts := [Told(name, stories[name]) for name in names]):
        r.unverified(
            f"each story is about an object that {flag('value')} pins: give the database as "
            f"{flag('scratch-db')}, or create new objects with {flag('prepare')}"
        )
    return casts


class Stories(Examination):
    def __init__(self, r: Drill) -> None:
        super().__init__(r, self._verdict_on)
        self._stories: dict[tuple[str, frozenset[int]], Story] = {}
        self._summed_up: dict[Told, StoryControl] = {}
        self._steps: dict[str, tuple[int, ...]] = {}
        self._refused: list[str] = []
        self._shown = self._unstable = self._stuck = self._probe_answered = False
        self._shared = ""

    def acted_on(self) -> Generator[None, None, list[tuple[str, int]]]:
        """The stories whose end can be seen, with their lengths: the most telling first."""
        r, player = self.r, self.player
        if r.run.blind and not player.model.stated:
            r.unverified(r.run.blind)
        casts = tellable(r)
        self._steps = {cast.story: cast.steps for cast in casts}
        yield from self.prepare(casts, once=True)
        self._probe_answered = any(STATES in player.control(cast).rows for cast in casts)
        casts = [cast for cast in casts if self._is_accepted(cast) and player.control(cast).rows]
        yield from self._prepare_stories(casts)
        found = []
        for cast in casts:
            story = self.story_control(cast)
            if story.shares_its_state:
                self._shared = cast.story
            if story.state or (story.adds_up and story.in_order.work):
                found.append((not (story.contests or story.fetched), -len(cast.steps), cast.story))
        self._shown = bool(found)
        return [(name, -length) for _, length, name in sorted(found, key=lambda each: each[:2])]

    def placed(self, histories: Iterable[History]) -> list[History]:
        """Histories of a story's first steps, moved onto the steps that the receiver gets."""
        return [within(each, self._steps[each.story]) for each in histories]

    def tell(self, histories: Sequence[History]) -> Generator[None, None, list[Take]]:
        wanted = [h for h in histories if self.level(h) or self._story(h).adds_up]
        wanted = [each for each in wanted if not self._looks_replayed(each)]
        casts = [Told(each.story, each.steps) for each in wanted]
        yield from self._prepare_stories(casts)
        experiments = []
        for history, cast in zip(wanted, casts, strict=True):
            failing = [step for move in history.moves if move.fails for step in move.steps]
            faults = {step: write for step in failing for write in self.r._writes(cast, step)[:1]}
            unfailed = (step for step in failing if step not in faults)
            self._stuck |= any(map(self.player.control(cast).writes, unfailed))
            if len(faults) == len(failing) and self.player.control(cast).accepted:
                experiments.append(telling(history, faults))
        return (yield from self.play(experiments))

    def check(self, histories: Sequence[History]) -> Steps:
        self.conclude((yield from self.tell(self.placed(histories))))

    def wrong(self, takes: Sequence[Take]) -> dict[Take, History]:
        """Those that give a finding as things stand."""
        trials = {take: self.trial(take) for take in takes}
        found = {
            t: trial for t, trial in trials.items() if isinstance(self._verdict(trial), Finding)
        }
        return {
            t: trial.experiment.history for t, trial in found.items() if trial.experiment.history
        }

    def level(self, history: History) -> Level | None:
        """How gravely a wrong end counts. None if the receiver had no means to get it right."""
        swapped = [(a, b) for a, b in combinations(history.steps, 2) if history.may_overtake(b, a)]
        if history.ties and self._story(history.clean).ordered_by_time:
            swapped = [(a, b) for a, b in swapped if set(range(a + 1, b + 1)) <= history.ties]
        if self._story(history).ordered_by_time or not swapped:
            return "MUST"
        return (
            "SHOULD" if self.r.run.calls and tells_state(self.r.contract, history.story) else None
        )

    def story_control(self, cast: Told) -> StoryControl:
        player, cast = self.player, cast.plain
        in_order, known = player.control(cast), self._summed_up.get(cast)
        if known is None or known.in_order is not in_order:
            alone = (replace(cast, steps=(step,)) for step in (cast.steps[0], cast.steps[-1]))
            first, last = (
                player.control(c).record if player.has_control(c) else in_order.record
                for c in alone
            )
            adds_up = self._story(History(cast.story, ())).adds_up
            known = self._summed_up[cast] = StoryControl(in_order, first, last, adds_up)
            self._unstable |= (STATES, "state") in in_order.chance
            self.r.run.learnt.tallies.update(known.set_aside())
        return known

    def judge(self, experiment: Experiment, record: Record) -> Judgement:
        history, cast = experiment.history, experiment.cast
        assert history
        assert isinstance(cast, Told)
        knowable = bool(self.level(history))
        judgement = judge_order(record, self.story_control(cast), history, knowable=knowable)
        return replace(judgement, telling=False) if record.unacknowledged else judgement

    def due(self, experiment: Experiment) -> Due | None:
        """Behind a queue, only a difference that lasts is a finding."""
        if not self.r.run.schedule.pace.lag:
            return None
        return lambda record: (
            self.judge(experiment, record).outcome in (Outcome.SAME, Outcome.UNCLEAR)
        )

    def summary(self, earned: Sequence[Trial]) -> str:
        names = sorted(
            {each.experiment.history.story for each in earned if each.experiment.history}
        )
        for name in self._refused:
            self.r.run.learnt.remarks[f"Not judged: the story {name}, which was turned down."] = (
                None
            )
        ways = f"{len(earned)} way{'s' * (len(earned) > 1)}"
        return (
            f"Told in {ways}, each story ended as it does in order. Tried with: {', '.join(names)}."
        )

    def nothing_earned(self) -> str:
        r = self.r
        if self._shared:
            return self._needs_rewinding()
        if self._refused:
            return (
                f"the receiver turned down the story {', '.join(self._refused)}. If it does not "
                f"act on those types, leave them out of {flag('events')}. {payloads_hint()}"
            )
        if self._unstable:
            return "the state differs between two equal stories: leave times and row ids out"
        if not self._shown and r.run.blind:
            return r.run.blind
        if not self._probe_answered:
            r.run.observers.probes.check_silence("state", r.samples.new_id())
        if not self._shown:
            return f"no story changed any state that can be seen. {payloads_hint()}"
        if self._stuck:
            return "no failure was both made and retried (see retries/passing-failure)"
        return (
            "in no story did two events whose order the receiver can tell write different values "
            "to one cell, so a wrong order could not have shown. Add a story that does to a "
            "contract of your own"
        )

    def _verdict_on(self, trial: Trial) -> Verdict:
        history, cast = trial.experiment.history, trial.experiment.cast
        assert history
        assert isinstance(cast, Told)
        story, fired = self.story_control(cast), any(each.fired for each in trial.record.deliveries)
        if history.fails and (trial.record.unacknowledged or not fired):
            self._stuck = True
            return None
        if trial.judgement.outcome in (Outcome.MORE, Outcome.LESS) and self.r.run.blind:
            return self.r.run.blind  # Counts say nothing if even ordinary events get lost.
        finding = finding_of(self.r, trial, story, self.level(history), self._story(history))
        return finding or (self._needs_rewinding() if self._shared else None)

    def _needs_rewinding(self) -> str:
        return (
            f"the story {self._shared} changes a row that all events share, so its end cannot be "
            f"compared: give the database as {flag('scratch-db')}"
        )

    def _prepare_stories(self, casts: Sequence[Told]) -> Generator[None, None, None]:
        """What an event does alone tells state from tallies, and from what the API answers."""
        yield from self.prepare(casts)
        alone = []
        for cast in casts if self.r.run.observers.databases else ():
            changes = self.player.control(cast).record.changes
            fetches = any(seen.change.table.kind == "lookups" for seen in changes)
            alone += [
                replace(cast, steps=(s,)) for s in (cast.steps[-1], *cast.steps[:1] * fetches)
            ]
        yield from self.prepare(alone, once=True)

    def _is_accepted(self, cast: Told) -> bool:
        refused = [each for each in self.player.all_exchanges_of(cast) if not each.accepted]
        if not all(map(self.r.may_be_unsubscribed, refused)):
            self._refused.append(cast.story)
        return not refused

    def _story(self, history: History) -> Story:
        key = history.story, history.ties
        if key not in self._stories:
            self._stories[key] = self.r.samples.story(
                history.story, self.r.run.host.now(), history.ties
            )
        return self._stories[key]

    def _looks_replayed(self, history: History) -> bool:
        """Where the id is not signed, a second event with the same body may rightly be dropped."""
        bodies = [self._story(history).events[step].body for step in history.steps]
        return "{id}" not in self.r.scheme.signed and len(set(bodies)) < len(bodies)
