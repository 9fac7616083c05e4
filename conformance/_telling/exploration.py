"""`--receiver-explore`: seeded random histories, and shrinking one that fails."""

import shlex
from collections.abc import Generator
from random import Random
from typing import Any

from hookdrill.conformance._histories import History, at_random, simpler
from hookdrill.conformance._options import flag
from hookdrill.conformance._results import Steps
from hookdrill.conformance._run import Drill
from hookdrill.conformance._telling.examination import Examination, Found
from hookdrill.emulator._core import monotonic

_BATCH = 12  # Histories that share their waiting.
_RACE_TRIES = 4  # A race is not lost every time.


def explore(r: Drill, seconds: float) -> Steps:
    examination = Examination(r)
    if not (lengths := dict((yield from examination.stories()))):
        return examination.conclude()
    rng, deadline = Random(r.run.settings.seed), monotonic() + seconds
    faults = r.run.observers.can("fault") and bool(r.contract["retry.waits"])
    restarts = bool(r.run.settings.start)
    while True:
        stories = rng.choices(list(lengths), k=_BATCH)
        histories = [
            at_random(s, lengths[s], rng, faults=faults, restarts=restarts) for s in stories
        ]
        if found := (yield from examination.differences(histories)):
            telling, difference = yield from _shrunk(examination, min(found, key=_size))
            replay = shlex.quote(str(telling.history))
            r.ledger.rerun = f"-k histories/replay {flag('replay')} {replay}"
            return examination.report(telling, difference)
        if monotonic() > deadline:
            return examination.conclude()


def _shrunk(examination: Examination, found: Found) -> Generator[Any, None, Found]:
    """Each round takes the smallest of the simpler histories that still fail."""
    tried: set[History] = set()
    while candidates := [each for each in simpler(found[0].history) if each not in tried]:
        tried.update(candidates)
        repeated = [each for each in candidates for _ in range(_RACE_TRIES if each.races else 1)]
        if not (failing := (yield from examination.differences(repeated))):
            break
        found = min(failing, key=_size)
    return found


def _size(found: Found) -> tuple[int, ...]:
    history = found[0].history
    twists = sum(move.fails or len(move.steps) != 1 for move in history.moves) + len(history.ties)
    return len(history.arrivals), twists
