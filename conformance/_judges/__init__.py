"""The model of what the stores mean, and the judges: pure functions of records and that model.

`learning` works the model out, `control` sums up what clean deliveries do, `work` and `order` hold
a record against that, and `evidence` says whether a pass is earned.
"""

from hookdrill.conformance._judges.control import Control
from hookdrill.conformance._judges.evidence import faults_fired, flaw_of, gap_in, unrested, unrouted
from hookdrill.conformance._judges.expiry import adds_up, expiring_claim, expiry_of
from hookdrill.conformance._judges.judgement import Difference, Judgement, Outcome
from hookdrill.conformance._judges.learning import Survey, learn
from hookdrill.conformance._judges.model import Model, Role, is_named
from hookdrill.conformance._judges.order import StoryControl, judge_order, judge_second, judge_step
from hookdrill.conformance._judges.rows import is_a_change
from hookdrill.conformance._judges.wording import (
    ends,
    named,
    question,
    set_aside,
    state_text,
    told,
    what_it_does,
)
from hookdrill.conformance._judges.work import (
    adds_up_to,
    judge_totals,
    judge_work,
    kept_in,
    work_in,
)

__all__ = [
    "Control",
    "Difference",
    "Judgement",
    "Model",
    "Outcome",
    "Role",
    "StoryControl",
    "Survey",
    "adds_up",
    "adds_up_to",
    "ends",
    "expiring_claim",
    "expiry_of",
    "faults_fired",
    "flaw_of",
    "gap_in",
    "is_a_change",
    "is_named",
    "judge_order",
    "judge_second",
    "judge_step",
    "judge_totals",
    "judge_work",
    "kept_in",
    "learn",
    "named",
    "question",
    "set_aside",
    "state_text",
    "told",
    "unrested",
    "unrouted",
    "what_it_does",
    "work_in",
]
