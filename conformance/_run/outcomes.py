"""What a judgement of work means for a finding."""

from hookdrill.conformance._judges import Judgement, Outcome, told
from hookdrill.conformance._records import Record
from hookdrill.conformance._results import Symptom
from hookdrill.conformance._settings import Redactor
from hookdrill.schemas._core import write_span

SYMPTOMS = {
    Outcome.NOTHING: Symptom.LOST,
    Outcome.LESS: Symptom.HALF_DONE,
    Outcome.MORE: Symptom.DOUBLED,
    Outcome.WRONG_STATE: Symptom.WRONG_STATE,
}


def in_words(judgement: Judgement, record: Record, redactor: Redactor) -> str:
    if judgement.outcome is not Outcome.NOTHING:
        return told(judgement.differences, redactor)
    waited = f" (waited {write_span(round(record.waited, 1))})" * (record.waited >= 1)
    return f"The event never took effect{waited}."
