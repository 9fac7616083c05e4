"""What can be chosen for a run, and reading it from a config and from options."""

from hookdrill.emulator._config.reading import parse_config, settings_from
from hookdrill.emulator._config.settings import Settings

__all__ = ["Settings", "parse_config", "settings_from"]
