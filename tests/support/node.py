"""The Node packages that tests need, as tests/node/package.json lists them."""

import fcntl
import functools
import shutil
from pathlib import Path

import pytest

from support.processes import ROOT, run

PACKAGE = ROOT / "tests" / "node" / "package.json"
INSTALL = ["npm", "install", "--no-package-lock", "--ignore-scripts", "--no-audit", "--no-fund"]


@functools.cache
def node_modules() -> Path:
    """The installed packages, for NODE_PATH. Skips the test on a machine without Node 20."""
    if not (shutil.which("node") and shutil.which("npm")):
        pytest.skip("needs Node and npm")
    if int(run(["node", "--version"]).stdout.lstrip("v").split(".")[0]) < 20:
        pytest.skip("needs Node 20 or later")
    return installed(PACKAGE)


def installed(package_file: Path) -> Path:
    modules = package_file.with_name("node_modules")
    stamp = modules / ".installed-from"
    with package_file.open("rb") as package:
        # One xdist worker installs while the others wait here.
        fcntl.flock(package, fcntl.LOCK_EX)
        wanted = package.read()
        if not stamp.exists() or stamp.read_bytes() != wanted:
            result = run(INSTALL, cwd=package_file.parent)
            assert result.returncode == 0, f"npm install failed:\n{result.stderr}"
            stamp.write_bytes(wanted)
    return modules
