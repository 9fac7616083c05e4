"""Running the selected checks against a receiver."""

from hookdrill.conformance._runner.progress import Progress
from hookdrill.conformance._runner.suite import Interrupted, not_run, run_suite

__all__ = ["Interrupted", "Progress", "not_run", "run_suite"]
