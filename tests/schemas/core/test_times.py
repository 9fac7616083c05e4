"""Spans as people read them."""

import pytest

from hookdrill.schemas._core import write_span


@pytest.mark.parametrize(
    ("seconds", "text"),
    [
        (0, "0 s"),
        (0.5, "0.5 s"),
        (15, "15 s"),
        (60, "60 s"),
        (150, "150 s"),
        (300, "5 minutes"),
        (3600, "60 minutes"),
        (9360, "2.6 hours"),
        (117_360, "32 hours"),
        (257_700, "71 hours"),
        (259_200, "3 days"),
    ],
)
def test_a_span_is_rounded_down_but_never_by_much(seconds, text):
    assert write_span(seconds) == text
