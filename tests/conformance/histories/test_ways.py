"""Histories as data: their short form, and that shrinking comes to an end."""

from random import Random

import pytest

from hookdrill.conformance._histories import at_random, other_orders, read_history, simpler
from hookdrill.schemas import HookdrillError

LENGTHS = {"invoice": 3}


def some_histories():
    rng = Random(1)
    return [at_random("invoice", 3, rng, faults=True, restarts=True) for _ in range(300)]


def weight(history):
    twists = sum(move.fails + max(len(move.steps) - 1, 0) for move in history.moves)
    return len(history.arrivals), twists + len(history.ties), len(history.moves)


def test_a_history_reads_back_as_it_is_written():
    histories = some_histories()
    assert [read_history(str(each), LENGTHS) for each in histories] == histories
    assert all(each.steps == (0, 1, 2) for each in histories)
    text = " ".join(map(str, histories))
    assert all(twist in text for twist in ("!", "+", "=", "restart"))


def test_each_simpler_history_has_less_in_it():
    assert all(weight(less) < weight(each) for each in some_histories() for less in simpler(each))


def test_the_other_orders_are_all_but_two():
    orders = [str(each) for each in other_orders("invoice", 3)]
    assert orders == ["invoice: 1 3 2", "invoice: 2 1 3", "invoice: 2 3 1", "invoice: 3 1 2"]
    assert other_orders("invoice", 2) == []


@pytest.mark.parametrize(
    ("text", "overtaken", "in_turn"),
    [
        ("1 2", False, True),
        ("2 1", True, False),
        ("1+2", True, False),
        ("!1 2", True, False),
        ("1 2 1", True, True),
    ],
)
def test_who_may_overtake_whom(text, overtaken, in_turn):
    history = read_history(f"invoice: {text}", LENGTHS)
    assert (history.may_overtake(1, 0), history.arrives_in_turn(1)) == (overtaken, in_turn)


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("invoce: 1", "Did you mean 'invoice'"),
        ("invoice: 4", "steps 1 to 3"),
        ("invoice: 1=3 1", "no move"),
        ("invoice: !1+2", "no move"),
        ("invoice: restart", "delivers a step"),
    ],
)
def test_a_wrong_history_is_named(text, says):
    with pytest.raises(HookdrillError, match=says):
        read_history(text, LENGTHS)
