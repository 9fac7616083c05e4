"""A receiver built on its vendor's own library must not be failed."""

import json
import sys

import pytest

from support.processes import run
from support.vendors import SECRET, VENDORS, vendor_receiver


@pytest.mark.parametrize(
    "vendor", [pytest.param(v, marks=[pytest.mark.thorough] * (v != "stripe")) for v in VENDORS]
)
def test_no_check_fails(vendor, tmp_path):
    with vendor_receiver(vendor) as url:
        options = {
            "url": f"{url}/hook",
            "provider": vendor,
            "secret": SECRET,
            "effects": f"{url}/effects/{{event_id}}",
            "report": "r.json",
        }
        flags = [f"--receiver-{name}={value}" for name, value in options.items()]
        result = run([sys.executable, "-m", "pytest", *flags], cwd=tmp_path)
    assert result.returncode == 0, result.stdout + result.stderr
    checks = json.loads((tmp_path / "r.json").read_text(encoding="utf-8"))["checks"]
    assert [check["id"] for check in checks if check["verdict"] == "fail"] == []
    passed = {check["id"].split("/")[0] for check in checks if check["verdict"] == "pass"}
    assert passed >= {"signature", "duplicates"}
