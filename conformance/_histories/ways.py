"""Making histories: the usual ones of each kind, random ones, and simpler forms of one."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import permutations
from random import Random

from hookdrill.conformance._histories.history import RESTART, History, Move, in_order

_PERMUTED = 3  # Of a longer story, the last three steps change places: six orders, not dozens.
# How often a random history has each twist. Most then have one or two, and a restart is slow.
_CHANCES = {"tie": 0.3, "repeat": 0.4, "race": 0.3, "failure": 0.3, "restart": 0.08}


def backwards(story: str, length: int) -> History:
    return in_order(story, reversed(range(length)))


def other_orders(story: str, length: int) -> list[History]:
    """All but forwards and backwards."""
    head = range(max(length - _PERMUTED, 0))
    orders = [in_order(story, (*head, *tail)) for tail in permutations(range(len(head), length))]
    return [each for each in orders[1:] if each != backwards(story, length)]


def tied(story: str, length: int) -> list[History]:
    """All in one second: in order, and backwards."""
    ties = frozenset(range(1, length))
    forwards = in_order(story, range(length))
    return [replace(each, ties=ties) for each in (forwards, backwards(story, length))]


def at_once(story: str, length: int) -> History:
    return History(story, (Move(tuple(reversed(range(length)))),))


def repeated_late(story: str, length: int) -> History:
    return in_order(story, (*range(length), *reversed(range(length - 1))))


def failing_at(story: str, length: int, step: int) -> History:
    return History(story, tuple(Move((each,), fails=each == step) for each in range(length)))


def restarted(story: str, length: int) -> History:
    """The newest step comes first, and must still be known after the restart."""
    rest = (Move((step,)) for step in range(length - 1))
    return History(story, (Move((length - 1,)), RESTART, *rest))


def within(history: History, steps: Sequence[int]) -> History:
    """A history of the steps 0, 1, 2 and so on, as one of these steps."""
    moves = (replace(move, steps=tuple(steps[n] for n in move.steps)) for move in history.moves)
    ties = (step for tie in history.ties for step in range(steps[tie - 1] + 1, steps[tie] + 1))
    return History(history.story, tuple(moves), frozenset(ties))


def without_restarts(history: History) -> History:
    return replace(history, moves=tuple(move for move in history.moves if move != RESTART))


def at_random(story: str, length: int, rng: Random, *, faults: bool, restarts: bool) -> History:
    def chance(twist: str) -> bool:
        return rng.random() < _CHANCES[twist]

    order = rng.sample(range(length), length) if rng.random() < 0.5 else list(range(length))
    for _ in range(length):
        if chance("repeat"):
            order.insert(rng.randint(1, len(order)), rng.randrange(length))
    moves: list[Move] = []
    for step in order:
        if moves and moves[-1].steps and not moves[-1].fails and chance("race"):
            moves[-1] = Move((*moves[-1].steps, step))
        else:
            moves += [RESTART] * (bool(moves) and restarts and chance("restart"))
            new = all(step not in move.steps for move in moves)
            moves.append(Move((step,), fails=faults and new and chance("failure")))
    ties = frozenset(step for step in range(1, length) if chance("tie"))
    return History(story, tuple(moves), ties)


def simpler(history: History) -> Iterator[History]:
    """Each history that has one thing less, the boldest cuts first."""
    moves = history.moves

    def with_moves(*new: Move) -> History:
        steps = {step for move in new for step in move.steps}
        ties = frozenset(step for step in history.ties if {step - 1, step} <= steps)
        return History(history.story, new, ties)

    def candidates() -> Iterator[History]:
        for step in history.steps:
            cut = (replace(m, steps=tuple(s for s in m.steps if s != step)) for m in moves)
            yield with_moves(
                *(new for new, old in zip(cut, moves, strict=True) if new.steps or not old.steps)
            )
        for number, move in enumerate(moves):
            before, after = moves[:number], moves[number + 1 :]
            yield with_moves(*before, *after)
            if move.fails:
                yield with_moves(*before, Move(move.steps), *after)
                yield with_moves(*before, *after, Move(move.steps))
            if len(move.steps) > 1:
                for order in (sorted(move.steps), sorted(move.steps, reverse=True)):
                    yield with_moves(*before, *(Move((step,)) for step in order), *after)
                for place in range(len(move.steps)):
                    fewer = Move(move.steps[:place] + move.steps[place + 1 :])
                    yield with_moves(*before, fewer, *after)
        for tie in history.ties:
            yield replace(history, ties=history.ties - {tie})

    return (each for each in dict.fromkeys(candidates()) if each.steps and each != each.clean)
