"""Telling histories to the receiver, and judging each against a clean telling of its story."""

from hookdrill.conformance._telling.examination import Examination, lengths_of_stories
from hookdrill.conformance._telling.exploration import explore

__all__ = ["Examination", "explore", "lengths_of_stories"]
