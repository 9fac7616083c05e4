"""One history, and its short form: `invoice: 1=2 !1 3+2 restart 1`.

The numbers are the story's steps. `3+2` arrive at once, the handler fails on `!1`, and `1=2` says
that those two happened in the same second. Whatever is not acknowledged is retried at the end.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from hookdrill.schemas import HookdrillError
from hookdrill.schemas._core import near_miss

_MOST_MOVES = 30  # More than anyone would read, and a bound on what one replay sends.


@dataclass(frozen=True)
class Move:
    steps: tuple[int, ...]  # Counted from 0. Several arrive at once.
    fails: bool = False

    def __str__(self) -> str:
        return "!" * self.fails + "+".join(str(step + 1) for step in self.steps) or "restart"


RESTART = Move(())


@dataclass(frozen=True)
class History:
    story: str
    moves: tuple[Move, ...]
    ties: frozenset[int] = frozenset()  # The steps that share their second with the one before.

    def __str__(self) -> str:
        ties = (f"{step}={step + 1}" for step in sorted(self.ties))
        return " ".join([f"{self.story}:", *ties, *map(str, self.moves)])

    @property
    def arrivals(self) -> list[int]:
        return [step for move in self.moves for step in move.steps]

    @property
    def steps(self) -> tuple[int, ...]:
        return tuple(sorted(set(self.arrivals)))

    @property
    def fails(self) -> bool:
        return any(move.fails for move in self.moves)

    @property
    def races(self) -> bool:
        return any(len(move.steps) > 1 for move in self.moves)

    @property
    def repeats(self) -> bool:
        return len(self.arrivals) > len(self.steps)

    @property
    def clean(self) -> "History":
        """The same steps, each once and in order, a minute apart."""
        return in_order(self.story, self.steps)

    def may_overtake(self, later: int, earlier: int) -> bool:
        """Whether `earlier` may be handled, for the first time or again, after `later`."""
        if later not in self.arrivals or earlier not in self.arrivals:
            return False
        first = next(n for n, move in enumerate(self.moves) if later in move.steps)
        return any(
            earlier in move.steps and (number >= first or move.fails)
            for number, move in enumerate(self.moves)
        )

    def arrives_in_turn(self, step: int) -> bool:
        """Whether the first handling of this step follows all earlier ones, and no later one."""

        def first(each: int) -> float:
            number, move = next((n, m) for n, m in enumerate(self.moves) if each in m.steps)
            return float("inf") if move.fails else number

        return all(
            first(other) < first(step) if other < step else first(other) > first(step)
            for other in self.steps
            if other != step
        )


def in_order(story: str, steps: Iterable[int]) -> History:
    return History(story, tuple(Move((step,)) for step in steps))


def read_history(text: str, lengths: Mapping[str, int]) -> History:
    """`lengths` has the number of steps of each story."""
    story, colon, rest = (part.strip() for part in text.partition(":"))
    if not colon or story not in lengths:
        stories = ", ".join(lengths) or "none"
        hint = near_miss(story, lengths)
        raise HookdrillError(f"a history reads like 'STORY: 2 1'.{hint} The stories: {stories}.")
    moves, ties = [], set()
    for word in rest.split():
        steps = tuple(int(number) - 1 for number in re.findall(r"[0-9]{1,3}", word))
        known = all(0 <= step < lengths[story] for step in steps)
        if known and re.fullmatch(r"[0-9]+=[0-9]+", word) and steps[1:] == (steps[0] + 1,):
            ties.add(steps[1])
        elif known and re.fullmatch(r"restart|![0-9]{1,3}|[0-9]{1,3}(\+[0-9]{1,3}){0,9}", word):
            moves.append(Move(steps, word.startswith("!")))
        else:
            raise HookdrillError(
                f"{word!r} is no move. The story {story} has the steps 1 to {lengths[story]}, and "
                "a move reads like 2, 1+2, !2, 1=2 or restart"
            )
    history = History(story, tuple(moves), frozenset(ties))
    if not history.steps or len(moves) > _MOST_MOVES:
        raise HookdrillError(f"a history has from 1 to {_MOST_MOVES} moves, and delivers a step")
    return history
