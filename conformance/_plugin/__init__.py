"""All that knows pytest. This package is the plugin, so importing it must stay cheap."""

from hookdrill.conformance._plugin.emulator_fixture import webhook_emulator
from hookdrill.conformance._plugin.hooks import pytest_addoption, pytest_configure

__all__ = ["pytest_addoption", "pytest_configure", "webhook_emulator"]
