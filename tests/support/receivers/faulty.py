"""One deliberately faulty receiver per kind of fault, each with the checks that must catch it."""

from typing import NamedTuple

FAULTY = []


class Fault(NamedTuple):
    receiver: type
    verdicts: dict
    says: str
    cause: str
    also: tuple
    options: dict


def caught_by(*ids, warns=(), says="", cause, also=(), **options):
    """`ids` must fail and `warns` must warn. The first one's finding must hold `says`.

    Its cause must hold `cause`, or be empty if that is. Every other finding must follow from it,
    but those in `also`.
    """

    def register(receiver):
        verdicts = {**dict.fromkeys(ids, "fail"), **dict.fromkeys(warns, "warn")}
        FAULTY.append(Fault(receiver, verdicts, says, cause, also, options))
        return receiver

    return register
