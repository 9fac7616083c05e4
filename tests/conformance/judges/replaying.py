"""Putting a saved run through the model and the judges, as the suite does."""

from dataclasses import replace

from hookdrill.conformance._histories import read_history
from hookdrill.conformance._judges import (
    Control,
    Judgement,
    Model,
    Outcome,
    StoryControl,
    Survey,
    faults_fired,
    judge_order,
    judge_work,
    learn,
    work_in,
)

from .expected import REFUSED

FAILS = (Outcome.WRONG_STATE, Outcome.MORE, Outcome.LESS, Outcome.NOTHING)


class Replay:
    def __init__(self, saved):
        self.saved, self._controls = saved, {}
        self.survey = Survey(**{name: self._at(places) for name, places in saved.survey.items()})
        blank = Model(saved.data_field, background=frozenset(saved.background))
        self.model = learn(self.survey, blank)

    def judgements(self, check):
        """One for each of the check's experiments."""
        if check == REFUSED:
            acted = work_in(self.survey.forged, self.model)
            return [Judgement(Outcome.MORE if acted else Outcome.SAME)]
        return [self._judge(each) for each in self.saved.trials if each["check"] == check]

    def _judge(self, trial):
        record, control = self._at(trial["record"]), self._control(tuple(trial["control"]))
        if story := trial.get("story"):
            history = read_history(story["history"], {story["history"].split(":")[0]: 99})
            in_order = StoryControl(control, *self._at(story["alone"]), story["adds_up"])
            found = judge_order(record, in_order, history, knowable=story["knowable"])
        else:
            found = replace(judge_work(record, control), telling=bool(control.work))
        return replace(found, telling=found.telling and faults_fired(record) and not control.errors)

    def _control(self, places):
        if places not in self._controls:
            self._controls[places] = Control(self._at(places), self.model)
        return self._controls[places]

    def _at(self, places):
        if isinstance(places, list | tuple):
            return [self.saved.records[each] for each in places]
        return None if places is None else self.saved.records[places]


def gravest(judgements):
    """SAME only if a pass is earned, and UNCLEAR if neither that nor a failure is shown."""
    outcomes = {each.outcome for each in judgements}
    earned = outcomes == {Outcome.SAME} and any(each.telling for each in judgements)
    unfailed = Outcome.SAME if earned else Outcome.UNCLEAR
    return next((each for each in FAILS if each in outcomes), unfailed)
