"""No sentence shows what a column of credentials holds, or a secret of the run."""

import pytest

from hookdrill.conformance._judges import ends, state_text
from hookdrill.conformance._records import STATES

from .building import (
    DAY,
    MAIL,
    MODEL,
    NOW,
    ORDERS,
    REDACTOR,
    SECRET,
    differing,
    instead,
    iso,
    play,
    sets,
    twice,
    words,
)

CREDENTIALS = (
    *("password", "passwd", "password_hash", "clientSecret", "ACCESS_TOKEN", "Authorization"),
    *("session_cookie", "api_key", "apiKey", "apikey", "stripe_api_key", "X-API-Key"),
)


def both_ends(*difference):
    return " ".join(ends([differing(*difference)], REDACTOR))


# Each way in which a cell gets into a sentence, given its column and its value.
SENTENCES = {
    "a second row": lambda c, v: words(twice(lambda s: s.add(ORDERS, **{c: v}))),
    "a second call": lambda c, v: words(twice(lambda s: s.add(MAIL, **{c: v}))),
    "the usual cell": lambda c, v: words(instead(sets(**{c: v}), sets(**{c: "other"}))),
    "the wrong cell": lambda c, v: words(instead(sets(**{c: "other"}), sets(**{c: v}))),
    "a rewritten cell": lambda c, v: words(twice(sets(**{c: lambda s: v if s.copy > 1 else "a"}))),
    "a wrong state": lambda c, v: both_ends(ORDERS, {c: v}, {c: v}, c),
    "a wrong row": lambda c, v: both_ends(ORDERS, None, {c: v}),
}
each_sentence = pytest.mark.parametrize("sentence", SENTENCES.values(), ids=SENTENCES)


@each_sentence
def test_a_column_of_credentials_is_hidden(sentence):
    for column in CREDENTIALS:
        for value in ("hunter2", b"hunter2", 90210):
            text = sentence(column, value)
            assert "[hidden]" in text, column
            assert not any(shown in text for shown in ("hunter2", "90210", '"[hidden]",')), column


@each_sentence
def test_other_columns_are_shown(sentence):
    for column in ("plan", "token_id", "api_token_id", "secretary", "key"):
        assert "hunter2" in sentence(column, "hunter2")


@each_sentence
@pytest.mark.parametrize(
    "value",
    [SECRET, f"{'x' * 25} {SECRET}", f'{{"signed_with": "{SECRET}"}}', int(SECRET[6:])],
    ids=["alone", "where the text is cut", "within JSON", "as a number"],
)
def test_the_runs_secret_is_hidden_in_any_column(sentence, value):
    text = sentence("note", value)
    assert "[hidden]" in text
    assert SECRET[6:12] not in text


def test_the_runs_secret_is_hidden_before_a_long_state_is_cut():
    right, wrong = ({"state": f"{'x' * 25} {SECRET} {'y' * 150} {end}"} for end in "ab")
    assert f"{'x' * 25} [hidden] " in both_ends(STATES, right, wrong)
    assert SECRET[6:12] not in both_ends(STATES, right, wrong)


@pytest.mark.parametrize("values", [(1111, 3333), (iso(NOW), iso(NOW + DAY))])
def test_not_even_the_distance_between_two_credentials_is_told(values):
    assert words(instead(*(sets(token=each) for each in values))) == (
        "`accounts.token` ends as [hidden], where one delivery leaves [hidden]."
    )


def test_that_a_credential_is_missing_is_told():
    assert words(instead(sets(plan="pro", token="hunter2"), sets(plan="pro", token=None))) == (
        "`accounts.token` ends as NULL, where one delivery leaves [hidden]."
    )


def test_a_state_in_words_hides_credentials():
    record = play(lambda s: s.add(ORDERS, password="hunter2", plan="pro"))
    assert state_text([record], MODEL) == "orders: password=[hidden], plan=pro"
