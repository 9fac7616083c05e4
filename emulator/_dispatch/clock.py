"""A sandbox's virtual clock."""

from dataclasses import dataclass, field

from hookdrill.emulator._core import limits, wall


def after(moment: float, seconds: float) -> float:
    """A later moment, in whole microseconds, so that ten steps of 0.1 s reach a wait of 1 s."""
    return round(moment + seconds, 6)


@dataclass(frozen=True)
class Clock:
    """Showed `shown` at the real time `since`, and runs at `speed`: 0 for a manual clock."""

    speed: float
    shown: float
    since: float = field(default_factory=wall)

    def now(self) -> float:
        if not self.speed:
            return self.shown
        return min(after(self.shown, max(wall() - self.since, 0) * self.speed), limits.LAST_MOMENT)

    def at_least(self, moment: float) -> "Clock":
        """This clock, put forward to `moment` unless it is past it."""
        return Clock(self.speed, moment) if moment > self.now() else self
