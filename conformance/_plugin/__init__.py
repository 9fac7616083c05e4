"""All that knows pytest. This package is the plugin, so importing it must stay cheap."""

from hookdrill.conformance._plugin.emulator_fixture import webhook_emulator
from hookdrill.conformance._plugin.hooks import (
    pytest_addoption,
    pytest_configure,
    pytest_load_initial_conftests,
    pytest_plugin_registered,
)

__all__ = [
    "pytest_addoption",
    "pytest_configure",
    "pytest_load_initial_conftests",
    "pytest_plugin_registered",
    "webhook_emulator",
]
