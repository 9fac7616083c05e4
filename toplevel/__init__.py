"""hookdrill: see `hookdrill.schemas`, `hookdrill.emulator` and `hookdrill.conformance`.

Without this file, pytest would take our folders for top-level packages, and rewrite the asserts in
a user's own `schemas` or `cli`. PYTEST_DONT_REWRITE
"""
