"""Taking hold of the receiver's clock, once it has been seen to follow."""

from contextlib import AbstractContextManager

from hookdrill.conformance._calibration import clock_skew
from hookdrill.conformance._hosting import ChildHost, Clock
from hookdrill.conformance._run import Drill
from hookdrill.conformance._wire import Unverified

# The trial sets the clock back, since a leap forward would make things expire. An hour is far
# outside any window, and a Date header within a minute of it is proof enough.
_TRIAL_SECONDS, _DATE_TOLERANCE = 3600, 60


def moving_clock(r: Drill) -> AbstractContextManager[Clock]:
    _require(r)
    return r.run.host.moving_clock()


def stopped_clock(r: Drill) -> AbstractContextManager[None]:
    _require(r)
    return r.run.host.stopped_clock()


def clock_can_move(r: Drill) -> bool:
    """Finding out may restart the receiver, so only a check that runs alone may ask."""
    run, host = r.run, r.run.host
    if isinstance(host, ChildHost) and not host.clock_problem and not run.learnt.clock_follows:
        if not host.use_fake_clock():
            host.give_up_clock("the receiver does not start under libfaketime")
        elif not (problem := _trial(r, host)):
            run.learnt.clock_follows = True
        else:
            host.give_up_clock(problem)
    return not host.clock_problem


def _require(r: Drill) -> None:
    if not clock_can_move(r):
        raise Unverified(r.run.host.clock_problem)


def _trial(r: Drill, host: ChildHost) -> str:
    run = r.run
    back = _TRIAL_SECONDS + r.contract["timestamp.tolerance"]
    host.set_ahead(-back)
    moved = run.deliver("a valid event, with the clock set back", r.sign(r.event()))
    host.set_ahead(0)
    if r.scheme.timed and moved.accepted:
        follows = not run.deliver("an old delivery", r.sign(r.event(), age=back)).accepted
    else:
        follows = False
    dated = abs(clock_skew(moved) - run.skew + back) < _DATE_TOLERANCE
    if not (follows or (dated and moved.accepted)):
        return (
            "libfaketime was not seen to move the receiver's clock (it cannot in Go or a container)"
        )
    valid = run.deliver("a valid event", r.sign(r.event()))
    event = valid.request.event
    works = not run.sees_effects or run.watcher.wait_until(lambda: r.effects(event))
    return "" if valid.accepted and works else "the receiver does not work under libfaketime"
