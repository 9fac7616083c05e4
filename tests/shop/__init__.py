"""Receivers whose right verdicts are known, and the tests that hold the suite to them."""
