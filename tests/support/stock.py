"""Running `hookdrill check` on other people's code."""

import json

from support.processes import hookdrill


def check(folder, path, provider, start, *options, env=None):
    """The report's checks, by id."""
    arguments = path, f"--provider={provider}", f"--start={start}", "--seed=1", *options
    env = {"no_proxy": "127.0.0.1", **(env or {})}
    done = hookdrill("check", *arguments, "--report=report.json", cwd=folder, env=env)
    assert (folder / "report.json").exists(), done.stdout + done.stderr
    checks = json.loads((folder / "report.json").read_text("utf-8"))["checks"]
    assert [each["error"] for each in checks if each["error"]] == []
    return {each["id"]: each for each in checks}


def roots(report):
    """The verdict of each finding that follows from no other."""
    found = (each for each in report.values() if each["verdict"] in ("fail", "warn"))
    return {each["id"]: each["verdict"] for each in found if not each["follows"]}


def unverified(report):
    return {each["message"] for each in report.values() if each["verdict"] == "unverified"}
