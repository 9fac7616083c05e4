"""One deliberately faulty receiver per kind of fault, each with the checks that must catch it."""

from typing import NamedTuple

FAULTY = []


class Fault(NamedTuple):
    receiver: type
    verdicts: dict
    says: str
    options: dict


def caught_by(*ids, warns=(), says="", **options):
    """`ids` must fail and `warns` must warn. The first one's finding must hold `says`."""

    def register(receiver):
        verdicts = {**dict.fromkeys(ids, "fail"), **dict.fromkeys(warns, "warn")}
        FAULTY.append(Fault(receiver, verdicts, says, options))
        return receiver

    return register
