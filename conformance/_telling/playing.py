"""Playing several histories in step, so that they share each wait for the receiver's queue."""

from collections.abc import Sequence

from hookdrill.conformance._events import Telling
from hookdrill.conformance._failures import failing
from hookdrill.conformance._histories import RESTART, History, Move
from hookdrill.conformance._hosting import Clock
from hookdrill.conformance._results import Steps, worded
from hookdrill.conformance._run import Drill
from hookdrill.conformance._wire import Exchange
from hookdrill.schemas._contract import is_final

_IDLE_ROUNDS = 2  # Retries that all fail so often in a row will not get through later either.


def new_telling(r: Drill, history: History) -> Telling:
    telling = Telling(history, r.story(history.story, history.ties))
    # Told in order, each step arrives as it happens. Otherwise all have happened already.
    if history.moves != history.clean.moves or history.ties:
        r.run.world.happen(list(telling.events.values()))
    return telling


def play(r: Drill, tellings: Sequence[Telling], clock: Clock | None = None) -> Steps:
    sees_state = r.run.observers.can("state")
    for telling in tellings if sees_state else ():
        telling.blank_state = _glimpse(r, telling)
    for number in range(max((len(each.history.moves) for each in tellings), default=0)):
        due = [each for each in tellings if number < len(each.history.moves)]
        if any(each.history.moves[number] == RESTART for each in due):
            r.restart()
        r.for_each(due, lambda each: _move(r, each, each.history.moves[number]))  # noqa: B023
        if number or not sees_state:
            yield None
            continue
        # Without effects to watch, this is how the lag of a queue is learnt.
        unlearnt = not r.run.sees_effects and not r.run.blind and not r.run.learnt.state_lag_known
        r.run.learnt.state_lag_known = True
        yield (lambda: any(_glimpse(r, t) != t.blank_state for t in tellings)) if unlearnt else None
        for telling in tellings:
            telling.first_state = _glimpse(r, telling)
    yield from _retry(r, tellings, clock)
    for telling in tellings:
        telling.over = True


def _glimpse(r: Drill, telling: Telling) -> str:
    """Once the story has been told in order, only what that has shown to be its state."""
    clean = r.run.learnt.clean_tellings.get(telling.history.clean)
    models = clean.subjects if clean and clean.over else [None] * len(telling.subjects)
    return "".join(map(r.run.observers.of("state").state, telling.subjects, models))


def _move(r: Drill, telling: Telling, move: Move) -> None:
    events = telling.story.events
    if move == RESTART:
        telling.timeline.append("the receiver restarts")
    elif len(move.steps) > 1:
        requests = [r.sign(events[step]) for step in move.steps]
        exchanges = r.send_together("one of several events about one object", requests)
        for step, exchange in zip(move.steps, exchanges, strict=True):
            _note(telling, step, exchange, "at once with the others, ")
    else:
        (step,) = move.steps
        if step in telling.first_requests:
            label = f"{events[step].type} again"
            _note(telling, step, r.retry(label, telling.first_requests[step]), "again, ")
        elif move.fails:
            _fail(r, telling, step)
        else:
            label = f"{events[step].type} about {telling.story.subjects[step]}"
            _note(telling, step, r.send(label, r.sign(events[step])), "")


def _fail(r: Drill, telling: Telling, step: int) -> None:
    fault, event = r.run.observers.of("fault"), telling.story.events[step]
    model = r.run.learnt.clean_tellings[telling.history.clean].story.events[step]
    if writes := fault.writes([model.id]):
        exchange = failing(r, event, writes[0])
        telling.met_its_fault |= exchange is not None and (
            not exchange.accepted or bool(fault.fault_showed(event.id) or r.run.watcher.lag)
        )
        _note(telling, step, exchange or r._about(event)[-1], "made to fail, " * bool(exchange))
    else:
        _note(telling, step, r.send(event.type, r.sign(event)), "")


def _retry(r: Drill, tellings: Sequence[Telling], clock: Clock | None) -> Steps:
    def due(telling: Telling) -> list[int]:
        last = telling.unacknowledged
        return [
            s for s in sorted(last) if not is_final(r.contract, last[s].status, last[s].headers)
        ]

    def retry(telling: Telling) -> None:
        for step in due(telling):
            label = worded(f"the {{retry}} of {telling.story.events[step].type}", r.contract)
            exchange = r.retry(label, telling.first_requests[step], attempt=attempt)
            _note(telling, step, exchange, "retried, ")

    idle = 0
    # A refused clean telling is not worth retrying, and says that the story is not the app's.
    late = [each for each in tellings if each.history != each.history.clean]
    for attempt, pause in enumerate(r.contract["retry.waits"], 2):  # noqa: B007
        waiting = sum(len(due(each)) for each in late)
        if not waiting or (idle == _IDLE_ROUNDS and not clock):
            return
        if clock:
            clock.advance(pause)
        r.for_each(late, retry)
        idle = idle + 1 if sum(len(due(each)) for each in late) == waiting else 0
        yield None


def _note(telling: Telling, step: int, exchange: Exchange, how: str) -> None:
    first = step not in telling.first_requests
    telling.first_requests.setdefault(step, exchange.request)
    telling.exchanges.append(exchange)
    if exchange.accepted:
        telling.unacknowledged.pop(step, None)
    elif first or step in telling.unacknowledged:
        telling.unacknowledged[step] = exchange
    tie = f" (in the same second as {step})" * (step in telling.history.ties)
    answer = exchange.status or "no answer"
    telling.timeline.append(f"{step + 1}. {exchange.request.event.type}{tie}: {how}{answer}")
