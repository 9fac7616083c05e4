"""Whether an event was turned away for a number that does not fit in 32 bits."""

from hookdrill.conformance._results import Advice
from hookdrill.conformance._run import Drill
from hookdrill.schemas import Event
from hookdrill.schemas._core import leaves

MOST_IN_32_BITS = 2**31 - 1
_MOST_TRIED = 6  # The ids that a receiver stores stand near the top of a payload.


def too_large_a_number(r: Drill, refused: Event) -> Advice | None:
    """Names the field, if the event is accepted once its large numbers are made small."""

    def accepted_with_only(kept: str) -> bool:
        event = r.samples.alike(refused)
        small = {p: n % MOST_IN_32_BITS for p, n in _large_numbers(r, event).items() if p != kept}
        request = r.sign(r.samples.edited(event, small))
        return r.run.deliver("the same event with small numbers", request).accepted

    paths = sorted(_large_numbers(r, refused), key=lambda path: path.count("."))
    if not paths or not accepted_with_only(""):
        return None
    guilty = next(
        (path for path in paths[:_MOST_TRIED] if not accepted_with_only(path)), "a number"
    )
    return Advice(
        f"{guilty} is above 2^31, and is stored in 32 bits (with small numbers it is accepted)",
        "use a 64-bit column, or text, for the provider's ids",
    )


def _large_numbers(r: Drill, event: Event) -> dict[str, int]:
    time = r.contract["event.time_field"]
    numbers = ((path, value) for path, value in leaves(event.payload) if type(value) is int)
    return {path: value for path, value in numbers if value > MOST_IN_32_BITS and path != time}
