import sys

from support.processes import run


def test_the_rooms_that_the_suite_uses_load_nothing_heavy():
    rooms = {f"hookdrill.emulator.{room}" for room in ("_core", "_net", "_inprocess", "_engine")}
    code = f"import sys, {', '.join(rooms)}; print(*sys.modules)"
    loaded = set(run([sys.executable, "-c", code]).stdout.split())
    assert rooms <= loaded
    assert not {"flask", "waitress", "requests", "jsonschema", "freezegun", "uvicorn"} & loaded
