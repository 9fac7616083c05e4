"""The receiver's clock: how far it is off, and whether it can be moved."""

import time
from email.utils import parsedate_to_datetime

from hookdrill.conformance._hosting import ChildHost
from hookdrill.conformance._player.schedule import Schedule
from hookdrill.conformance._wire import Exchange, Unverified

# The trial sets the clock back, since a leap forward would make things expire. An hour is far
# outside any window, and a Date header within a minute of it is proof enough.
_TRIAL_SECONDS, _DATE_TOLERANCE = 3600, 60


def clock_skew(exchange: Exchange) -> float:
    """How far the answer's Date is ahead of our clock; 0 within the header's precision."""
    try:
        skew = parsedate_to_datetime(exchange.headers["date"]).timestamp() + 0.5 - time.time()
    except (KeyError, ValueError, OverflowError):
        return 0
    return skew if abs(skew) > 3 + exchange.seconds else 0


class Clocks:
    def __init__(self, schedule: Schedule) -> None:
        self._schedule, self._host = schedule, schedule.sender.host
        self._tried = not isinstance(self._host, ChildHost)

    @property
    def known_to_move(self) -> bool:
        return self._tried and not self._host.clock_problem

    def can_move(self) -> bool:
        """Finding out restarts the receiver, so it is asked only between experiments."""
        host = self._host
        if isinstance(host, ChildHost) and not (self._tried or host.clock_problem):
            self._tried = True
            self._schedule.rest()
            if not host.use_fake_clock():
                host.give_up_clock("the receiver does not start under libfaketime")
            elif problem := self._trial(host):
                host.give_up_clock(problem)
        return not host.clock_problem

    def require(self) -> None:
        if not self.can_move():
            raise Unverified(self._host.clock_problem)

    def _trial(self, host: ChildHost) -> str:
        schedule, sender = self._schedule, self._schedule.sender

        def deliver(label: str, age: float = 0) -> Exchange:
            request = sender.sign(sender.samples.make(), age=age)
            return schedule.deliver(schedule.take_for([request.event]), label, [request])[0]

        back = _TRIAL_SECONDS + sender.contract["timestamp.tolerance"]
        host.set_ahead(-back)
        moved = deliver("a valid event, with the clock set back")
        host.set_ahead(0)
        follows = sender.scheme.timed and not deliver("an old delivery", back).accepted
        dated = abs(clock_skew(moved) - sender.skew + back) < _DATE_TOLERANCE
        if not (moved.accepted and (follows or dated)):
            return (
                "libfaketime was not seen to move the receiver's clock "
                "(it cannot in Go or a container)"
            )
        valid = deliver("a valid event")
        take, sees = schedule.recorder.takes[valid.request.event.id], schedule.sees_effects
        works = not sees or schedule.pace.while_it_moves(lambda: schedule.pace.shows_work(take))
        return "" if valid.accepted and works else "the receiver does not work under libfaketime"
