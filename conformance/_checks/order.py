"""A late, older event does not undo a newer one."""

from dataclasses import dataclass

from hookdrill.conformance._options import flag
from hookdrill.conformance._results import Steps, Symptom, built_in
from hookdrill.conformance._run import Drill
from hookdrill.schemas._contract import has_stories, is_final
from hookdrill.schemas._core import leaves
from hookdrill.schemas._generation import Story


@dataclass
class _Trial:
    """One story about three objects. The control shows whether states can be compared at all."""

    in_order: Story
    backwards: Story
    control: Story
    after_first: str = ""
    refused: bool = False


@built_in(
    "order/late-event",
    "MUST",
    "a repeated or delayed event can arrive after a newer one",
    cause="each event overwrites the object's state, whatever its time",
    fix="store the event's time with the state, and skip an event that is older",
    consequence="Old state comes back: a revoked consent is granted again.",
    finds=Symptom.WRONG_STATE,
    needs=("state",),
    applies=has_stories,
)
def late_event(r: Drill) -> Steps:
    """Each story is told in order about one object, and backwards about another. Both end in the
    same state. An event that comes too early may be put off with a status that is retried."""
    trials = [_Trial(r.story(name), r.story(name), r.story(name)) for name in r.samples.stories()]
    trials = [trial for trial in trials if trial.in_order.object_id != trial.backwards.object_id]
    if not trials:
        r.unverified(f"no story is made of the types in {flag('events')}")
    told = [story for trial in trials for story in (trial.backwards, trial.control)]
    blank = [r.state(story.object_id) for story in told]
    put_off = []
    for step in range(max(len(trial.in_order.events) for trial in trials)):
        for trial in (trial for trial in trials if step < len(trial.in_order.events)):
            for story in (trial.in_order, trial.backwards, trial.control):
                event = story.events[-1 - step if story is trial.backwards else step]
                exchange = r.send(f"{event.type} about {story.object_id}", event)
                retried = r.contract["retry.waits"] and not is_final(r.contract, exchange.status)
                if story is trial.backwards and not exchange.accepted and retried:
                    put_off.append(event)
                trial.refused |= story is not trial.backwards and not exchange.accepted
        if step == 0:
            yield lambda: [r.state(story.object_id) for story in told] != blank
            for trial in trials:
                trial.after_first = _state(r, trial.in_order, trial.in_order)
        else:
            yield None
    for event in reversed(put_off):
        r.send(f"the retry of {event.type}", event)
        yield None
    r.run.watcher.restart_quiet()
    r.ledger.deferred.append(lambda: _judge(r, trials))


def _judge(r: Drill, trials: list[_Trial]) -> None:
    def states(trial: _Trial) -> list[str]:
        stories = trial.in_order, trial.backwards, trial.control
        return [_state(r, story, trial.in_order) for story in stories]

    # A queue may still be catching up. Only a difference that lasts is a finding.
    if r.run.watcher.lag:
        r.run.watcher.wait_until(lambda: all(len(set(states(trial))) == 1 for trial in trials))
    seen, unstable, quoted = [], False, r.run.redactor.quoted
    for trial in trials:
        right, got, control = states(trial)
        if trial.refused:
            continue
        if control != right:
            unstable = True
        elif got != right:
            types = ", ".join(dict.fromkeys(event.type for event in trial.in_order.events))
            ids = {event.id for event in trial.backwards.events}
            r.report(
                f"Told in order ({types}), the object ends as {quoted(right)}. "
                f"Told backwards, it ends as {quoted(got)}.",
                exchanges=[each for each in r.ledger.exchanges if each.request.event.id in ids],
            )
        elif right != trial.after_first:
            seen.append(trial.in_order.name)
    if refused := [trial.in_order.name for trial in trials if trial.refused]:
        r.unverified(
            f"the receiver turned down the generated story {', '.join(refused)}; if it does not "
            f"act on those types, leave them out of {flag('events')}"
        )
    if unstable:
        r.unverified("the state differs between two equal stories: leave times and row ids out")
    if not seen and not r.ledger.findings:
        if r.run.blind:
            r.unverified(r.run.blind)
        r.run.observers.of("state").check_silence("state", trials[0].in_order.object_id)
        r.unverified("no story changed any state that can be seen")
    r.note(f"The same state in either order, for: {', '.join(seen)}.")


def _state(r: Drill, story: Story, model: Story) -> str:
    """The object's state, with the story's own ids replaced by the model's."""
    pairs = {story.object_id: model.object_id}
    for own, other in zip(story.events, model.events, strict=True):
        theirs = dict(leaves(other.payload))
        pairs[own.id] = other.id
        pairs |= {str(v): str(theirs[p]) for p, v in leaves(own.payload) if theirs.get(p, v) != v}
    text = r.run.observers.of("state").state(story.object_id, model.object_id)
    for own_text in sorted(pairs, key=len, reverse=True):
        text = text.replace(own_text, pairs[own_text])
    return text
