"""What import-linter does not hold: each room has an interface, and others use only that."""

import ast

import pytest

from support.processes import ROOT

PACKAGES = ("cli", "conformance", "emulator", "schemas")
SOURCES = sorted(path for package in PACKAGES for path in (ROOT / package).rglob("*.py"))
ROOMS = [path.parent for path in SOURCES if path.name == "__init__.py" and path.parents[2] == ROOT]


def offered_by(room):
    tree = ast.parse((room / "__init__.py").read_text())
    assignments = (node for node in tree.body if isinstance(node, ast.Assign))
    return next(ast.literal_eval(a.value) for a in assignments if a.targets[0].id == "__all__")


@pytest.mark.parametrize("room", ROOMS, ids=lambda room: room.relative_to(ROOT).as_posix())
def test_a_room_states_its_job_and_is_on_the_map(room):
    assert ast.get_docstring(ast.parse((room / "__init__.py").read_text()))
    assert offered_by(room)
    assert f"`{room.name}" in (ROOT / "docs" / "architecture.md").read_text("utf-8")


def test_other_rooms_import_only_what_a_room_offers():
    offered = {("hookdrill", *room.relative_to(ROOT).parts): offered_by(room) for room in ROOMS}
    reaching_in = []
    for path in SOURCES:
        own = ("hookdrill", *path.relative_to(ROOT).parts[:2])
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            parts = tuple(node.module.split(".")) if isinstance(node, ast.ImportFrom) else ()
            if parts[:3] in offered and parts[:3] != own:
                names = [alias.name for alias in node.names]
                if len(parts) > 3 or not set(names) <= set(offered[parts[:3]]):
                    reaching_in.append(f"{path.relative_to(ROOT)}: {node.module} {names}")
    assert reaching_in == []
