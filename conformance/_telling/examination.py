"""One check's work with histories: tell them, judge them, and say what that has shown."""

from collections.abc import Generator, Sequence
from contextlib import ExitStack
from typing import Any

from hookdrill.conformance._events import Telling
from hookdrill.conformance._failures import clock_can_move, moving_clock
from hookdrill.conformance._histories import History
from hookdrill.conformance._options import flag
from hookdrill.conformance._results import Steps, payloads_hint
from hookdrill.conformance._run import Drill
from hookdrill.conformance._telling.judging import (
    Difference,
    difference,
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
        self.shown: list[str] = []  # The stories in which a wrong end could have been seen.
        self.told = 0
        self._refused: list[str] = []
        self._unstable = False
        self._stuck = False

    def check(self, histories: Sequence[History]) -> Steps:
        """All that a check has to do."""
        for found in (yield from self.differences(histories)):
            self.report(*found)
        self.conclude()

    def differences(self, histories: Sequence[History]) -> Generator[Any, None, list[Found]]:
        r, cleans = self._r, self._r.run.learnt.clean_tellings
        tellings = [new_telling(r, history) for history in histories]
        tellings = [each for each in tellings if knowable(r, each) or each.story.adds_up]
        missing = dict.fromkeys(e.history.clean for e in tellings if e.history.clean not in cleans)
        cleans.update({history: new_telling(r, history) for history in missing})
        new = [cleans[history] for history in missing]
        with ExitStack() as stack:
            clock = None
            if any(each.history.fails for each in tellings):
                yield from play(r, new)  # They show which writes there are to fail.
                new = []
                if r.run.learnt.needs_real_waits and clock_can_move(r):
                    clock = stack.enter_context(moving_clock(r))
            yield from play(r, [*new, *tellings], clock)
            # Another check, which tells a longer history, may have a clean telling under way.
            for _ in range(max((len(each.history.steps) for each in tellings), default=0) + 1):
                if not all(cleans[each.history.clean].over for each in tellings):
                    yield None
            tellings = [each for each in tellings if self._can_be_judged(each)]
            self.told += len(tellings)
            found = self._compare(tellings)
            if found and r.run.watcher.lag:  # Only a difference that lasts is a finding.
                yield lambda: not self._compare([telling for telling, _ in found])
                found = self._compare([telling for telling, _ in found])
            return (yield from self._confirmed(found))

    def report(self, telling: Telling, found: Difference) -> None:
        r = self._r
        r.show_timeline(telling.timeline)
        r.found(found.sentence, found.symptom, telling.exchanges, found.advice, level=found.level)

    def conclude(self) -> None:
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
            r.unverified("the state differs between two equal stories: leave times and row ids out")
        if self._stuck and not self.shown:
            r.unverified("no failure was both made and retried (see retries/passing-failure)")
        if not self.told:
            r.unverified("in no story can the receiver tell the order of these events")
        if not self.shown:
            if r.run.blind:
                r.unverified(r.run.blind)
            r.run.observers.of("state").check_silence("state", r.samples.new_id())
            r.unverified("no story changed any state that can be seen")
        stories = ", ".join(dict.fromkeys(self.shown))
        r.note(f"{self.told} histories ended as their story does in order. Seen for: {stories}.")

    def _can_be_judged(self, telling: Telling) -> bool:
        clean = self._r.run.learnt.clean_tellings[telling.history.clean]
        if clean.unacknowledged or not clean.over:
            self._refused.append(telling.history.story)
            return False
        if telling.history.fails and (telling.unacknowledged or not telling.met_its_fault):
            self._stuck = True
            return False
        return True

    def _compare(self, tellings: Sequence[Telling]) -> list[Found]:
        r, found = self._r, []
        cleans = {each: r.run.learnt.clean_tellings[each.history.clean] for each in tellings}
        ends = {c: (state_of(r, c, c), tallies(r, c)) for c in dict.fromkeys(cleans.values())}
        for telling, clean in cleans.items():
            right, usual = ends[clean]
            if differs := difference(r, telling, clean, right, usual):
                found.append((telling, differs))
            changed = right.strip(" /") and right.replace(" / ", "") != clean.first_state
            counted = any(usual.values()) and (
                telling.story.adds_up or telling.history.moves == clean.history.moves
            )
            if changed or counted:
                self.shown.append(telling.history.story)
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
