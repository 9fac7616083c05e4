"""One check's work with histories: tell them, judge them, and say what that has shown."""

from collections.abc import Generator, Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any

from hookdrill.conformance._events import Telling
from hookdrill.conformance._failures import clock_can_move, moving_clock
from hookdrill.conformance._histories import History, in_order
from hookdrill.conformance._options import flag
from hookdrill.conformance._results import Steps, Symptom, payloads_hint
from hookdrill.conformance._run import Drill
from hookdrill.conformance._telling.judging import (
    Difference,
    difference,
    is_gone,
    knowable,
    state_of,
    tallies,
)
from hookdrill.conformance._telling.playing import new_telling, play

Found = tuple[Telling, Difference]


def lengths_of_stories(r: Drill) -> dict[str, int]:
    """The stories that can be told about a new object each time, and their numbers of steps."""
    if not (r.run.observers.can("state") or r.run.sees_effects):
        r.run.observers.require("state")
    if not (names := r.samples.stories()):
        r.unverified(f"no story is made of the types in {flag('events')}")
    pairs = ((r.story(name), r.story(name)) for name in names)
    lengths = {one.name: len(one.events) for one, two in pairs if one.object_id != two.object_id}
    if not lengths:
        r.unverified(
            f"each story is about an object that {flag('value')} pins, and a story needs new "
            f"ones: create them with {flag('prepare')}"
        )
    return lengths


class Examination:
    def __init__(self, r: Drill) -> None:
        self._r = r
        self._any_shown = False
        self._judged: set[str] = set()
        self.told = 0
        self._refused: list[str] = []
        self._unstable = False
        self._stuck = False

    def stories(self) -> Generator[Any, None, list[tuple[str, int]]]:
        """The stories that the receiver acts on, with their lengths, the longest first."""
        lengths = lengths_of_stories(self._r)
        cleans = yield from self._cleans([in_order(n, range(k)) for n, k in lengths.items()])
        acted_on = [c.history.story for c in cleans if self._was_accepted(c) and self._shows(c)]
        return sorted(((name, lengths[name]) for name in acted_on), key=lambda story: -story[1])

    def check(self, histories: Sequence[History]) -> Steps:
        self.conclude((yield from self.differences(histories)))

    def differences(self, histories: Sequence[History]) -> Generator[Any, None, list[Found]]:
        r = self._r
        tellings = [new_telling(r, history) for history in histories]
        tellings = [each for each in tellings if knowable(r, each) or each.story.adds_up]
        yield from self._cleans([each.history.clean for each in tellings])
        with ExitStack() as stack:
            clock = None
            waits = r.run.learnt.needs_real_waits and any(each.history.fails for each in tellings)
            if waits and clock_can_move(r):
                clock = stack.enter_context(moving_clock(r))
            yield from play(r, tellings, clock)
            tellings = [each for each in tellings if self._can_be_judged(each)]
            self.told += len(tellings)
            found = self._compare(tellings)
            if found and r.run.watcher.lag:  # Only a difference that lasts is a finding.
                yield lambda: not self._compare([telling for telling, _ in found])
                found = self._compare([telling for telling, _ in found])
            return (yield from self._confirmed(found))

    def _cleans(self, histories: Sequence[History]) -> Generator[Any, None, list[Telling]]:
        """A story is told in order once per run. Another check may be telling it just now."""
        r, cleans = self._r, self._r.run.learnt.clean_tellings
        new = {history: new_telling(r, history) for history in set(histories) - cleans.keys()}
        cleans.update(new)
        yield from play(r, list(new.values()))
        for _ in range(max((len(history.steps) for history in histories), default=0) + 1):
            if not all(cleans[history].over for history in histories):
                yield None
        return [cleans[history] for history in histories]

    def report(self, telling: Telling, found: Difference) -> None:
        r = self._r
        r.show_timeline(telling.timeline)
        r.found(found.sentence, found.symptom, telling.exchanges, found.advice, level=found.level)

    def _report_count(self, telling: Telling, found: Difference) -> None:
        """Counts say nothing if it turns out that even ordinary events get lost."""
        self._r._need_effects()
        self.report(telling, found)

    def conclude(self, differences: Sequence[Found] = ()) -> None:
        """It waits for the effects to be read, since a blind run explains what was not seen."""
        for telling, found in differences:
            if found.symptom in (Symptom.DOUBLED, Symptom.LOST):
                self._r.ledger.deferred.append(partial(self._report_count, telling, found))
            else:
                self.report(telling, found)
        self._r.ledger.deferred.append(self._conclude)

    def _conclude(self) -> None:
        r = self._r
        if r.ledger.findings:
            return
        if self._refused:
            r.unverified(
                f"the receiver turned down the story {', '.join(dict.fromkeys(self._refused))}. If "
                f"it does not act on those types, leave them out of {flag('events')}. "
                f"{payloads_hint()}"
            )
        if self._unstable:
            unequal = "the state differs between two equal stories: leave times and row ids out"
            r.unverified(r.run.blind or unequal)
        if not self._any_shown:
            if r.run.blind:
                r.unverified(r.run.blind)
            r.run.observers.of("state").check_silence("state", r.samples.new_id())
            r.unverified("no story changed any state that can be seen")
        if self._stuck and not self.told:
            r.unverified("no failure was both made and retried (see retries/passing-failure)")
        if not self.told:
            r.unverified("in no story can the receiver tell the order of these events")
        stories = ", ".join(sorted(self._judged))
        r.note(f"{self.told} histories ended as their story does in order, of: {stories}.")

    def _was_accepted(self, clean: Telling) -> bool:
        r = self._r
        if not clean.unacknowledged:
            return clean.over
        if not all(r.may_be_unsubscribed(each) for each in clean.unacknowledged.values()):
            self._refused.append(clean.history.story)
        return False

    def _shows(self, clean: Telling) -> bool:
        """Whether a wrong end of this story could be seen."""
        state = state_of(self._r, clean, clean).replace(" / ", "")
        adds_up = clean.story.adds_up and any(tallies(self._r, clean).values())
        shows = bool(state and state != clean.first_state) or adds_up or is_gone(self._r, clean)
        self._any_shown |= shows
        return shows

    def _can_be_judged(self, telling: Telling) -> bool:
        clean = self._r.run.learnt.clean_tellings[telling.history.clean]
        if not self._was_accepted(clean):
            return False
        if telling.history.fails and (telling.unacknowledged or not telling.met_its_fault):
            self._stuck = True
            return False
        self._judged.add(telling.history.story)
        return True

    def _compare(self, tellings: Sequence[Telling]) -> list[Found]:
        r, found = self._r, []
        cleans = {each: r.run.learnt.clean_tellings[each.history.clean] for each in tellings}
        ends = {c: (state_of(r, c, c), tallies(r, c)) for c in dict.fromkeys(cleans.values())}
        for telling, clean in cleans.items():
            right, usual = ends[clean]
            if differs := difference(r, telling, clean, right, usual):
                found.append((telling, differs))
        return found

    def _confirmed(self, found: list[Found]) -> Generator[Any, None, list[Found]]:
        """A difference counts only if a second clean telling ends just as the first."""
        r = self._r
        stories = dict.fromkeys(telling.history.clean for telling, _ in found)
        controls = {history: new_telling(r, history) for history in stories}
        yield from play(r, list(controls.values()))
        unequal = {telling.history for telling, _ in self._compare(list(controls.values()))}
        self._unstable |= bool(unequal)
        return [each for each in found if each[0].history.clean not in unequal]
