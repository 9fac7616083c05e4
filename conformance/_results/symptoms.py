"""What a finding shows, apart from its wording."""

from enum import IntEnum, auto


class Symptom(IntEnum):
    """In the order of their harm."""

    WENT_DOWN = auto()
    NOT_REACHED = auto()  # Valid and forged deliveries get one answer, and no work is seen.
    LET_IN = auto()  # A forgery, or a replay.
    LOST = auto()
    SWALLOWED = auto()  # A failure was acknowledged, and its event or a part of it is lost.
    HALF_DONE = auto()
    WRONG_STATE = auto()
    DOUBLED = auto()
    STUCK = auto()  # No retry gets through after a failure.
    SIGNATURE_REFUSED = auto()  # A valid delivery gets just the answer that a forgery gets.
    TURNED_AWAY = auto()
    LOGGED = auto()
    OTHER = auto()
    ACKNOWLEDGED_FORGERY = auto()  # A 2xx, but no effect.
    ERROR_FOR_FORGERY = auto()  # A 5xx where a 4xx belongs.

    @property
    def is_a_failure_to_act(self) -> bool:
        return self in (
            Symptom.LOST,
            Symptom.SIGNATURE_REFUSED,
            Symptom.TURNED_AWAY,
            Symptom.LOGGED,
        )


ADMITTED = Symptom.LET_IN, Symptom.ACKNOWLEDGED_FORGERY
NOT_DONE = Symptom.LOST, Symptom.HALF_DONE, Symptom.STUCK, Symptom.WRONG_STATE
