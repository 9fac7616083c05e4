"""`--receiver-explore`: seeded random histories, and shrinking one that fails."""

import shlex
from collections.abc import Generator
from random import Random

from hookdrill.conformance._checks.work.stories import Stories
from hookdrill.conformance._histories import History, at_random, simpler
from hookdrill.conformance._options import flag
from hookdrill.conformance._player import Take
from hookdrill.conformance._results import Steps
from hookdrill.conformance._run import Drill
from hookdrill.emulator._core import monotonic

_BATCH = 12  # Histories that share their waiting.
_RACE_TRIES = 4  # A race is not lost every time.
_Found = tuple[Take, History]


def explore(r: Drill, seconds: float) -> Steps:
    stories, takes = Stories(r), []
    lengths = dict((yield from stories.acted_on()))
    rng, deadline = Random(r.run.settings.seed), monotonic() + seconds
    faults = r.run.observers.can("fault") and bool(r.contract["retry.waits"])
    restarts = bool(r.run.settings.start)
    while lengths:
        names = rng.choices(list(lengths), k=_BATCH)
        histories = [at_random(n, lengths[n], rng, faults=faults, restarts=restarts) for n in names]
        batch = yield from stories.tell(stories.placed(histories))
        if wrong := stories.wrong(batch):
            take, history = yield from _shrunk(stories, min(wrong.items(), key=_size))
            r.ledger.rerun = f"-k histories/replay {flag('replay')} {shlex.quote(str(history))}"
            return stories.conclude([take])
        takes += batch
        if monotonic() > deadline:
            break
    return stories.conclude(takes)


def _shrunk(stories: Stories, found: _Found) -> Generator[None, None, _Found]:
    """Each round takes the smallest of the simpler histories that still fail."""
    tried: set[History] = set()
    while candidates := [each for each in simpler(found[1]) if each not in tried]:
        tried.update(candidates)
        repeated = [each for each in candidates for _ in range(_RACE_TRIES if each.races else 1)]
        if not (wrong := stories.wrong((yield from stories.tell(repeated)))):
            break
        found = min(wrong.items(), key=_size)
    return found


def _size(found: _Found) -> tuple[int, ...]:
    history = found[1]
    twists = sum(move.fails or len(move.steps) != 1 for move in history.moves) + len(history.ties)
    return len(history.arrivals), twists
