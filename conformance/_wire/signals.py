"""The three ways in which a check ends early."""


class Unverified(Exception):
    """The check cannot see what it needs. The message says what would show it."""


class BrokenProbe(Exception):
    """A probe gave no usable answer: the set-up's fault, never the receiver's."""


class Halt(Exception):
    """No further check can run. The message becomes the reason why they are unverified."""

    def __init__(self, reason: str, *, error: str = "") -> None:
        super().__init__(reason)
        self.error = error  # Set when no check's finding explains the halt.
