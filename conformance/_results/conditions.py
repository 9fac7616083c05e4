"""What a check does to a receiver, beyond one plain delivery."""

from enum import Flag, auto


class Tries(Flag):
    """A fault that shows under some of these is expected to show under more of them too."""

    NOTHING = 0
    INVALID = auto()  # The request must be refused.
    NO_SIGNATURE = auto()
    NO_DIGEST = auto()
    UNREADABLE = auto()
    OUTSIDE_THE_WINDOW = auto()
    NEAR_THE_WINDOW = auto()
    INSIDE_THE_WINDOW = auto()
    AHEAD = auto()
    ODD_BODY = auto()
    WIDE_TEXT = auto()
    LARGE = auto()
    FINE_TIMES = auto()
    REPEAT = auto()
    NEW_DELIVERY = auto()  # The repeat has a delivery id of its own.
    RETRY = auto()  # It is labelled as a retry.
    LATER = auto()  # It comes after the work is done.
    NEW_PROCESS = auto()
    AT_ONCE = auto()
    FAILURE = auto()
    AFTER_THE_ANSWER = auto()  # The work is disturbed once its 2xx is out.
    RELATED = auto()  # Several events are about one object.
    REORDERED = auto()
    TOO_EARLY = auto()  # An event can come before the one that makes its object known.
