"""Judging payloads and fixture files against their providers' schemas."""

from hookdrill.schemas._validation.checker import Checker, is_valid, validate, validate_files
from hookdrill.schemas._validation.detect import detect_type, is_guess
from hookdrill.schemas._validation.fixtures import Fixtures, header, id_in_headers, type_in_headers
from hookdrill.schemas._validation.results import Problem, Validation

__all__ = [
    "Checker",
    "Fixtures",
    "Problem",
    "Validation",
    "detect_type",
    "header",
    "id_in_headers",
    "is_guess",
    "is_valid",
    "type_in_headers",
    "validate",
    "validate_files",
]
