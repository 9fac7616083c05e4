"""Writing a provider's schemas to a folder without losing what is there."""

import json
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from hookdrill.schemas import Contract, HookdrillError
from hookdrill.schemas._jsonschema import portable


def export_schemas(contract: Contract, folder: Path, *, force: bool) -> str:
    files = {
        folder / file: as_json(portable(contract.schema(name)))
        for name, file in file_names(contract.events).items()
    }
    write_files(files, replace=force, advice="choose another folder, or add --force")
    return f"Wrote {counted(len(files), 'schema')} to {folder}."


def file_names(event_types: Iterable[str]) -> dict[str, str]:
    """A file name per type that stays in its folder and is unique where case is ignored."""
    names: dict[str, str] = {}
    taken = set()
    for event_type in event_types:
        # File systems allow 255 bytes, and a number and the suffix must still fit.
        stem = re.sub(r"[^\w-]+", ".", event_type).strip(".")[:200] or "event"
        name, number = f"{stem}.json", 1
        while name.lower() in taken:
            number += 1
            name = f"{stem}-{number}.json"
        taken.add(name.lower())
        names[event_type] = name
    return names


def as_json(schema: Mapping[str, Any]) -> str:
    return json.dumps(schema, indent=2, default=str) + "\n"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def write_files(files: Mapping[Path, str], *, replace: bool, advice: str) -> None:
    """Unless `replace` is set, write nothing if one of the files is there with other content."""
    try:
        pending = {
            path: text.encode()
            for path, text in files.items()
            if not path.is_file() or path.read_bytes() != text.encode()
        }
        for path in pending:
            if path.exists() and not replace:
                raise HookdrillError(f"{path} exists, so nothing was written: {advice}")
        for path, content in pending.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("wb" if replace else "xb") as file:
                file.write(content)
    except OSError as error:
        raise HookdrillError(f"{error.filename}: {error.strerror}") from None
