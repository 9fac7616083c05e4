"""What the user chose for a run, and keeping its secrets out of sight."""

from hookdrill.conformance._settings.redaction import Redactor, shown_url
from hookdrill.conformance._settings.settings import PROBES, Settings, read_settings

__all__ = ["PROBES", "Redactor", "Settings", "read_settings", "shown_url"]
