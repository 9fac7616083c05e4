"""Runs receivers for real, and saves what the judges are given. Name some, or none for all:

PYTHONPATH=tests:tests/conformance python -m judges.save [NAME ...]
"""

import sys
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

from hookdrill.conformance._checks.work.stories import Stories
from hookdrill.conformance._judges import faults_fired
from hookdrill.conformance._run import Examination
from shop.cases import CASES, drill
from support import clinic

from .expected import EXPECTED
from .storing import Saved, place_in, write


@contextmanager
def listening():
    """Gives the calls of `learn`, and the last trial of each experiment that was concluded."""
    surveying = import_module("hookdrill.conformance._calibration.survey")
    trials, verdict = {}, Examination._verdict

    def note(examination, trial):
        experiment, story = trial.experiment, None
        if isinstance(examination, Stories):
            knowable = bool(examination.level(experiment.history))
            story = examination.story_control(experiment.cast), knowable
        trials.setdefault(examination.r.ledger.check.id, {})[repr(experiment)] = trial, story
        return verdict(examination, trial)

    with (
        patch.object(surveying, "learn", wraps=surveying.learn) as learn,
        patch.object(Examination, "_verdict", note),
    ):
        yield learn.call_args_list, trials


def one_of_each_kind(tried):
    """Of those that could show a fault, one with each outcome is enough to keep."""
    telling = (each for each in tried if each[0].judgement.telling and faults_fired(each[0].record))
    return {each[0].judgement.outcome: each for each in reversed(list(telling))}.values()


def gathered(survey, trials, model):
    records = []

    def place(found):
        if isinstance(found, list | tuple):
            return [place(each) for each in found]
        return found and place_in(records, found)

    entries = []
    for check, tried in trials.items():
        for trial, story in one_of_each_kind(tried.values()):
            entry = {"check": check, "record": place(trial.record)}
            entry["control"] = place(trial.control.records)
            if story:
                control, knowable = story
                entry["story"] = {
                    "history": str(trial.experiment.history),
                    "alone": place([control.first, control.last]),
                    "adds_up": control.adds_up,
                    "knowable": knowable,
                }
            entries.append(entry)
            model = trial.control.model
    by_type = {each.events[0].type: each for each in survey.valid}
    survey = replace(survey, valid=list(by_type.values()))
    places = {name: place(found) for name, found in vars(survey).items()}
    return Saved(records, model.data_field, list(model.background), places, entries)


def save(name):
    checks = EXPECTED[name].outcomes
    with TemporaryDirectory() as folder, listening() as (learnt, trials):
        if name in CASES:
            drill(CASES[name], Path(folder), only=checks, seed=1)
        else:
            database = clinic.sqlite_in(Path(folder))
            clinic.drill(name.removeprefix("clinic-"), database, only=checks, seed=1, settle=0.5)
    survey, model = learnt[-1].args
    write(name, gathered(survey, {id: trials[id] for id in checks if id in trials}, model))


if __name__ == "__main__":
    for name in sys.argv[1:] or EXPECTED:
        save(name)
