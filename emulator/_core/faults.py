"""The faults that can be asked for when events are fired."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Faults:
    """What to do wrong on purpose when events are fired."""

    duplicates: int = 0
    """Further copies of each delivery, one after another."""
    simultaneous_duplicates: int = 0
    """Further copies of the first attempt, at the same moment as it."""
    delay: float = 0
    """Virtual seconds before the first attempt."""
    reorder: bool = False
    """Send the events of a story or a `count` last first."""
    bad_signature: bool = False
    """Send once, with a signature that does not hold."""
    stale_timestamp: bool = False
    """Send once, rightly signed at a time outside the tolerance."""
