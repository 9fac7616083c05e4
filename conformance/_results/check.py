"""What a check is: an id, a level, the rule that it rests on, and a function."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any, Literal

from hookdrill.conformance._results.conditions import Tries
from hookdrill.conformance._results.symptoms import Symptom
from hookdrill.schemas import Contract

Level = Literal["MUST", "SHOULD"]
Need = Literal["effects", "fault", "state", "clock", "process", "database", "triggers"]
# A check may yield to wait for the receiver's queue, or yield a condition to wait for that too.
Steps = Iterator[Callable[[], bool] | None]
Body = Callable[[Any], Steps | None]


class Stage(Enum):
    """When a check runs. Checks of one stage share their waiting."""

    EARLY = auto()  # Starts first, and goes on among those of the next stage.
    MAIN = auto()
    BULK = auto()  # Many events, none of them repeated: this fills the wait for late effects.
    HOSTILE = auto()  # The likeliest to kill a receiver, so it comes after the effects are read.
    # The checks of these stages run one by one.
    LOG = auto()  # Reads what the receiver prints, before any fault makes it print more.
    FAULT = auto()  # For faults that would strike other checks' events, or that may move the clock.
    PROCESS = auto()  # Kills and restarts the receiver.
    CLOCK = auto()  # Moves its clock far enough for things to expire, so it comes last.


@dataclass(frozen=True)
class Check:
    """A check, as the `check` decorator returns it."""

    id: str
    level: Level
    rule: str
    cause: str
    fix: str
    consequence: str
    needs: tuple[Need, ...]
    _body: Body = field(repr=False)
    _rests_on: tuple[str, ...] = ()
    _applies: Callable[[Contract], object] | None = None
    _stage: Stage = Stage.MAIN
    _finds: Symptom | None = None  # The only symptom that its cause and consequence explain.
    _needs_secret: bool = False
    # Other causes than its own, by symptom. An empty one says that the cause is unknown.
    _causes: Mapping[Symptom, str] = field(default_factory=dict, compare=False)
    _option: str = ""  # The check exists only when this setting is given.
    _built_in: bool = False
    _tries: Tries = Tries.NOTHING
    # The symptoms that it is there to show. Such a finding explains those of checks that try more.
    _shows: tuple[Symptom, ...] = ()
    _each_type: bool = False  # It tries each type, so a finding explains nothing about the others.

    @property
    def topic(self) -> str:
        return self.id.partition("/")[0]

    @property
    def description(self) -> str:
        """What is sent and what is right: the function's docstring."""
        return " ".join((inspect.getdoc(self._body) or "").split())


def built_in(
    id: str,
    level: Level,
    rule: str,
    *,
    cause: str = "",
    fix: str,
    consequence: str = "",
    needs: tuple[Need, ...] = (),
    rests_on: tuple[str, ...] = (),
    applies: Callable[[Contract], object] | None = None,
    stage: Stage = Stage.MAIN,
    finds: Symptom | None = None,
    needs_secret: bool = False,
    causes: Mapping[Symptom, str] | None = None,
    option: str = "",
    tries: Tries = Tries.NOTHING,
    shows: tuple[Symptom, ...] = (),
    each_type: bool = False,
) -> Callable[[Body], Check]:
    """`check`, with what only the built-in checks use. Their texts may hold `wording` fields."""
    return lambda body: Check(
        id,
        level,
        rule,
        cause,
        fix,
        consequence,
        needs,
        body,
        rests_on,
        applies,
        stage,
        finds,
        needs_secret,
        causes or {},
        option,
        _built_in=True,
        _tries=tries,
        _shows=shows,
        _each_type=each_type,
    )


def checks_in(module: object) -> list[Check]:
    return [value for value in getattr(module, "__dict__", {}).values() if type(value) is Check]


def basis_of(check: Check, contract: Contract) -> str:
    """The weakest basis among the contract's rules that the check rests on, if there are any."""
    bases = {contract.rules[rule].basis for rule in check._rests_on}
    return next((basis for basis in ("assumed", "observed", "documented") if basis in bases), "")


def level_of(check: Check, contract: Contract) -> Level:
    """No MUST rests on an assumed rule."""
    return "SHOULD" if basis_of(check, contract) == "assumed" else check.level
