"""Rewrite the derived catalogues: `python scripts/derive`. It needs npm, pip and their registries.

The vendors' packages are fetched at the versions below, and read but never run. Only the names of
events and fields, their types and their enums are taken: no description and no example.
"""

import json
import subprocess
import sys
import tarfile
import tempfile
import zipfile
from pathlib import Path

import from_openapi
import from_python

PROVIDERS = Path(__file__).parents[2] / "schemas" / "providers"
OCTOKIT = "@octokit/openapi-webhooks@12.1.0"
STRIPE = "stripe==17.2.0"


def github(scratch):
    subprocess.run(
        ["npm", "pack", "--silent", "--ignore-scripts", OCTOKIT], cwd=scratch, check=True
    )
    with tarfile.open(next(scratch.glob("octokit-*.tgz"))) as package:
        licence = package.extractfile("package/LICENSE").read().decode()
        description = json.load(package.extractfile("package/generated/api.github.com.json"))
    write("github", f"the npm package {OCTOKIT}", licence, *from_openapi.derive(description))


def stripe(scratch):
    download = ["download", "--quiet", "--no-deps", "--only-binary=:all:", STRIPE]
    subprocess.run([sys.executable, "-m", "pip", *download], cwd=scratch, check=True)
    with zipfile.ZipFile(next(scratch.glob("stripe-*.whl"))) as wheel:
        files = {name: wheel.read(name) for name in sorted(wheel.namelist())}
    licence = next(text for name, text in files.items() if name.endswith("/LICENSE")).decode()
    write("stripe", f"the Python package {STRIPE}", licence, *from_python.derive(files))


def write(provider, source, licence, index, definitions):
    folder = PROVIDERS / provider / "derived"
    folder.mkdir(exist_ok=True)
    credit = {"written_by": "scripts/derive", "source": source, "licence": licence.splitlines()}
    head = json.dumps({key: value for key, value in index.items() if key != "types"})[:-1]
    texts = {
        "credit.json": json.dumps(credit, indent=2),
        "types.json": f'{head}, "types": {line_by_line(index["types"])}}}',
        "shapes.json": line_by_line(definitions),
    }
    for name, text in texts.items():
        (folder / name).write_text(text + "\n", encoding="utf-8")
    print(f"{provider}: {len(index['types'])} types, {len(definitions)} shapes")


def line_by_line(table):
    """Compact JSON with one entry to a line, so that a new version gives a readable diff."""
    lines = (f'"{key}":{json.dumps(table[key], separators=(",", ":"))}' for key in sorted(table))
    return "{\n" + ",\n".join(lines) + "\n}"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        github(Path(scratch))
        stripe(Path(scratch))
