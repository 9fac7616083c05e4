"""Reading small files as people save them: contracts, schemas and configuration."""

import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hookdrill.schemas._core import HookdrillError
from hookdrill.schemas._reading.parsing import (
    TOO_DEEP,
    TextError,
    check_decoded,
    decode,
    parse_json,
    too_deep,
)

# Far above any hand-written file, so that a wrong path, such as a log's, fails at once.
MAX_BYTES = 4 * 1024 * 1024

_PLACE = re.compile(r"(.*) \(at line (\d+), column (\d+)\)", re.DOTALL)
# tomllib's time grows with the square of a dotted key's length, so it must not meet a long one.
_LONG_KEY = re.compile(
    r"""^[ \t\[]*+(?:(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+){65}""", re.M
)


def read_text(path: Path) -> str:
    """The file's text, from UTF-8, -16 or -32, less any byte-order mark, with \\n line endings."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise HookdrillError(f"{path}: {error.strerror}") from None
    except ValueError:
        raise HookdrillError(f"{str(path)!r} is not a possible file name") from None
    if len(raw) > MAX_BYTES:
        raise HookdrillError(f"{path}: larger than {MAX_BYTES // 2**20} MiB, which is the limit")
    text = decode(raw).lstrip("\ufeff")
    with _naming(path):
        check_decoded(text)
    return text


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        document = None if _LONG_KEY.search(text) else tomllib.loads(text)
    except RecursionError:
        document = None
    except ValueError as error:
        raise HookdrillError(f"{path}{_toml_problem(str(error), text)}") from None
    if document is None or too_deep(document):
        raise HookdrillError(f"{path}: {TOO_DEEP}")
    return document


def read_json(path: Path) -> Any:
    text = read_text(path)
    with _naming(path):
        return parse_json(text)


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except TextError as error:
        raise HookdrillError(f"{path}:{error}") from None


def _toml_problem(message: str, text: str) -> str:
    placed = _PLACE.fullmatch(message)
    if not placed:
        return f": not valid TOML: {message}"
    cause, line, column = placed[1], int(placed[2]), int(placed[3])
    char = text.split("\n")[line - 1][column - 1 : column]
    if cause.startswith("Cannot overwrite"):
        cause = "a duplicate key"
    elif "\\" in cause or "hex value" in cause:
        cause = "a backslash that starts no escape; put a Windows path in 'single quotes'"
    elif char and char in "\u2018\u2019\u201c\u201d\u201e":
        cause = "a typographic quote; TOML takes straight quotes"
    elif not char.isprintable():
        cause = f"the invisible character U+{ord(char):04X}"
    elif char == "`":
        cause = "a Markdown code fence"
    elif text.lstrip().startswith("{"):
        cause = "this looks like JSON"
    elif cause == "Invalid value":
        cause = "invalid value; text needs quotes, and true and false are in lower case"
    return f":{line}:{column}: not valid TOML: {cause}"
