"""Running the selected checks against a receiver."""

from hookdrill.conformance._runner.runner import not_run, run_suite

__all__ = ["not_run", "run_suite"]
