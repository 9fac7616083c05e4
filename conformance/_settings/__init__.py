"""What the user chose for a run, and keeping its secrets out of sight."""

from hookdrill.conformance._settings.given import Given
from hookdrill.conformance._settings.reading import read_settings
from hookdrill.conformance._settings.redaction import Redactor, shown_options
from hookdrill.conformance._settings.settings import PROBES, Ability, Settings
from hookdrill.schemas._core import shown_url

__all__ = [
    "PROBES",
    "Ability",
    "Given",
    "Redactor",
    "Settings",
    "read_settings",
    "shown_options",
    "shown_url",
]
