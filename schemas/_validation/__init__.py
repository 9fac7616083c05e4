"""Judging payloads and fixture files against their providers' schemas."""

from hookdrill.schemas._validation.checker import Checker, is_valid, validate, validate_files
from hookdrill.schemas._validation.detect import detect_type, is_guess
from hookdrill.schemas._validation.results import Problem, Validation

__all__ = [
    "Checker",
    "Problem",
    "Validation",
    "detect_type",
    "is_guess",
    "is_valid",
    "validate",
    "validate_files",
]
