"""pytest's entry point. PYTEST_DONT_REWRITE"""

import pytest


def pytest_addoption(pluginmanager: pytest.PytestPluginManager) -> None:
    # pytest compiles a plugin's modules anew in each run where it cannot cache them, as in most
    # images. Ours have no asserts to rewrite, so the rest is imported the ordinary way.
    getattr(pluginmanager.rewrite_hook, "_must_rewrite", set()).discard("hookdrill")
    from hookdrill.conformance import _plugin

    pluginmanager.register(_plugin, "hookdrill-options")
