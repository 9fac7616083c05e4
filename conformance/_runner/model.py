"""The model in plain lines, for the reports."""

from hookdrill.conformance._experiments import Like
from hookdrill.conformance._judges import set_aside, what_it_does
from hookdrill.conformance._run import Run
from hookdrill.schemas._core import write_span


def model_lines(run: Run) -> list[str]:
    """What one event does, how experiments were kept apart, and what was set aside and why."""
    player, schedule, base = run.player, run.schedule, run.samples.base
    if not run.observers.watch_stores:
        return list(run.learnt.remarks)
    lines = []
    if (
        schedule.calibrated
        and (control := player.known_controls().get(Like(base)))
        and control.work
    ):
        lag = schedule.pace.lag
        when = f"up to {write_span(round(lag, 2))} after" if lag else "before"
        lines.append(
            f"One {base.type} event {what_it_does(control)} Its work is done {when} the answer."
        )
        apart = (
            "the same rows, which were put back each time" if schedule.rewinding else "new objects"
        )
        lines.append(f"Each experiment started from {apart}.")
    aside = [
        *player.model.set_aside(),
        *(line for c in player.known_controls().values() for line in c.set_aside()),
        *run.learnt.tallies,
    ]
    return [*lines, *set_aside(aside), *run.learnt.remarks]
