"""Reading small files as people save them: contracts, schemas and configuration."""

import codecs
import json
import tomllib
from pathlib import Path
from typing import Any

from hookdrill.schemas._errors import HookdrillError

MAX_BYTES = 4 * 1024 * 1024


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise HookdrillError(f"{path}: {error.strerror}") from None
    if len(raw) > MAX_BYTES:
        raise HookdrillError(f"{path}: larger than {MAX_BYTES // 2**20} MiB")
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return raw.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        raise HookdrillError(f"{path}: not UTF-8 (byte {error.start}); save it as UTF-8") from None


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise HookdrillError(f"{path}: not valid TOML: {error}") from None


def read_json(path: Path) -> Any:
    try:
        return json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise HookdrillError(f"{path}:{error.lineno}:{error.colno}: {error.msg}") from None
